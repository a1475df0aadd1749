"""The check that regressors given by a user go through."""

from typing import Any

import numpy as np
import pandas as pd

from acddist.arrays import Floats
from acddist.errors import InputError

_COLLINEAR = 1e-7  # the share of a column's spread that the others leave unexplained


def as_regressors(exog: Any, w: Any, n: int, name: str) -> Floats:
    """Copy `n` rows of an array, Series or DataFrame into a row for each regressor.

    `w` is the durations as the user gave them, or their index, or None. Where both have an
    index, the two must be equal.
    """
    if np.ma.is_masked(exog):
        raise InputError(f"{name} has masked values. Fill them, or drop those rows everywhere.")
    if isinstance(exog, pd.Series | pd.DataFrame):
        frame = pd.DataFrame(exog)
    else:
        frame = pd.DataFrame(_as_matrix(exog, name))
    if len(frame) != n or frame.shape[1] == 0:
        raise InputError(
            f"{name} has shape {frame.shape}, but must have {n:,} rows. "
            "Give a row for each duration and a column for each regressor."
        )
    index = index_of(w)
    if index is not None and index_of(exog) is not None and not frame.index.equals(index):
        raise InputError(f"{name} and w have different indexes. Take both from the same rows.")
    return np.array(
        [_as_column(column, f"Column {label!r} of {name}") for label, column in frame.items()]
    )


def model_regressors(
    exog: Any, count: int, columns: tuple[str, ...], n: int, w: Any = None
) -> Floats | None:
    """`as_regressors` for a model that has `count` of them, named `columns` if at all."""
    if exog is None:
        if count:
            raise InputError(f"The model has {count} regressor(s). Pass exog, with {n:,} rows.")
        return None
    if not count:
        raise InputError("The model has no regressors: no parameter is named exog1. Drop exog.")
    if columns and (given := column_names(exog)) and given != columns:
        if sorted(given) != sorted(columns):
            raise InputError(
                f"exog has the columns {', '.join(given)}, but the fit has {', '.join(columns)}. "
                "Pass those."
            )
        exog = exog.rename(columns=str)[list(columns)]
    rows = as_regressors(exog, w, n, "exog")
    if len(rows) != count:
        raise InputError(f"exog has {len(rows)} column(s), but the model has {count}. Pass those.")
    return rows


def index_of(values: Any) -> pd.Index | None:
    if isinstance(values, pd.Series | pd.DataFrame):
        return values.index
    return values if isinstance(values, pd.Index) else None


def column_names(exog: Any) -> tuple[str, ...]:
    """The names that the user gave to the regressors, if any."""
    if isinstance(exog, pd.DataFrame) and not isinstance(exog.columns, pd.RangeIndex):
        return tuple(map(str, exog.columns))
    if isinstance(exog, pd.Series) and exog.name is not None:
        return (str(exog.name),)
    return ()


def refuse_collinear(rows: Floats, labels: list[str]) -> None:
    """Raise InputError if a row is a linear function of a constant and the rows before it."""
    if rows.shape[1] <= len(rows) + 1:
        return  # the status is "too_few"
    for row, label in zip(rows, labels, strict=True):
        if np.ptp(row) <= 1e-12 * np.abs(row).max():
            raise InputError(f"The regressor {label} is constant, as omega already is. Drop it.")
    centred = rows - rows.mean(axis=1, keepdims=True)
    centred /= np.abs(centred).max(axis=1, keepdims=True)
    left = np.abs(np.diag(np.linalg.qr(centred.T, mode="r"))) / np.linalg.norm(centred, axis=1)
    if len(found := np.flatnonzero(left < _COLLINEAR)):
        raise InputError(
            f"The regressor {labels[found[0]]} is collinear with a constant and "
            f"{', '.join(labels[: found[0]])}. Drop one of them."
        )


def _as_matrix(exog: Any, name: str) -> Any:
    try:
        array = np.asarray(exog)
    except ValueError:
        raise InputError(f"The rows of {name} differ in length. Pass a table.") from None
    if array.ndim not in (1, 2):
        raise InputError(f"{name} must be an array, Series or DataFrame with a row a duration.")
    return array


def _as_column(column: pd.Series, label: str) -> Floats:
    if column.dtype.kind == "m":
        column = column.dt.total_seconds()
    column = column.infer_objects()
    if column.dtype.kind not in "fiub" and len(column):
        raise InputError(f"{label} holds {column.dtype} values, not numbers. Convert it first.")
    values = column.to_numpy(dtype=np.float64, na_value=np.nan)
    if (bad := ~np.isfinite(values)).any():
        raise InputError(
            f"{label} has {bad.sum():,} NaN or infinite value(s), the first at position "
            f"{bad.argmax()}. Fill them, or drop those rows everywhere."
        )
    return values

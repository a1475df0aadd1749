"""Auxiliary regressions, from sums of products.

To first order, estimating θ moves the residuals along ∂ ln ψ / ∂θ. A regression that holds those
slopes therefore tests its other variables as if θ were known (Wooldridge, 1990).
"""

import numpy as np

from acddist.arrays import Floats
from acddist.models.diagnostics.outcome import Diagnostic, Untestable, chi_square

_COLLINEAR = 1e-9  # the share of a variable's squares that those before it leave unexplained


def orthonormal(products: Floats) -> tuple[Floats, Floats]:
    """Gram-Schmidt: row j combines the variables into the new part of variable j, of length 1.

    Also returns 1 for each variable that has such a part, and 0 for the others.
    """
    basis, new = np.zeros_like(products), np.zeros(len(products))
    for j in range(len(products)):
        row = -(basis @ products[j]) @ basis
        row[j] = 1.0
        left = row @ products @ row
        if left > _COLLINEAR * products[j, j]:
            basis[j], new[j] = row / np.sqrt(left), 1.0
    return basis, new


def added_variables(test: str, products: Floats, held: int, n: int) -> Diagnostic:
    """n R² of the variables after the first `held`, given those. The response comes first."""
    basis, new = orthonormal(products[1:, 1:])
    explained = (basis @ products[0, 1:]) ** 2
    left = products[0, 0] - explained[:held].sum()
    df = degrees(test, new[held:])
    if not left > _COLLINEAR * products[0, 0]:
        raise Untestable(f"{test} needs residuals that vary, and these do not.")
    return chi_square(test, (n - new[:held].sum()) * explained[held:].sum() / left, df)


def degrees(test: str, new: Floats) -> int:
    if not new.any():
        raise Untestable(
            f"{test} has nothing to test: its variables are constant, or the model already "
            "holds them. Try more lags or other variables."
        )
    return int(new.sum())

"""The name, columns and meaning of everything in a results folder."""

from dataclasses import dataclass, field

import pyarrow as pa

FORMAT_VERSION = 2
STATISTICS = ("D", "V", "W2", "U2", "A2")

_TEXT, _INT, _REAL, _DATE, _BOOL = pa.string(), pa.int64(), pa.float64(), pa.date32(), pa.bool_()


@dataclass(frozen=True)
class Table:
    meaning: str
    columns: dict[str, pa.DataType]  # after `symbol`, which every table starts with
    published: bool = True  # False for those that only feed arrays

    @property
    def schema(self) -> pa.Schema:
        return pa.schema({"symbol": _TEXT, **self.columns})


@dataclass(frozen=True)
class Label:
    """A text coordinate over several dimensions. Where it is not unique, the array is NaN."""

    column: str
    table: str  # that lists every label, also those which have no value
    dims: tuple[str, ...]  # named as their columns


@dataclass(frozen=True)
class Array:
    """One column of a table, spread over `symbol` and other columns as dimensions."""

    meaning: str
    table: str
    column: str
    dims: dict[str, str]  # dimension -> column; arrays that share a name share its coordinates
    where: dict[str, str] = field(default_factory=dict)
    label: Label | None = None


def _of(kind: pa.DataType, *names: str) -> dict[str, pa.DataType]:
    return dict.fromkeys(names, kind)


def _dims(*same: str, **renamed: str) -> dict[str, str]:
    return {name: name for name in same} | renamed


_DROPPED = (
    "outside_session",
    "cancelled",
    "summary",
    "late",
    "special_price",
    "suspicious",
    "bad_price",
    "flags",
    "venue",
    "outlier",  # only the price is dropped: the trade still counts in `ticks`
)
_TEST_KEYS = {"series": _TEXT, "T": _INT, "family": _TEXT}
_TEST = {
    "status": _TEXT,
    "n": _INT,
    **_of(_REAL, "shape", "scale", "loglik", *STATISTICS, *(f"p_{name}" for name in STATISTICS)),
    "passed": _BOOL,
    "tied_share": _REAL,
    "too_many_ties": _BOOL,
}
_POOLED_TEST = {
    **_TEST,
    **_of(_REAL, "se_shape", "se_scale", *(f"critical_{name}" for name in STATISTICS)),
    "null": _TEXT,
    "rounding": _REAL,  # the most that a value moved, relative to its size
}
_SUMMARY = {
    "status": _TEXT,
    "n": _INT,
    **_of(_REAL, "mean", "std", "min", "q05", "q25", "q50", "q75", "q95", "max"),
}
_CLASS_KEYS = {"length_class": _TEXT, "lower": _REAL, "upper": _REAL}  # (lower, upper], seconds
_MODEL_KEYS = {"T": _INT, "model": _TEXT, "p": _INT, "q": _INT, "dist": _TEXT, "model_id": _TEXT}
_FIT_KEYS = {"scope": _TEXT, "date": _DATE, **_MODEL_KEYS}
_CHI_SQUARE = {"status": _TEXT, "statistic": _REAL, "df": _INT, "pvalue": _REAL}
_RETURN_KEYS = {"scope": _TEXT, "date": _DATE, "T": _INT}

TABLES = {
    "days": Table(
        "Each day's trades after the filters, and those dropped by reason",
        {
            "date": _DATE,
            "status": _TEXT,
            **_of(_INT, "ticks", "events", "durations", "zero_durations"),
            "resolution": _REAL,
            **_of(_INT, *(f"dropped_{reason}" for reason in _DROPPED)),
            "full_session": _BOOL,
            "opens_at": _REAL,  # the usual open, in seconds after local midnight
            "zone": _TEXT,
            "seconds": _REAL,  # the sum of the raw durations
            "capped_durations": _INT,  # those over seasonality.max_duration, and their sum
            "capped_seconds": _REAL,
            **_of(_REAL, "first_trade", "last_trade"),  # in seconds after the usual open
            "partial": _BOOL,  # the data miss a part of the session
        },
    ),
    "seasonality": Table(
        "Mean positive duration by bin of the day: the nodes of the seasonal curve",
        {"period": _TEXT, "offset": _REAL, "count": _INT, "mean": _REAL},
    ),
    "seasonal_curve": Table(
        "The seasonal curve, minute by minute", {"period": _TEXT, **_of(_REAL, "offset", "value")}
    ),
    "describe": Table(
        "Moments and quantiles by level (the paper's Tables 1, 8 and 9)",
        {"series": _TEXT, "T": _INT, **_SUMMARY, "ljung_box": _REAL},
    ),
    "describe_classes": Table(
        "Moments and quantiles of raw tick durations by length (Table 2)",
        {**_CLASS_KEYS, **_SUMMARY},
    ),
    "minute_profile": Table(
        "Mean raw duration by minute of the day, which starts `offset` seconds after the open",
        {"offset": _REAL, "count": _INT, "mean": _REAL},
    ),
    "minute_correlogram": Table(
        "Autocorrelations of the minutes' mean durations", {"lag": _INT, "acf": _REAL}, False
    ),
    "correlogram": Table(
        "Autocorrelations by level", {"series": _TEXT, "T": _INT, "lag": _INT, "acf": _REAL}, False
    ),
    "tick_correlogram": Table(
        "Autocorrelations of raw tick durations over days", {"lag": _INT, "acf": _REAL}, False
    ),
    "pooled_edf": Table(
        "Fits and EDF tests over all days, by level (Tables 5 and 6)",
        {**_TEST_KEYS, **_POOLED_TEST},
    ),
    "class_fits": Table(
        "Fits to raw tick durations by length (Tables 3 and 4)",
        {**_CLASS_KEYS, "family": _TEXT, "location": _REAL, **_POOLED_TEST},
    ),
    "densities": Table(
        "Kernel density and ECDF on a grid: by level (length_class 'all'), and by length at T = 1",
        {
            "series": _TEXT,
            "T": _INT,
            "length_class": _TEXT,
            **_of(_REAL, "x", "density", "ecdf", "bandwidth", "rounding"),
        },
    ),
    "within_day": Table(
        "Each day's fits and EDF tests",
        {
            "date": _DATE,
            **_TEST_KEYS,
            **_TEST,
            "p_bh": _REAL,
            **_of(_BOOL, "passed_refit", "passed_known", "passed_bh"),
        },
    ),
    "within_day_summary": Table(
        "The share of days on which each family passes (the paper's Table 7)",
        {
            **_TEST_KEYS,
            "status": _TEXT,
            "mean_n": _REAL,
            **_of(_INT, "days", "days_passed"),
            "share": _REAL,
            "days_untested": _INT,
            **_of(_REAL, "share_refit", "share_known", "share_bh", "tied_share"),
            "days_too_many_ties": _INT,
        },
    ),
    "acd_fits": Table(
        "ACD fits, by day and pooled",
        {
            **_FIT_KEYS,
            "status": _TEXT,
            "n": _INT,
            **_of(_REAL, "scale", "loglik", "aic", "bic", "ljung_box"),
            **_of(_REAL, "persistence", "se_persistence"),  # the error is robust
        },
    ),
    "acd_params": Table(
        "The estimates of each ACD fit, with their standard errors",
        {**_FIT_KEYS, "param": _TEXT, **_of(_REAL, "estimate", "se", "se_robust")},
    ),
    "residual_correlogram": Table(
        "Autocorrelations of each pooled fit's residuals",
        {**_MODEL_KEYS, "lag": _INT, "acf": _REAL},
    ),
    "residual_histogram": Table(
        "Counts of each pooled fit's residuals in [lower, upper); the last bin is open",
        {**_MODEL_KEYS, **_of(_REAL, "lower", "upper"), "count": _INT, "expected": _REAL},
    ),
    "acd_summary": Table(
        "Quartiles of the daily estimates, and the share of days each model wins by BIC",
        {
            **_MODEL_KEYS,
            "param": _TEXT,
            "days": _INT,
            **_of(_REAL, "q25", "q50", "q75", "share_best_bic"),
        },
    ),
    "diagnostics": Table(
        "Tests of each pooled fit's residuals, corrected for the estimation",
        {**_MODEL_KEYS, "test": _TEXT, **_CHI_SQUARE},
    ),
    "lr_tests": Table(
        "Likelihood ratios of each pooled fit against those with fewer lags or a simpler law",
        {
            **_MODEL_KEYS,
            **{f"smaller_{name}": kind for name, kind in _MODEL_KEYS.items() if name != "T"},
            **_CHI_SQUARE,
            "boundary": _BOOL,
        },
    ),
    "residual_qq": Table(
        "Quantiles of each pooled fit's residuals, and of its error law",
        {**_MODEL_KEYS, **_of(_REAL, "probability", "empirical", "fitted")},
    ),
    "residual_hazard": Table(
        "Mean hazard over [lower, upper) of each pooled fit's residuals, and of its error law",
        {**_MODEL_KEYS, **_of(_REAL, "lower", "upper", "empirical", "fitted")},
    ),
    "residual_pit": Table(
        "Counts of each pooled fit's probability integral transform in [lower, upper)",
        {**_MODEL_KEYS, **_of(_REAL, "lower", "upper"), "count": _INT, "expected": _REAL},
    ),
    "forecast_scores": Table(
        "Each day's mean losses under a model fitted to the days before; lower is better",
        {
            "date": _DATE,
            **_MODEL_KEYS,
            "status": _TEXT,
            **_of(_INT, "n_fitted", "n"),
            **_of(_REAL, "log_loss", "qlike"),
        },
    ),
    "forecast_summary": Table(
        "Mean daily losses, over the days that every model scored",
        {**_MODEL_KEYS, **_of(_INT, "days_scored", "days"), **_of(_REAL, "log_loss", "qlike")},
    ),
    "forecast_tests": Table(
        "Diebold-Mariano tests; a negative difference favours the model over its rival",
        {
            **_MODEL_KEYS,
            **{f"rival_{name}": kind for name, kind in _MODEL_KEYS.items() if name != "T"},
            **_of(_TEXT, "loss", "status"),
            "days": _INT,
            **_of(_REAL, "mean_difference", "statistic", "pvalue"),
        },
    ),
    "daily_variance": Table(
        "Each day's realised variance, and its number of distinct times with a price",
        {"date": _DATE, "status": _TEXT, "prices": _INT, "variance": _REAL},
    ),
    "periodicity": Table(
        "Variance per second by bin of the day, relative to the day's mean",
        _of(_REAL, "offset", "value"),
    ),
    "return_tests": Table(
        "Moments and normality tests of returns at each step of their standardisation",
        {
            **_RETURN_KEYS,
            **_of(_TEXT, "step", "status"),
            "n": _INT,
            **_of(_REAL, "mean", "std", "skewness", "kurtosis", "zero_share"),
            **_of(_REAL, *STATISTICS, *(f"p_{name}" for name in STATISTICS)),
        },
    ),
    "garch_fits": Table(
        "UHF-GARCH fits, by day and pooled",
        {
            **_RETURN_KEYS,
            **_of(_TEXT, "model", "model_id", "status"),
            "n": _INT,
            **_of(_REAL, "loglik", "aic", "bic"),
        },
    ),
    "garch_params": Table(
        "The estimates of each UHF-GARCH fit, with their standard errors",
        {
            **_RETURN_KEYS,
            **_of(_TEXT, "model", "model_id", "param"),
            **_of(_REAL, "estimate", "se", "se_robust"),
        },
    ),
    "price_volatility": Table(
        "Each day's instantaneous variance (57), integrated over its price durations",
        {
            "date": _DATE,
            "status": _TEXT,
            "price_move": _REAL,
            "n": _INT,
            **_of(_REAL, "seconds", "variance", "overshoot"),
        },
    ),
    "price_volatility_profile": Table(
        "Mean instantaneous variance (57) per second, by bin of the day",
        _of(_REAL, "offset", "seconds", "variance"),
    ),
    "price_acd": Table(
        "The pooled ACD fit to adjusted price durations",
        {"status": _TEXT, "n": _INT, "param": _TEXT, **_of(_REAL, "estimate", "se", "se_robust")},
    ),
}

_DAILY_TEST = _dims("date", "series", "T", "family")

ARRAYS = {
    "seasonal_curve": Array(
        "s(t) in seconds, by seconds after the open",
        "seasonal_curve",
        "value",
        _dims("period", "offset"),
    ),
    "correlogram": Array("Autocorrelation", "correlogram", "acf", _dims("series", "T", "lag")),
    "minute_correlogram": Array(
        "Autocorrelation of mean durations", "minute_correlogram", "acf", _dims(minute_lag="lag")
    ),
    "tick_correlogram": Array(
        "Autocorrelation of tick durations", "tick_correlogram", "acf", _dims(tick_lag="lag")
    ),
    "ticks": Array("Trades after the filters", "days", "ticks", _dims("date")),
    "passed": Array("1 where none of D, W2 and A2 rejects", "within_day", "passed", _DAILY_TEST),
    "within_day_shape": Array("Fitted shape", "within_day", "shape", _DAILY_TEST),
    "within_day_scale": Array("Fitted scale", "within_day", "scale", _DAILY_TEST),
    "acd_estimate": Array(
        "Daily ACD estimates",
        "acd_params",
        "estimate",
        _dims("date", "T", "model", "p", "q", "dist", "param"),
        where={"scope": "day"},
        label=Label("model_id", "acd_fits", ("model", "p", "q", "dist")),
    ),
    "acd_estimate_by_id": Array(
        "Daily ACD estimates, by model_id",
        "acd_params",
        "estimate",
        _dims("date", "T") | {"id": "model_id", "param": "param"},
        where={"scope": "day"},
    ),
}


def conform(name: str, symbol: str, rows: pa.Table) -> pa.Table:
    """Give `rows` the declared columns, in order; those it lacks are null."""
    schema = TABLES[name].schema
    if undeclared := set(rows.column_names) - set(schema.names):
        raise KeyError(f"Table {name} does not declare {sorted(undeclared)}")
    given = {column: rows[column] for column in rows.column_names}
    given["symbol"] = pa.repeat(symbol, len(rows))
    return pa.table(
        [given.get(column.name, pa.nulls(len(rows))).cast(column.type) for column in schema],
        schema=schema,
    )

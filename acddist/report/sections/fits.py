"""A symbol's pooled ACD fits, each with the verdict of its diagnostics."""

from typing import Any

import pandas as pd

from acddist.models.registry import limit_label
from acddist.report.blocks import SymbolResults
from acddist.report.figures.view import FIT_KEYS, without_seasonal_terms

SIZE = 0.05
BROKEN = ("nonstationary", "negative_omega")  # verdicts on a maximum that is no valid model
TESTS = {
    "ljung_box": "serial correlation",
    "ljung_box_squared": "correlation in squares",
    "dispersion": "dispersion",
    "pit": "PIT",
    "lm": "LM",
    "nonlinearity": "nonlinearity",
    "smooth_transition_robust": "smooth transition (robust)",
    "time_varying": "change within the day",
    "time_varying_robust": "change within the day (robust)",
}
VERDICTS = (
    "A fit is rejected if any test of its residuals' dependence or law rejects at 5%. Together, "
    "the tests reject a true model more often than that. If an ACD model's law is wrong, only "
    "exponential and gamma fits still estimate the dynamics consistently."
)
LIMITS = (
    "A fit at a limit of its law has the estimates, likelihood and residuals of the limit law, "
    "while its BIC counts the parameters of the law that it is named for."
)
NO_PERSISTENCE = "A model that has no measure of persistence shows a dash."
QUASI = (
    'A fit marked "quasi" maximizes a quasi-likelihood of the log durations. It has no BIC and is '
    "never ranked by likelihood; its forecasts are scored by their true density."
)
LJUNG_BOX = (
    "the textbook Ljung-Box statistic of the residuals at 20 lags. It ignores the estimation, so "
    "the verdict does not use it."
)


def is_quasi(fit: Any) -> Any:
    """Of a row of `acd_fits`, or of each."""
    return pd.notna(fit.loglik) & pd.isna(fit.bic)


def name_of(test: str) -> str:
    return TESTS.get(test, test.replace("_", " "))


def rejections(view: SymbolResults) -> pd.DataFrame:
    tests = view.table("diagnostics")
    return tests[tests["pvalue"] <= SIZE]


def pooled(view: SymbolResults, name: str) -> pd.DataFrame:
    rows = view.table(name)
    rows = without_seasonal_terms(rows, view.results) if name == "acd_params" else rows
    return rows[rows["scope"] == "pooled"]


def at_limit(fits: pd.DataFrame, number: str = "loglik") -> pd.Series:
    """Which have a limit law's numbers. In earlier results, a fit at a limit has none."""
    return fits["status"].astype(object).map(limit_label).astype(bool) & fits[number].notna()


def limit_statuses(view: SymbolResults) -> dict[tuple[int, str], str]:
    """Those of the pooled fits at a limit, by T and `model_id`."""
    fits = pooled(view, "acd_fits")
    return {(fit.T, fit.model_id): fit.status for fit in fits[at_limit(fits)].itertuples()}


def param_order(params: pd.DataFrame) -> list[str]:
    """The parameters of all these fits, each after the one that it follows in its own model."""
    order: list[str] = []
    for _, names in params.groupby("model_id", sort=False)["param"]:
        place = len(order)
        for name in names.unique():
            if name not in order:
                order.insert(place, name)
            place = order.index(name) + 1
    return order


def judged(view: SymbolResults) -> pd.DataFrame:
    """Add `tests`, `rejections` and `verdict`: passes, rejected, untested, or what is wrong."""
    return view.derived(_judged)


def _judged(view: SymbolResults) -> pd.DataFrame:
    fits = pooled(view, "acd_fits").set_index(FIT_KEYS).assign(tests=0, rejections=0)
    if "diagnostics" in view.results.tables:
        pvalues = view.table("diagnostics").set_index(FIT_KEYS)["pvalue"].dropna()
        counts = (pvalues <= SIZE).groupby(FIT_KEYS).agg(tests="size", rejections="sum")
        fits[["tests", "rejections"]] = counts.reindex(fits.index, fill_value=0)
    params = pooled(view, "acd_params")
    if view.results._manifest["format_version"] == 1:  # which has three models, and no persistence
        alphas = params["param"].str.startswith("alpha") & (params["model"] != "log2")
        terms = params[alphas | params["param"].str.startswith("beta")]
        sums = terms.groupby(FIT_KEYS)["estimate"].sum().reindex(fits.index)
        fits = fits.assign(persistence=sums, se_persistence=float("nan"))
    # The other recursions are of log ψ, where ω may have either sign.
    omegas = params[(params["model"] == "linear") & (params["param"] == "omega")]
    negative = fits.index.isin(omegas[omegas["estimate"] < 0].set_index(FIT_KEYS).index)
    flaws = fits["status"].astype(object).mask(at_limit(fits), "ok")
    flaws = flaws.mask(at_limit(fits) & (fits["persistence"] >= 1), "nonstationary")
    flaws = flaws.mask(negative & (flaws == "ok"), "negative_omega")
    fits["verdict"] = [
        status if status != "ok" else "rejected" if failed else "passes" if tests else "untested"
        for status, tests, failed in zip(flaws, fits["tests"], fits["rejections"], strict=True)
    ]
    return fits.reset_index()

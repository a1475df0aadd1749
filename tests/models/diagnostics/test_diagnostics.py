from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats
from statsmodels.regression.linear_model import OLS
from statsmodels.stats.diagnostic import acorr_ljungbox

from acddist import InputError, fit_acd, simulate_acd
from acddist.models.acd.model import AcdModel
from acddist.models.diagnostics import cells
from acddist.models.sample import BLOCK
from scripts import monte_carlo
from tests.models import twin

TRUTH = {"omega": 0.1, "alpha1": 0.15, "beta1": 0.75, "shape": 0.8}
# Days shorter than the lags, and days that end just before, at and just after a block's end.
BOUNDS = [0, 700, 701, 708, BLOCK - 3, BLOCK, 2 * BLOCK + 1, 3 * BLOCK - 1, 3 * BLOCK + 4]
N = BOUNDS[-1]
DAYS = np.repeat(np.arange(len(BOUNDS) - 1), np.diff(BOUNDS))
AGE = np.concatenate([np.arange(b - a) for a, b in pairwise(BOUNDS)])


@pytest.fixture(scope="module")
def w():
    values = simulate_acd(TRUTH, N, dist="weibull", seed=1)
    return values / values.mean()


def slopes_of(fit, w, free):
    """∂ ln ψ / ∂θ by differences of the plain recursion."""
    spec, sample = AcdModel(fit.model, *fit.order, fit.dist), twin.sample_of(w, BOUNDS[1:-1])
    sample.starts[:] = 1.0

    def log_psi(step):
        return np.log(twin.conditional_means(sample, spec, fit.params.to_numpy() + step))

    steps = 1e-6 * np.eye(len(fit.params))[free]
    return np.column_stack([(log_psi(step) - log_psi(-step)) / 2e-6 for step in steps])


@pytest.fixture(scope="module", params=["linear", "log2", "fixed"])
def case(request, w):
    if request.param == "fixed":
        fit, free = fit_acd(w, dist="weibull", days=DAYS, fixed={"omega": 0.1}), [1, 2]
    else:
        fit, free = fit_acd(w, dist="weibull", model=request.param, days=DAYS), [0, 1, 2]
    return fit, slopes_of(fit, w, free)


def lagged(x, lags):
    return np.column_stack([np.where(lag <= AGE, np.roll(x, lag), 0) for lag in range(1, lags + 1)])


def n_r_squared(y, held, added):
    small, big = OLS(y, held).fit(), OLS(y, np.column_stack([held, added])).fit()
    return small.df_resid * (1 - big.ssr / small.ssr)


@pytest.mark.parametrize("squared", [False, True])
@pytest.mark.parametrize("lags", [1, 22])
def test_ljung_box_is_a_regression_on_lags_within_the_day(case, lags, squared):
    fit, slopes = case
    y = (np.minimum(fit.residuals, 4) ** 2 if squared else fit.residuals) - 1
    expected = n_r_squared(y, np.column_stack([np.ones(N), slopes]), lagged(y, lags))
    found = fit.ljung_box(lags, squared)
    assert (found.statistic, found.df) == (pytest.approx(expected, rel=1e-5), lags)
    assert found.pvalue == pytest.approx(stats.chi2.sf(expected, lags), rel=1e-4)


def test_the_papers_versions_are_the_textbook_ones(case):
    fit, _ = case
    for power in (1, 2):
        expected = acorr_ljungbox(fit.residuals**power, [7]).iloc[0]
        found = fit.ljung_box(7, power == 2, corrected=False)
        assert [found.statistic, found.pvalue] == pytest.approx(expected.tolist())
    pit = twin.error_law("weibull", fit.params["shape"]).cdf(fit.residuals)
    assert fit.pit == pytest.approx(pit)
    expected = stats.chisquare(np.histogram(pit, 12, (0, 1))[0])
    found = fit.pit_test(12, corrected=False)
    assert [found.statistic, found.pvalue] == pytest.approx(list(expected))


@pytest.mark.parametrize("omits", [False, True])
def test_lm_forms_are_their_regressions(case, omits):
    fit, slopes = case
    z = np.random.default_rng(2).normal(size=(N, 3))
    how, keep = ({"omitted": z + 1e6}, AGE >= 0) if omits else ({"lags": 3}, AGE >= 3)
    added = ((z - z.mean(axis=0) if omits else lagged(fit.residuals, 3)) / fit.psi[:, None])[keep]
    u, slopes = fit.residuals[keep] - 1, slopes[keep]

    def ones_explained(rows):
        return len(u) - OLS(np.ones(len(u)), rows * u[:, None]).fit().ssr

    left = added - slopes @ np.linalg.lstsq(slopes, added, rcond=None)[0]
    for form, expected in [
        ({}, n_r_squared(u, slopes, added)),
        ({"robust": True}, ones_explained(left)),
        ({"corrected": False}, ones_explained(np.column_stack([slopes, added]))),
    ]:
        found = fit.lm_test(**how, **form)
        assert (found.statistic, found.df) == (pytest.approx(expected, rel=1e-5), 3)


def test_nonlinearity_is_a_regression_on_bins_of_the_previous_duration(case, w):
    fit, slopes = case
    edges = cells.EDGES[cells.EDGES.searchsorted(np.quantile(w, [0.25, 0.5, 0.75]))]
    added = (np.roll(w, 1)[:, None] >= edges) & (AGE > 0)[:, None]
    plain = np.column_stack([np.ones(N), AGE == 0])
    for corrected, held in [(False, plain), (True, np.column_stack([plain, slopes]))]:
        found = fit.nonlinearity_test(4, corrected=corrected)
        expected = n_r_squared(fit.residuals, held, added)
        assert (found.statistic, found.df) == (pytest.approx(expected, rel=1e-5), 3)


def test_estimation_halves_the_variance_of_the_exponential_dispersion_test(w):
    fit = fit_acd(w)
    excess = np.sqrt(N) * (fit.residuals.var(ddof=1) - 1)
    assert fit.dispersion_test(corrected=False).statistic == pytest.approx(excess / np.sqrt(8))
    assert fit.dispersion_test().statistic == pytest.approx(excess / 2, rel=2e-3)
    known = fit.apply(w)
    assert known.dispersion_test().statistic == pytest.approx(excess / np.sqrt(8), rel=2e-3)
    assert known.pit_test().statistic == pytest.approx(fit.pit_test(corrected=False).statistic)


def test_the_corrections_of_the_laws_tests_match_projections_on_the_scores(case):
    fit, slopes = case
    shape, size = fit.params["shape"], 400_000
    law = twin.error_law("weibull", shape)
    e = law.ppf(np.sin(np.pi * (angles := (np.arange(size) + 0.5) / size) / 2) ** 2)
    weights = np.sin(np.pi * angles) / np.sin(np.pi * angles).sum()
    by_scale = (law.logpdf(e * np.exp(-1e-5)) - law.logpdf(e * np.exp(1e-5))) / 2e-5 - 1
    up, down = (twin.error_law("weibull", shape + step).logpdf(e) for step in (1e-5, -1e-5))
    scores = np.stack([by_scale, (up - down) / 2e-5])
    mean, own = slopes.mean(axis=0), (scores * weights) @ scores.T
    information = np.block(
        [
            [own[0, 0] * slopes.T @ slopes / N, own[0, 1] * mean[:, None]],
            [own[0, 1] * mean, own[1, 1]],
        ]
    )

    def statistic(functions):
        g = functions(e)
        g = g - (centre := g @ weights)[:, None]
        with_scores = (g * weights) @ scores.T
        c = np.column_stack([np.outer(with_scores[:, 0], mean), with_scores[:, 1]])
        gaps = functions(fit.residuals).mean(axis=1) - centre
        spread = (g * weights) @ g.T - c @ np.linalg.solve(information, c.T)
        return N * gaps @ np.linalg.solve(spread, gaps)

    edges = law.ppf(np.arange(1, 8) / 8)
    expected = statistic(lambda x: (x < edges[:, None]) * 1.0)
    assert fit.pit_test(8).statistic == pytest.approx(expected, rel=2e-3)
    expected = statistic(lambda x: (x[None] - 1) ** 2)
    assert fit.dispersion_test().statistic ** 2 == pytest.approx(expected, rel=2e-3)


def test_a_ratio_of_orders_starts_both_models_days_alike(w):
    w, cuts = w[:1500] / w[:1500].mean(), np.arange(50, 1500, 50)
    days = np.arange(1500) // 50
    big, small = (fit_acd(w, order, days=days, presample=False) for order in [(2, 1), (1, 1)])
    sample = twin.sample_of(w, cuts)
    sample.starts[:] = 1.0

    def loss(x):
        psi = twin.conditional_means(sample, AcdModel(p=2, presample=False), [x[0], x[1], 0, x[2]])
        return np.sum(w / psi + np.log(psi))

    best = optimize.minimize(loss, small.params, method="Nelder-Mead").fun
    plain = 2 * (big.loglik - small.loglik)
    assert big.lr_test(small).statistic == pytest.approx(2 * (big.loglik + best), abs=2e-3)
    assert big.lr_test(small, corrected=False).statistic == pytest.approx(max(plain, 0))
    assert abs(plain - big.lr_test(small).statistic) > 0.1


def test_with_presample_values_orders_are_nested_exactly(w):
    big, small = (
        fit_acd(w[:1500], order, days=np.arange(1500) // 50) for order in [(2, 1), (1, 1)]
    )
    assert big.lr_test(small).statistic == pytest.approx(2 * (big.loglik - small.loglik))


def test_a_burr_at_its_limit_has_the_weibulls_likelihood():
    w = simulate_acd(TRUTH | {"shape": 0.6}, 3000, dist="gamma", seed=3)
    plain, weibull, burr = (fit_acd(w, dist=dist) for dist in ("exponential", "weibull", "burr"))
    assert burr.status == "weibull_limit"
    assert (burr.lr_test(weibull).statistic, burr.lr_test(weibull).pvalue) == (0, 1)
    found, statistic = burr.lr_test(plain), 2 * (weibull.loglik - plain.loglik)
    assert found.statistic == pytest.approx(statistic)
    assert found.pvalue == pytest.approx(stats.chi2.sf(statistic, [1, 2]).mean())


def test_a_generalized_gamma_at_its_limit_has_the_lognormals_likelihood():
    smooth = simulate_acd(TRUTH | {"shape": 20}, 3000, dist="gamma", seed=1)
    w = smooth * np.exp(np.random.default_rng(0).gamma(4, 0.1, 3000))  # ln ε is skewed to the right
    weibull, limit, fit = (fit_acd(w, dist=dist) for dist in ("weibull", "lognormal", "gengamma"))
    assert fit.status == "lognormal_limit"
    assert fit.lr_test(weibull).statistic == pytest.approx(2 * (limit.loglik - weibull.loglik))


def test_a_null_without_dynamics_is_refused_unless_beta_is_known(w):
    flat = fit_acd(w, fixed={"alpha1": 0, "beta1": 0.5})
    with pytest.raises(InputError, match="not identified"):
        fit_acd(w).lr_test(flat)
    assert fit_acd(w, fixed={"beta1": 0.5}).lr_test(flat).df == 1


def test_ratios_count_their_restrictions_and_mix_on_a_boundary():
    w = simulate_acd(TRUTH | {"shape": 1.05, "mixing": 0.05}, 3000, dist="burr", seed=3)
    z = np.random.default_rng(4).uniform(size=(3000, 2))
    plain, burr = fit_acd(w), fit_acd(w, dist="burr")
    for big, small, dfs in [
        (fit_acd(w, dist="weibull"), plain, [1]),
        (burr, fit_acd(w, dist="weibull"), [1, 0]),
        (burr, plain, [2, 1]),
        (fit_acd(w, exog=z), fit_acd(w, exog=z[:, 1]), [1]),
        (plain, fit_acd(w, fixed={"alpha1": 0.15, "beta1": 0.75}), [2]),
    ]:
        found, statistic = big.lr_test(small), 2 * (big.loglik - small.loglik)
        expected = np.mean([stats.chi2.sf(statistic, df) if df else 0 for df in dfs])
        assert (found.statistic, found.df) == (pytest.approx(statistic), dfs[0])
        assert found.pvalue == pytest.approx(expected)


def test_refusals_name_their_cause(w):
    fit, weibull, z = fit_acd(w), fit_acd(w, dist="weibull"), np.arange(N) % 7
    for call, message in [
        (lambda: fit.lr_test(weibull), "no special case"),
        (lambda: fit.lr_test(fit), "no more parameters"),
        (lambda: weibull.lr_test(fit_acd(w, dist="gamma")), "no special case"),
        (lambda: weibull.lr_test(fit_acd(w, model="log2")), "one is linear"),
        (lambda: weibull.lr_test(fit_acd(w, exog=z)), "a regressor that the larger lacks"),
        (lambda: fit_acd(w, dist="weibull", fixed={"beta1": 0.7}).lr_test(fit), "fixes beta1"),
        (lambda: fit_acd(w, (2, 1)).lr_test(fit_acd(w, (1, 0))), "one order at a time"),
        (lambda: weibull.lr_test(fit_acd(w[1:])), "different data"),
        (lambda: weibull.lr_test(fit_acd(2 * w)), "different data"),
        (lambda: weibull.lr_test(fit_acd(w, days=DAYS)), "different data"),
        (lambda: weibull.lr_test(fit.apply(w)), "apply"),
        (lambda: weibull.lr_test(3), "must be a fit"),
        (lambda: fit_acd(w[:5]).diagnostics(), "'too_few' has no estimates"),
        (lambda: fit.ljung_box(0), "lags must be a whole number"),
        (lambda: fit.pit_test(2.5), "bins must be a whole number"),
        (lambda: fit.lm_test(2, z), "Give one of them"),
        (lambda: fit.lm_test(omitted=z[1:]), "must have 12,292 rows"),
        (lambda: fit.lm_test(omitted=np.column_stack([z, 2 * z])), "collinear"),
        (lambda: fit_acd(w[:300]).ljung_box(100), "at least 500 durations"),
    ]:
        with pytest.raises(InputError, match=message):
            call()


def test_the_table_holds_each_method_or_why_not(w):
    fit = fit_acd(w, dist="gamma", days=DAYS)
    for name, row in fit.diagnostics().iterrows():
        found = monte_carlo.TESTS[name](fit)
        assert (row.status, row.statistic, row.pvalue) == ("ok", found.statistic, found.pvalue)
    assert repr(fit.lm_test()).startswith("<lm: chi2(2) = ")
    heavy = simulate_acd(TRUTH | {"shape": 1.5, "mixing": 0.6}, 3000, dist="burr", seed=5)
    row = fit_acd(heavy, dist="burr").diagnostics().loc["dispersion"]
    assert row.status == "infinite_moment"
    assert np.isnan(row.pvalue)


def test_lm_matches_acdm_on_tsays_durations(reference):
    w = pd.read_csv(reference / "data/tsay_ibm/adjusted_durations.csv").duration
    found = fit_acd(w).lm_test(robust=True)
    assert (round(found.statistic, 2), round(found.pvalue, 3)) == (2.93, 0.231)  # its testRmACD


@pytest.mark.slow
@pytest.mark.parametrize(
    ("part", "label", "rate"),
    [("size", "linear, weibull", 0.05), ("coverage", "linear, weibull", 0.95)],
)
def test_rates_in_a_short_simulation(part, label, rate):
    rates, failed = monte_carlo.measure(label, dict(monte_carlo.trials(part))[label], 300)
    judged = {name: value for name, value in rates.items() if monte_carlo.is_judged(name)}
    assert failed == 0
    assert len(judged) == 8
    assert judged == pytest.approx(dict.fromkeys(judged, rate), abs=0.04)  # 3.2 standard errors


def test_the_script_finds_power_and_fails_outside_its_bands(monkeypatch):
    assert monte_carlo.main(["power", "--replicates", "10"]) == 0
    monkeypatch.setitem(monte_carlo.BANDS, "power", (0.0, 0.5))
    assert monte_carlo.main(["power", "--replicates", "1"]) == 1

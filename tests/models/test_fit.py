import pickle

import numpy as np
import pandas as pd
import pytest
from arch import arch_model

from acddist import InputError, fit_acd
from acddist.models.sample import Sample
from acddist.models.spec import Spec
from tests.models import twin

W = 7 * twin.simulate(Spec(dist="weibull"), [0.05, 0.1, 0.85, 0.8], 6000)
DAYS = np.repeat([3, 1, 2], 2000)


def test_arch_agrees_on_the_square_roots():
    w = twin.simulate(Spec(dist="gamma"), [0.02, 0.08, 0.9, 2], 30_000)
    fit, garch = fit_acd(w), arch_model(np.sqrt(w), mean="Zero", rescale=False)
    robust = garch.fit(disp="off", backcast=w.mean())
    classic = garch.fit(disp="off", backcast=w.mean(), cov_type="classic")
    np.testing.assert_allclose(fit.params, robust.params, atol=1e-4)
    np.testing.assert_allclose(fit.se_robust, robust.std_err, rtol=0.01)
    # The Gaussian likelihood of √w is half the exponential one of w, but for a constant.
    np.testing.assert_allclose(fit.se * np.sqrt(2), classic.std_err, rtol=0.01)


@pytest.mark.parametrize("unit", [1e-9, 1e3, 1e12])
def test_units_scale_only_omega_and_psi(unit):
    fit, other = (fit_acd(w, (2, 1), "weibull", days=DAYS) for w in (W, W * unit))
    factor = [unit, 1, 1, 1, 1]
    np.testing.assert_allclose(other.params, fit.params * factor, rtol=1e-9)
    np.testing.assert_allclose(other.se, fit.se * factor, rtol=1e-7)
    np.testing.assert_allclose(other.se_robust, fit.se_robust * factor, rtol=1e-7)
    np.testing.assert_allclose(other.psi, fit.psi * unit, rtol=1e-9)
    assert other.loglik == pytest.approx(fit.loglik - len(W) * np.log(unit))


def test_results_are_in_the_units_of_the_input_and_pickle():
    fit = pickle.loads(pickle.dumps(fit_acd(W, (2, 1), "gamma", days=DAYS)))
    sample = Sample(W, np.arange(0, 6001, 2000), np.full(3, W.mean()))
    spec = Spec(p=2, dist="gamma")
    assert list(fit.params.index) == ["omega", "alpha1", "alpha2", "beta1", "shape"]
    np.testing.assert_allclose(fit.psi, twin.conditional_means(sample, spec, fit.params))
    np.testing.assert_allclose(fit.residuals, W / fit.psi)
    assert fit.loglik == pytest.approx(twin.log_densities(sample, spec, fit.params).sum())


def test_later_changes_to_the_input_do_not_reach_the_fit():
    w = W.copy()
    fit = fit_acd(w)
    w[:] = 1
    np.testing.assert_array_equal(fit.psi, fit_acd(W).psi)


@pytest.mark.parametrize(
    "days",
    [
        DAYS.tolist(),
        DAYS.astype(str),
        DAYS.astype("datetime64[D]"),
        pd.Series(DAYS, dtype="category"),
        pd.to_datetime(DAYS, unit="D", utc=True),
        pd.to_datetime(DAYS, unit="D").date,
    ],
)
def test_any_labels_mark_days(days):
    assert fit_acd(pd.Series(W), days=days).loglik == fit_acd(W, days=DAYS).loglik
    assert fit_acd(W, days=days).loglik != fit_acd(W).loglik


def test_the_summary_shows_the_fit():
    fit = fit_acd(W, dist="weibull")
    lines = repr(fit.summary()).splitlines()
    assert max(map(len, lines)) <= 80
    row = next(line for line in lines if line.startswith("beta1")).split()
    expected = [fit.params["beta1"], fit.se["beta1"], fit.se_robust["beta1"]]
    np.testing.assert_allclose(np.array(row[1:4], dtype=float), expected, rtol=1e-3)


@pytest.mark.parametrize(
    ("w", "status"), [([], "too_few"), ([2], "too_few"), ([0.1] * 99, "constant")]
)
def test_a_failed_fit_shows_no_numbers(w, status):
    fit = fit_acd(w, days=[0] * len(w))
    assert fit.status == status
    assert np.isnan([*fit.params, *fit.se, fit.loglik, *fit.psi, *fit.residuals]).all()
    assert status in fit.summary()
    assert "omega" not in fit.summary()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"w": [1, np.nan]}, "NaN"),
        ({"w": [1, -1]}, "negative"),
        ({"w": [1, 0]}, "zero"),
        ({"w": [1e308, 1e308]}, "Convert it"),
        ({"order": 1}, "pair"),
        ({"order": (0, 1)}, "p ≥ 1"),
        ({"order": (1.5, 1)}, "whole numbers"),
        ({"order": (100, 100)}, "at most"),
        ({"dist": "weibul"}, "Did you mean 'weibull'"),
        ({"model": "garch"}, "Unknown model"),
        ({"init": "warmup"}, "needs trade times"),
        ({"init": "first"}, "Unknown init"),
        ({"days": DAYS[1:]}, "one label for each"),
        ({"days": "date"}, "one label for each"),
        ({"days": np.repeat([1, 2, 1], 2000)}, "Day 1 comes back at position 4000"),
        ({"days": np.repeat([1, np.nan, 2], 2000)}, "no label at position 2000"),
        ({"days": np.arange(6000)}, "dates, not times"),
        ({"w": pd.Series(W), "days": pd.Series(DAYS)[::-1]}, "different indexes"),
    ],
)
def test_bad_input_is_refused(arguments, message):
    with pytest.raises(InputError, match=message):
        fit_acd(**{"w": W} | arguments)


@pytest.fixture
def ibm(reference):
    return pd.read_csv(next((reference / "data/tsay_ibm").glob("*.csv")))


@pytest.mark.parametrize(
    ("dist", "params", "se"),
    [
        ("exponential", [0.129, 0.056, 0.905], [0.037, 0.009, 0.018]),
        ("weibull", [0.125, 0.056, 0.906, 0.880], [0.040, 0.010, 0.019]),
    ],
)
def test_tsay_table(ibm, dist, params, se):
    """Palgrave Handbook of Econometrics, vol. 2, Table 21.1, to a unit of its last digit."""
    fit = fit_acd(ibm["duration"], dist=dist)
    np.testing.assert_allclose(fit.params, params, atol=1e-3)
    np.testing.assert_allclose(fit.se.iloc[:3], se, atol=1e-3)


def test_acdm_agrees(reference, ibm):
    data = {
        "tsay_ibm": ibm,
        "acdm": pd.read_csv(reference / "data/acdm/adjusted_durations.csv.gz"),
    }
    rows = pd.read_csv(reference / "expected/acdm_fits.csv")
    rows = rows.query("model == 'linear' and dist in ('exponential', 'weibull') and not exog")
    assert len(rows) == 11
    for _, row in rows.iterrows():
        frame = data[row["data"]]
        days = frame["date"] if row["daily_restart"] else None
        fit = fit_acd(frame["duration"], (row["p"], row["q"]), row["dist"], days=days)
        assert fit.status == "ok"
        assert -0.001 <= fit.loglik - row["loglik"] <= 0.05
        np.testing.assert_allclose(fit.params, row[fit.params.index].astype(float), atol=0.002)

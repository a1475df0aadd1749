"""Five real days of SPY and IBM, against values computed without acddist."""

import numpy as np
import pandas as pd
import pytest

import acddist
from acddist.pipeline.run import run

STATISTICS = ["D", "V", "W2", "U2", "A2"]
FIT_KEYS = ["scope", "date", "T", "model", "p", "q", "dist"]


@pytest.fixture(scope="module")
def compare(reference, lean_store, client, tmp_path_factory):
    study = acddist.Study.from_toml(reference / "expected/reference.toml")
    out = tmp_path_factory.mktemp("spy")
    results = run(lean_store, out, study, symbols=["SPY"], client=client)

    def aligned(table, keys):
        expected = pd.read_csv(reference / f"expected/spy_{table}.csv")
        ours = results.table(table)
        if "date" in keys:
            ours["date"] = ours["date"].dt.strftime("%Y-%m-%d")
        return expected[keys].merge(ours, on=keys, how="left", validate="1:1"), expected

    return aligned


def test_days(compare):
    ours, expected = compare("days", ["date"])
    np.testing.assert_array_equal(ours[expected.columns], expected)


def test_seasonality(compare):
    ours, expected = compare("seasonality", ["offset"])
    np.testing.assert_array_equal(ours["count"], expected["count"])
    np.testing.assert_allclose(ours["mean"], expected["mean"], rtol=1e-8)


def test_within_day(compare):
    ours, expected = compare("within_day", ["date", "T", "family"])
    np.testing.assert_array_equal(ours["n"], expected["n"])
    fitted = ["shape", "scale", "loglik", *STATISTICS]
    np.testing.assert_allclose(ours[fitted], expected[fitted], rtol=1e-6)
    pvalues, given = [f"p_{name}" for name in STATISTICS], expected["p_D"].notna()
    np.testing.assert_allclose(
        ours.loc[given, pvalues], expected.loc[given, pvalues], atol=0.04, rtol=0
    )


def test_acd_fits(compare):
    ours, expected = compare("acd_fits", FIT_KEYS)
    np.testing.assert_array_equal(ours["n"], expected["n"])
    np.testing.assert_allclose(ours["scale"], expected["scale"], rtol=1e-8)
    np.testing.assert_allclose(ours["loglik"], expected["loglik"], atol=0.001, rtol=0)


def test_acd_params(compare):
    ours, expected = compare("acd_params", [*FIT_KEYS, "param"])
    np.testing.assert_allclose(ours["estimate"], expected["estimate"], atol=1e-4, rtol=0)
    np.testing.assert_allclose(ours[["se", "se_robust"]], expected[["se", "se_robust"]], rtol=0.01)


def test_the_second_lag_on_ibm_ticks(lean_store, client, tmp_path):
    """Computed without acddist."""
    acd = {"levels": [1], "orders": [[2, 1]], "dists": ["exponential"], "scopes": ["pooled"]}
    study = acddist.Study(stages=["acd"], trades={"conditions": "all"}, acd=acd)
    fits = run(lean_store, tmp_path, study, symbols="IBM", client=client).table("acd_fits")
    assert (fits.n.item(), fits.loglik.item()) == (92_306, pytest.approx(-83_488.461, abs=0.001))


@pytest.mark.slow
def test_the_default_study_suits_a_busy_and_a_thin_stock(lean_store, client, tmp_path):
    results = run(lean_store, tmp_path, client=client)
    summary = results.table("within_day_summary").query("series == 'raw'")
    assert set(summary.query("symbol == 'SPY'").status) == {"ok"}
    assert set(summary.query("symbol == 'IBM' and T <= 400").status) == {"ok"}
    assert set(summary.query("symbol == 'IBM' and T == 2400").status) == {"too_few"}
    assert results.table("acd_fits").query("scope == 'pooled'").loglik.notna().all()

"""The pooled fits and densities, against SciPy on the joined series."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import acddist
from acddist.pipeline.run import run as run_study
from acddist.ticks.trades import load_trades
from tests.pipeline import twin
from tests.stores import make_store, opening

TABLES = ("pooled_edf", "class_fits", "densities")
STATISTICS = ["D", "V", "W2", "U2", "A2"]
SETTINGS = {"series": ["raw", "adjusted"], "levels": [1, 13, 400], "length_classes": [1.645, 60]}
LAWS = {"weibull": stats.weibull_min, "gamma": stats.gamma, "genpareto": stats.genpareto}


def run(store, out, client, settings, symbols=None, **execution):
    study = acddist.Study(stages=["distributions"], distributions=settings, execution=execution)
    return run_study(store, out, study, symbols=symbols, client=client)


@pytest.fixture(scope="module")
def results(store, client, tmp_path_factory):
    return run(store, tmp_path_factory.mktemp("distributions"), client, SETTINGS)


def joined(days, level):
    w = np.concatenate([np.diff(times[::level]) / 1e9 for times in days])
    return w[w > 0]


def check_fit(row, w):
    assert (row.status, row.n) == ("ok", len(w))
    w = np.sort(w) - getattr(row, "location", 0)
    if row.family == "exponential":
        law, best = stats.expon(0, row.scale), stats.expon(*stats.expon.fit(w, floc=0))
    else:
        family = LAWS[row.family]
        law, best = family(row.shape, 0, row.scale), family(*family.fit(w, floc=0))
        assert row.shape == pytest.approx(best.args[0], rel=1e-3, abs=1e-3)
    assert row.scale == pytest.approx(best.args[-1], rel=1e-3)
    assert row.loglik == pytest.approx(law.logpdf(w).sum(), rel=1e-8)
    assert row.loglik >= best.logpdf(w).sum() - 1e-5
    n, odd = len(w), 2 * np.arange(len(w)) + 1
    above, below = (stats.ks_1samp(w, law.cdf, alternative=side)[0] for side in ("greater", "less"))
    w2 = ((law.cdf(w) - odd / (2 * n)) ** 2).sum() + 1 / (12 * n)
    expected = [
        max(above, below),
        above + below,
        w2,
        w2 - n * (law.cdf(w).mean() - 0.5) ** 2,
        -n - (odd * (law.logcdf(w) + law.logsf(w)[::-1])).mean(),
    ]
    np.testing.assert_allclose([getattr(row, name) for name in STATISTICS], expected, rtol=1e-6)


@pytest.mark.parametrize("level", [1, 13])
@pytest.mark.parametrize("symbol", ["BUSY", "THIN"])
def test_levels_agree_with_scipy(results, stamps, symbol, level):
    rows = results.table("pooled_edf").query(
        "symbol == @symbol and series == 'raw' and T == @level"
    )
    assert list(rows.family) == ["exponential", "weibull", "gamma", "genpareto"]
    for row in rows.itertuples():
        if (row.family, symbol, level) != ("genpareto", "THIN", 13):  # SciPy strays below −1
            check_fit(row, joined(stamps[symbol].values(), level))


def test_the_adjusted_series_agrees_with_scipy(results, stamps):
    days = stamps["BUSY"]
    offsets, _, means = twin.nodes(dict(list(days.items())[:-1]))
    curve = twin.spline(offsets, means)
    adjusted = (w / curve(starts) for w, starts in (twin.positive(*day) for day in days.items()))
    w = np.concatenate([twin.blocks(day, 13) for day in adjusted])
    rows = results.table("pooled_edf").query("symbol == 'BUSY' and series != 'raw' and T == 13")
    assert len(rows) == 4
    for row in rows.itertuples():
        check_fit(row, w)


def test_classes_agree_with_scipy(results, stamps):
    rows = results.table("class_fits").query("symbol == 'BUSY'")
    assert list(rows.length_class.unique()) == ["(0, 1.645]", "(1.645, 60]", "(60, inf)"]
    assert list(rows.location) == list(rows.lower.where(rows.family == "genpareto", 0))
    w = joined(stamps["BUSY"].values(), 1)
    assert 1.645 in w  # a value on an edge belongs to the class below
    for row in rows.itertuples():
        check_fit(row, w[(w > row.lower) & (w <= row.upper)])


def test_errors_and_critical_values(results):
    rows = results.table("pooled_edf").query("status == 'ok'")
    exponential = rows.query("family == 'exponential'")
    np.testing.assert_allclose(exponential.se_scale, exponential.scale / exponential.n**0.5)
    assert (rows.query("family == 'gamma'").se_shape > 0).all()
    for name in STATISTICS:
        assert list(rows[name] > rows[f"critical_{name}"]) == list(rows[f"p_{name}"] < 0.05)
    assert set(rows.null) == {"refit"}
    assert set(rows.rounding) == {0}


def test_a_thin_level_has_a_status_and_no_density(results):
    thin = "symbol == 'THIN' and T == 400"
    rows = results.table("pooled_edf").query(thin)
    assert list(zip(rows.status, rows.n, strict=True)) == [("too_few", 0)] * 8
    assert results.table("densities").query(thin).empty


def test_densities_hold_the_exact_ecdf_and_unit_mass(results, stamps):
    rows = results.table("densities").query("symbol == 'BUSY' and series == 'raw'")
    bounds = {"all": (0, np.inf), "(0, 1.645]": (0, 1.645), "(1.645, 60]": (1.645, 60)}
    curves = rows.groupby(["T", "length_class"])
    assert len(curves) == 6
    for (level, name), curve in curves:
        lower, upper = bounds.get(name, (60, np.inf))
        w = joined(stamps["BUSY"].values(), level)
        w = w[(w > lower) & (w <= upper)]
        np.testing.assert_allclose(curve.ecdf, stats.ecdf(w).cdf.evaluate(curve.x))
        assert np.trapezoid(curve.density * curve.x, np.log(curve.x)) == pytest.approx(1)


@pytest.mark.parametrize("batch_mb", [0.01, 0.2])
def test_batches_do_not_change_the_tables(results, store, client, tmp_path, batch_mb):
    again = run(store, tmp_path, client, SETTINGS, batch_mb=batch_mb, max_task_durations=100)
    for name in TABLES:
        pd.testing.assert_frame_equal(again.table(name), results.table(name), check_exact=True)
    assert not list(tmp_path.rglob("*.npy"))


def test_blocks_of_ticks_and_no_test_of_level_one(store, stamps, client, tmp_path):
    settings = {"levels": [13], "block": "ticks", "null": "known", "families": ["gamma"]}
    results = run(store, tmp_path, client, settings, "BUSY")
    (row,) = results.table("pooled_edf").itertuples()
    check_fit(row, joined(stamps["BUSY"].values(), 12))
    assert row.critical_A2 == pytest.approx(2.492, abs=0.03)  # Anderson and Darling (1954)
    assert set(results.table("densities").query("length_class == 'all'")["T"]) == {1, 13}


def test_a_long_sample_is_not_bootstrapped(store, client, tmp_path, caplog):
    settings = {"levels": [1, 67], "null": "bootstrap", "replicates": 19, "families": ["weibull"]}
    long, short = run(store, tmp_path, client, settings, "BUSY").table("pooled_edf").itertuples()
    assert (long.null, short.null) == ("refit", "bootstrap")
    assert long.p_A2 < 0.05 == short.p_A2
    assert "too long to bootstrap" in caplog.text


def test_symbols_without_varying_durations(client, tmp_path):
    start = opening("2014-03-06")
    times = {"TIED": [np.full(30, start)], "EVEN": [start + np.arange(30) * 10**9]}
    store = make_store(tmp_path, times, client)
    results = run(store, tmp_path / "out", client, SETTINGS)
    rows = results.table("pooled_edf").query("T == 1")
    assert set(rows.symbol + " " + rows.status) == {"TIED too_few", "EVEN constant"}
    assert results.table("densities").empty


def test_a_nanosecond_clock_is_rounded_and_says_so(client, tmp_path):
    rng = np.random.default_rng(3)
    days = [
        opening(date) + rng.gamma(2, 2e7, 550_000).astype(np.int64).cumsum()
        for date in ("2014-03-06", "2014-03-07")
    ]
    store = make_store(tmp_path, {"FINE": days}, client)
    settings = {"levels": [1, 13], "families": ["gamma"]}
    results = run(store, tmp_path / "out", client, settings, batch_mb=1.0)
    ticks, blocks = results.table("pooled_edf").itertuples()
    assert (ticks.rounding, blocks.rounding) == (2**-17, 0)
    w = joined(days, 1)
    shape, _, scale = stats.gamma.fit(w, floc=0)
    assert (ticks.n, ticks.shape, ticks.scale) == pytest.approx((len(w), shape, scale), rel=1e-7)
    exact = stats.ks_1samp(w, stats.gamma(shape, 0, scale).cdf, method="asymp").statistic
    assert abs(ticks.D - exact) < ticks.rounding


@pytest.mark.slow
@pytest.mark.parametrize("symbol", ["SPY", "IBM"])
def test_real_days_agree_with_scipy(lean_store, client, tmp_path, symbol):
    results = run(lean_store, tmp_path, client, {"levels": [67, 134]}, symbol)
    days = [load_trades(day).time for day in acddist.open_store(lean_store).partitions(symbol)]
    for row in results.table("pooled_edf").itertuples():
        check_fit(row, joined(days, row.T))
    w = joined(days, 1)
    for row in results.table("class_fits").query("20 <= n < 50_000").itertuples():  # SciPy is slow
        check_fit(row, w[(w > row.lower) & (w <= row.upper)])

import json
import shutil
from collections import Counter

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import optimize, stats
from statsmodels.stats.diagnostic import acorr_ljungbox

import acddist
from acddist import InputError, Study
from acddist.engine.connect import local_client
from acddist.pipeline.run import run
from tests.pipeline import twin
from tests.pipeline.conftest import FULL_DAYS, HALF_DAY
from tests.stores import clustered_day, make_store, opening

SETTINGS = {
    "stages": ["within_day", "acd"],
    "within_day": {"levels": [1, 13, 134]},
    "acd": {"levels": [1, 5], "save_series": True},
}
SPREAD = {"batch_mb": 0.001, "max_task_durations": 1000}


@pytest.fixture(scope="module")
def results(store, client, tmp_path_factory):
    return run(store, tmp_path_factory.mktemp("out"), Study(**SETTINGS), client=client)


@pytest.fixture(scope="module")
def curve(stamps):
    offsets, _, means = twin.nodes({date: stamps["BUSY"][date] for date in FULL_DAYS})
    return twin.spline(offsets, means)


def assert_same_tables(left, right, **tolerance):
    assert left.tables == right.tables
    for name in left.tables:
        pd.testing.assert_frame_equal(left.table(name), right.table(name), obj=name, **tolerance)


def test_days_count_ticks_and_ties(results, stamps):
    days = results.table("days", "BUSY")
    assert list(days["ticks"]) == [len(times) for times in stamps["BUSY"].values()]
    assert list(days["zero_durations"]) == [
        (np.diff(t) == 0).sum() for t in stamps["BUSY"].values()
    ]
    assert set(zip(days["opens_at"], days["zone"], strict=True)) == {(34_200, "America/New_York")}
    assert list(days.loc[~days["full_session"], "date"]) == [pd.Timestamp(HALF_DAY)]


def test_a_half_day_does_not_shape_the_curve(results, stamps):
    offsets, counts, means = twin.nodes({date: stamps["BUSY"][date] for date in FULL_DAYS})
    table = results.table("seasonality", "BUSY")
    np.testing.assert_array_equal(table["offset"], offsets)
    np.testing.assert_array_equal(table["count"], counts)
    np.testing.assert_allclose(table["mean"], means, rtol=1e-12)


def test_within_day_rows_agree_with_scipy(results, stamps):
    rows = results.table("within_day", "BUSY").query("T == 13 and family == 'gamma'")
    for row, times in zip(rows.itertuples(), stamps["BUSY"].values(), strict=True):
        x = twin.blocks(np.diff(times), 13) / 1e9
        x = x[x > 0]
        shape, _, scale = stats.gamma.fit(x, floc=0)
        distance = stats.kstest(x, stats.gamma(shape, scale=scale).cdf).statistic
        assert (row.n, row.shape, row.scale, row.D) == pytest.approx(
            (len(x), shape, scale, distance)
        )
        assert row.passed == (min(row.p_D, row.p_W2, row.p_A2) > 0.05)


def test_table_7_counts_only_tested_days(results):
    tests = results.table("within_day")
    for row in results.table("within_day_summary").itertuples():
        days = tests[
            (tests.symbol == row.symbol) & (tests["T"] == row.T) & (tests.family == row.family)
        ]
        assert (row.days, row.days_passed) == ((days.status == "ok").sum(), days.passed.sum())
    thin = results.table("within_day_summary", "THIN").query("T == 13")
    assert set(thin.status) == {"too_few"}
    assert thin.share.isna().all()


def test_blocks_of_ticks_span_one_duration_fewer(store, stamps, client, tmp_path):
    study = Study(stages=["within_day"], within_day={"levels": [1, 100], "block": "ticks"})
    rows = run(store, tmp_path, study, symbols="BUSY", client=client).table("within_day")
    gaps = np.diff(stamps["BUSY"][FULL_DAYS[0]])
    assert list(rows.groupby("T")["n"].first()) == [(gaps > 0).sum(), len(gaps) // 99]


def test_the_pooled_fit_maximises_the_joint_likelihood(results, stamps, curve):
    days = list(twin.fitted_days(stamps["BUSY"], curve, 5))
    joined = np.concatenate([w for w, _ in days])
    scale = joined.mean()

    def psi(params):
        return np.concatenate([twin.psi_11(w / scale, start / scale, *params) for w, start in days])

    def cost(params):
        means = psi(params)
        return (np.log(means) + joined / scale / means).sum() if means.min() > 0 else np.inf

    best = optimize.minimize(cost, [0.2, 0.2, 0.6], method="Nelder-Mead", tol=1e-9)
    which = "scope == 'pooled' and T == 5 and p == 1 and dist == 'exponential'"
    fit = results.table("acd_fits", "BUSY").query(which).iloc[0]
    estimates = results.table("acd_params", "BUSY").query(which)["estimate"].to_numpy()
    assert (fit.n, fit.scale, fit.loglik) == pytest.approx(
        (len(joined), scale, -best.fun), rel=1e-9
    )
    np.testing.assert_allclose(estimates, best.x, atol=1e-5)
    residuals = joined / scale / psi(estimates)
    assert fit.ljung_box == pytest.approx(acorr_ljungbox(residuals, [20])["lb_stat"].item())

    saved = xr.open_zarr(results.arrays_url, group="fitted/BUSY/T5")
    np.testing.assert_allclose(saved["duration"], joined, rtol=1e-10)
    np.testing.assert_allclose(saved["residual_linear_1_1_exponential"], residuals, rtol=1e-9)
    assert np.isin(
        saved["start"].values.astype(np.int64), np.concatenate(list(stamps["BUSY"].values()))
    ).all()


def test_the_summary_reduces_the_daily_fits(results):
    which = "scope == 'day' and T == 1"
    params = results.table("acd_params", "BUSY").query(f"{which} and p == 1 and dist == 'weibull'")
    fits = results.table("acd_fits", "BUSY").query(which)
    winners = fits.sort_values("bic").groupby("date").first()
    summary = results.table("acd_summary", "BUSY").query("T == 1 and p == 1 and dist == 'weibull'")
    for row in summary.itertuples():
        estimates = params.loc[params.param == row.param, "estimate"]
        np.testing.assert_allclose(
            [row.q25, row.q50, row.q75], np.percentile(estimates, [25, 50, 75])
        )
        assert row.share_best_bic == ((winners.p == 1) & (winners.dist == "weibull")).mean()
    assert list(summary.param) == ["omega", "alpha1", "beta1", "shape"]


def test_arrays_open_in_xarray_and_match_the_tables(results, curve):
    arrays = xr.open_zarr(results.arrays_url)
    seasonal = arrays["seasonal_curve"].sel(symbol="BUSY", period="all")
    np.testing.assert_allclose(seasonal, curve(seasonal["offset"].values), rtol=1e-10)
    shapes = arrays["within_day_shape"].sel(symbol="BUSY", series="raw", T=13, family="weibull")
    rows = results.table("within_day", "BUSY").query("T == 13 and family == 'weibull'")
    np.testing.assert_array_equal(shapes.sel(date=rows["date"].to_numpy()), rows["shape"])
    assert np.isnan(arrays["ticks"].sel(symbol="THIN", date=HALF_DAY))


@pytest.mark.slow
def test_batch_size_and_worker_count_change_nothing(results, store, tmp_path):
    study = Study(**SETTINGS, execution={"batch_mb": 0.001})
    with local_client(3, processes=True) as client:
        again = run(store, tmp_path, study, client=client)
    assert_same_tables(results, again, check_exact=True)


def test_a_series_spread_over_tasks_gives_the_same_fit(results, store, client, tmp_path):
    study = Study(**SETTINGS, execution=SPREAD)
    assert_same_tables(results, run(store, tmp_path, study, client=client), rtol=1e-6, atol=1e-8)


@pytest.mark.slow
def test_so_does_one_too_long_to_be_its_own_pilot(store, client, tmp_path, monkeypatch):
    class Rounds(acddist.progress.Progress):
        rounds = 0

        def expect(self, label, tasks):
            self.rounds += label == "acd"

    monkeypatch.setattr("acddist.models.estimation.subsample.PILOT", 6000)
    counter, settings = Rounds(), SETTINGS | {"stages": ["acd"]}
    whole = run(store, tmp_path / "whole", Study(**settings), client=client)
    study = Study(**settings, execution=SPREAD)
    spread = run(store, tmp_path / "spread", study, client=client, progress=counter)
    assert counter.rounds > 30  # six would do if each pooled fit were one task
    assert_same_tables(whole, spread, rtol=1e-6, atol=1e-8)


def test_results_do_not_depend_on_the_unit_of_time(stamps, client, tmp_path):
    """The same days, played twice as fast in a session half as long."""
    runs = []
    for speed, hours in ((1, "09:30-16:00"), (2, "09:30-12:45")):
        folder = tmp_path / str(speed)
        folder.mkdir()
        days = [opening(d) + (stamps["BUSY"][d] - opening(d)) // speed for d in FULL_DAYS]
        study = Study(
            stages=["within_day", "acd"],
            within_day={"levels": [13]},
            seasonality={"bin_minutes": 10 / speed},
            acd={"levels": [5], "warmup_minutes": 10 / speed},
        )
        store = make_store(folder, {"X": days}, client, session=hours, tz="America/New_York")
        runs.append(run(store, folder / "out", study, client=client))
    for table, columns in [
        ("acd_params", ["estimate", "se"]),
        ("within_day", ["shape", "A2", "p_D"]),
    ]:
        np.testing.assert_allclose(*(done.table(table)[columns] for done in runs), rtol=1e-6)


def test_odd_days_get_a_status_and_the_run_goes_on(client, tmp_path):
    rng = np.random.default_rng(2)
    days = {
        "2014-03-03": opening("2014-03-03") - np.array([5, 4]) * 10**9,  # before the open
        "2014-03-04": clustered_day(rng, "2014-03-04", 1),
        "2014-03-05": clustered_day(rng, "2014-03-05", 10),
        "2014-03-06": opening("2014-03-06") + np.arange(2340) * 10**10,
        "2014-03-07": np.full(50, opening("2014-03-07")),
    }
    times = {"ODD": list(days.values()), "TIES": [days["2014-03-07"]], "EVEN": [days["2014-03-06"]]}
    results = run(make_store(tmp_path, times, client), tmp_path / "out", client=client)
    assert list(results.table("days", "ODD").status) == ["empty", "too_few", "ok", "ok", "ok"]
    tests = results.table("within_day", "ODD").query(
        "T == 1 and family == 'gamma' and series == 'raw'"
    )
    assert list(tests.status) == ["too_few", "too_few", "too_few", "constant", "too_few"]
    assert tests.A2.isna().all()
    assert set(results.table("acd_fits", "TIES").status) == {"too_few"}
    even = results.table("acd_fits", "EVEN")
    assert set(even.query("T == 1").status) == {"constant"}
    assert even.loglik.isna().all()
    assert results.table("acd_params", "EVEN").empty
    assert set(results.table("tick_summary", "TIES").status) == {"only_ties"}


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"symbols": ["BUSSY"]}, "Unknown symbol 'BUSSY'. Did you mean 'BUSY'"),
        ({"start": "2015-01-01"}, "BUSY covers 2014-03-06 to 2014-07-03"),
        ({"start": "2014-03-10", "end": "2014-03-07"}, "is after the end"),
        ({"end": "10/03/2014"}, "YYYY-MM-DD"),
        ({"study": "study.toml"}, "Study.from_toml"),
    ],
)
def test_bad_arguments_are_named_before_anything_is_written(store, tmp_path, arguments, message):
    with pytest.raises(InputError, match=message):
        run(store, tmp_path / "out", **arguments)
    assert not (tmp_path / "out").exists()


def test_another_folder_is_never_overwritten(store, tmp_path):
    (tmp_path / "run.json").write_text("{}")
    with pytest.raises(InputError, match="neither empty nor a results folder"):
        run(store, tmp_path)
    assert [path.name for path in tmp_path.iterdir()] == ["run.json"]
    with pytest.raises(InputError, match="inside the tick store"):
        run(store, store / "results")


def test_a_second_run_replaces_the_results_but_not_the_users_files(
    results, store, client, tmp_path
):
    out = shutil.copytree(results.url, tmp_path / "out::[1]")
    (out / "tables/notes.txt").write_text("mine")
    before = acddist.open_results(out)
    after = run(store, out, Study(stages=["within_day"]), end="2014-03-07", client=client)
    assert (out / "tables/notes.txt").read_text() == "mine"
    assert not (out / "tables/acd_fits.parquet").exists()
    assert len(after.table("days")) == 4
    assert json.loads((out / "run.json").read_text())["study"]["within_day"]["alpha"] == 0.05
    with pytest.raises(InputError, match="later run replaced"):
        before.table("days")
    with pytest.raises(InputError, match="made no 'acd_fits' table"):
        after.table("acd_fits")


def test_no_two_files_of_results_differ_only_in_case(tmp_path, client):
    symbols = {"CPK": "CPK", "CpK": "C%70K", "cpk": "%63%70%6B", "other": "other"}
    acddist.simulate(
        tmp_path / "s", symbols=list(symbols), days=1, ticks_per_day=300, client=client
    )
    acd = {"levels": [2], "orders": [[1, 1]], "dists": ["exponential"], "save_series": True}
    results = run(tmp_path / "s", tmp_path / "out", Study(stages=["acd"], acd=acd), client=client)
    paths = [str(path).lower() for path in (tmp_path / "out").rglob("*")]
    assert len(set(paths)) == len(paths)
    for name in symbols.values():
        assert xr.open_zarr(results.arrays_url, group=f"fitted/{name}/T2")["duration"].size


def test_stages_that_start_together_read_each_day_once(store, client, tmp_path, monkeypatch):
    read, load = Counter(), acddist.pipeline.day.load_trades

    def counted(partition, **options):
        read[partition.date] += 1
        return load(partition, **options)

    monkeypatch.setattr("acddist.pipeline.day.load_trades", counted)
    stages = ["describe", "distributions", "within_day", "acd", "diagnostics"]
    study = Study(stages=stages, acd={"levels": [5], "orders": [(1, 1)]})
    results = run(store, tmp_path, study, symbols="BUSY", client=client)
    assert results.table("diagnostics")["pvalue"].notna().any()
    assert set(read.values()) == {2}  # the survey's reading, and theirs
    assert not list(tmp_path.glob("_work/**/*.npy"))

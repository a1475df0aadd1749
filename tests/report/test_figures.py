"""What each figure draws, against the tables of a real run."""

import io
import subprocess
import sys

import matplotlib
import numpy as np
import pytest
import xarray
from matplotlib.image import imread
from scipy import ndimage, stats

import acddist
from acddist.errors import InputError
from acddist.report.figures import FIGURES, NothingToShow, draw
from acddist.report.images import image, screen_image
from acddist.report.raster import DPI
from tests.stores import clustered_day, make_store, opening

ODD, BARE = "A$B_{x}%$", "_BARE"
DATES = ["2014-03-07", "2014-03-10", "2014-03-11"]
LAWS = {"gamma": stats.gamma, "Weibull": stats.weibull_min}


@pytest.fixture(scope="module")
def results(tmp_path_factory, client):
    folder, rng = tmp_path_factory.mktemp("figures"), np.random.default_rng(4)
    busy = [clustered_day(rng, date, n) for date, n in zip(DATES, (4000, 60, 5000), strict=True)]
    store = make_store(
        folder, {ODD: busy, BARE: [np.array([opening(DATES[0])])]}, client, quoted=True
    )
    levels = {"levels": [1, 13, 5000]}
    study = acddist.Study(
        stages=[
            "describe",
            "distributions",
            "within_day",
            "acd",
            "diagnostics",
            "volatility",
            "tick_models",
        ],
        describe=levels | {"series": ["raw", "adjusted"], "lags": 40},
        distributions=levels | {"families": ["weibull", "gamma", "genpareto"], "null": "known"},
        within_day=levels,
        volatility={"price_models": ["impact", "var"], "var_paths": 500},
        acd={"levels": [13], "orders": [[1, 1]], "dists": ["weibull", "gamma"]},
    )
    acddist.run(store, folder / "out", study, client=client, report=False)
    return acddist.open_results(folder / "out")


def line(axes, label):
    (found,) = (line for line in axes.lines if line.get_label().startswith(label))
    return found.get_xydata().T


def same(drawn, *columns):
    np.testing.assert_allclose(drawn, [np.asarray(column, float) for column in columns], rtol=1e-9)


@pytest.mark.slow
@pytest.mark.parametrize("name", FIGURES)
def test_a_figure_keeps_its_text_literal_and_on_the_page(results, name):
    per_symbol, settings = FIGURES[name].per_symbol, matplotlib.rcParams.copy()
    figure = draw(results, name, ODD if per_symbol else None)
    assert all(matplotlib.rcParams[key] == settings[key] for key in settings if key != "backend")
    svg = io.StringIO()
    with matplotlib.rc_context({"svg.fonttype": "none"}):
        figure.savefig(svg, format="svg")
    assert f">{ODD}" in svg.getvalue()
    assert per_symbol or f">{BARE}<" in svg.getvalue()
    ink = figure.get_tightbbox()
    assert figure.bbox_inches.contains(*ink.p0) and figure.bbox_inches.contains(*ink.p1)


@pytest.mark.parametrize("name", [name for name, plot in FIGURES.items() if plot.per_symbol])
def test_a_symbol_with_one_trade_gets_a_sentence(results, name):
    if name == "trades_per_day":
        assert draw(results, name, BARE).axes[0].lines[0].get_ydata().tolist() == [1]
        return
    with pytest.raises(NothingToShow, match=r"^[A-Z][^.]+\.$"):
        draw(results, name, BARE)


def test_correlograms_are_the_arrays(results):
    arrays = xarray.open_zarr(results.arrays_url).sel(symbol=ODD)
    (axes,) = draw(results, "correlogram", ODD, series="adjusted", T="13").axes
    same(line(axes, "T = 13"), range(1, 41), arrays["correlogram"].sel(series="adjusted", T=13))

    (axes,) = draw(results, "minute_correlogram", ODD).axes
    acf = arrays["minute_correlogram"].dropna("minute_lag")
    same(line(axes, "Autocorrelation"), acf["minute_lag"], acf)
    assert [m.get_xdata()[0] for m in axes.lines if m.get_label() == "Trading days"][:2] == [
        390,
        780,
    ]

    (axes,) = draw(results, "tick_correlogram", ODD).axes
    band, acf = axes.collections[0].get_paths()[0].vertices[:, 1], arrays["tick_correlogram"].values
    assert len(band) < len(acf) / 4
    assert (band.min(), band.max()) == (acf.min(), acf.max())
    assert line(axes, "Mean over")[0][-1] > len(acf) - 20
    mark = next(mark for mark in axes.lines if mark.get_label() == "Mean trading days")
    assert mark.get_xdata()[0] == pytest.approx(9057 / 3)


def test_profiles_are_in_seconds_by_the_exchange_clock(results):
    (axes,) = draw(results, "seasonality", ODD).axes
    curve, nodes = results.table("seasonal_curve", ODD), results.table("seasonality", ODD)
    same(line(axes, "Seasonal curve"), curve["offset"], curve["value"])
    same(line(axes, "15-minute means"), nodes["offset"], nodes["mean"])
    assert (axes.get_xticks()[0], axes.get_xticklabels()[0].get_text()) == (1800, "10:00")
    assert axes.get_xlabel() == "Time of day (America/New_York)"

    (axes,) = draw(results, "minute_profile", ODD).axes
    minutes, drawn = results.table("minute_profile", ODD), axes.lines[0].get_xydata()
    same(drawn[np.isfinite(drawn[:, 1])].T, minutes["offset"] + 30, minutes["mean"])
    assert axes.get_ylabel() == "Mean duration (s)"


@pytest.mark.parametrize("name", ["densities", "class_densities"])
def test_densities_have_area_one_on_their_log_axis(results, name):
    for axes in draw(results, name, ODD).axes:
        assert (axes.get_xscale(), axes.get_xlabel()) == ("log", "Duration (s)")
        areas = [np.trapezoid(c.get_ydata(), np.log(c.get_xdata())) for c in axes.lines]
        assert areas and areas == pytest.approx([1] * len(areas), abs=0.01)


def test_ecdfs_stand_beside_the_fitted_laws(results):
    (axes,) = draw(results, "ecdf", ODD, T=13).axes
    grid = results.table("densities", ODD).query("T == 13")
    fits = results.table("pooled_edf", ODD).query("T == 13").set_index("family")
    same(line(axes, "ECDF"), grid["x"], grid["ecdf"])
    for name, law in LAWS.items():
        shape, scale = fits.loc[name.lower(), ["shape", "scale"]]
        same(line(axes, name), grid["x"], law.cdf(grid["x"], shape, scale=scale))

    (axes,) = draw(results, "class_ecdf", ODD, length_class="(1, 60]").axes
    fits = results.table("class_fits", ODD).query("lower == 1").set_index("family")
    shape, scale = fits.loc["genpareto", ["shape", "scale"]]
    x, fitted = line(axes, "generalized Pareto")
    np.testing.assert_allclose(fitted, stats.genpareto.cdf(x, shape, 1, scale))


def test_daily_estimates_leave_a_gap_for_a_day_without_a_fit(results):
    days = np.array(DATES, "datetime64[D]").astype(float)
    fits = results.table("within_day", ODD).query("T == 13 and family == 'gamma'")
    assert fits["shape"].isna().tolist() == [False, True, False]
    shape, scale = draw(results, "daily_fits", ODD, T=13).axes
    same(line(shape, "gamma"), days, fits["shape"])
    same(line(scale, "gamma"), days, fits["scale"])
    assert scale.get_ylabel() == "Scale (s)"

    panels = {a.get_ylabel(): a for a in draw(results, "daily_acd", ODD, dist="weibull").axes}
    params = results.table("acd_params", ODD).query("scope == 'day' and dist == 'weibull'")
    first, last = params.query("param == 'beta1'")["estimate"]
    same(panels["β₁"].lines[0].get_xydata().T, days, [first, np.nan, last])


@pytest.mark.parametrize("name", LAWS)
def test_residuals_stand_beside_a_law_of_mean_one(results, name):
    dist = name.lower()
    (axes,) = draw(results, "residual_histogram", ODD, dist=dist).axes
    counts = results.table("residual_histogram", ODD).query("dist == @dist")["count"]
    heights = axes.patches[0].get_data().values
    np.testing.assert_allclose(heights, 20 * counts[: len(heights)] / counts.sum())
    params = results.table("acd_params", ODD).query("scope == 'pooled' and dist == @dist")
    shape = params.set_index("param")["estimate"]["shape"]
    x, density = line(axes, f"Fitted {name}")
    law = LAWS[name](shape, scale=1 / LAWS[name].mean(shape))
    np.testing.assert_allclose(density, 20 * (law.cdf(x + 0.025) - law.cdf(x - 0.025)))


def test_the_residual_correlogram_is_that_of_the_lowest_bic(results):
    best = results.table("acd_fits", ODD).query("scope == 'pooled'").sort_values("bic").iloc[0]
    rows = results.table("residual_correlogram", ODD)
    rows = rows[rows["dist"] == best["dist"]]
    (axes,) = draw(results, "residual_correlogram", ODD).axes
    same(np.array(axes.collections[0].get_segments())[:, 1].T, rows["lag"], rows["acf"])
    assert axes.patches[0].get_y() == pytest.approx(-1.96 / np.sqrt(best["n"]))


def test_few_symbols_are_compared_by_name(results):
    (axes,) = draw(results, "compare_verdicts", family="gamma").axes
    rows = results.table("within_day_summary", ODD).query("family == 'gamma' and status == 'ok'")
    same(line(axes, ODD), rows["T"], 100 * rows["share"])
    rows = results.table("acd_summary", ODD).query("dist == 'gamma' and param == 'alpha1'")
    same(line(draw(results, "compare_acd", dist="gamma").axes[1], ODD), rows["T"], rows["q50"])


@pytest.mark.parametrize(
    ("name", "symbol", "choices", "message"),
    [
        ("corelogram", ODD, {}, "Did you mean 'correlogram'"),
        ("ecdf", None, {}, "one of the 2 symbols"),
        ("ecdf", "BARE", {}, "Did you mean '_BARE'"),
        ("compare_acd", ODD, {}, "Leave the symbol out"),
        ("ecdf", ODD, {"level": 13}, "Choose by series, T, family"),
        ("ecdf", ODD, {"T": 14}, "Choose from 1, 13, 5000"),
        ("daily_acd", ODD, {"p": 2}, "no p = 2"),
        ("class_ecdf", ODD, {"length_class": "(1,60]"}, r"Did you mean '\(1, 60\]'"),
    ],
)
def test_a_wrong_request_is_an_error_with_a_way_out(results, name, symbol, choices, message):
    with pytest.raises(InputError, match=message) as caught:
        draw(results, name, symbol, **choices)
    assert not isinstance(caught.value, NothingToShow)


@pytest.mark.parametrize("name", ["correlogram", "densities", "ecdf", "daily_verdicts"])
def test_a_level_without_data_is_named(results, name):
    with pytest.raises(NothingToShow, match="Too few durations for T = 5000"):
        draw(results, name, ODD, T=5000)


def test_the_figures_load_neither_numba_nor_dask_nor_pyplot():
    script = """
import pkgutil, sys
from acddist.report.figures import FIGURES
for name, plot in FIGURES.items():
    pkgutil.resolve_name(f"acddist.report.figures.{plot.module}:{name}")
assert not {"numba", "dask", "matplotlib.pyplot"} & set(sys.modules)
"""
    subprocess.run([sys.executable, "-c", script], check=True)


@pytest.mark.slow
@pytest.mark.parametrize("name", FIGURES)
def test_the_quick_png_is_what_matplotlib_saves(results, name):
    """But for text, which moves to a whole pixel: all ink lies within a pixel of the other's."""
    symbol = ODD if FIGURES[name].per_symbol else None
    pngs = screen_image(results, name, symbol), image(results, name, symbol, {}, "png", DPI)
    quick, saved = (imread(io.BytesIO(png)) for png in pngs)
    assert quick.shape == saved.shape
    for one, other in (quick, saved), (saved, quick):
        assert (ndimage.minimum_filter(other, (3, 3, 1)) - one).max() < 0.5

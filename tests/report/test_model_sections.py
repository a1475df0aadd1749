"""The report's diagnostics and forecasts, against the tables of a real run."""

from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import acddist
from tests.report.pages import Page, number
from tests.stores import clustered_day, make_store

DATES = ["2014-03-03", "2014-03-04", "2014-03-05", "2014-03-06", "2014-03-07"]


@pytest.fixture(scope="module")
def results(tmp_path_factory, client):
    folder, rng = tmp_path_factory.mktemp("models"), np.random.default_rng(5)
    store = make_store(folder, {"A": [clustered_day(rng, date, 2000) for date in DATES]}, client)
    study = acddist.Study(
        stages=["diagnostics", "forecast"],
        acd={"levels": [1], "orders": [[1, 1]], "dists": ["exponential", "weibull"]},
        forecast={"levels": [1]},
    )
    return acddist.run(store, folder / "out", study, client=client)


@pytest.fixture(scope="module")
def page(results):
    return Page(Path(results.url, "report/index.html"))


def test_the_tests_and_ratios_are_those_of_the_tables(results, page):
    tests = results.table("diagnostics").query("dist == 'weibull'")
    shown = page.table("Tests of the residuals")[2]
    assert shown[1] == "ACD(1,1) Weibull"
    assert list(map(number, shown[2:])) == pytest.approx(list(tests["statistic"]), rel=1e-3)
    loglik = results.table("acd_fits").query("scope == 'pooled'")["loglik"]
    ratio = page.table("Likelihood ratios")[1]
    assert ratio[1:3] == ["ACD(1,1) Weibull", "ACD(1,1) exponential"]
    assert number(ratio[3]) == pytest.approx(2 * loglik.diff().iloc[1], rel=1e-3)


def test_a_stage_that_another_needs_is_reported_too(page):
    assert page.table("Pooled fits at T = 1")


def test_the_worse_forecast_carries_its_p_value(results, page):
    losses = results.table("forecast_scores").pivot(index="date", columns="dist", values="log_loss")
    cells = [row[3].split() for row in page.table("Mean losses")[1:]]
    assert [number(cell[0]) for cell in cells] == pytest.approx(list(losses.mean()), abs=1e-5)
    expected = stats.ttest_rel(losses["exponential"], losses["weibull"]).pvalue
    assert len(cells[losses.mean().argmin()]) == 1
    assert number(cells[losses.mean().argmax()][1].lstrip("<")) == pytest.approx(expected, abs=1e-3)


def test_the_plots_show_the_chosen_fit(results):
    def rows(table):
        return results.table(table).query("dist == 'exponential'")

    def axes(name):
        return results.plot(name, T=1, dist="exponential").axes[0]

    qq = rows("residual_qq")
    np.testing.assert_allclose(
        axes("residual_qq").lines[1].get_xydata().T,
        [stats.expon.ppf(qq["probability"]), qq["empirical"]],
    )
    np.testing.assert_allclose(axes("residual_hazard").lines[1].get_ydata(), 1)
    counts = rows("residual_pit")["count"]
    heights = axes("residual_pit").patches[1].get_data().values
    np.testing.assert_allclose(heights, counts / counts.mean())

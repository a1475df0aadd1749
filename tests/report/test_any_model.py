"""Fits that differ only in their options, and a model that is no recursion × law."""

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import acddist
from acddist.cli.app import main
from acddist.errors import InputError
from acddist.models import registry
from acddist.models.protocol import Model, Parameter
from acddist.report.figures import FIGURES
from acddist.report.text import render
from tests.report.pages import Page, number
from tests.stores import clustered_day, make_store

DATES = ["2014-03-03", "2014-03-04", "2014-03-05", "2014-03-06"]
HELD = {"model": "linear", "dist": "weibull", "nonnegative": True}
HELD |= {"fixed": {"alpha1": 0.123456789, "beta1": 0.512345678, "omega": 0.312345678}}
HELD_TERMS = "(1,1,alpha1=0.123456789,beta1=0.512345678,nonnegative=true,omega=0.312345678)"
NAMES = {
    f"linear{HELD_TERMS}-weibull": f"ACD{HELD_TERMS} Weibull",
    "linear(1,1)-weibull": "ACD(1,1) Weibull",
    "linear(2,1)-weibull": "ACD(2,1) Weibull",
    "renewal": "Renewal",
}
FITTED = [name for name, plot in FIGURES.items() if plot.stage in ("acd", "diagnostics")]


@dataclass(frozen=True)
class Renewal(Model):
    """Independent Weibull durations, whose parameters' names could be taken for an ACD model's."""

    parameters = (Parameter("rate", 0.0), Parameter("beta", 0.0))

    def starts(self, pilot):
        return [[1.0, 1.0]]

    def loglik_terms(self, sample, params):
        hazards = self.residuals(sample, params)
        return np.log(params[1] * hazards / sample.w) - hazards

    def residuals(self, sample, params):
        return (params[0] * sample.w) ** params[1]


@pytest.fixture(scope="module")
def run(tmp_path_factory, client):
    folder, rng = tmp_path_factory.mktemp("any"), np.random.default_rng(7)
    stamps = {name: [clustered_day(rng, date, 1500) for date in DATES] for name in "AB"}
    store = make_store(folder, stamps, client)

    def run(*models):
        acd = {"levels": [1], "models": models, "dists": ["weibull"]}
        study = acddist.Study(stages=["diagnostics", "forecast"], acd=acd, forecast={"levels": [1]})
        return acddist.run(store, folder / f"out{len(models)}", study, client=client)

    with pytest.MonkeyPatch.context() as patch:
        entry = registry.RegistryEntry("Renewal", f"{__name__}:Renewal")
        patch.setitem(registry.MODELS, "renewal", entry)
        yield run


@pytest.fixture(scope="module")
def results(run):
    return run(HELD, "linear", "renewal")


@pytest.fixture(scope="module")
def page(results):
    return Page(Path(results.url, "report/symbols/A.html"))


def test_each_fit_has_its_own_row_and_its_own_parameters(results, page):
    header, *rows = page.table("Pooled fits")
    assert header[1:8] == ["ω", "α₁", "α₂", "β₁", "Shape", "Rate", "β"]
    params = results.table("acd_params", "A").query("scope == 'pooled'")
    for row, (model_id, name) in zip(rows, NAMES.items(), strict=True):
        own = params.loc[params["model_id"] == model_id, "estimate"]
        assert row[0].startswith(name)
        assert [number(cell) for cell in row[1:8] if cell] == pytest.approx(list(own), rel=1e-3)
    assert rows[0][1].endswith("fixed") and rows[3][8] == "–"
    assert [row[1] for row in page.table("Tests of the residuals")[1:]] == list(NAMES.values())


def test_a_model_without_a_mean_is_scored_by_log_loss_alone(results, page):
    _, *rows = page.table("Mean losses")
    assert [row[1] for row in rows] == list(NAMES.values())
    losses = results.table("forecast_summary", "A")["log_loss"]
    assert [number(row[3]) for row in rows] == pytest.approx(list(losses), abs=1e-5)
    assert [row[4] == "–" for row in rows] == [False, False, False, True]
    for column in (3, 4):  # only the best has no p-value
        assert sum(" " not in row[column] and row[column] != "–" for row in rows) == 1


def test_the_terminal_tells_the_fits_apart_in_80_columns(results):
    text = render(results, "out")
    assert text.isascii() and max(map(len, text.splitlines())) <= 80
    shown = " ".join(re.findall(r"^loglik(.*)", text, re.M)).split()
    fits = results.table("acd_fits").query("scope == 'pooled'")
    assert shown == [f"{value:.1f}" for value in fits["loglik"]]
    assert "nonnegative=true" in text and "Renewal" in text


@pytest.mark.parametrize("name", FITTED)
@pytest.mark.parametrize("model_id", [next(iter(NAMES)), "renewal"])
def test_a_figure_names_the_chosen_fit_within_its_page(results, name, model_id):
    figure = results.plot(name, "A" if FIGURES[name].per_symbol else None, model_id=model_id)
    assert NAMES[model_id].split()[0] in figure.texts[0].get_text().replace("\n", "")
    ink = figure.get_tightbbox()
    assert figure.bbox_inches.contains(*ink.p0) and figure.bbox_inches.contains(*ink.p1)


def test_a_choice_picks_its_own_rows(results, tmp_path):
    for model_id, rows in results.table("residual_qq", "A").groupby("model_id"):
        drawn = results.plot("residual_qq", "A", model_id=model_id).axes[0].lines[1].get_ydata()
        np.testing.assert_array_equal(drawn, rows["empirical"])
    assert "Renewal" in results.plot("residual_qq", "A", p="0").texts[0].get_text()
    with pytest.raises(InputError, match=r"no q = 1 with p = 0\. Choose from 0"):
        results.plot("residual_qq", "A", p=0, q=1)
    path = tmp_path / "fits.csv"
    with pytest.raises(SystemExit, match="0"):
        main(["export", results.url, "acd_fits", str(path), "--model-id", "renewal"])
    assert set(pd.read_csv(path)["model_id"]) == {"renewal"}


@pytest.mark.slow
def test_no_persistence_is_made_up_for_a_model_that_has_none(run):
    report = Path(run("renewal").url, "report")
    page, index = Page(report / "symbols/A.html"), Page(report / "index.html")
    assert "the lowest BIC is Renewal. It" in page.text and "Its persistence" not in page.text
    assert index.table("symbols compared")[1][-1] == "– rejected"
    assert not re.search(r"\bnan\b|\(0,0\)|exponential errors\b(?!,)", page.text + index.text)

"""What the terminal, the pages and LaTeX claim of a fit, a level and a p-value."""

import json
import re
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import zarr

import acddist
from acddist.report.text import render
from tests.report.pages import Page, number
from tests.stores import clustered_day, make_store

DATES = ["2014-03-03", "2014-03-04", "2014-03-05"]
SYMBOLS = ["A", "B", "C", "D"]


@pytest.fixture(scope="module")
def store(tmp_path_factory, client):
    rng = np.random.default_rng(6)
    stamps = {name: [clustered_day(rng, date, 3000) for date in DATES] for name in SYMBOLS}
    return make_store(tmp_path_factory.mktemp("claims"), stamps, client)


@pytest.fixture(scope="module")
def results(store, client):
    study = acddist.Study(
        stages=["distributions", "within_day", "diagnostics", "forecast"],
        distributions={"levels": [2, 3, 60, 61, 62, 63, 64], "families": ["gamma"]},
        within_day={"levels": [1, 30, 60, 100], "families": ["gamma"]},
        acd={"levels": [1, 13], "orders": [[1, 1]], "dists": ["gamma", "weibull"]},
        forecast={"levels": [1]},
    )
    return acddist.run(store, store.parent / "out", study, symbols="A", client=client)


@pytest.fixture(scope="module")
def page(results):
    return Page(Path(results.url, "report/index.html"))


@pytest.fixture(scope="module")
def four(store, client):
    acd = {"levels": [1], "orders": [[1, 1]], "dists": ["gamma"], "scopes": ["pooled"]}
    study = acddist.Study(stages=["diagnostics"], acd=acd)
    return acddist.run(store, store.parent / "four", study, client=client, report=False)


def flat(text):
    return " ".join(text.split())


def heading(results, name):
    figure = results.plot(name)
    titles = [axes.get_title(side) for axes in figure.axes for side in ("left", "center")]
    return " ".join([*(text.get_text() for text in figure.texts), *titles]) + " "


@pytest.mark.parametrize(("model", "terms"), [("linear", "alpha|beta"), ("log2", "beta")])
def test_persistence_and_its_error_are_those_of_the_library(store, client, tmp_path, model, terms):
    acd = {"levels": [1], "orders": [[2, 1]], "dists": ["weibull"], "models": [model]}
    study = acddist.Study(stages=["acd"], acd=acd | {"init": "mean", "save_series": True})
    day = {"symbols": "A", "end": DATES[0], "client": client, "report": False}
    results = acddist.run(store, tmp_path, study, **day)
    w = zarr.open_array(f"{results.arrays_url}/fitted/A/T1/duration", mode="r")[:]
    fit = acddist.fit_acd(w / w.mean(), order=(2, 1), dist="weibull", model=model)
    summed = np.asarray(fit.params.index.str.match(terms), float)
    expected = [summed @ fit.params, np.sqrt(summed @ np.asarray(fit.cov_robust) @ summed)]
    for row in results.table("acd_fits")[["persistence", "se_persistence"]].to_numpy():
        assert row == pytest.approx(expected, rel=1e-4)


@pytest.mark.slow
def test_only_a_fit_that_passed_is_summarised(four, tmp_path):
    folder = shutil.copytree(four.url, tmp_path / "out")
    fits, tests = four.table("acd_fits"), four.table("diagnostics")
    fits.loc[fits["symbol"] == "C", "status"] = "nonstationary"
    tests["pvalue"] = np.where((tests["symbol"] == "B") & (tests["test"] == "pit"), 0.01, 0.5)
    tests.loc[tests["symbol"] == "D", ["status", "pvalue"]] = "too_few", np.nan
    fits.to_parquet(folder / "tables/acd_fits.parquet")
    tests.to_parquet(folder / "tables/diagnostics.parquet")
    results = acddist.open_results(folder)
    index = Page(results.write_report())

    cells = [row[-1].split() for row in index.table("symbols compared")[1:]]
    assert [cell[2] for cell in cells] == ["passes", "rejected", "nonstationary", "untested"]
    assert [number(cell[0]) for cell in cells] == pytest.approx(list(fits["persistence"]), 1e-3)
    assert [number(cell[1]) for cell in cells] == pytest.approx(list(fits["se_persistence"]), 1e-2)
    assert f"for 1 symbol, is {fits['persistence'][0]:.4f}" in index.text
    assert "1 rejected, 1 nonstationary and 1 untested" in index.text
    assert "is rejected by 1 of 6 tests" in Page(folder / "report/symbols/B.html").text
    text = render(results, "out")
    assert re.findall(r"^verdict +(\w+)", text, re.M) == ["passes", "rejected", "nonstationary"]
    assert "C: Of 1 pooled fit, 0 " in text


@pytest.mark.slow
def test_results_without_the_error_say_so(four, tmp_path):
    folder = shutil.copytree(four.url, tmp_path / "out")
    fits = four.table("acd_fits")
    older = fits.drop(columns=["persistence", "se_persistence"])
    older.to_parquet(folder / "tables/acd_fits.parquet")
    manifest = json.loads((folder / "run.json").read_text())
    (folder / "run.json").write_text(json.dumps(manifest | {"format_version": 1}))
    index = Page(acddist.open_results(folder).write_report())
    cell = index.table("symbols compared")[1][-1]
    assert number(cell) == pytest.approx(fits["persistence"][0], 1e-3) and "no error" in cell
    assert "hold no standard error" in Page(folder / "report/symbols/A.html").text


@pytest.mark.slow
def test_the_acd_figures_show_the_fit_of_the_finding(results, page):
    level, model = re.search(r"At (T = \d+), the pooled .* BIC is (.*? errors)", page.text).groups()
    for name in ("correlogram", "histogram", "qq", "hazard", "pit"):
        assert f"{level}, {model}" in heading(results, f"residual_{name}")
    daily = page.table("most often has")[1]
    assert "T = {}, {} with {}".format(daily[0], *daily[1].split()) in heading(results, "daily_acd")


def test_the_test_figures_show_the_level_of_the_finding(results, page):
    level = re.search(r"At (T = \d+), the gamma passes on", page.text)[1]
    assert f"{level} " in heading(results, "daily_verdicts")
    assert f"{level} " in heading(results, "daily_fits")
    level = re.search(r"The first pass is at (T = \d+)", page.text)[1]
    assert f"{level} " in heading(results, "ecdf")


def test_only_the_textbook_statistic_is_called_ljung_box(results, page, tmp_path):
    assert not any("Ljung" in name for name in page.table("Tests of the residuals")[0])
    latex = Path(results.export("acd_fits", tmp_path / "fits.tex")).read_text()
    for text in (page.text, flat(render(results, "out")), latex):
        assert "textbook Ljung-Box" in text


def test_each_table_says_whether_t_counts_ties(results, page, tmp_path):
    counted, not_counted = "ties included", "ties left out"
    source = page.path.read_text(encoding="utf-8")
    sections = dict(re.findall(r'<section id="(.*?)">(.*?)</section>', source, re.S))
    assert counted in sections["within-day"] and counted in sections["distributions"]
    for name in ("pooled-acd", "daily-acd", "diagnostics", "forecasts"):
        assert not_counted in sections[name] and counted not in sections[name]
    acd, table_7 = flat(render(results, "out")).split("Table 7. ")
    assert not_counted in acd and counted in table_7
    for name, words in (("within_day_summary", counted), ("acd_params", not_counted)):
        assert words in Path(results.export(name, tmp_path / "t.tex")).read_text()


@pytest.mark.parametrize("name", ["diagnostics", "lr_tests", "within_day", "class_fits"])
def test_latex_bounds_a_tiny_p_value(results, tmp_path, name):
    table = results.table(name)
    columns = list(table.filter(regex="^pvalue$|^p_"))
    folder = shutil.copytree(results.url, tmp_path / "out")
    table = pd.concat([table.reindex([0]).assign(**dict.fromkeys(columns, p)) for p in (0, 0.02)])
    table.to_parquet(folder / f"tables/{name}.parquet", index=False)
    path = acddist.open_results(folder).export(name, tmp_path / "t.tex")
    rows = [line.removesuffix(r" \\").split(" & ") for line in Path(path).read_text().splitlines()]
    shown = pd.DataFrame(rows[5:-2], columns=table.columns)[columns]
    assert [set(row) for row in shown.to_numpy()] == [{"$<0.001$"}, {"$0.020000$"}]

"""The findings follow the numbers, and say the same in the terminal, a notebook and the report."""

import math
import re
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from rich.cells import cell_len
from scipy import stats

import acddist
from acddist.report import words
from acddist.report.findings import cross_section
from acddist.report.text import plain
from tests.report.pages import number

TRUTH = {"alpha": 0.1, "beta": 0.8, "shape": 0.9, "day_spread": 0, "split": 0.3}
RATES = {"A": 6000, "B": 1500, "C": 1000, "株式会社": 700, "E": 1}
ACD = {"levels": [1, 13], "orders": [[1, 1]], "dists": ["exponential", "weibull"]}
STUDY = {
    "describe": {"levels": [1], "lags": 20},
    "distributions": {"levels": [1, 67, 134, 400], "families": ["exponential", "gamma"]},
    "within_day": {"levels": [1, 67, 134], "families": ["exponential", "gamma"]},
    "acd": ACD,
}


@pytest.fixture(scope="module")
def store(tmp_path_factory, client):
    folder = tmp_path_factory.mktemp("findings") / "ticks"
    options = {"days": 3, "ticks_per_day": RATES, "dynamics": TRUTH, "client": client}
    acddist.simulate(folder, symbols=list(RATES), **options)
    return folder


@pytest.fixture(scope="module")
def one(store, client):
    study = acddist.Study(**STUDY)
    return acddist.run(store, store.parent / "one", study, symbols="A", client=client)


@pytest.fixture(scope="module")
def many(store, client):
    study = acddist.Study(stages=["diagnostics"], acd=ACD | {"scopes": ["pooled"]})
    return acddist.run(store, store.parent / "many", study, client=client, report=False)


def flat(text):
    return " ".join(str(text).split())


def altered(results, folder, **tables):
    shutil.copytree(results.url, folder / "out", ignore=shutil.ignore_patterns("report", "_work"))
    for name, table in tables.items():
        table.to_parquet(folder / f"out/tables/{name}.parquet")
    return acddist.open_results(folder / "out")


def test_the_findings_recover_the_truth(one):
    said = flat(one)
    assert "lowest BIC is ACD(1,1) with Weibull errors" in said
    pattern = r"persistence is (\S+) \(robust error (\S+)\), a half-life of (\S+) .*?\((\S+) s at"
    persistence, error, half_life, seconds = map(number, re.search(pattern, said).groups())
    assert abs(persistence - 0.9) < 3 * error < 0.05
    assert half_life == pytest.approx(math.log(0.5) / math.log(persistence), rel=0.01)
    assert seconds == pytest.approx(half_life * 23_400 / (6000 * 0.7), rel=0.1)
    assert number(re.search(r"(\S+) are zero", said)[1]) == pytest.approx(30, abs=1.5)


def test_a_symbol_fills_at_most_a_screen(one):
    (screen,) = (part for part in str(one).split("\n\n") if part.startswith("A\n"))
    assert len(screen.splitlines()) <= 24 and max(map(len, str(one).splitlines())) <= 100
    assert str(one).isascii()


def test_the_report_and_a_notebook_open_alike_and_each_section_with_a_finding(one):
    source = Path(one.url, "report/index.html").read_text(encoding="utf-8")
    opening, notebook = (
        re.findall(r"</dt>\s+<dd>(.*)</dd>", s) for s in (source, one._repr_html_())
    )
    assert opening == notebook and len(opening) == 6
    for finding in opening:
        assert flat(plain(finding)).replace("&lt;", "<") in flat(one.summary("A"))
        assert f'<p class="finding">{finding}</p>' in source
    firsts = dict(re.findall(r'<section id="(.*?)">\s*<h2>.*</h2>\s*<p class="(\w+)"', source))
    unfound = {name for name, tone in firsts.items() if tone != "finding"}
    assert len(firsts) == 14
    assert unfound == {"findings", "forecasts", "volatility", "prices", "study"}


def test_the_levels_are_those_that_pass(one, tmp_path):
    fits, days = one.table("pooled_edf"), one.table("within_day_summary")
    fits["passed"] = (fits["family"] == "gamma") & (fits["T"] != 67)
    days["days_passed"] = np.where((days["family"] == "exponential") & (days["T"] > 1), 2, 1)
    said = flat(altered(one, tmp_path, pooled_edf=fits, within_day_summary=days))
    assert "pooled, the gamma passes at T = 1 and 134 to 400; the exponential at no level" in said
    assert "tested, the exponential passes at T = 67 to 134; the gamma at no level" in said


def test_families_that_agree_share_a_clause():
    alike = {name: {1: False, 13: True} for name in ("gamma", "weibull")}
    assert words.passing(alike) == "the gamma and Weibull pass at T = 13"


@pytest.mark.slow
@pytest.mark.parametrize(
    ("flaw", "verdict"),
    [
        ("none", "It passes all 6 tests"),
        ("tests", "It is rejected by 2 of 6 tests of its residuals at 5%: dispersion and PIT."),
        ("status", "It is nonstationary."),
        ("omega", "It has a negative omega."),
    ],
)
def test_a_flawed_fit_is_never_said_to_pass(many, tmp_path, flaw, verdict):
    fits, params, tests = map(many.table, ["acd_fits", "acd_params", "diagnostics"])
    failed = tests["test"].isin(["pit", "dispersion"]) & (flaw == "tests")
    tests["pvalue"] = np.where(failed, 0.01, 0.5)
    fits.loc[(fits["dist"] == "weibull") & (flaw == "status"), "status"] = "nonstationary"
    omega = (params["dist"] == "weibull") & (params["param"] == "omega")
    params.loc[omega & (flaw == "omega"), "estimate"] = -0.01
    results = altered(many, tmp_path, acd_fits=fits, acd_params=params, diagnostics=tests)
    said, broken = flat(results.summary("A")), flaw in ("status", "omega")
    assert verdict in said and ("It passes" in said) == (flaw == "none")
    assert ("The best valid fit, ACD(1,1) exponential at T = 1, passes" in said) == broken
    assert said.count("half-life") == 1
    (row,) = re.findall(r"^A  .*", str(results), re.MULTILINE)
    assert ("passes" in row) == (flaw == "none") and ("Half-lives" in str(results)) != broken
    used = cross_section.by_symbol(results).iloc[0]
    assert (used["valid_persistence"] != used["persistence"]) == pd.isna(used["shape"]) == broken


def test_without_diagnostics_or_a_half_life(many, tmp_path):
    results = altered(many, tmp_path, acd_fits=many.table("acd_fits").assign(half_life=np.nan))
    results.stages.remove("diagnostics"), results.tables.remove("diagnostics")
    said = flat(results.summary("A"))
    assert "It is untested: the study ran no diagnostics." in said
    assert "Its persistence is 0." in said and "half-life" not in said


def test_many_symbols_share_a_table_and_a_figure(many):
    rows = str(many).split("---\n")[1].split("\nHalf-lives")[0].splitlines()
    assert [row.split()[0] for row in rows] == list(RATES)
    assert len(set(map(cell_len, rows))) == 1
    fits = many.table("acd_fits").query("T == 1").sort_values("bic").drop_duplicates("symbol")
    expected = fits.set_index("symbol")["persistence"][list(RATES)[:4]]
    assert [number(row.split()[-2]) for row in rows[:4]] == pytest.approx(list(expected), abs=5e-4)
    shapes = many.table("acd_params").query("T == 1 and param == 'shape'")["estimate"]
    drawn = [y for line in many.plot("compare_liquidity").axes[1].lines for y in line.get_ydata()]
    assert sorted(drawn) == pytest.approx(sorted(shapes))


def test_trends_follow_the_ranks():
    trades, noise = np.arange(1.0, 13), np.resize([1.0, 3, 2], 12)
    rows = pd.DataFrame({"trades": trades, "valid_persistence": trades / 20, "shape": 1 / trades})
    rows = rows.assign(gain=noise, dist="gamma", calibration="good", valid_verdict="passes")
    rows = rows.assign(shape_verdict="passes", symbol=list("ABCDEFGHIJKL"))
    rows.loc[0, "valid_persistence"] = np.nan
    said = cross_section.trends(rows)
    assert "persistence rises (rank correlation 1.00, p < 0.001, n = 11)" in said
    assert "gamma shape falls (−1.00" in said and "not passed" not in said
    rho = np.corrcoef(trades, stats.rankdata(noise))[0, 1]
    assert f"gain shows no clear trend ({rho:.2f}" in said
    assert "not passed" in cross_section.trends(rows.assign(calibration="poor"))
    assert "needs estimates for 10" in cross_section.trends(rows[:9])


@pytest.mark.parametrize(("method", "unit"), [("none", "s"), (None, "no unit")])
def test_unadjusted_durations_are_in_seconds(store, client, tmp_path, method, unit):
    settings = {"levels": [13], "series": ["adjusted"], "families": ["gamma"]}
    seasonality = {"method": method} if method else {}
    study = acddist.Study(stages=["within_day"], within_day=settings, seasonality=seasonality)
    results = acddist.run(store, tmp_path, study, symbols="C", client=client, report=False)
    assert results.plot("daily_fits").axes[1].get_ylabel() == f"Scale ({unit})"


@pytest.mark.parametrize("n", [5, 12, 400])
def test_the_rank_correlation_is_scipy_s_with_ties(n):
    x, noise = np.random.default_rng(n).integers(0, 6, (2, n))
    found = cross_section.rank_correlation(pd.Series(x), pd.Series(noise - 0.3 * x))
    assert found == pytest.approx(tuple(stats.spearmanr(x, noise - 0.3 * x)), rel=1e-9)

"""The HTML report and the export, on one shared run with awkward names."""

import csv
import html
import json
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import fsspec
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import acddist
from acddist import InputError
from acddist.cli import main
from acddist.report import export, numbers
from acddist.report.figures import FIGURES
from acddist.report.page import file_name, page_path
from acddist.report.site import write_report
from tests.report.pages import Page, number
from tests.stores import clustered_day, make_store

BUSY, THIN, LONE = "=<script>&%_", "BTC/USDT", "-lone"
DAYS = ["2014-03-06", "2014-03-07", "2014-03-10"]
FAMILIES = ["exponential", "weibull", "gamma"]
STUDY = {
    "stages": [
        "describe",
        "distributions",
        "within_day",
        "acd",
        "diagnostics",
        "volatility",
        "tick_models",
    ],
    "tick_models": {"scored_days": 2},
    "volatility": {"price_models": ["acm", "impact", "var"], "acm_order": [1, 0], "var_paths": 500},
    "describe": {"levels": [1, 13], "lags": 50},
    "distributions": {"levels": [13, 4000], "families": FAMILIES},
    "within_day": {"levels": [1, 13, 67]},
    "acd": {"levels": [1, 13], "orders": [[1, 1]], "dists": ["exponential", "gamma"]},
}
QUICK = {"stages": ["within_day"], "within_day": {"levels": [13]}}


@pytest.fixture(scope="module")
def stamps():
    rng = np.random.default_rng(3)
    sizes = {BUSY: 4000, THIN: 12, LONE: 1}
    return {name: [clustered_day(rng, day, n) for day in DAYS] for name, n in sizes.items()}


@pytest.fixture(scope="module")
def store(tmp_path_factory, stamps, client):
    folder = tmp_path_factory.mktemp("report") / "<b>&%_"
    folder.mkdir()
    return make_store(folder, stamps, client, quoted=True)


@pytest.fixture(scope="module")
def results(store, client):
    return acddist.run(store, store.parent / "out", acddist.Study(**STUDY), client=client)


@pytest.fixture(scope="module")
def pages(results):
    folder = Path(results.url, "report")
    found = {symbol: Page(folder / page_path(symbol)) for symbol in results.symbols}
    return found | {None: Page(folder / "index.html")}


def call(capsys, *args):
    with pytest.raises(SystemExit) as exit:
        main([str(arg) for arg in args])
    return exit.value.code, *capsys.readouterr()


@pytest.mark.slow
def test_pages_reach_every_file_and_every_figure(results, pages):
    written = {path for path in Path(results.url, "report").rglob("*") if path.is_file()}
    assert {path for page in pages.values() for path in page.files()} == written
    shown = [path.stem for key in (BUSY, None) for path in pages[key].files()]
    assert set(FIGURES) <= set(shown)


def test_symbols_and_paths_stay_text(store, pages):
    for page in (pages[None], pages[BUSY]):
        assert BUSY in page.text and str(store) in page.text
        assert page.tags.count("script") == 1 and "b" not in page.tags
        assert "Simulated data" not in page.text


def test_findings_and_table_1_agree_with_the_stamps(stamps, pages):
    durations = np.concatenate([np.diff(day) for day in stamps[BUSY]]) / 1e9
    text = pages[BUSY].text
    assert "kept 12,000 trades on 3 days" in text
    assert f"{np.mean(durations == 0):.1%} are zero" in text
    assert text.index("kept 12,000") < text.index("Days, trades and durations")
    row = dict(zip(*pages[BUSY].table("Raw durations by level")[:2], strict=True))
    expected = [len(durations), durations.mean(), np.quantile(durations, 0.95), durations.max()]
    assert [number(row[key]) for key in ("n", "Mean", "95%", "Max")] == pytest.approx(
        expected, rel=5e-4
    )


@pytest.mark.parametrize("symbol", [BUSY, None])
def test_table_7_counts_the_daily_verdicts(results, pages, symbol):
    groups, header, *rows = pages[symbol].table("Table 7")
    assert groups[1:] == ["Exponential", "Weibull", "Gamma"]
    assert header[3:] == ["Refit", "Known", "BH"] * 3
    days = results.table("within_day", symbol).query("status == 'ok'")
    verdicts = days.groupby(["T", "family"])[["passed_refit", "passed_known", "passed_bh"]].mean()
    for level, row in zip([1, 13, 67], rows, strict=True):
        expected = 100 * verdicts.loc[level].loc[FAMILIES].to_numpy(float).ravel()
        assert list(map(number, row[3:])) == pytest.approx(expected, abs=0.05)
        assert ("†" in row[0]) == days.loc[days["T"] == level, "too_many_ties"].any()
    assert (verdicts["passed_refit"] != verdicts["passed_known"]).any()
    assert "7.6%" in pages[symbol].text and "independent sample" in pages[symbol].text


def test_pooled_fits_show_estimates_above_robust_errors(results, pages):
    header, _, gamma = pages[BUSY].table("Pooled fits at T = 1,")
    params = results.table("acd_params", BUSY)
    alpha = params.query("scope == 'pooled' & T == 1 & dist == 'gamma' & param == 'alpha1'")
    shown = list(map(number, gamma[header.index("α₁")].split()))
    assert shown == pytest.approx([alpha["estimate"].item(), alpha["se_robust"].item()], rel=5e-3)
    assert "lowest BIC is ACD(1,1) with gamma errors" in pages[BUSY].text


def test_too_little_data_leaves_sentences(pages):
    assert "No day could be tested" in pages[THIN].text
    assert "leaves no duration to study" in pages[LONE].text
    assert f"No duration is left for {LONE}" in pages[None].text
    for page in pages.values():
        assert not re.search(r"\b(nan|NaN|None|NaT)\b|<NA>", page.text)


def test_a_report_is_replaced_whole_or_not_at_all(store, client, tmp_path, capsys):
    def run(symbols, **options):
        study = acddist.Study(**QUICK)
        return acddist.run(store, tmp_path, study, symbols=symbols, client=client, **options)

    def contents():
        return {path: path.read_bytes() for path in tmp_path.glob("report/**/*.*")}

    def interrupted(function, items):
        function(items[0])
        raise KeyboardInterrupt

    results = run([THIN, LONE])
    (tmp_path / "notes.txt").write_text("mine")
    before = contents()
    with pytest.raises(KeyboardInterrupt):
        write_report(results, map=interrupted)
    assert contents() == before and not (tmp_path / "_work/report").exists()
    results.write_report()
    assert contents() == before  # one process draws what the cluster drew

    run([THIN], report=False)
    assert not (tmp_path / "report").exists()
    status, out, _ = call(capsys, "report", tmp_path, "--scheduler", client.scheduler.address)
    page = Page(out.strip())
    assert status == 0 and set(contents()) == {page.path, *page.files()}
    assert "did not run the acd stage" in page.text and LONE not in page.text
    assert (tmp_path / "notes.txt").read_text() == "mine"


@pytest.mark.slow
def test_many_simulated_symbols_on_an_object_store(client, tmp_path):
    symbols = ["..", "a", "A", "CON", *(f"S{i}" for i in range(5))]
    acddist.simulate(tmp_path, symbols=symbols, days=1, ticks_per_day=40, client=client)
    out, fs = f"memory://{tmp_path.name}", fsspec.filesystem("memory")
    results = acddist.run(tmp_path, out, acddist.Study(**QUICK), client=client, report=False)
    fs.pipe_file(f"{out}/report/symbols/OLD.html", b"stale")
    text = fs.cat_file(results.write_report(client=client)).decode()
    written = {path.rpartition("/")[2].lower() for path in fs.find(f"{out}/report/symbols")}
    fs.rm(out, recursive=True)
    assert written == {name.lower() for name in re.findall(r'href="symbols/(.*?)"', text)}
    assert len(written) == len(symbols)
    assert "Simulated data" in text and "of 9 symbols on 1 day." in text


@given(st.lists(st.text("aA1./\\_- é<\n", min_size=1), unique=True, min_size=2))
def test_file_names_are_plain_and_distinct(symbols):
    names = [file_name(symbol) for symbol in symbols]
    assert len({name.lower() for name in names}) == len(symbols)
    assert all(re.fullmatch(r"[A-Za-z0-9][\w-]{0,59}", name, re.ASCII) for name in names)


@given(st.floats(allow_nan=False, allow_infinity=False, min_value=-1e300, max_value=1e300))
def test_numbers_keep_four_digits(value):
    for spell in (numbers.real, numbers.short):
        assert number(spell(value)) == pytest.approx(value, rel=5.001e-4, abs=1e-320)


# Runs after the page's own script, and leaves what it saw in the page.
PROBE = """<script>
const seen = {errors: []};
onerror = message => seen.errors.push(message);
onload = () => {
  const grid = document.querySelector(".sortable");
  const names = () => [...grid.querySelectorAll("tbody tr")]
    .filter(row => row.offsetHeight).map(row => row.cells[0].textContent);
  if (grid) {
    const heading = [...grid.querySelectorAll("button")].find(b => /Mean/.test(b.textContent));
    heading.click(); seen.ascending = names();
    heading.click(); seen.descending = names();
    const filter = grid.querySelector("input");
    filter.value = "usdt"; filter.dispatchEvent(new Event("input")); seen.filtered = names();
  }
  seen.widths = [...document.images].map(image => image.naturalWidth);
  seen.urls = [...document.querySelectorAll("[src], [href]")].map(tag => tag.src || tag.href);
  document.body.innerHTML = "<pre id=seen></pre>";
  document.getElementById("seen").textContent = JSON.stringify(seen);
};
</script>"""


@pytest.mark.parametrize("symbol", [None, BUSY])
def test_chromium_shows_it_from_disk(results, pages, tmp_path, symbol):
    browser = next(filter(None, map(shutil.which, ["chromium", "chromium-browser"])), None)
    if browser is None:
        pytest.skip("needs chromium on PATH")
    moved = shutil.copytree(Path(results.url, "report"), tmp_path / "moved")
    page = moved / ("index.html" if symbol is None else page_path(symbol))
    source = page.read_text(encoding="utf-8")
    page.write_text(source.replace("</body>", f"{PROBE}</body>"), encoding="utf-8")
    flags = "--headless --disable-gpu --disable-quic --no-first-run --disable-sync --dump-dom"
    flags += " --disable-background-networking --disable-component-update"
    if hasattr(os, "geteuid") and os.geteuid() == 0:
        flags += " --no-sandbox"  # it refuses to start as root otherwise
    command = [browser, *flags.split(), f"--user-data-dir={tmp_path / 'profile'}", page.as_uri()]
    dom = subprocess.run(command, capture_output=True, check=True, timeout=120).stdout.decode()
    seen = json.loads(html.unescape(re.search(r'<pre id="seen">(.*?)</pre>', dom)[1]))

    assert not seen["errors"]
    assert len(seen["widths"]) == pages[symbol].tags.count("img") > 0 and all(seen["widths"])
    assert all(url.startswith((moved.as_uri(), "data:")) for url in seen["urls"])
    assert not re.search(r"://|url\(|@import|fetch\(", source)
    if symbol is None:
        assert seen["ascending"] == [BUSY, THIN, LONE]  # which has no mean
        assert seen["descending"] == [THIN, BUSY, LONE]
        assert seen["filtered"] == [THIN]


def test_csv_keeps_every_digit_and_runs_no_formula(results, tmp_path):
    for name in results.tables:
        table = results.table(name)
        path = results.export(name, tmp_path / f"{name}.csv")
        back = pd.read_csv(path, dtype=str)
        assert list(back) == list(table)
        assert list(back["symbol"]) == [s if s == THIN else f"'{s}" for s in table["symbol"]]
        for column in table.select_dtypes("number"):
            np.testing.assert_array_equal(list(map(float, back[column])), table[column])
    with (tmp_path / "acd_fits.csv").open(newline="") as file:
        first = next(csv.DictReader(file))
    assert first["n"].isdigit() and first["date"] in ["", *DAYS]
    assert (results.table("acd_fits")["loglik"] < 0).any()


@pytest.mark.slow
def test_latex_is_booktabs_with_text_escaped(results, tmp_path):
    for name in results.tables:
        lines = Path(results.export(name, tmp_path / "table.tex")).read_text().splitlines()
        table = results.table(name)
        assert [lines[2], lines[4], lines[-2]] == [r"\toprule", r"\midrule", r"\bottomrule"]
        assert [line.count(" & ") for line in lines[5:-2]] == [table.shape[1] - 1] * len(table)
        assert len(lines) - 7 == len(table) and all(line.isascii() for line in lines)
        assert not re.search(r"(?<!\\)[%_#]|(?<!\$)<|>|nan", "\n".join(lines[1:]))
    path = results.export("acd_fits", tmp_path / "fit.tex", BUSY, scope="pooled", T=[13])
    cells = [line.split(" & ") for line in Path(path).read_text().splitlines()[5:-2]]
    fits = results.table("acd_fits", BUSY).query("scope == 'pooled' & T == 13")
    assert {row[0] for row in cells} == {r"=\textless{}script\textgreater{}\&\%\_"}
    shown = [row[list(fits).index("loglik")].strip("$").replace("{,}", "") for row in cells]
    assert list(map(float, shown)) == pytest.approx(list(fits["loglik"]), abs=0.005)
    assert export.escape_latex(r"[a]--\$^") == r"{[}a{]}-{}-\textbackslash{}\$\textasciicircum{}"


def test_figures_are_exported_and_shown_in_a_notebook(results, tmp_path, capsys):
    path = tmp_path / "new/curve.PDF"
    status, out, _ = call(capsys, "export", results.url, "seasonality", path, "--symbol", BUSY)
    assert (status, out) == (0, f"{path}\n") and path.read_bytes().startswith(b"%PDF")
    one, other = (
        Path(results.export("correlogram", tmp_path / "acf.png", BUSY, T=level)).read_bytes()
        for level in (1, 13)
    )
    assert one.startswith(b"\x89PNG") and one != other
    assert results.figures == list(FIGURES)
    assert results.plot("seasonality", BUSY)._repr_png_().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("table7 out.csv", "within_day_summary, "),
        ("table7 out.csv", "Figures: trades_per_day, "),
        ("days out.pdf", ".csv or .tex"),
        ("ecdf out", ".pdf or .png"),
        ("days out.csv --symbol BTC/USD", "Did you mean 'BTC/USDT'?"),
        ("ecdf out.pdf", "Name one"),
        ("ecdf out.pdf --symbol=-lone", "Too few"),
    ],
)
def test_a_bad_export_is_one_line(results, tmp_path, monkeypatch, capsys, line, cause):
    monkeypatch.chdir(tmp_path)
    status, out, err = call(capsys, "export", results.url, *line.split())
    assert (status, out, err.count("\n")) == (2, "", 1) and cause in err
    assert not list(tmp_path.iterdir())


def test_rows_that_do_not_exist_are_refused(results, tmp_path):
    with pytest.raises(InputError, match="T = 14"):
        results.export("describe", tmp_path / "table.csv", T=[13, 14])
    with pytest.raises(InputError, match="Did you mean 'series'"):
        results.export("describe", tmp_path / "table.csv", serie="raw")


def test_matplotlib_waits_for_a_figure(results, tmp_path):
    script = """
import sys, acddist
results = acddist.open_results(sys.argv[1])
results.export("days", sys.argv[2]), results.figures
assert not {"matplotlib", "numba", "dask"} & set(sys.modules)
results.plot("trades_per_day", "BTC/USDT")._repr_png_()
assert "matplotlib" in sys.modules and "matplotlib.pyplot" not in sys.modules
"""
    subprocess.run([sys.executable, "-c", script, results.url, tmp_path / "days.csv"], check=True)

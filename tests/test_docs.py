"""The manual against the product: its examples run, its links lead somewhere, it omits nothing."""

import re
import shutil
import tomllib
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import typer
import yaml
from pydantic import BaseModel

import acddist
from acddist.cli import main
from acddist.cli.app import app
from acddist.engine.queue.cluster_file import read_cluster_file
from acddist.results.schema import ARRAYS, TABLES
from tests import manual
from tests.manual import PAGES, ROOT
from tests.stores import clustered_day, trades_frame

PROGRAM = typer.main.get_command(app)
SECTIONS = {
    name: type(field.default)
    for name, field in acddist.Study.model_fields.items()
    if isinstance(field.default, BaseModel)
}


def each(pages):
    return pytest.mark.parametrize("page", pages, ids=lambda page: str(page.relative_to(ROOT)))


def examples(page):
    return [block for block in manual.blocks(page) if block.language in ("python", "sh", "toml")]


def parse(arguments):
    """Check a command line without running it, and return its options."""
    name, *rest = arguments
    options = PROGRAM.commands[name].make_context(name, rest).params
    if name == "submit" and not options["work"][0].endswith(".py"):
        parse(options["work"])
    return options


def call(arguments, client):
    # Worker processes take seconds to start, so the suite's cluster stands in for them.
    shared = ["--scheduler", client.scheduler.address] * ("scheduler" in parse(arguments))
    with pytest.raises(SystemExit) as exit:
        main([*arguments, *shared])
    assert exit.value.code == 0, arguments


@pytest.fixture(scope="module")
def desk(tmp_path_factory, client):
    """A folder with the files that the examples name."""
    folder = tmp_path_factory.mktemp("desk")
    rng = np.random.default_rng(0)
    days = [clustered_day(rng, date, 10_000) for date in ("2014-01-02", "2014-01-03")]
    trades = trades_frame({"SPY": days})
    (folder / "trades").mkdir()
    trades.to_csv(folder / "trades/spy.csv", index=False)
    trades[:100].assign(symbol="IBM").to_csv(folder / "trades.csv.gz", index=False)
    (folder / "BCHEUR.csv").write_text("1502030000,215.5,0.25\n1502030007,216.0,1.5\n")
    lean = folder / "lean/equity/usa/tick/aig"
    lean.mkdir(parents=True)
    with zipfile.ZipFile(lean / "20140102_trade.zip", "w") as archive:
        archive.writestr("20140102_aig_Trade_Tick.csv", "34200001,500700,100,P,1,0\n")
    durations = pd.DataFrame({"time": trades.time, "adjDur": trades.time.diff().dt.total_seconds()})
    durations.query("0 < adjDur < 3600").to_csv(folder / "durations.csv")

    acddist.ingest(folder / "trades", folder / "ticks", calendar="XNYS", client=client)
    acddist.run(folder / "ticks", folder / "results", client=client, report=False)
    return folder


@pytest.mark.slow
@each([page for page in PAGES if examples(page)])
def test_the_examples_run_in_order(page, desk, tmp_path, monkeypatch, client, capsys):
    shutil.copytree(desk, tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)
    names = {"acddist": acddist, "results": acddist.open_results("results")}
    blocks = manual.blocks(page)
    for block, following in zip(blocks, [*blocks[1:], None], strict=True):
        if block.language == "toml":
            Path("block.toml").write_text(block.code, encoding="utf-8")
            is_cluster = "system" in tomllib.loads(block.code)
            (read_cluster_file if is_cluster else acddist.Study.from_toml)("block.toml")
        elif block.language == "sh":
            for arguments in manual.commands(block.code):
                call(arguments, client) if block.runs else parse(arguments)
            names["results"] = acddist.open_results("results")  # a run may have replaced them
        elif block.language == "python":
            code = compile("\n" * block.line + block.code, page, "exec")
            if block.runs:
                capsys.readouterr()
                exec(code, names)
            if following and following.language == "output":
                assert capsys.readouterr().out == following.code


@each(PAGES)
def test_no_example_escapes_the_test(page):
    for block in manual.blocks(page):
        assert block.language in ("python", "sh", "toml", "output", "text", "r"), block


@pytest.mark.parametrize("name", ["acddist", *PROGRAM.commands])
def test_the_examples_in_the_help_parse(name):
    command = PROGRAM.commands.get(name, PROGRAM)
    lines = manual.commands(command.help.partition("Example:")[2])
    assert lines
    for arguments in lines:
        parse(arguments)


@each(PAGES)
def test_links_lead_somewhere(page):
    for link in manual.links(page):
        path, _, anchor = link.partition("#")
        target = page.parent / path if path else page
        assert target.exists(), link
        assert not anchor or anchor in manual.anchors(target), link


def test_the_index_lists_every_page():
    listed = {link.partition("#")[0] for link in manual.links(ROOT / "docs/README.md")}
    assert {page.name for page in ROOT.glob("docs/*.md")} - listed == {"README.md"}


@each(PAGES)
def test_nothing_is_installed_from_an_index(page):
    """acddist is on none, so that name could be anyone's package."""
    text = page.read_text(encoding="utf-8")
    assert not re.search(r"""install ['"]?acddist(?!\S* @ )""", text)


@pytest.mark.parametrize("name", SECTIONS)
def test_the_study_page_has_each_section_s_keys(name):
    listed = manual.first_column(manual.section("study.md", f"`[{name}]`"))
    assert listed == set(SECTIONS[name].model_fields)


def test_the_study_page_has_the_top_level_keys():
    listed = manual.first_column(manual.section("study.md", "Top level"))
    assert listed == {"preset", *acddist.Study.model_fields} - set(SECTIONS)


def test_the_results_page_has_every_table_and_array():
    published = {name for name, table in TABLES.items() if table.published}
    assert published <= manual.quoted(manual.section("results.md", "Tables"))
    assert manual.first_column(manual.section("results.md", "Arrays")) == set(ARRAYS)


def test_the_api_page_has_every_public_name():
    assert manual.quoted(manual.section("api.md", "Where to look")) == set(acddist.__all__)


def test_citations_are_found_in_each_form():
    text = "After Ab, Cý and\nEf (2024, p. 3), Gh's (1990) (Ij et al. 2008; Kl, 1985) in May 2013."
    found = {"Ab, Cý and Ef (2024)", "Gh (1990)", "Ij et al. (2008)", "Kl (1985)"}
    assert manual.citations(text) == found


def test_the_bibliography_has_every_cited_source():
    text = (ROOT / "docs/bibliography.md").read_text(encoding="utf-8")
    listed = set(re.findall(r"^\| ([^|]+) \|", text, flags=re.MULTILINE))
    for path in [*PAGES, *ROOT.glob("acddist/**/*.py")]:
        assert manual.citations(path.read_text(encoding="utf-8")) <= listed, path


def test_the_citation_file_describes_this_package():
    citation = yaml.safe_load((ROOT / "CITATION.cff").read_text(encoding="utf-8"))
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    assert citation["version"] == acddist.__version__
    assert (citation["title"], citation["license"]) == (project["name"], project["license"])

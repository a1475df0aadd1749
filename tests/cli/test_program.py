"""The program as users run it. Only what needs a process of its own gets one; they are slow."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest
import typer
from rich.cells import cell_len

import acddist
from acddist.cli import main
from acddist.cli.app import app

PROGRAM = [sys.executable, "-m", "acddist"]
STUDY = 'stages = ["within_day"]\n[within_day]\nlevels = [13]\n'


@pytest.fixture
def call(capsys):
    def call(*args):
        with pytest.raises(SystemExit) as exit:
            main([str(arg) for arg in args])
        return exit.value.code, *capsys.readouterr()

    return call


@pytest.fixture
def folder(tmp_path, monkeypatch, client):
    """A working folder with a store and a study."""
    monkeypatch.chdir(tmp_path)
    acddist.simulate("ticks", symbols=["AAA"], days=2, ticks_per_day=2000, client=client)
    Path("study.toml").write_text(STUDY)
    return tmp_path


def test_help_loads_no_heavy_library():
    done = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "acddist", "--help"],
        capture_output=True,
        text=True,
        check=True,
    )
    loaded = {line.split("|")[-1].strip().split(".")[0] for line in done.stderr.splitlines()}
    assert "typer" in loaded
    assert not loaded & {"numba", "dask", "distributed", "pandas", "pyarrow", "scipy"}


@pytest.mark.parametrize("command", typer.main.get_command(app).commands)
def test_every_help_has_an_example(call, command):
    status, out, _ = call(command, "--help")
    assert status == 0
    assert f"acddist {command} " in out.partition("Example")[2]


def test_version(call):
    assert call("--version") == (0, f"acddist {acddist.__version__}\n", "")


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("run nowhere --out out", "nowhere"),
        ("run empty --out out", "empty"),
        ("run ticks --out out --symbols AAB", "Did you mean 'AAA'?"),
        ("run ticks --out out --symbols [/bold]", "[/bold]"),
        ("run ticks --out out --symbols ,", "names no symbol"),
        ("run ticks --out out --start 2020-01-01", "No trades from 2020-01-01"),
        ("run ticks --out out --end tomorrow", "not a date"),
        ("run ticks --out out --config missing.toml", "missing.toml"),
        ("run ticks --out out --config typo.toml", "Did you mean 'levels'?"),
        ("run ticks --out thesis", "left alone"),
        ("run ticks --out out --workers 0", "at least 1"),
        ("run ticks --out out --workers 2 --scheduler {scheduler}", "either"),
        ("simulate out --days 0", "days"),
        ("simulate out --ticks-per-day -5", "ticks"),
        ("simulate out --workers 0", "at least 1"),
        ("simulate thesis", "thesis"),
        ("demo --out thesis/draft.tex", "draft.tex"),
    ],
)
def test_bad_input_is_one_line_and_changes_nothing(call, folder, client, line, cause):
    Path("empty").mkdir()
    Path("thesis").mkdir()
    Path("thesis/draft.tex").write_text("years of work")
    Path("typo.toml").write_text("[acd]\nlevles = [1]\n")
    before = sorted(folder.rglob("*"))
    status, out, err = call(*line.format(scheduler=client.scheduler.address).split())
    assert (status, out, err.count("\n")) == (2, "", 1)
    assert cause in err
    assert sorted(folder.rglob("*")) == before


def test_bad_usage_exits_2(call):
    status, out, err = call("simulate", "ticks", "--days", "many")
    assert (status, out) == (2, "")
    assert "--days" in err


def test_simulate_and_run_on_a_scheduler(call, folder, client):
    scheduler = ["--scheduler", client.scheduler.address]
    status, out, _ = call(
        "simulate", "[b]", "--symbols", "A, B", "--ticks-per-day", 900, *scheduler
    )
    assert status == 0
    assert "[b]" in out
    chosen = ["--symbols", "B", "--start", "2014-01-03", "--end", "2014-01-07"]
    status, out, err = call(
        "run", "[b]", "--out", "[i]", "--config", "study.toml", "--no-report", *chosen, *scheduler
    )
    assert status == 0
    assert "By day" in out and "Table 7" not in out and "[i]" in out
    assert "Report" not in out and not Path("[i]/report").exists()
    assert "tasks done" in err and "tasks done" not in out and "\x1b" not in err
    days = acddist.open_results("[i]").table("days")
    assert list(zip(days.symbol, days.date.dt.day, strict=True)) == [("B", 3), ("B", 6), ("B", 7)]


def test_a_damaged_day_exits_1_after_printing_the_rest(call, folder, client):
    next(Path("ticks/symbol=AAA/date=2014-01-03").glob("*.parquet")).write_bytes(b"cut short")
    line = f"run ticks --out out --config study.toml --scheduler {client.scheduler.address}"
    line += " --tables"
    status, out, err = call(*line.split())
    assert status == 1
    assert "Table 7" in out and "1 part(s) of the study failed" in out
    assert "AAA 2014-01-03" in err
    assert out.endswith("Report: out/report/index.html\n")
    assert "<li>AAA 2014-01-03" in Path("out/report/index.html").read_text(encoding="utf-8")


@pytest.mark.slow
@pytest.mark.skipif(sys.platform == "win32", reason="needs a pseudo-terminal")
def test_the_demo_draws_bars_on_a_terminal_and_can_be_repeated(call, client, tmp_path, monkeypatch):
    terminal, stderr = os.openpty()
    with (tmp_path / "stdout").open("w") as stdout:
        demo = subprocess.Popen(
            [*PROGRAM, "demo", "--workers", "2"],
            cwd=tmp_path,
            stdout=stdout,
            stderr=stderr,
            env=os.environ | {"TERM": "xterm", "PYTHONIOENCODING": "utf-8"},
        )
    os.close(stderr)
    drawn = read_until_closed(terminal)
    assert demo.wait() == 0, drawn
    assert "━" in drawn and "tasks done" not in drawn and "Traceback" not in drawn
    out = (tmp_path / "stdout").read_text()
    assert out.startswith("SIMULATED DATA") and "Warning" not in drawn
    for name, truth in {"omega": 0.02, "alpha1": 0.06, "beta1": 0.92}.items():
        (row,) = re.findall(rf"^{name} .*", out, re.MULTILINE)
        shown, *pairs = map(float, re.findall(r"\d\.\d+", row))
        assert shown == truth and len(pairs) == 6
        assert all(
            abs(a - truth) < 3 * error for a, error in zip(pairs[::2], pairs[1::2], strict=True)
        )
    fits = acddist.open_results(tmp_path / "acddist-demo").table("acd_fits")
    assert set(fits.query("scope == 'pooled'")["status"]) == {"ok"}
    assert max(map(len, out.splitlines())) <= 80
    assert (tmp_path / out.rpartition("Report: ")[2].strip()).is_file()

    monkeypatch.chdir(tmp_path)
    status, again, err = call("demo", "--scheduler", client.scheduler.address)
    assert (status, again) == (0, out) and len((out + err).splitlines()) <= 70
    readme = (Path(__file__).parents[2] / "README.md").read_text(encoding="utf-8")
    assert readme.split("```text\n")[1].split("```")[0] in out


def test_the_demo_does_not_replace_the_results_of_a_study(call, folder, client):
    acddist.run("ticks", "mine", acddist.Study.from_toml("study.toml"), client=client, report=False)
    status, _, err = call("demo", "--out", "mine")
    assert status == 2 and "not a demo" in err
    assert acddist.open_results("mine").symbols == ["AAA"]


def read_until_closed(terminal):
    drawn = b""
    try:
        while chunk := os.read(terminal, 65536):
            drawn += chunk
    except OSError:  # how Linux says that the other end has closed
        pass
    os.close(terminal)
    return drawn.decode()


def test_no_command_passes_on_a_control_character(call, tmp_path, monkeypatch, client):
    monkeypatch.chdir(tmp_path)
    odd, wide = "A\x1b[2J\x07\x9b\u202eB", "トヨタ自動車"
    rows = (
        f"2014-03-03 10:00:{s // 2:02},{name},10,1\n" for name in (odd, wide) for s in range(90)
    )
    Path("t.csv").write_text("time,symbol,price,size\n" + "".join(rows), encoding="utf-8")
    Path("study.toml").write_text(STUDY)
    on = ["--scheduler", client.scheduler.address]
    ingest = [
        "ingest",
        "t.csv",
        "--store",
        "ticks",
        "--calendar",
        "XNYS",
        "--tz",
        "America/New_York",
    ]
    run = ["run", "ticks", "--out", "out", "--config", "study.toml", "--no-report", *on]
    for line in (
        [*ingest, "--dry-run"],
        [*ingest, *on],
        run,
        [*run, "--tables"],
        ["export", "out", "days", f"{odd}.csv"],
        ["info", odd],
        ["info", "ticks"],
    ):
        _, out, err = call(*line)
        assert r"A\x1b[2J\x07\x9b\u202eB" in out + err or line == [*ingest, *on], line
        assert (out + err).replace("\n", "").isprintable(), line
    assert wide in out and len(set(map(cell_len, out.splitlines()[:3]))) == 1

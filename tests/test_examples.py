import runpy
from pathlib import Path

import acddist

EXAMPLES = Path(__file__).parents[1] / "examples"


def test_the_laptop_examples_run_in_turn(tmp_path, monkeypatch, capsys):
    def printed_by(name):
        runpy.run_path(str(EXAMPLES / name), run_name="__main__")
        return capsys.readouterr().out

    monkeypatch.chdir(tmp_path)
    assert "BBB" in printed_by("laptop_study.py")
    assert Path("results/report/index.html").exists()
    ticks = str(acddist.open_results("results").table("days").ticks[0])
    assert ticks in printed_by("own_function_per_day.py")
    shown = printed_by("read_results.py")
    assert ticks in shown
    assert "xarray.Dataset" in shown

"""The table of stages, and what it takes to add one."""

import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray

from acddist.stage import declared
from tests.stores import clustered_day, make_store

PAUSES = """
from acddist.settings import Positive, Settings
from acddist.stage import Array, Stage, Table


class PauseSettings(Settings):
    seconds: Positive = 60.0


STAGE = Stage(
    version=1,
    module=__name__,
    settings={"pauses": PauseSettings()},
    paper={"seconds": 3.0},
    tables={"pauses": Table("Each day's long durations", "date:date count:int")},
    arrays={"pauses": Array("Long durations", "pauses", "count", "date")},
)


def run(context):
    return context.map_days(_count, seconds=context.study.pauses.seconds)


def _count(day, seconds):
    yield "pauses", {"count": int((day.raw.blocks(1).values > seconds).sum())}
"""
USER = """
import pickle, sys, acddist, pytest
from acddist.stage import STAGES

STAGES["pauses"] = "pauses"
assert acddist.Study(preset="paper").pauses.seconds == 3
with pytest.raises(acddist.InputError, match="Did you mean 'pauses.seconds'"):
    acddist.Study(seconds=100)
study = acddist.Study(stages=["pauses"], pauses={"seconds": 100})
results = acddist.run(*sys.argv[1:], study, workers=1)
assert results.study == study == pickle.loads(pickle.dumps(study))
assert results.stages == ["survey", "pauses"] and len(results.table("pauses")) == 2
"""


@pytest.mark.slow
def test_a_new_stage_is_one_file_and_one_line(tmp_path, client):
    rng = np.random.default_rng(0)
    days = [clustered_day(rng, date, 300) for date in ("2014-03-06", "2014-03-07")]
    store, out = make_store(tmp_path, {"A": days}, client), tmp_path / "out"
    (tmp_path / "pauses.py").write_text(PAUSES)
    (tmp_path / "user.py").write_text(USER)
    subprocess.run([sys.executable, tmp_path / "user.py", store, out], check=True)
    expected = [(np.diff(stamps) > 100e9).sum() for stamps in days]
    assert list(pd.read_parquet(out / "tables/pauses.parquet")["count"]) == expected
    assert list(xarray.open_zarr(out / "arrays.zarr")["pauses"].sel(symbol="A")) == expected


def test_stages_follow_those_they_need_and_share_no_name():
    stages = declared()
    for position, stage in enumerate(stages.values()):
        assert set(stage.needs) <= set(list(stages)[:position])
    for kind in ("settings", "tables", "arrays"):
        names = [name for stage in stages.values() for name in getattr(stage, kind)]
        assert len(names) == len(set(names)), kind


def test_declarations_are_light_to_import():
    script = """
import sys, acddist
acddist.Study(acd={"models": [{"model": "log2", "dist": "burr", "nonnegative": True}]})
assert not {"numba", "dask", "scipy"} & set(sys.modules)
acddist.open_results(sys.argv[1]).table("acd_fits")
assert not {"numba", "dask"} & set(sys.modules)
"""
    released = Path(__file__).parent / "fixtures/results_v1"
    subprocess.run([sys.executable, "-c", script, released], check=True)

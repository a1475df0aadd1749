"""A changed setting never meets a saved result of the old one."""

import pandas as pd
import pytest
from pydantic import BaseModel

from acddist import Study
from acddist.pipeline.checkpoints import fingerprint
from acddist.pipeline.run import run
from acddist.pipeline.stages.work import WORK
from acddist.stage import STAGES, with_needs

EVERYTHING = {
    "stages": [
        name for name in STAGES if name not in ("survey", "outliers", "quotes", "acd_series")
    ],
    "describe": {"levels": [13], "series": ["adjusted"], "lags": 5},
    "distributions": {"levels": [13], "families": ["exponential"]},
    "within_day": {"levels": [13], "series": ["raw", "residual"], "families": ["exponential"]},
    "acd": {"levels": [13], "orders": [(1, 1)], "dists": ["exponential"], "save_series": True},
    "forecast": {"levels": [13]},
    "volatility": {"levels": [13]},
}


class Watched:
    """A study that notes which of its parts are read."""

    def __init__(self, settings, seen, prefix=""):
        self._settings, self._seen, self._prefix = settings, seen, prefix

    def __getattr__(self, name):
        value = getattr(self._settings, name)
        if name == "execution":
            return Watched(value, self._seen, "execution.")
        self._seen.add(self._prefix + name)
        return value


def declared(stage):
    parts = ([*each.settings, *each.reads] for each in with_needs([stage]).values())
    return {"trades", "events"}.union(*parts)


def keys(model):
    for name, value in model:
        if isinstance(value, BaseModel):
            yield from ((name, key) for key, _ in value)


def test_each_stage_declares_all_that_it_reads(store, client, tmp_path, monkeypatch):
    seen = {name: set() for name in STAGES}

    def watching(run_stage):
        def watched(context):
            context.study = Watched(context.study, seen[context.stage])
            return run_stage(context)

        return watched

    for module in WORK.values():
        monkeypatch.setattr(module, "run", watching(module.run))
    run(store, tmp_path, Study(**EVERYTHING), symbols="BUSY", end="2014-03-07", client=client)
    assert {name: seen[name] - declared(name) for name in STAGES} == {n: set() for n in STAGES}
    read = {name.split(".")[0] for names in seen.values() for name in names}
    assert read == set(Study.model_fields) - {"stages"}


@pytest.mark.filterwarnings("ignore:Pydantic serializer warnings")
def test_every_key_reaches_the_fingerprint():
    for name, key in keys(Study()):
        section = getattr(Study(), name)
        assert fingerprint(section.model_copy(update={key: 12345})) != fingerprint(section), key


@pytest.mark.slow
@pytest.mark.parametrize(
    "change",
    [
        {"events": {"kind": "merged", "tolerance": 0.5}},
        {"seasonality": {"method": "linear"}},
        {"acd": EVERYTHING["acd"] | {"warmup_minutes": 60}},
    ],
)
def test_a_rerun_with_a_changed_setting_equals_a_fresh_run(store, client, tmp_path, change):
    def tested(out, **settings):
        study = Study(**EVERYTHING | {"stages": ["within_day"]} | settings)
        results = run(store, tmp_path / out, study, symbols="BUSY", client=client)
        return results.table("within_day")

    before, after = tested("out"), tested("out", **change)
    assert not after.equals(before)
    pd.testing.assert_frame_equal(after, tested("afresh", **change), check_exact=True)

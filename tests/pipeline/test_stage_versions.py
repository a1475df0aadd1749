"""Saved work lasts as long as a stage's version, so the version must follow its output."""

import json
import shutil
import subprocess
import sys
from dataclasses import replace
from importlib import import_module
from pathlib import Path

import pytest

import acddist
from acddist.pipeline.run import run
from acddist.stage import STAGES
from tests.pipeline import stage_outputs
from tests.pipeline.stage_outputs import compare, record
from tests.pipeline.test_stale_settings import EVERYTHING

SETTINGS = EVERYTHING | {"acd": EVERYTHING["acd"] | {"save_series": False}}


@pytest.fixture(scope="module")
def outputs(tmp_path_factory, client):
    return stage_outputs.outputs(tmp_path_factory.mktemp("outputs"), client)


def raise_version(monkeypatch, stage):
    module = import_module(STAGES[stage])
    monkeypatch.setattr(module, "STAGE", replace(module.STAGE, version=module.STAGE.version + 1))


@pytest.mark.parametrize("stage", STAGES)
def test_output_changes_only_with_the_version(outputs, stage):
    assert outputs[stage]
    current, changed = compare(stage, outputs[stage])
    assert current, "Record the new version: python -m scripts.record_stage_outputs"
    assert not changed, f"If this change is meant, raise the version in {STAGES[stage]}"


def test_a_change_is_recorded_only_under_a_new_version(outputs, tmp_path, monkeypatch):
    record("acd", found := outputs["acd"], tmp_path)
    moved = found | {"acd_params/se": found["acd_params/se"].copy()}
    moved["acd_params/se"][0] *= 1.001
    with pytest.raises(SystemExit, match=r"acd_params/se\. Raise its version"):
        record("acd", moved, tmp_path)
    assert compare("acd", moved, tmp_path) == (True, ["acd_params/se"])
    raise_version(monkeypatch, "acd")
    record("acd", moved, tmp_path)
    assert compare("acd", moved, tmp_path) == (True, [])


@pytest.fixture(scope="module")
def earlier(store, client, tmp_path_factory):
    out = tmp_path_factory.mktemp("earlier")
    run(store, out, acddist.Study(**SETTINGS), symbols="THIN", client=client)
    return out


def manifest(out):
    return json.loads((out / "run.json").read_text())


def redone(out):
    return {stage for stage, n in manifest(out)["cost"]["batches_computed"].items() if n}


def saved_totals(out):
    return {(path.parent.name, path.name) for path in out.glob("_work/*/*/total-*")}


@pytest.mark.parametrize(
    ("stage", "expected"),
    [
        ("within_day", {"within_day"}),
        ("acd", {"acd", "diagnostics"}),
        ("survey", set(STAGES) - {"outliers", "quotes", "acd_series"}),
    ],
)
def test_a_new_version_redoes_its_stage_and_those_that_need_it(
    earlier, store, client, tmp_path, monkeypatch, stage, expected
):
    out = shutil.copytree(earlier, tmp_path / "out")
    raise_version(monkeypatch, stage)
    run(store, out, acddist.Study(**SETTINGS), symbols="THIN", client=client)
    assert {name for name, _ in saved_totals(out) - saved_totals(earlier)} == expected
    assert redone(out) == expected & redone(earlier)  # nor is a batch of days reused


@pytest.mark.slow
def test_saved_work_survives_an_upgrade_that_raises_no_version(store, client, tmp_path):
    settings = {"stages": ["within_day"], "within_day": {"families": ["exponential"]}}
    settings["execution"] = {"batch_mb": 0.001}
    out, study = tmp_path / "out", acddist.Study(**settings)
    run(store, out, study, symbols="THIN", end="2014-03-07", client=client)
    before = manifest(out)["versions"]["code"]

    package = shutil.copytree(Path(acddist.__file__).parent, tmp_path / "acddist")
    edited = package / "pipeline/stages/survey/days.py"
    edited.write_text(edited.read_text("utf-8").replace("account", "entry"), "utf-8")
    script = f"""
import sys, acddist
acddist.run(*sys.argv[1:], acddist.Study(**{settings}), symbols="THIN", workers=1, report=False)
"""
    subprocess.run([sys.executable, "-c", script, store, out], cwd=tmp_path, check=True)
    assert manifest(out)["versions"]["code"] != before
    assert manifest(out)["cost"]["batches_computed"] == {"survey": 1, "within_day": 1}  # of three

"""Models listed one by one, and one that is no recursion × law, through every stage."""

import pickle
from dataclasses import dataclass

import numpy as np
import pytest
import xarray

from acddist import InputError, Study
from acddist.models import registry
from acddist.models.protocol import Model, Parameter
from acddist.pipeline.run import run

HELD = {"model": "linear", "dist": "weibull", "fixed": {"beta1": 0.5, "shape": 1.0}}
HELD_ID = "linear(1,1,beta1=0.5,shape=1)-weibull"
IDS = [HELD_ID, "linear(1,1)-exponential", "linear(1,1)-weibull", "poisson"]


@dataclass(frozen=True)
class Poisson(Model):
    parameters = (Parameter("rate", 0.0),)

    def starts(self, pilot):
        return [[0.5]]

    def loglik_terms(self, sample, params):
        return np.log(params[0]) - params[0] * sample.w

    def residuals(self, sample, params):
        return params[0] * sample.w


@pytest.fixture(scope="module")
def study():
    with pytest.MonkeyPatch.context() as patch:
        entry = registry.MODELS["linear"]._replace(home=f"{__name__}:Poisson")
        patch.setitem(registry.MODELS, "poisson", entry)
        yield Study(
            stages=["within_day", "acd", "diagnostics", "forecast"],
            within_day={"levels": [5], "series": ["residual"], "families": ["exponential"]},
            forecast={"levels": [5]},
            acd={
                "levels": [5],
                "models": [HELD, "linear", "poisson"],
                "orders": [(1, 1)],
                "dists": ["exponential", "weibull"],
                "save_series": True,
            },
        )


@pytest.fixture(scope="module")
def results(study, store, client, tmp_path_factory):
    return run(store, tmp_path_factory.mktemp("out"), study, symbols="BUSY", client=client)


def test_each_model_is_fitted_once_with_its_options(results, study):
    assert results.study == study == pickle.loads(pickle.dumps(study))
    assert hash(results.study) == hash(study)
    assert list(results.table("acd_fits").query("scope == 'pooled'")["model_id"]) == IDS
    pooled = results.table("acd_params").query("scope == 'pooled'").set_index(["model_id", "param"])
    assert pooled.loc[(HELD_ID, "beta1"), "estimate"] == 0.5
    assert pooled.loc[("poisson", "rate"), "estimate"] == pytest.approx(1)  # 1 / the scaled mean
    for name in ("acd_summary", "diagnostics", "residual_qq", "forecast_summary"):
        assert set(results.table(name)["model_id"]) == set(IDS), name
    assert HELD_ID in set(results.table("lr_tests")["smaller_model_id"])
    assert set(results.table("within_day")["status"]) == {"ok"}


def test_a_model_without_a_conditional_mean_is_compared_by_its_log_score(results):
    summary = results.table("forecast_summary").set_index("model_id")
    assert set(summary["days"]) == {4} and summary["log_loss"].notna().all()
    assert list(summary["qlike"].isna()) == [False, False, False, True]
    tests = results.table("forecast_tests").query("rival_model_id == 'poisson'")
    assert list(zip(tests["loss"], tests["status"], strict=True)) == [("log_loss", "ok")] * 3


def test_arrays_never_show_one_model_for_another(results):
    arrays = xarray.open_zarr(results.arrays_url).sel(symbol="BUSY", T=5)
    daily = results.table("acd_params").query("scope == 'day' and param == 'beta1'")
    for name, rows in daily.groupby("model_id"):
        found = arrays["acd_estimate_by_id"].sel(id=name, param="beta1", date=list(rows["date"]))
        np.testing.assert_array_equal(found, rows["estimate"])
    linear = arrays["acd_estimate"].sel(model="linear", p=1, q=1)
    alone, shared = linear.sel(dist="exponential"), linear.sel(dist="weibull")
    np.testing.assert_array_equal(alone, arrays["acd_estimate_by_id"].sel(id=IDS[1]))
    assert alone.coords["model_id"] == IDS[1]
    assert shared.coords["model_id"] == "" and shared.isnull().all()

    series = xarray.open_zarr(results.arrays_url, group="fitted/BUSY/T5")
    names = {HELD_ID, "linear_1_1_exponential", "linear_1_1_weibull", "poisson"}
    assert {name for name in series if "resid" in name} == {f"residual_{name}" for name in names}


@pytest.mark.parametrize(
    ("entry", "message"),
    [
        ({"cuts": 2}, "takes no cuts"),
        ({"fixed": {"beta7": 0.5}}, "Unknown fixed parameter 'beta7'"),
        ({"nonnegative": "yes"}, "nonnegative"),
        ({"presample": False}, r"linear\(1,1\)-exponential twice"),
    ],
)
def test_a_bad_entry_is_refused_before_any_work(store, tmp_path, entry, message):
    with pytest.raises(InputError, match=message):
        run(store, tmp_path / "out", Study(acd={"models": ["linear", {"model": "linear"} | entry]}))
    assert not (tmp_path / "out").exists()

"""The whole product on an S3 server, which moto runs on loopback."""

import socket
import subprocess
import sys
import time

import fsspec
import numpy as np
import pandas as pd
import pytest
import s3fs
import xarray

import acddist
from acddist.cli import main
from acddist.ticks.store import partition_file
from tests.stores import clustered_day, trades_frame

STUDY = acddist.Study(stages=["describe"])


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def serve(log, **environment):
    port = free_port()
    command = [sys.executable, "-m", "moto.server", "-H", "127.0.0.1", "-p", str(port)]
    with log.open("w") as sink:
        server = subprocess.Popen(command, stdout=sink, stderr=sink, env=environment)
    while server.poll() is None:
        with socket.socket() as probe:
            if probe.connect_ex(("127.0.0.1", port)) == 0:
                return server, f"http://127.0.0.1:{port}"
        time.sleep(0.05)
    raise RuntimeError(log.read_text())


def point_at(patch, endpoint):
    for name in ("AWS_ACCESS_KEY_ID", "AWS_SECRET_ACCESS_KEY"):
        patch.setenv(name, "dummy")
    patch.setenv("AWS_EC2_METADATA_DISABLED", "true")
    patch.setenv("AWS_ENDPOINT_URL", endpoint)
    patch.delenv("AWS_PROFILE", raising=False)
    once = {"retries": {"total_max_attempts": 1}}
    patch.setitem(fsspec.config.conf, "s3", {"endpoint_url": endpoint, "config_kwargs": once})
    patch.setattr(s3fs.S3FileSystem, "retries", 1)


@pytest.fixture(scope="module")
def requests_log(tmp_path_factory):
    log = tmp_path_factory.mktemp("moto") / "log"
    server, endpoint = serve(log, AWS_EC2_METADATA_DISABLED="true")
    with server, pytest.MonkeyPatch.context() as patch:
        try:
            point_at(patch, endpoint)
            fsspec.filesystem("s3").mkdir("lab")
            yield log
        finally:
            server.kill()


@pytest.fixture(scope="module")
def on_disk(requests_log, client, tmp_path_factory):
    """Ingests the same trades on disk and in the bucket."""
    folder, rng = tmp_path_factory.mktemp("disk"), np.random.default_rng(0)
    days = [clustered_day(rng, date, 400) for date in ("2014-03-06", "2014-03-07")]
    trades_frame({"BTC/USDT": days}).to_csv(folder / "trades.csv", index=False)
    fsspec.filesystem("s3").put_file(str(folder / "trades.csv"), "lab/raw/trades.csv")
    acddist.ingest(folder / "trades.csv", folder / "ticks", calendar="XNYS", client=client)
    acddist.ingest("s3://lab/raw/*.csv", "s3://lab/ticks", calendar="XNYS", client=client)
    return folder / "ticks"


def command(capsys, *args):
    with pytest.raises(SystemExit) as ended:
        main(list(map(str, args)))
    return ended.value.code, *capsys.readouterr()


@pytest.mark.slow
def test_ingesting_again_changes_nothing(on_disk, client, capsys):
    again = acddist.ingest("s3://lab/raw", "s3://lab/ticks", calendar="XNYS", client=client)
    assert [file.status for file in again.files] == ["unchanged"]
    remote = command(capsys, "info", "s3://lab/ticks", "--verify")
    assert remote[0] == 0
    assert remote == command(capsys, "info", on_disk, "--verify")


@pytest.mark.slow
def test_results_match_those_on_disk_and_resume(on_disk, client, tmp_path):
    local = acddist.run(on_disk, tmp_path / "out", STUDY, client=client, report=False)
    first = acddist.run("s3://lab/ticks", "s3://lab/out", STUDY, client=client, report=False)
    acddist.run("s3://lab/ticks", "s3://lab/out", STUDY, client=client)
    remote = acddist.open_results("s3://lab/out")
    assert any(first._manifest["cost"]["batches_computed"].values())
    assert not any(remote._manifest["cost"]["batches_computed"].values())
    assert remote._manifest["run_id"] == first._manifest["run_id"]  # nothing was rewritten
    assert remote.tables == local.tables
    for name in local.tables:
        pd.testing.assert_frame_equal(remote.table(name), local.table(name), check_exact=True)
    assert xarray.open_zarr(remote.arrays_url, chunks=None).identical(
        xarray.open_zarr(local.arrays_url, chunks=None)
    )
    remote.export("days", "s3://lab/days.csv")
    assert list(pd.read_csv("s3://lab/days.csv").ticks) == [400, 400]
    assert b"BTC/USDT" in fsspec.filesystem("s3").cat_file("lab/out/report/index.html")


def test_a_day_costs_one_request(on_disk, client, requests_log):
    before = requests_log.read_text().count("ticks.parquet")
    assert list(acddist.map_days("s3://lab/ticks", len, client=client).value) == [400, 400]
    assert requests_log.read_text().count("ticks.parquet") - before == 2


def test_a_large_day_is_read_by_column(on_disk, monkeypatch):
    monkeypatch.setattr(partition_file, "_FETCHED_WHOLE", 0)
    remote, local = (
        acddist.open_store(store).to_dask(columns="price").compute(scheduler="sync")
        for store in ("s3://lab/ticks", on_disk)
    )
    pd.testing.assert_frame_equal(remote, local, check_exact=True)


def assert_one_line(capsys, on_disk, bucket, words):
    for args in (
        ["info", f"{bucket}/ticks"],
        ["run", on_disk, "--out", f"{bucket}/out", "--workers", 1],
    ):
        status, _, errors = command(capsys, *args)
        assert status != 0
        assert errors.count("\n") == 1
        assert bucket in errors
        assert words in errors


def test_a_missing_bucket(on_disk, client):
    with pytest.raises(acddist.InputError, match="no store at s3://absent/ticks"):
        acddist.open_store("s3://absent/ticks")
    with pytest.raises(RuntimeError, match="create the bucket"):
        acddist.ingest("s3://lab/raw", "s3://absent/ticks", client=client)
    with pytest.raises(RuntimeError, match="create the bucket"):
        acddist.run(on_disk, "s3://absent/out", STUDY, client=client)


def test_an_endpoint_that_is_down(on_disk, monkeypatch, capsys):
    with socket.socket() as silent:  # holds the port, and does not listen
        silent.bind(("127.0.0.1", 0))
        point_at(monkeypatch, f"http://127.0.0.1:{silent.getsockname()[1]}")
        assert_one_line(capsys, on_disk, "s3://lab", "the network")


def test_wrong_credentials(on_disk, monkeypatch, capsys, tmp_path):
    strict = {"INITIAL_NO_AUTH_ACTION_COUNT": "0", "AWS_EC2_METADATA_DISABLED": "true"}
    server, endpoint = serve(tmp_path / "log", **strict)
    with server:
        try:
            point_at(monkeypatch, endpoint)
            assert_one_line(capsys, on_disk, "s3://lab", "the credentials")
        finally:
            server.kill()


def test_a_missing_s3fs_names_the_install_command():
    script = "import sys, acddist; sys.modules['s3fs'] = None; acddist.open_store('s3://lab/ticks')"
    ended = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert "pip install '.[s3]'" in ended.stderr


@pytest.mark.parametrize("url", ["sftp://127.0.0.1:1/x", "zip://*.csv::ssh://127.0.0.1:1/x.zip"])
def test_ssh_is_refused_without_connecting(url, tmp_path):
    for use in acddist.open_store, acddist.open_results, lambda u: acddist.ingest(u, tmp_path):
        with pytest.raises(acddist.InputError, match=r"not supported.*sshfs"):
            use(url)

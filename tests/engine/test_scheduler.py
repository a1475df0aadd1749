"""`--scheduler`, against a real TLS scheduler on loopback."""

from pathlib import Path

import pytest
from distributed import LocalCluster, Security

from acddist.cli import main

KEYS = "--tls-ca-file ours.pem --tls-cert ours.pem --tls-key ours.key"


@pytest.fixture(scope="module")
def address(tmp_path_factory):
    ours = Security.temporary()
    with pytest.MonkeyPatch.context() as monkeypatch:
        monkeypatch.chdir(tmp_path_factory.mktemp("tls"))
        for name, security in (("ours", ours), ("other", Security.temporary())):
            Path(f"{name}.pem").write_text(security.tls_client_cert)
            Path(f"{name}.key").write_text(security.tls_client_key)
        with LocalCluster(
            n_workers=1,
            processes=False,
            protocol="tls://",
            security=ours,
            host="127.0.0.1",
            dashboard_address="127.0.0.1:0",
            worker_dashboard_address="127.0.0.1:0",
            scheduler_kwargs={"dashboard": False, "scheduler_file": "scheduler.json"},
        ) as cluster:
            yield cluster.scheduler_address


def simulate(store, options):
    with pytest.raises(SystemExit) as exit:
        main(["simulate", str(store), "--days", "1", "--ticks-per-day", "500", *options.split()])
    return exit.value.code


@pytest.mark.parametrize("scheduler", ["{address}", "scheduler.json"])
def test_work_runs_over_tls(address, tmp_path, scheduler):
    assert simulate(tmp_path / "s", f"--scheduler {scheduler.format(address=address)} {KEYS}") == 0
    assert list(tmp_path.glob("s/symbol=SIM/*/*.parquet"))


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("--scheduler scheduler.json", "Give --tls-ca-file"),
        ("--scheduler scheduler.json --tls-key ours.key", "needs both"),
        ("--scheduler scheduler.json " + KEYS.replace("ours.key", "lost.key"), "lost.key"),
        ("--scheduler scheduler.json " + KEYS.replace("ours", "other"), "knows these keys"),
        ("--scheduler missing.json", "Cannot read the scheduler file"),
        ("--scheduler ours.pem", "has no address"),
        (KEYS, "go with --scheduler"),
    ],
)
def test_a_wrong_connection_is_explained(address, tmp_path, capsys, options, cause):
    assert simulate(tmp_path / "s", options) == 2
    assert cause in capsys.readouterr().err

"""No password or signature is shown or kept, with a web server on loopback that demands one."""

import base64
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import unquote, urlsplit

import numpy as np
import pytest

import acddist
from acddist.cli import main
from acddist.files import redacted
from tests.stores import clustered_day, trades_frame

SECRET = "hunter2"


@pytest.mark.parametrize(
    ("url", "shown"),
    [
        ("ftp://ann:hunter2@host:21/a@b.csv", "ftp://ann@host:21/a@b.csv"),
        ("sftp://ann:p@ss@host/a", "sftp://ann@host/a"),
        ("s3://key:with/slash@bucket/a", "s3://key@bucket/a"),
        ("https://token@host/a", "https://host/a"),
        ("zip://a.csv::ftp://ann:hunter2@host/a.zip", "zip://a.csv::ftp://ann@host/a.zip"),
        ("Cannot read ftp://a:b@c/d or ftp://e:f@g.", "Cannot read ftp://a@c/d or ftp://e@g."),
        ("http://host:80/a@b", "http://host:80/a@b"),
        ("s3://bucket/day?.csv", "s3://bucket/day?.csv"),
    ],
)
def test_only_the_credential_goes(url, shown):
    assert redacted(url) == shown


@pytest.mark.parametrize("scheme", ["https", "az", "simplecache::https"])
def test_queries_are_hidden_but_still_tell_files_apart(scheme):
    one, other = (redacted(f"{scheme}://host/a.csv?sig={SECRET}&day={day}") for day in (1, 2))
    assert SECRET not in one
    assert other != one == redacted(one)


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    folder = tmp_path_factory.mktemp("site")
    login = "Basic " + base64.b64encode(f"ann:{SECRET}".encode()).decode()

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            url = urlsplit(self.path)
            file = folder / unquote(url.path[1:])
            allowed = self.headers["Authorization"] == login or url.query == f"sig={SECRET}"
            status = 401 if not allowed else 200 if file.is_file() else 404
            body = file.read_bytes() if status == 200 else b""
            if body and (span := self.headers["Range"]):
                first, last = map(int, span.removeprefix("bytes=").split("-"))
                status, body = 206, body[first : last + 1]
            self.send_response(status)
            self.send_header("Content-Length", str(len(body)))
            self.end_headers()
            if self.command == "GET":
                self.wfile.write(body)

        do_HEAD = do_GET

        def log_message(self, *args):
            pass

    rng = np.random.default_rng(0)
    days = [clustered_day(rng, date, 200) for date in ("2014-03-06", "2014-03-07")]
    trades_frame({"A": days}).to_csv(folder / "trades.csv", index=False)
    (folder / "junk.csv").write_text("no trades here")
    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever).start()
        yield folder, f"127.0.0.1:{server.server_port}"
        server.shutdown()


def assert_clean(folder):
    contents = [path.read_bytes() for path in folder.rglob("*") if path.is_file()]
    assert contents
    assert SECRET.encode() not in b"".join(contents)


@pytest.mark.parametrize("pattern", ["http://ann:{1}@{0}/{2}", "http://{0}/{2}?sig={1}"])
def test_an_ingest_keeps_no_secret(site, pattern, client, tmp_path, caplog):
    good, junk, absent = (
        pattern.format(site[1], SECRET, f"{name}.csv") for name in ("trades", "junk", "absent")
    )
    report = acddist.ingest([good, junk], tmp_path, calendar="XNYS", client=client)
    assert [file.stored for file in report.files] == [400, 0]
    with pytest.raises(acddist.InputError, match="absent") as caught:
        acddist.ingest(absent, tmp_path, client=client)
    assert SECRET not in f"{report} {report!r} {caught.value!r} {caplog.text}"
    assert_clean(tmp_path)


def test_a_run_keeps_no_secret(site, client, tmp_path, caplog, capsys):
    folder, host = site
    acddist.ingest(folder / "trades.csv", folder / "ticks", calendar="XNYS", client=client)
    (folder / "ticks/symbol=A/date=2014-03-07/ticks.parquet").unlink()
    url = f"http://ann:{SECRET}@{host}/ticks"
    store = acddist.open_store(url)
    results = acddist.run(store, tmp_path, acddist.Study(stages=["describe"]), client=client)
    assert host in results.failures[0]
    assert_clean(tmp_path)
    with pytest.raises(acddist.InputError, match=host) as caught:
        acddist.open_store(f"{url}/absent")
    with pytest.raises(SystemExit):
        main(["info", url.replace("ann", "bob")])
    shown = f"{store} {store.partitions('A')} {caught.value!r} {caplog.text} {capsys.readouterr()}"
    assert "Error:" in shown
    assert SECRET not in shown

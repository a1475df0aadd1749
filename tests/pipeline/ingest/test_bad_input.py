import bz2
import csv
import gzip
import io
import zipfile
from pathlib import Path

import pyarrow as pa
import pytest

from acddist.errors import InputError
from acddist.ticks.store.coverage import describe_store
from acddist.ticks.store.reader import open_store
from tests.ticks.stores import prices, write_csv

GOOD = [("A", "02 15:00:00", price) for price in range(1, 3001)]


def test_skipped_rows_are_counted_and_saved_until_a_reissue(tmp_path, store, ingest):
    path = write_csv(tmp_path / "t.csv", [*GOOD, ("A", "02 15:00:00", "dear"), *GOOD])
    path.write_text(path.read_text() + "A,noon,1\n")
    with pytest.raises(InputError, match=r"t\.csv, line 3,?002"):
        ingest(path)
    report = ingest(path, on_error="skip")
    (file,) = report.files
    assert (file.read, file.stored, sum(file.rejected.values())) == (6002, 6000, 2)
    assert file.rejected_file in str(report)
    saved = list(csv.DictReader(Path(file.rejected_file).read_text().splitlines()))
    assert [row["line"] for row in saved] == ["3002", "6003"]
    assert "dear" in saved[0]["text"]
    assert describe_store(open_store(store))["sources"]["rejected"] == file.rejected
    assert ingest(path).files[0].status == "unchanged"
    ingest(write_csv(path, GOOD))
    assert not Path(file.rejected_file).exists()


def zipped(data):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("t.csv", data)
    return buffer.getvalue()


@pytest.mark.parametrize("on_error", ["stop", "skip"])
def test_a_truncated_archive_stores_nothing(tmp_path, store, ingest, on_error):
    rows = [("B", "02 15:00:00", price) for price in range(60_000)]
    data = write_csv(tmp_path / "t.csv", rows).read_bytes()
    write_csv(tmp_path / "in" / "whole.csv", GOOD)
    for suffix, packed in {
        "gz": gzip.compress(data, 1),
        "bz2": bz2.compress(data, 1),
        "zst": pa.compress(data, "zstd", asbytes=True),
        "zip": zipped(data),
    }.items():
        (tmp_path / "in" / f"t.csv.{suffix}").write_bytes(packed[:-40])
    report = ingest(tmp_path / "in", on_error=on_error)
    assert [file.status for file in report.files] == ["failed"] * 4 + ["added"]
    assert all(Path(file.path).name in file.error for file in report.failed)
    assert list(prices(store)) == [("A", 2)]


def test_the_report_of_many_files_stays_short(tmp_path, ingest, caplog):
    for n in range(60):
        write_csv(tmp_path / "in" / f"good{n}.csv", [("A", "02 15:00:00", n)])
        (tmp_path / "in" / f"bad{n}.csv").write_text(f"colour,taste\nred,{n}\n")
    (tmp_path / "in" / "odd.csv").write_text("symbol,time\nA,03/04/2014 10:00:00\n")
    report = ingest(tmp_path / "in")
    assert len(report.failed) == 61
    assert len(str(report).splitlines()) < 25
    assert "61 failed, 60 added" in str(report)
    common, rare = (r.message for r in caplog.records if r.name.startswith("acddist"))
    assert "59 more files have the same fault" in common
    assert "odd.csv" in rare

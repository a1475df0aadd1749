import pandas as pd
import pyarrow as pa
import pytest

from acddist.errors import InputError
from acddist.ticks.reading.base import Account, ReadOptions
from acddist.ticks.reading.frames import frame_reader, to_arrow
from tests.ticks.reading_files import utc


def trades_in(frame, account=None, **options):
    reader = frame_reader(to_arrow(frame), ReadOptions(**options), "the frame")
    chunks = [c for piece in reader.pieces() for c in reader.read(piece, account or Account())]
    return reader, [row for chunk in chunks for row in chunk.to_pylist()]


@pytest.mark.parametrize("name", [None, "when", "time"])
@pytest.mark.parametrize("zone", [None, "Asia/Tokyo"])
def test_an_index_of_times_and_categorical_symbols(name, zone):
    index = pd.DatetimeIndex(
        ["2014-01-06 09:00:00.000000001", "2014-01-06 10:00:00.0"], tz=zone, name=name
    )
    frame = pd.DataFrame({"Symbol": pd.Categorical(["NA", "0700"]), "Price": [1.5, None]}, index)
    reader, rows = trades_in(frame, calendar_tz="Asia/Tokyo")
    assert [row["time"].value for row in rows] == utc(
        "2014-01-06T00:00:00.000000001", "2014-01-06T01"
    )
    assert [(row["symbol"], row["price"]) for row in rows] == [("NA", 1.5), ("0700", None)]
    assert reader.describe()["price"] == "column 2 (Price)"
    assert trades_in(frame[:0])[1] == []


def test_a_stream_with_a_bad_row():
    table, account = pa.table({"ts": [1388673000, None], "sym": ["A", "B"]}), Account()
    assert len(trades_in(table.to_reader(), account, on_error="skip")[1]) == 1
    assert account.rejected_rows == [(2, "the time is missing", ",B")]
    with pytest.raises(InputError, match="the frame, row 2"):
        trades_in(table)


@pytest.mark.parametrize("frame", [[1], pd.DataFrame({"time": [1, "a"]})])
def test_what_is_no_table_is_refused(frame):
    with pytest.raises(InputError, match="Give"):
        to_arrow(frame)


def test_a_vendors_columns_keep_their_meaning_in_a_frame():
    frame = pd.DataFrame(
        {
            "DATE": "2025-03-03",
            "TIME_M": ["9:30:00.5", "9:30:01.5"],
            "SYM_ROOT": "BRK",
            "SYM_SUFFIX": "B",
            "TR_SCOND": "@",
            "SIZE": 100,
            "PRICE": 500.0,
            "TR_CORR": ["00", "08"],
        }
    )
    reader, rows = trades_in(frame)
    assert (reader.format, reader.calendar) == ("wrds", "XNYS")
    assert [row["flags"] for row in rows] == [0, 1]

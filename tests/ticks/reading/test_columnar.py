import datetime as dt
from decimal import Decimal

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from acddist.errors import InputError
from acddist.ticks.formats.detect import open_reader
from acddist.ticks.reading import columnar
from acddist.ticks.reading.base import ReadOptions
from tests.ticks.reading_files import read, utc

UTC, LOCAL = utc("2014-01-02T14:30:00.25", "2014-01-02T09:30:00.25")


def saved(folder, columns, **options):
    pq.write_table(pa.table(columns), folder / "trades", **options)
    return folder / "trades"


@pytest.mark.parametrize(
    "columns",
    [
        {"time": pa.array([UTC], pa.timestamp("ns", "Asia/Tokyo"))},
        {"time": pa.array([LOCAL // 10**6], pa.timestamp("ms"))},
        {"__index_level_0__": pa.array([LOCAL], pa.timestamp("ns"))},
        {"time": [UTC]},
        {"time": [UTC / 10**9]},
        {"time": [float(UTC // 10**6)]},
        {"time": pa.array(["2014-01-02T09:30:00.25-05:00"], pa.large_string())},
        {"date": [dt.date(2014, 1, 2)], "time": [dt.time(9, 30, 0, 250_000)]},
        {"date": [dt.datetime(2014, 1, 2)], "time": [dt.timedelta(seconds=34_200.25)]},
        {"date": [20140102], "hour": [9], "minute": [30], "second": [0.25]},
    ],
)
def test_time_types(tmp_path, columns):
    path = saved(tmp_path, {**columns, "tags": [[1, 2]]})
    assert read(path, symbol="A", tz="America/New_York")["time"] == [UTC]


@pytest.mark.parametrize("price", [pa.array([10.07], pa.float32()), [Decimal("10.07")], ["10.07"]])
def test_number_and_symbol_types(tmp_path, price):
    trades = read(saved(tmp_path, {"time": [UTC], "price": price, "size": [3], "symbol": [700]}))
    assert (trades["price"], trades["size"], trades["symbol"]) == ([10.07], [3], ["700"])


@pytest.mark.parametrize("writer", [pa.ipc.new_file, pa.ipc.new_stream])
def test_arrow_files(tmp_path, writer):
    table = pa.table({"sym": pa.array(["NA", "B"]).dictionary_encode(), "ts": [UTC, UTC + 1]})
    with writer(tmp_path / "trades", table.schema) as file:
        file.write_table(table, max_chunksize=1)
    assert read(tmp_path / "trades") == {"symbol": ["NA", "B"], "time": [UTC, UTC + 1]}


def test_pieces_and_the_number_of_a_bad_row(tmp_path, monkeypatch):
    monkeypatch.setattr(columnar, "PIECE_ROWS", 20)
    columns = {"time": list(range(UTC, UTC + 95)), "symbol": ["A"] * 95}
    path = saved(tmp_path, columns, row_group_size=10)
    assert len(open_reader(str(path), ReadOptions()).pieces()) == 5
    assert read(path) == columns
    columns["symbol"][76] = None
    with pytest.raises(InputError, match="row 77: the symbol is missing"):
        read(saved(tmp_path, columns, row_group_size=10))


def test_symbol_from_a_hive_folder(tmp_path):
    folder = tmp_path / "symbol=BTC%2FUSDT"
    folder.mkdir()
    assert read(saved(folder, {"time": [UTC]}))["symbol"] == ["BTC/USDT"]


def test_truncation_is_an_error(tmp_path):
    path = saved(tmp_path, {"time": [UTC]})
    path.write_bytes(path.read_bytes()[:-9])
    with pytest.raises(InputError, match="Parquet file is truncated"):
        read(path)

import dask.dataframe as dd
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

from acddist.errors import InputError
from tests.ticks.stores import prices

TRADES = pd.DataFrame(
    {
        "Time": pd.date_range("2014-01-02 10:00", periods=6, freq="min"),
        "Symbol": ["A", "0700"] * 3,
        "Price": [1.0, 2.0, 3.0, 4.0, None, 6.0],
    }
)
STORED = {("A", 2): [1, 3, None], ("0700", 2): [2, 4, 6]}
KINDS = {
    "pandas": lambda frame: frame,
    "arrow": pa.Table.from_pandas,
    "polars": pl.from_pandas,
    "dask": lambda frame: dd.from_pandas(frame, npartitions=3),
    "categories": lambda frame: frame.astype({"Symbol": "category"})[::-1],
}


@pytest.mark.parametrize("kind", KINDS)
def test_the_same_rows_in_any_frame_add_nothing(store, ingest, kind):
    assert ingest(KINDS[kind](TRADES)).files[0].status == "added"
    assert ingest(TRADES).files[0].status == "unchanged"
    assert prices(store) == STORED
    assert not (store / "_staging").exists()


def test_other_rows_are_another_source(store, ingest):
    ingest(TRADES)
    swapped = TRADES.assign(Price=TRADES.Price[::-1].to_numpy())
    assert ingest(swapped).files[0].status == "added"
    assert sum(map(len, prices(store).values())) == 12


def test_a_time_index_and_empty_partitions_at_a_url(tmp_path, ingest):
    frame = dd.from_pandas(TRADES.set_index("Time"), npartitions=6)
    store = f"memory://{tmp_path}"
    ingest(frame[frame.Symbol == "0700"], store=store)
    assert prices(store) == {("0700", 2): [2, 4, 6]}


def test_what_cannot_be_read(ingest):
    with pytest.raises(InputError, match="--symbol"):
        ingest(TRADES[["Time", "Price"]])
    with pytest.raises(InputError, match="path or URL"):
        ingest(7)

from unittest.mock import patch

from hypothesis import given
from hypothesis import strategies as st

from acddist.ticks.reading import delimited
from tests.ticks.reading_files import read, written


@given(
    gaps=st.lists(st.sampled_from([0, 0, 1]), max_size=40),
    block=st.integers(1, 300),
    mark=st.sampled_from(",;\t|"),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16"]),
    step=st.sampled_from([1, -1]),
)
def test_a_saved_file_round_trips_in_either_order(
    tmp_path_factory, gaps, block, mark, encoding, step
):
    gaps = [0, 1, *gaps]
    trades = [(1388673000 + sum(gaps[: i + 1]), i) for i in range(len(gaps))]
    text = "".join(f"{time}{mark}{price}\n" for time, price in [("time", "price"), *trades[::step]])
    path = written(tmp_path_factory.getbasetemp(), text.encode(encoding), "order.csv")
    with patch.multiple(delimited, BLOCK_BYTES=block, PIECE_BYTES=100):
        found = read(path, symbol="A")
    rows = sorted(zip(found["time"], found["price"], strict=True), key=lambda row: row[0])
    assert rows == [(time * 10**9, price) for time, price in trades]

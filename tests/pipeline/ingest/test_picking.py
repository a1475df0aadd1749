import shutil

import pytest

from acddist.errors import InputError
from acddist.ticks.store.coverage import describe_store
from acddist.ticks.store.reader import open_store
from tests.ticks.stores import prices, write_csv

ROWS = [("A", "02 15:00:00", 1), ("B", "02 15:00:00", 2), ("C", "02 15:00:00", 3)]


def account(store):
    sources = describe_store(open_store(store))["sources"]
    return sources["read"], sources["stored"], sources["not_trades"]


def test_symbols_picked_later_join_the_earlier_ones(tmp_path, store, ingest):
    path = write_csv(tmp_path / "t.csv", ROWS)
    for symbols, status, held in [
        ("A", "added", "A"),
        (["B"], "extended", "AB"),
        (["A"], "unchanged", "AB"),
        (None, "extended", "ABC"),
        (["C"], "unchanged", "ABC"),
    ]:
        (file,) = ingest(path, symbols=symbols).files
        assert (file.status, file.removed) == (status, 0)
        assert prices(store) == {(s, 2): [price] for s, _, price in ROWS if s in held}
        others = {"symbol not picked": 3 - len(held)} if held != "ABC" else {}
        assert account(store) == (3, len(held), others)


def test_a_few_symbols_among_thousands(tmp_path, store, ingest, caplog):
    path = write_csv(tmp_path / "t.csv", [(f"S{n}", "02 15:00:00", n) for n in range(5000)])
    ingest(path, symbols=["S7", "S4999", "SPY"])
    assert prices(store) == {("S7", 2): [7], ("S4999", 2): [4999]}
    assert "no trades of SPY." in caplog.text


def test_a_pick_that_found_nothing_is_not_counted_twice(tmp_path, store, ingest):
    path = write_csv(tmp_path / "t.csv", ROWS)
    ingest(path, symbols=["a"])
    ingest(path, symbols=["A"])
    assert account(store) == (3, 1, {"symbol not picked": 2})


def test_symbols_of_one_file_on_different_calendars(tmp_path, store, ingest):
    path = write_csv(tmp_path / "t.csv", ROWS)
    ingest(path, symbols=["A"])
    ingest(path, symbols=["B"], calendar="XTKS")
    assert prices(store) == {("A", 2): [1], ("B", 3): [2]}


def test_a_reissue_drops_no_symbol_for_want_of_being_picked(tmp_path, store, ingest):
    path = write_csv(tmp_path / "t.csv", ROWS)
    ingest(path, symbols=["A"])
    ingest(shutil.copy(path, tmp_path / "copy.csv"), symbols=["B"])
    write_csv(path, [(symbol, time, 9) for symbol, time, _ in ROWS])
    with pytest.raises(InputError, match=r"also gave B\. Add them to --symbols"):
        ingest(path, symbols=["A"])
    assert prices(store) == {("A", 2): [1], ("B", 2): [2]}
    ingest(path, symbols=["A", "B"])
    assert prices(store) == {("A", 2): [9], ("B", 2): [9]}

import pytest

from acddist.errors import InputError
from acddist.ticks.reading import delimited
from acddist.ticks.reading.base import Account
from tests.ticks.reading_files import read, written

TIME = "2014-01-02T09:30:00Z"
FAULTS = [
    "oops {}",
    TIME + ",x{},A,Trade",
    TIME + ",{},,Trade",
    ",{},A,Trade",
    "2014-02-30T09:30:00Z,{},A,Trade",
]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_skipped_rows_keep_their_lines_in_every_piece(tmp_path, monkeypatch, encoding):
    monkeypatch.setattr(delimited, "PIECE_BYTES", 9000)
    monkeypatch.setattr(delimited, "BLOCK_BYTES", 2000)
    rows = {n: f"{TIME},{n},A,{'Trade' if n % 2 else 'Quote'}" for n in range(2, 1500)}
    bad = {n: FAULTS[n % 5].format(n) for n in rows if n > 550 and n % 7 == 0}
    text = "\r\n".join(["time,price,symbol,type", *(rows | bad).values()])
    path, account = written(tmp_path, text.encode(encoding)), Account()
    prices = read(path, account, on_error="skip")["price"]
    assert prices == [n for n in rows if n % 2 and n not in bad]
    assert [(line, text) for line, _, text in account.rejected_rows] == list(bad.items())
    assert account.read == len(rows) == len(prices) + account.not_trades.total() + len(bad)
    assert (account.rejected.total(), len(account.rejected)) == (len(bad), len(FAULTS))
    with pytest.raises(InputError, match=f"line {min(bad)}: "):
        read(path)

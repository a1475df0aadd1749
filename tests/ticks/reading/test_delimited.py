import gzip

import pytest

from acddist.errors import InputError
from acddist.ticks.formats.detect import open_reader
from acddist.ticks.reading import delimited
from acddist.ticks.reading.base import Account, ReadOptions
from acddist.ticks.reading.head import BadRow
from tests.ticks.reading_files import read, written

TIME = "2014-01-02T09:30:00Z"


def lines(count):
    return ["A title", "", "time,price,symbol", *(f"{TIME},{i},A" for i in range(count))]


@pytest.mark.parametrize("end", ["\n", "\r\n"])
@pytest.mark.parametrize("piece_bytes", [1, 24, 25, 26, 27, 100])
def test_pieces_hold_each_row_once(tmp_path, monkeypatch, piece_bytes, end):
    monkeypatch.setattr(delimited, "PIECE_BYTES", piece_bytes)
    monkeypatch.setattr(delimited, "BLOCK_BYTES", 50)
    path, account = written(tmp_path, "\ufeff" + end.join(lines(30))), Account()
    assert len(open_reader(str(path), ReadOptions()).pieces()) > 5
    assert read(path, account)["price"] == list(range(30))
    assert account.read == 30


@pytest.mark.parametrize(
    "save",
    [str.encode, lambda text: gzip.compress(text.encode()), lambda text: text.encode("utf-16")],
)
@pytest.mark.parametrize(
    ("row", "cause"),
    [
        (f"{TIME},1", "expected 3 fields, found 2"),
        (f"{TIME},1.2.3,A", "'1.2.3' in column 'price' is not a number"),
        (f"{TIME},inf,A", "infinite"),
        (f"{TIME},1,", "the symbol is missing"),
        (f'{TIME},1,"A', "quotation mark"),
        (",1,A", "the time is missing"),
        ("2014-02-30T09:30:00Z,1,A", "is not a time"),
        ("2014-01-02T09:30:00,1,A", "is not a time"),
        ("2599-01-02T09:30:00Z,1,A", "is not a time"),
        ("0001-01-01T00:00:00Z,1,A", "is not a time"),
        (f"{TIME},1,{'A' * 70_000}", "longer than"),
    ],
    ids=lambda value: value[:26],
)
def test_a_bad_row_is_named_by_its_line(tmp_path, monkeypatch, save, row, cause):
    monkeypatch.setattr(delimited, "PIECE_BYTES", 7000)
    monkeypatch.setattr(delimited, "BLOCK_BYTES", 3000)
    rows = lines(1000)
    rows[100], rows[776] = "", row
    with pytest.raises(InputError, match=rf"trades\.csv, line 777: .*{cause}") as raised:
        read(written(tmp_path, save("\r\n".join(rows))))
    assert "\n" not in str(raised.value)


def test_two_stray_quotes_do_not_swallow_the_rows_between(tmp_path):
    rows = lines(20)
    rows[5], rows[9] = f'{TIME},1,"A', f'{TIME},1,A"'
    with pytest.raises(InputError, match="line 6: a quotation mark"):
        read(written(tmp_path, "\n".join(rows)))


def test_the_rows_around_bad_ones_can_be_kept(tmp_path):
    rows = lines(50)
    rows[10] = rows[40] = "oops"
    reader = open_reader(str(written(tmp_path, "\n".join(rows))), ReadOptions())
    chunks = list(reader.container.read((0, None), reader.layout.needs, reader.layout.convert))
    assert [c.place for c in chunks if isinstance(c, BadRow)] == ["line 11", "line 41"]
    prices = [p for c in chunks if not isinstance(c, BadRow) for p in c[0]["price"].to_pylist()]
    assert prices == [i for i in range(50) if i not in (7, 37)]

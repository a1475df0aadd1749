import pytest

from acddist.errors import InputError
from tests.ticks.reading_files import read, utc, written

CLEAN = (
    "time,symbol,price,size\n2014-01-02T09:30:00.5Z,NÉ,10.25,100\n2014-01-02T09:30:01Z,0700,9,5\n"
)
HEADER, FIRST, SECOND = CLEAN.splitlines()
TRADES = {
    "symbol": ["NÉ", "0700"],
    "time": utc("2014-01-02T09:30:00.5", "2014-01-02T09:30:01"),
    "price": [10.25, 9],
    "size": [100, 5],
}
ENCODINGS = ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
VARIANTS = {
    **{encoding: CLEAN.encode(encoding) for encoding in ENCODINGS},
    **{repr(end): CLEAN.replace("\n", end) for end in ["\r\n", "\r", "\n\n", "\r\r\n", ",\n"]},
    **{repr(mark): CLEAN.replace(",", mark) for mark in [";", "\t", "|", " ", "    ", ", "]},
    "no last line end": CLEAN.strip(),
    "decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "quoted decimal commas": CLEAN.replace("10.25", '"10,25"'),
    "quoted": "\n".join('"' + line.replace(",", '","') + '"' for line in CLEAN.splitlines()),
    "aligned": "  " + CLEAN.replace(",", " \t ").replace("\n", " \r\n  "),
    "spaces inside the time": CLEAN.replace(",", " ").replace("T", " ").replace("Z", ""),
    "titles": "Trades for 2014, by Bank Ltd\nExported 2014-01-03 10:00:00\n\n" + CLEAN,
    "padded titles": "Trades,,,\nExported:,2014-01-03,,\n,,,\n" + CLEAN + ",,,\n,,,\n",
    "blank rows": f"\n{HEADER}\n \n{FIRST}\n,,,\n{SECOND}\n\n",
    "pandas index": f",{HEADER}\n0,{FIRST}\n1,{SECOND}\n",
    "R row names": f'{HEADER}\n"1",{FIRST}\n"2",{SECOND}\n',
    "time as index": CLEAN.removeprefix("time"),
    "rows end in a delimiter": f"{HEADER}\n{FIRST},\n{SECOND},\n",
    "other names": f"Date-Time,#RIC,Trade Price,QTY\n{FIRST}\n{SECOND}\n",
}


@pytest.mark.parametrize("variant", VARIANTS)
def test_a_variant_reads_as_the_clean_file(tmp_path, variant):
    assert read(written(tmp_path, VARIANTS[variant]), tz="UTC") == TRADES


def test_another_code_page(tmp_path):
    path = written(tmp_path, CLEAN.replace("NÉ", "ГАЗП").encode("cp1251"))
    assert read(path, encoding="cp1251")["symbol"][0] == "ГАЗП"


def test_a_header_alone_is_a_file_without_trades(tmp_path):
    assert read(written(tmp_path, HEADER + "\n")) == {}


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "empty"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR", "neither text nor"),
        ("Notes on the data\nand nothing else\n", "no time column among Notes"),
        ("Notes, on the data\nand, nothing else\n", "no time column among Notes"),
        ("x" * 2_000_000, "line 1: longer than 65,536"),
        ("1," * 1001, "more than 1,000 columns"),
        (f"{HEADER}\n2014-01-02T09:30:00Z,A\n", "line 2: expected 4 fields, found 2"),
        (f"{HEADER}\nnone,A,x,y\n{FIRST}\n", "line 2"),
        (f"{HEADER}\n{FIRST},7,8\n{FIRST}\n{SECOND}\n", "line 2: expected 4 fields, found 6"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_refusals(tmp_path, content, message):
    with pytest.raises(InputError, match=message):
        read(written(tmp_path, content))

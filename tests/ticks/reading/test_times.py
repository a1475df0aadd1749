import datetime as dt
from zoneinfo import ZoneInfo

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from acddist.errors import InputError
from acddist.ticks.reading.base import BadValueError
from acddist.ticks.reading.zones import to_utc
from tests.ticks.reading_files import read, utc, written

DAY = dt.date(2014, 1, 2)
ZONES = ["America/New_York", "Europe/London", "Australia/Lord_Howe", "Asia/Kolkata"]
CLOCKS = st.datetimes(dt.datetime(1981, 1, 1), dt.datetime(2060, 1, 1)).map(
    lambda clock: clock.replace(microsecond=0, fold=0)
)
INSTANTS = st.lists(st.tuples(CLOCKS, st.integers(0, 10**9 - 1)), min_size=1, max_size=8).map(
    sorted
)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("times")


def times_of(folder, header, rows, **options):
    text = "".join(f"{row};x\n" for row in [header, *rows])
    return read(written(folder, text), symbol="A", **{"tz": "UTC", **options})["time"]


def nanos(clock, fraction=0):
    return utc(clock.isoformat())[0] + fraction


@pytest.mark.slow
@pytest.mark.parametrize(
    ("header", "spelling", "options"),
    [
        ("time", "%Y-%m-%dT%H:%M:%S.{}", {}),
        ("time", "%Y/%m/%d %H:%M:%S,{} UTC", {}),
        ("time", "%Y.%m.%dD%H:%M:%S.{}", {}),
        ("time", "%Y%m%d-%H:%M:%S.{}", {}),
        ("time", "%Y%m%d%H%M%S{}", {"date_order": "ymd"}),
        ("time", "%d%b%Y:%H:%M:%S.{}", {}),
        ("time", "%B %d, %Y %I:%M:%S.{} %p", {}),
        ("time", "%d.%m.%Y %H:%M:%S.{}", {"date_order": "dmy"}),
        ("date;time", "%m/%d/%Y;%I:%M:%S.{} %p", {"date_order": "mdy"}),
        ("date;time", "%d-%b-%y;%H:%M:%S.{}", {"date_order": "dmy"}),
        ("date;time", "%Y-%m-%d;%H%M%S{}", {"time_unit": "hhmmss"}),
        ("date;hour;minute;second", "%Y-%m-%d;%H;%M;%S.{}", {}),
    ],
)
@given(instants=INSTANTS)
def test_spellings_round_trip(folder, header, spelling, options, instants):
    rows = [clock.strftime(spelling).format(f"{part:09d}") for clock, part in instants]
    assert times_of(folder, header, rows, **options) == [nanos(*each) for each in instants]


@given(instants=INSTANTS, places=st.sampled_from([0, 3, 6, 9]))
def test_epochs_keep_every_digit(folder, instants, places):
    expected = [nanos(*each) for each in instants]
    rows = [f"{n // 10**places}.{n % 10**places:0{places}d}" if places else n for n in expected]
    assert times_of(folder, "time", rows, origin="1970") == expected
    whole = [n // 10**places for n in expected]
    assert times_of(folder, "time", whole, origin="1970") == [n * 10**places for n in whole]


@given(clock=CLOCKS, quarters=st.integers(-48, 56), spelling=st.sampled_from("-/"))
def test_an_offset_overrides_the_zone(folder, clock, quarters, spelling):
    zoned = clock.replace(tzinfo=dt.timezone(dt.timedelta(minutes=15 * quarters)))
    row = zoned.isoformat().replace("-", spelling, 2)
    assert times_of(folder, "time", [row], tz="Asia/Tokyo") == [int(zoned.timestamp()) * 10**9]


@given(clocks=st.lists(CLOCKS, min_size=1, max_size=5), zone=st.sampled_from(ZONES))
def test_local_clocks_agree_with_the_standard_library(clocks, zone):
    clocks = [clock.replace(hour=max(clock.hour, 4)) for clock in clocks]
    expected = [int(clock.replace(tzinfo=ZoneInfo(zone)).timestamp()) * 10**9 for clock in clocks]
    assert to_utc(np.array([nanos(clock) for clock in clocks]), zone).tolist() == expected


@pytest.mark.parametrize("step", [1, -1])
@pytest.mark.parametrize(
    ("zone", "start"),
    [(ZONES[0], "2014-11-02T03"), (ZONES[1], "2014-10-25T22"), (ZONES[2], "2014-04-05T12")],
)
def test_order_settles_a_repeated_hour(zone, start, step):
    instants = [utc(start)[0] + minute * 60 * 10**9 for minute in range(0, 360, 7)][::step]
    clocks = [dt.datetime.fromtimestamp(n // 10**9, ZoneInfo(zone)) for n in instants]
    assert any(clock.fold for clock in clocks)
    local = np.array([nanos(clock.replace(tzinfo=None)) for clock in clocks])
    assert to_utc(local, zone).tolist() == instants


def test_a_clock_in_nanoseconds_is_not_taken_for_a_date(folder):
    found = times_of(folder, "date;time", ["2000-01-01;010119000000000"], time_unit="hhmmss")
    assert found == utc("2000-01-01T01:01:19")


def test_a_change_of_clocks_inside_a_chunk():
    local = np.array(utc("2014-03-09T01:59:59", "2014-03-09T03:00"))
    assert to_utc(local, ZONES[0]).tolist() == utc("2014-03-09T06:59:59", "2014-03-09T07:00")
    with pytest.raises(BadValueError, match="does not exist"):
        to_utc(np.insert(local, 1, utc("2014-03-09T02:00")), ZONES[0])


@pytest.mark.parametrize(
    ("header", "row", "options"),
    [
        ("time", "9:30:01.25", {"date": DAY}),
        ("time", "34201.25", {"date": DAY, "time_unit": "s"}),
        ("time", "34201250", {"date": DAY, "time_unit": "ms"}),
        ("time", "93001.25", {"date": DAY, "time_unit": "hhmmss"}),
        ("date;time;msec", "20140102;09:30:01;250", {}),
        ("date;hour;minute;second;millisecond", "20140102;9;30;1;250", {}),
        ("date", "2014-01-02 09:30:01.25", {}),
    ],
)
def test_times_of_day(folder, header, row, options):
    assert times_of(folder, header, [row], **options) == utc("2014-01-02T09:30:01.25")


@pytest.mark.parametrize(("last", "first"), [("13/04", "2014-04-03"), ("03/13", "2014-03-04")])
@pytest.mark.parametrize(("header", "gap"), [("time", " "), ("date;time", ";")])
def test_a_late_row_settles_the_date_order(folder, header, gap, last, first):
    rows = [f"03/04/2014{gap}10:00:00"] * 2000 + [f"{last}/2014{gap}10:00:00"]
    assert times_of(folder, header, rows)[:1] == utc(f"{first}T10:00")


@pytest.mark.parametrize(
    ("rows", "options", "message"),
    [
        (["03/04/2014 10:00:00"], {}, "--date-order dmy or mdy"),
        (["13/04/14 10:00:00"], {}, "--date-order dmy or ymd"),
        (["13/04/2014 10:00:00", "04/13/2014 10:00:00"], {}, "line 3"),
        (["2014-01-02 10:00:00"], {"tz": None}, "--tz"),
        (["2014-01-02 10:00:00"], {"tz": "EST"}, "abbreviation"),
        (["2014-01-02 10:00:00"], {"tz": "America/NewYork"}, "America/New_York"),
        (["2014-03-09 02:30:00"], {"tz": ZONES[0]}, "line 2: .* does not exist"),
        (["2014-11-02 01:30:00"], {"tz": ZONES[0]}, "line 2: .* occurs twice"),
        (["2014-01-02 10:00:00", "2014-01-02 10:00:00Z"], {}, "line 3: .* mixed"),
        (["2014-01-02"], {}, "without a time of day"),
        (["1900-01-01 10:00:00"], {}, "missing date"),
        (["10:00:00"], {}, "--date"),
        (["10:00:00", "24:00:00"], {"date": DAY}, "line 3"),
        (["10:00:00", "10:00:60"], {"date": DAY}, "line 3"),
        (["10:00:00", "13:00:00 PM"], {"date": DAY}, "line 3"),
        (["34200"], {"date": DAY}, "--time-unit"),
        (["11500250"], {"date": DAY, "time_unit": "hhmmss"}, "leading zeros"),
        (["1388673000000", "1388673000"], {}, "line 3: 1388673000 is not an epoch in ms"),
        (["1.38867E+12"], {}, "lost their last digits"),
        (["1.38867e+09"], {}, "lost their last digits"),
        (["1388670000000"] * 20, {}, "lost their last digits"),
        (
            ["2014-11-02 00:30:00", "2014-11-02 01:30:01", "2014-11-02 01:30:00"],
            {"tz": ZONES[0]},
            "line 3: .* occurs twice",
        ),
    ],
)
def test_refusals(folder, rows, options, message):
    with pytest.raises(InputError, match=message):
        times_of(folder, "time", rows, **options)

"""Time `acddist ingest` beside DuckDB's partitioned COPY."""

import subprocess
import sys
import time
from pathlib import Path
from tempfile import TemporaryDirectory

import duckdb

from benchmarks.year import measure

ROWS = 30_000_000

# Twenty symbols and a million trades a day, in time order from 14:30 UTC.
TRADES = """
select make_timestamp(1388673000000000 + i // 1000000 * 86400000000 + i % 1000000 * 23400
                      + (hash(i) % 20000)::bigint) as time,
       'SY' || chr(65 + (hash(i + 7) % 20)::int) as symbol,
       ((10000 + hash(i + 1) % 5000)::int * 0.01)::decimal(9, 2) as price,
       (100 * (1 + hash(i + 2) % 9))::int as size
from range({rows}) t(i)
"""
COPY = """
set timezone = 'UTC';
copy (select *, time::date as date from read_csv('{csv}')) to '{folder}'
(format parquet, compression zstd, partition_by (symbol, date))
"""
FINGERPRINT = """
select symbol, date, count(*), sum(hash(epoch_us(time::timestamptz), price::double, size::double))
from read_parquet('{folder}/**/*.parquet', hive_partitioning = true) group by all order by all
"""


def write_trades(csv, rows):
    stamp = "%Y-%m-%dT%H:%M:%S.%fZ"
    duckdb.sql("set enable_progress_bar = false")
    duckdb.sql(f"copy ({TRADES.format(rows=rows)}) to '{csv}' (timestampformat '{stamp}')")


def compare(rows=ROWS):
    """Return (work, against, our_seconds, their_seconds), once both have stored the same rows."""
    with TemporaryDirectory() as scratch:
        csv, ours, theirs = (Path(scratch, name) for name in ("trades.csv", "ours", "theirs"))
        write_trades(csv, rows)
        our_seconds = measure("ingest", csv, "--store", ours, "--calendar", "XNYS").seconds
        program = "import duckdb, sys; duckdb.sql(sys.argv[1])"
        command = [sys.executable, "-c", program, COPY.format(csv=csv, folder=theirs)]
        began = time.perf_counter()
        subprocess.run(command, check=True, stdout=subprocess.DEVNULL)
        their_seconds = time.perf_counter() - began
        days = [duckdb.sql(FINGERPRINT.format(folder=f)).fetchall() for f in (ours, theirs)]
    assert days[0] == days[1]
    assert sum(day[2] for day in days[0]) == rows
    return (
        f"acddist ingest, a CSV of {rows:,} trades, whole process",
        "DuckDB COPY ... PARTITION_BY to zstd Parquet, whole process",
        our_seconds,
        their_seconds,
    )

"""How time and memory grow with the number of symbols, on two workers.

python -m benchmarks.scale FOLDER [options of acddist run]

FOLDER keeps the simulated store for the next time.
"""

import sys
from pathlib import Path

from benchmarks.year import STUDY, fresh_run, measure

# Symbols, days, and ticks a day.
STORES = {"thin": (200, 252, 500), "many": (2000, 20, 500)}
FEWER = 200  # of the many
MOST_TIME, MOST_MEMORY = 11, 1.25  # for the many, against the fewer


def names(count):
    return ",".join(f"S{number:03}" for number in range(count))


def simulated(folder, name):
    store, (symbols, days, ticks) = Path(folder) / name, STORES[name]
    if not store.exists():
        sizes = "--days", days, "--ticks-per-day", ticks
        measure("simulate", store, "--symbols", names(symbols), *sizes)
    return store


def row(label, store, *options):
    cost, manifest = fresh_run(store, "--workers", 2, *options)
    inputs = manifest["inputs"]["symbols"].values()
    days, ticks = (sum(symbol[key] for symbol in inputs) for key in ("days", "rows"))
    print(
        f"| {label} | {days:,} | {ticks:,} | {cost.seconds:,.1f} s "
        f"| {cost.worker_mb:,.0f} MB | {cost.driver_mb:,.0f} MB |",
        flush=True,
    )
    return cost


if __name__ == "__main__":
    options = sys.argv[2:] or ["--config", STUDY, "--no-report"]
    many = simulated(sys.argv[1], "many")
    print("| Symbols | Partitions | Ticks | Time | Peak of a worker | Peak of the driver |")
    print("|---|--:|--:|--:|--:|--:|")
    count = STORES["many"][0]
    fewer = row(f"{FEWER:,} thin, 20 days", many, "--symbols", names(FEWER), *options)
    more = row(f"{count:,} thin, 20 days", many, *options)
    time, memory = more.seconds / fewer.seconds, more.driver_mb / fewer.driver_mb
    print(
        f"\nFrom {FEWER:,} to {count:,} symbols, time grows {time:.1f} times (the target is at "
        f"most {MOST_TIME}), and the driver's peak {memory:.2f} times (at most {MOST_MEMORY})."
    )

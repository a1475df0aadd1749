"""How time and memory grow with symbols and partitions, on two workers.

python -m benchmarks.scale FOLDER [options of acddist run]

FOLDER keeps the simulated stores, 2.5 GB, for the next time.
"""

import sys
from pathlib import Path

from benchmarks.year import STUDY, fresh_run, measure

STORES = {"busy": (10, 314_000), "thin": (200, 500)}  # symbols, and ticks a day


def simulated(folder, name):
    store, (symbols, ticks) = Path(folder) / name, STORES[name]
    if not store.exists():
        names = ",".join(f"S{number:03}" for number in range(symbols))
        measure("simulate", store, "--symbols", names, "--days", 252, "--ticks-per-day", ticks)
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


if __name__ == "__main__":
    options = sys.argv[2:] or ["--config", STUDY]
    busy, thin = (simulated(sys.argv[1], name) for name in STORES)
    print("| Symbols | Partitions | Ticks | Time | Peak of a worker | Peak of the driver |")
    print("|---|--:|--:|--:|--:|--:|")
    row("1 busy", busy, "--symbols", "S000", *options)
    row("10 busy", busy, *options)
    row("200 thin", thin, *options)

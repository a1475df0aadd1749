"""Your own statistic for each symbol and day. Run laptop_study.py first, for its ticks/."""

import numpy as np

import acddist


def liquidity(ticks):
    """`ticks` is one day's trades as a DataFrame; `ticks.name` is (symbol, date)."""
    durations = ticks["time"].diff().dt.total_seconds()
    return {
        "trades": len(ticks),
        "vwap": np.average(ticks["price"], weights=ticks["size"]),
        "longest_wait": durations.max(),
    }


# Add client=distributed.Client(...) to run the same call on a cluster.
print(acddist.map_days("ticks", liquidity, columns=["time", "price", "size"]))

# For work that crosses days, take the whole store as a Dask DataFrame.
frame = acddist.open_store("ticks").to_dask()
print(frame.groupby("symbol")["size"].sum().compute())

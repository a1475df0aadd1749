"""Results in pandas and xarray. Run laptop_study.py first, for its results/."""

import xarray

import acddist

results = acddist.open_results("results")
print(results.tables)

# Each table is tidy, so pandas reshapes it in one step.
days = results.table("days")
print(days.pivot(index="date", columns="symbol", values="ticks"))

# Curves and cubes are labelled arrays, with the symbol as their first axis.
arrays = xarray.open_zarr(results.arrays_url)
print(arrays.sel(symbol="AAA"))

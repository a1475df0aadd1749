"""Dask clusters whose workers are jobs in a batch queue."""

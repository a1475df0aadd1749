"""Dask clients and clusters; the only importer of distributed."""

"""The tick store: a Parquet file for each symbol and day, and its catalogue."""

"""The acd_series stage."""

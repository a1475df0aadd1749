"""The within_day stage."""

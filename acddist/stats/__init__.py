"""Durations, seasonality, moments, families and EDF tests, on plain arrays."""

"""Volatility from irregularly spaced prices: UHF-GARCH, and price durations."""

"""The volatility stage."""

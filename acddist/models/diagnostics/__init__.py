"""Tests of a fitted model (§2.2.2), each as sums over the parts of its data."""

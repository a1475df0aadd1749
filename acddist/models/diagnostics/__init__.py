"""Tests of a fitted model, each as sums over the parts of its data."""

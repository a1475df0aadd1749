"""The distributions stage."""

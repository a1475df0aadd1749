"""The acd stage."""

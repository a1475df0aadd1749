"""One module for each layout of trade file."""

"""Laws of the errors. A new one is a module here, and a line in `registry.LAWS`."""

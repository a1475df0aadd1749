"""The recursions for ψ. A new one is a module here, and a line in `registry.MODELS`."""

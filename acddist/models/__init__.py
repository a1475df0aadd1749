"""ACD models: recursions, error laws and one optimiser."""

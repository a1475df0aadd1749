"""ACD models: any recursion for the conditional mean, joined to any law of the errors."""

"""Maximum likelihood for any model: checks of the data, the search, and Newton's method."""

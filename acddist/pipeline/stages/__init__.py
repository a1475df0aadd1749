"""A module per stage of a study."""

"""What a figure is declared as, and what it says when it cannot be drawn."""

from acddist.errors import InputError


class NothingToShow(InputError):
    """The results hold nothing for this figure. The message is one sentence for the reader."""

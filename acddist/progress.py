"""How long work reports its progress, to whoever is listening."""


class Progress:
    """Counts tasks by label. This one is silent; the command line's draws or logs.

    Totals grow as work is planned, and calls come from several threads.
    """

    def expect(self, label: str, tasks: int) -> None:
        """Add `tasks` to the work to be done under `label`."""

    def advance(self, label: str) -> None:
        """Note that one task under `label` has finished."""

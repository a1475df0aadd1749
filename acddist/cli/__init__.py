"""The command line: arguments in, tables and progress out."""

from acddist.cli.app import main

__all__ = ["main"]

"""The command `rbdo`: arguments in, one library call, files out."""

from rbdo.cli.commands import main

__all__ = ["main"]

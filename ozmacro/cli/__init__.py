"""The command line. Each group of commands is a module, which imports its work only when run."""

from ozmacro.cli.app import main

__all__ = ["main"]

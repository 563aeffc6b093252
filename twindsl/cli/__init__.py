"""The command line: a thin skin on the Python interface."""

from twindsl.cli.app import main

__all__ = ["main"]

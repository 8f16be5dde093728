"""The `volpde` command."""

from volpde.cli.app import main

__all__ = ["main"]

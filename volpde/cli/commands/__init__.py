"""One module for each command, named after it, with a typer function `command`.

A module imports only typer and `volpde.cli` at its top, so that `--help` stays quick. `--plugin`, and exit code 2
on an InputError, are added to every command.
"""

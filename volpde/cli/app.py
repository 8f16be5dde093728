"""The typer application, assembled from the modules in `commands`."""

from __future__ import annotations

import atexit
import errno
import functools
import gc
import inspect
import io
import os
import pkgutil
import sys
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from importlib import import_module
from typing import Annotated, Any

import typer

from volpde._core.errors import InputError
from volpde.cli import commands
from volpde.cli.options import Plugins
from volpde.cli.output import BAD_INPUT, warn
from volpde.version import __version__

# In `--help` these come first, and the others follow by name.
_FIRST = ("price", "check", "plot", "book")
_WRITE_FAULTS = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG, errno.EIO, errno.EBADF, errno.EPIPE)


def main(arguments: Sequence[str] | None = None) -> None:
    """Run the command line and exit with its code."""
    # Imports make many lasting objects. Searching them for cycles, then and at exit, would take a third of a run.
    gc.set_threshold(200_000)
    atexit.register(gc.freeze)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    with _writing_output():
        words = sys.argv[1:] if arguments is None else arguments
        make_app(only=words[0] if words else None)(arguments, prog_name="volpde")


@contextmanager
def _writing_output() -> Iterator[None]:
    """Files report their own faults, so a failed write that gets this far is one to standard output."""
    try:
        try:
            yield
        finally:
            if sys.stdout:
                sys.stdout.flush()
    except OSError as error:
        if error.errno not in _WRITE_FAULTS or error.filename:
            raise
        # Python would try the same write again as it exits.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        if error.errno == errno.EPIPE:
            sys.exit(1)
        print(f"error: standard output cannot be written ({error.strerror}). Send it elsewhere.", file=sys.stderr)
        sys.exit(BAD_INPUT)


def make_app(only: str | None = None) -> typer.Typer:
    """The application with every command or, to start sooner, with `only` that one if there is such a command."""
    app = typer.Typer(
        callback=_root,
        no_args_is_help=True,
        add_completion=False,
        rich_markup_mode=None,
        pretty_exceptions_enable=False,
        context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110},
    )
    names = [module.name for module in pkgutil.iter_modules(commands.__path__) if not module.name.startswith("_")]
    names = [name for name in names if name == only] or names
    for name in sorted(names, key=lambda name: _FIRST.index(name) if name in _FIRST else len(_FIRST)):
        app.command(name)(_wrapped(import_module(f"{commands.__name__}.{name}").command))
    return app


def _print_version(asked: bool) -> None:
    if asked:
        print(f"volpde {__version__}")
        raise typer.Exit


def _root(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Print the version.")
    ] = False,
    plugins: Plugins = None,
) -> None:
    """Price and risk-manage volatility derivatives by PDE.

    Start with: volpde example > swap.yaml, then: volpde price swap.yaml

    Exit codes: 0 success, 2 bad input, 3 a tolerance not met or failed rows.
    """
    with _reporting():
        _load(plugins)


def _wrapped(command: Callable[..., None]) -> Callable[..., None]:
    """`command` with `--plugin`, and with errors and warnings reported as text."""

    @functools.wraps(command)
    def run(plugins: list[str] | None = None, **arguments: Any) -> None:
        with _reporting():
            _load(plugins)
            command(**arguments)

    signature = inspect.signature(command, eval_str=True)
    extra = inspect.Parameter("plugins", inspect.Parameter.KEYWORD_ONLY, default=None, annotation=Plugins)
    parameters = [*signature.parameters.values(), extra]
    run.__signature__ = signature.replace(parameters=parameters)  # type: ignore[attr-defined]
    run.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return run


def _load(plugins: list[str] | None) -> None:
    for plugin in plugins or ():
        from volpde.config.plugins import load_plugin

        load_plugin(plugin)


@contextmanager
def _reporting() -> Iterator[None]:
    try:
        with warnings.catch_warnings():
            warnings.showwarning = lambda message, *where, **more: warn([str(message)])
            yield
    except InputError as error:
        print(f"error: {error}", file=sys.stderr)
        raise typer.Exit(BAD_INPUT) from None

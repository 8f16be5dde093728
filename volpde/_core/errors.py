"""What volpde raises and warns."""

from __future__ import annotations

import difflib
import reprlib
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from os import PathLike


class InputError(ValueError):
    """Bad input.

    Parameters
    ----------
    problem : str
        The value at fault, and the remedy.
    field : str, optional
        The argument or the dotted key that holds it.
    file, line : optional
        The file in which it stands, and the line, from 1.
    """

    def __init__(
        self, problem: str, field: str = "", file: str | PathLike[str] | None = None, line: int | None = None
    ) -> None:
        super().__init__(problem, field, file, line)
        self.problem, self.field, self.file, self.line = problem, field, file, line

    def __str__(self) -> str:
        place = ", ".join(str(part) for part in (self.file, self.line and f"line {self.line}") if part)
        return ": ".join(part for part in (place, self.field, self.problem) if part)

    def under(self, parent: str) -> InputError:
        """The same error, with its field nested in `parent`."""
        return InputError(self.problem, ".".join(filter(None, (parent, self.field))), self.file, self.line)


class AccuracyWarning(UserWarning):
    """A number was returned that may miss the tolerance."""


@contextmanager
def under(parent: str) -> Iterator[None]:
    """A block whose errors have their field nested in `parent`."""
    try:
        yield
    except InputError as error:
        raise error.under(parent) from None


def flag(name: str) -> str:
    """The command line's option for an argument: `--date-order` for `date_order`."""
    return "--" + name.replace("_", "-")


def renamed(text: str, names: Mapping[str, str]) -> str:
    """A reader's note or remedy, in which each option among the keys of `names` is spelt as its caller has it."""
    for old, new in names.items():
        if "--" in old:
            text = text.replace(old, new)
    return text


@contextmanager
def renaming(names: Mapping[str, str], otherwise: str | None = None) -> Iterator[None]:
    """A block whose errors name options and arguments as the caller has them.

    A field that is not among the keys of `names` stays as it is, or becomes `otherwise`.
    """
    try:
        yield
    except InputError as error:
        name, _, inner = error.field.partition(".")
        field = f"{names[name]} {inner}".strip() if name in names else otherwise or error.field
        raise InputError(renamed(error.problem, names), field, error.file, error.line) from None


def shown(value: object) -> str:
    """`value` as a message quotes it: short, whatever its size."""
    quote = reprlib.Repr()
    quote.maxstring = quote.maxother = 60
    quote.maxlevel = 2
    return quote.repr(value).replace("\n", " ")


def unknown(kind: str, name: object, valid: Iterable[str]) -> str:
    """The message for a name that is not among the `valid` ones."""
    names = list(valid)
    close = difflib.get_close_matches(str(name)[:80].lower(), names, n=1)
    hint = f" Did you mean {close[0]}?" if close else ""
    return f"unknown {kind} {shown(name)}.{hint} Use one of: {', '.join(names)}."

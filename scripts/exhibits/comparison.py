"""Printed values beside ours."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple, TypeVar

from volpde import price

R = TypeVar("R")


class Row(NamedTuple):
    """`printed` holds the numbers as they were printed, apart by spaces; it is empty if none were.

    A printed number is a misprint if it is further from ours than one unit of its last digit, and than `slack`.
    That allows for simulation or for rounded inputs, and is one number or one for each.
    """

    label: str
    printed: str
    ours: Sequence[float]
    slack: float | Sequence[float] = 0.0


def table(rows: Iterable[Row]) -> str:
    """A Markdown table with the misprints in bold."""
    lines = ["| quantity | printed | volpde |", "|---|---|---|"]
    for label, printed, ours, slack in rows:
        texts = printed.split() or [""] * len(ours)
        slacks = slack if isinstance(slack, Sequence) else [slack] * len(ours)
        left, right = zip(*(_cell(*each) for each in zip(texts, ours, slacks, strict=True)), strict=True)
        lines.append(f"| {label} | {', '.join(left) if printed else 'not printed'} | {', '.join(right)} |")
    return "\n".join(lines).replace(" -", " −").replace("*-", "*−")


def _cell(printed: str, ours: float, slack: float) -> tuple[str, str]:
    """Ours has one more decimal than was printed, but no more than the five digits that the tolerance vouches for."""
    if not printed:
        return "", f"{ours:.3f}"
    decimals = len(printed.partition(".")[2])
    is_misprint = abs(float(printed) - ours) > max(1.001 * 10**-decimals, slack, 1e-5 * abs(ours))
    shown = min(decimals + 1, 4 - math.floor(math.log10(abs(ours))))
    return f"**{printed}**" if is_misprint else printed, f"{ours:.{shown}f}"


def trusted(result: R) -> R:
    """`result`, unless it missed its tolerance: a table must not pass that off as exact."""
    if result.converged is False:
        raise ArithmeticError(" ".join(result.warnings))
    return result


def strike(model: Any, contract: Any, **settings: Any) -> float:
    """The fair strike, by PDE unless `settings` name another method."""
    return trusted(price(model, contract, **settings)).fair_strike


def log_jump_mean(mean_jump: float, std: float) -> float:
    """E[ln Y] for a lognormal Y with E[Y] − 1 = `mean_jump`, which is what the theses tabulate."""
    return math.log1p(mean_jump) - std**2 / 2

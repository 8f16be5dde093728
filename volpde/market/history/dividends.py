"""Cash dividends by ex-date: from a file, and into the returns of a term sheet."""

from __future__ import annotations

import datetime
import re
from collections import defaultdict

import numpy as np

from volpde._core.arrays import Array
from volpde._core.errors import InputError, renaming, shown
from volpde._core.files import PathLike
from volpde.contracts.dividends import Amounts
from volpde.tables import cells
from volpde.tables.notes import listed
from volpde.tables.remarks import check_remarks
from volpde.tables.table import Table, read_table

_DATES = ("ex date", "ex dividend date", "ex div date", "ex/eff date", "ex dividend", "exdt", "date")
_AMOUNTS = ("amount", "cash amount", "dividend amount", "dividend", "dividends", "dividend per share", "divamt", "dps")
_KINDS = ("type", "event", "action")
_TICKERS = ("ticker", "symbol", "underlying")
# Columns of the right kind that would be misread: other dates of a dividend, and prices or yields.
_OTHER = re.compile("pay|record|declar|announc|close|price|yield")


def read_dividends(path: PathLike) -> tuple[Amounts, list[str]]:
    """The amounts by ex-date in a CSV, text or xlsx file, and notes on what was assumed."""
    with renaming({}, otherwise="contract.dividends"):
        return _amounts(read_table(path, (*_DATES, *_AMOUNTS), numeric=True, has_options=False))


def _amounts(table: Table) -> tuple[Amounts, list[str]]:
    for at in table.find(*_TICKERS):
        if len(names := sorted(set(table.text(at)) - {""})) > 1:
            raise InputError(f"mixes the dividends of {listed(names)}. Keep those of one.", file=table.path)
    when = _column(table, _DATES, None)
    what = _column(table, _AMOUNTS, when)
    check_remarks(table, what, ("cents",))
    paid: dict[datetime.date, list[float]] = defaultdict(list)
    rows = zip(table.dates(when).tolist(), table.numbers(what).tolist(), table.text(what), strict=True)
    kinds = [table.text(at) for at in table.find(*_KINDS)]
    for row, (day, amount, text) in enumerate(rows):
        if any("split" in texts[row].lower() for texts in kinds):
            continue
        if amount < 0 or "%" in text:
            raise table.error(f"{shown(text)} is no amount. Give cash per share, in the units of the closes.", row)
        if amount > 0 and day is None:
            raise table.error(f"the amount {text} has no ex-date. Add it.", row)
        if day is not None and np.isnan(amount):
            raise table.error(f"{day} has no amount. Add it, or 0 if nothing was paid.", row)
        if amount > 0:
            paid[day].append(amount)
    notes = list(table.notes)
    if repeated := [day for day, amounts in paid.items() if len(set(amounts)) < len(amounts)]:
        notes.append(f"the same amount stands twice on {listed(repeated)}, and was counted once")
    if several := [day for day, amounts in paid.items() if len(set(amounts)) > 1]:
        notes.append(f"the several amounts of {listed(several)} were added")
    return tuple(sorted((day, sum(set(amounts))) for day, amounts in paid.items())), notes


def _column(table: Table, names: tuple[str, ...], dates: int | None) -> int:
    """The one column under the first of `names`, or else the only one of dates or, given the `dates`, of numbers."""

    def fits(at: int) -> bool:
        if at == dates or not (sample := table.sample(at)) or _OTHER.search(cells.name_key(table.names[at])):
            return False
        if dates is None:
            return all(cells.parse_moment(text) or cells.order_shown(text) for text in sample)
        return all(cells.plain_number(text, ".") for text in sample)

    # A plain `date` gives way to a name that says ex-date.
    kind, name, alike = ("ex-dates", "ex_date", names[:-1]) if dates is None else ("amounts", "amount", names)
    if (named := table.only(kind, *alike)) is not None:
        return named
    found = table.find(*names) or list(filter(fits, range(len(table.names))))
    if len(found) != 1:
        raise InputError(f"has no single column of {kind}. Name one {name}.", file=table.path, line=table.header_line)
    return found[0]


def ex_dividend(amounts: Amounts, days: Array, closes: Array, divisors: Array) -> Array:
    """Where each return between `days` starts: the previous close, less the dividends that go ex up to the next.

    An amount is in the shares of its ex-date's close, as that was before it was divided by its one of `divisors`.
    """
    starts = closes[:-1].copy()
    for day, amount in amounts:
        if 0 <= (at := int(np.searchsorted(days, np.datetime64(day))) - 1) < len(starts):
            starts[at] -= amount / divisors[at + 1]
            if starts[at] <= 0:
                raise InputError(
                    f"{amount:g} on {day} takes all of the close before it, {closes[at] * divisors[at]:g}. Give the"
                    " dividend per share, in the units of the closes: not in cents, unless they are.",
                    "contract.dividends",
                )
    return starts


def ex_date_warnings(amounts: Amounts, fixings: Array, is_history: bool) -> list[str]:
    """Warnings for ex-dates that are not among the `fixings`. A history may reach beyond the contract's life."""
    days = np.array([day for day, _ in amounts], dtype="datetime64[D]")
    is_inside, warnings = (days > fixings[0]) & (days <= fixings[-1]), []
    if (between := np.setdiff1d(days[is_inside], fixings)).size:
        warnings.append(f"the ex-date {listed(between)} is no fixing date, so it adjusts the return into the next one")
    if is_history and not is_inside.any():
        warnings.append("no ex-date of the file is a fixing date after the start, so it has no effect")
    elif not is_history and not is_inside.all():
        warnings.append(f"the ex-date {listed(days[~is_inside])} is no fixing date after the start, and has no effect")
    return warnings

"""An index's closes beside those of its volatility index, as backtests and estimation need them."""

from __future__ import annotations

import datetime
from dataclasses import dataclass, replace

import numpy as np

from volpde._core.arrays import Array
from volpde._core.errors import InputError, flag, renamed, renaming
from volpde._core.years import TRADING_DAYS_A_YEAR
from volpde.market.history.closes import Closes, read_closes
from volpde.tables.frames import Tabular
from volpde.tables.notes import counted, listed

# No volatility index has closed outside these, as decimals: that of oil reached 3.25.
LOWEST_VIX, HIGHEST_VIX = 0.01, 4.0
# A usual level above this is in points, and one a hundred times as high is no volatility.
_USUAL_AT_MOST = 1.5
# The VIX's largest move in a day, in February 2018, was a factor of 2.2.
LARGEST_MOVE = 3.0


@dataclass(frozen=True)
class History:
    """Both series, each on its own dates. The VIX is a decimal, and each note says which series it is about."""

    closes: Closes
    vix: Closes
    notes: tuple[str, ...]

    def span(self, start: datetime.date | None, end: datetime.date | None) -> tuple[np.datetime64, np.datetime64]:
        """The first date and the last: those given, or else the ends of the time that both series cover."""
        if start and end and end < start:
            raise InputError(f"{end} is before the start, {start}. Give a later date.", "end")
        shared = np.intersect1d(self.closes.dates, self.vix.dates)
        first, last = np.datetime64(start or datetime.date.min), np.datetime64(end or datetime.date.max)
        if not ((shared >= first) & (shared <= last)).any():
            asked = f" from {start}" * bool(start) + f" up to {end}" * bool(end)
            closes, vix = (f"from {series.dates[0]} to {series.dates[-1]}" for series in (self.closes, self.vix))
            raise InputError(
                f"the closes and the VIX share no date{asked}. The closes run {closes}, and the VIX {vix}:"
                " give files and dates that overlap."
            )
        return first if start else shared[0], last if end else shared[-1]


def read_history(
    closes: Closes | Tabular,
    vix: Closes | Tabular,
    *,
    column: str | None = None,
    vix_column: str | None = None,
    date_order: str | None = None,
    vix_date_order: str | None = None,
) -> History:
    """Read both series through `read_closes`. The VIX may be in points or in decimals."""
    closes = closes if isinstance(closes, Closes) else read_closes(closes, column, date_order=date_order)
    with renaming(options_of("vix")):
        vix = vix if isinstance(vix, Closes) else read_closes(vix, vix_column, date_order=vix_date_order)
    _refuse_mix_up(closes, vix)
    vix = _as_decimal(vix)
    notes = [f"closes: {note}" for note in closes.notes]
    notes += [f"VIX: {renamed(note, options_of('vix'))}" for note in vix.notes]
    return History(closes, vix, tuple(notes))


def options_of(file: str) -> dict[str, str]:
    """For `renaming`: the options of a command's second file, in which `--column` is `--vix-column`."""
    flags = {flag(name): flag(f"{file}_{name}") for name in ("column", "date_column", "date_order", "sheet")}
    return flags | {"date_order": f"{file}_date_order"}


def points_per_unit(levels: Array) -> float:
    """100 if these levels of a volatility index are in points, and 1 if they are decimals."""
    return 100.0 if np.median(levels) > _USUAL_AT_MOST else 1.0


def _level(series: Closes) -> float:
    return float(np.median(series.prices)) / points_per_unit(series.prices)


def _volatility(series: Closes) -> float:
    """From the median move, so that a bad price does not count."""
    moves = np.abs(np.diff(np.log(series.prices)))
    return float(np.median(moves)) / 0.6745 * TRADING_DAYS_A_YEAR**0.5 if len(moves) >= 10 else 0.0


def _refuse_mix_up(closes: Closes, vix: Closes) -> None:
    if closes == vix:
        problem = "is the same series as the closes. If one file holds both, give --column and --vix-column."
        raise InputError(problem, "vix", vix.path)
    remedy = "Give the index's closes first and its volatility index as the VIX, or choose with --vix-column."
    if _level(vix) > _USUAL_AT_MOST or _level(vix) < LOWEST_VIX:
        problem = f"is usually {np.median(vix.prices):.6g}, which is no volatility in points or in decimals."
        raise InputError(f"{problem} Are the files swapped? {remedy}", "vix", vix.path)
    # A fund priced near 100 passes for a volatility. But a VIX moves more than its index, and is near its volatility.
    if _volatility(closes) > 2 * _volatility(vix) and 0.5 * _level(closes) < 1.5 * _volatility(vix) < 3 * _level(
        closes
    ):
        problem = "moves like an index, and the closes like its volatility: the files seem to be swapped."
        raise InputError(f"{problem} {remedy}", "vix", vix.path)


def _as_decimal(vix: Closes) -> Closes:
    unit = points_per_unit(vix.prices)
    levels, notes, name = (vix.prices / unit).round(14), list(vix.notes), "points" if unit > 1 else "decimals"
    is_odd = (levels < LOWEST_VIX) | (levels > HIGHEST_VIX)
    faults = {
        day: InputError(f"{price:g} on {day} is no volatility in {name}, as the rest are. Correct it.", "vix", vix.path)
        for day, price in zip(vix.dates[is_odd].tolist(), vix.prices[is_odd], strict=True)
    }
    if 10 * len(faults) > len(levels) + 10:
        raise InputError(f"mixes units: {next(iter(faults.values())).problem}", "vix", vix.path)
    if faults:
        notes.append(f"left out {counted(len(faults), 'day')} with no volatility in {name}: {listed(list(faults))}")
    dates, levels = vix.dates[~is_odd], levels[~is_odd]
    if (jumps := dates[1:][np.abs(np.diff(np.log(levels))) > np.log(LARGEST_MOVE)]).size:
        notes.append(f"it moves by more than a factor of {LARGEST_MOVE:g} on {listed(jumps)}: check those closes")
    return replace(vix, dates=dates, prices=levels, notes=tuple(notes), faults=vix.faults | faults)

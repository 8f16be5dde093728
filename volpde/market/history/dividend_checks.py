"""Whether a term sheet's dividends and its closes can both be right.

A dividend stands unless the closes clearly deny it. If anything else casts doubt on it, they must clearly show it.
"""

from __future__ import annotations

import datetime
import math
import re
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from volpde._core.arrays import Array
from volpde._core.errors import InputError
from volpde.contracts.dividends import Amounts
from volpde.market.history.closes import Closes
from volpde.market.history.noise import CLEAR, daily_noise, evidence
from volpde.tables.notes import listed

# The evidence that settles a question on which chance has many tries: odds of 400 to 1.
_VERY_CLEAR = 6.0
# Days between equal amounts: no stock pays again so soon as the first, and a payment may follow so late as the second.
_SOONEST_REPEAT, _LATEST_PAYMENT = 25, 45
# Days between the dividends of a fund that pays weekly.
_WEEK = 7
# An amount net of tax is within this factor of the gross one.
_SAME_AMOUNT = 1.5
# Hardly any ordinary dividend is a larger share of the price.
_LARGEST_USUAL = 0.08
_IF_ADJUSTED = "If the closes are adjusted for dividends already, give contract.fixings_adjusted: true"


class _Drop(NamedTuple):
    """The return into the ex-date `day`: its log `move` from close to close, and the same `net` of dividends."""

    day: datetime.date
    amount: float
    move: float
    net: float
    noise: float

    @property
    def odds(self) -> float:
        """The evidence that the close fell by the dividend."""
        return evidence(self.net, self.move, self.noise)

    @property
    def is_shown(self) -> bool:
        return self.odds > CLEAR and abs(self.net) < 3 * self.noise

    @property
    def is_denied(self) -> bool:
        """Whether the close fell by none of it, by half, or by 100 times it, as a close in pence does by pounds."""
        fall = self.net - self.move
        none, half, hundredfold = (evidence(self.move + k * fall, self.net, self.noise) for k in (0, 0.5, 100))
        # Any bad day fits some small dividend times 100, so that reading needs far more evidence.
        return max(none, half) > CLEAR or (hundredfold > _VERY_CLEAR and 100 * fall < _LARGEST_USUAL)


@dataclass(frozen=True)
class PastDividends:
    """`amounts` by ex-date, beside the `returns` net of them between the fixings `days`."""

    amounts: Amounts
    closes: Closes
    days: Array
    returns: Array

    def check(self, is_unadjusted: bool, confirmed: Collection[datetime.date]) -> None:
        """Refuse what cannot be right. `is_unadjusted` and the `confirmed` ex-dates are the user's word."""
        drops = [drop for drop in self._drops if drop.day not in confirmed]
        if drops and not is_unadjusted and (sign := self.sign_of_adjustment(drops)):
            raise InputError(
                f"{sign}, so the dividend of {listed([drop.day for drop in drops])} may be taken out twice."
                f" {_IF_ADJUSTED}. If they are the prices that traded, give contract.fixings_adjusted: false.",
                "contract.fixings",
                self.closes.path,
            )
        for drop in drops:
            if not drop.is_shown and (doubt := next(self._doubts(drop, is_unadjusted), None)):
                raise InputError(
                    f"the dividend of {drop.amount:g} on {drop.day} {doubt} If it is right as it stands, give"
                    f" contract.dividends_confirmed: [{drop.day}].",
                    "contract.dividends",
                )

    def sign_of_adjustment(self, drops: list[_Drop] | None = None) -> str | None:
        """Why the closes seem to be adjusted for these dividends, if they do."""
        drops = self._drops if drops is None else drops
        odds = sum(drop.odds for drop in drops)
        if self.closes.is_adjusted is False or odds > _VERY_CLEAR:
            return None
        if self.closes.is_adjusted:
            return (
                f"{self.closes.column} seems adjusted for dividends, as Adj Close is, and yfinance's Close by default"
            )
        if drops and re.search(r"tot(al)?[ _-]?return", self.closes.column, re.IGNORECASE):
            return f"{self.closes.column} is named as a total return, which includes dividends"
        if day := next((day for day, _ in self.amounts if self._turns_to_cents(day)), None):
            return f"the closes are in whole cents from the ex-date {day} on but not before, as adjusted closes are"
        # Amounts that large are in cents, and to call the closes adjusted would hide that.
        if len(drops) > 1 and odds < -_VERY_CLEAR and any(drop.net - drop.move < _LARGEST_USUAL for drop in drops):
            return "the closes do not fall on the ex-dates"
        return None

    @cached_property
    def _drops(self) -> list[_Drop]:
        moves, drops = np.diff(np.log(self.closes.prices)), []
        for day, amount in self.amounts:
            if 0 <= (i := int(np.searchsorted(self.days, np.datetime64(day))) - 1) < len(self.returns):
                first, last = np.searchsorted(self.closes.dates, self.days[i : i + 2])
                noise = daily_noise(moves, first, last) * math.sqrt(last - first)
                drops.append(_Drop(day, amount, float(moves[first:last].sum()), float(self.returns[i]), noise))
        return drops

    def _turns_to_cents(self, day: datetime.date) -> bool:
        at = int(np.searchsorted(self.closes.dates, np.datetime64(day)))
        if not 5 <= at < len(self.closes.dates) - 1 or day <= self.days[0].item():
            return False
        prices = self.closes.as_given()[at - 5 : at + 4]
        # Yahoo's prices carry the rounding of single precision.
        is_round = np.abs(prices - prices.round(2)) < 1e-7 * prices + 1e-6
        # The eve's close is less the dividend itself, so it may be round too.
        return bool(is_round[5:].all() and not is_round[:4].any())

    def _doubts(self, drop: _Drop, is_unadjusted: bool) -> Iterator[str]:
        if other := self._repeated_on(drop):
            yield f"repeats that of {other}. If one of the two is a record or payment date, keep the ex-date alone."
        in_file = dict(self.closes.dividends).get(drop.day, 0.0)
        if self.closes.dividends and not in_file / _SAME_AMOUNT < drop.amount < in_file * _SAME_AMOUNT:
            yield (
                f"is {f'{in_file:g}' if in_file else 'missing'} in the closes' own column of dividends. If that is"
                " right, correct the amount or its ex-date."
            )
        if not in_file:
            yield from self._split_doubts(drop)
        if drop.is_denied:
            fall = -math.expm1(drop.move - drop.net)
            yield (
                f"is {100 * fall:.2g}% of the price, but the close moves by {math.expm1(drop.move):+.1%}, where"
                f" {drop.noise:.1%} is usual. {f'{_IF_ADJUSTED}. ' * (not is_unadjusted)}If the amount or the close is"
                " in cents, or in shares before a split, or the date is not the ex-date, correct it."
            )

    def _repeated_on(self, drop: _Drop) -> datetime.date | None:
        """A day with the same amount that is too near for another dividend."""
        days = [day for day, _ in self.amounts]
        gaps = np.diff(np.array(days, dtype="datetime64[D]")).astype(int)
        may_be_monthly = 4 * (gaps > _LATEST_PAYMENT).sum() <= len(gaps)
        reach = _SOONEST_REPEAT if may_be_monthly else _LATEST_PAYMENT
        if len(gaps) > 3 and (usual := np.quantile(gaps, 0.75)) <= _WEEK + 1:
            # A fund may pay each week, and an index on any day.
            reach = _WEEK - 2 if usual >= _WEEK - 1 else 0
        same = (day for day, amount in self.amounts if math.isclose(amount, drop.amount, rel_tol=1e-3))
        return next((day for day in same if 0 < (drop.day - day).days < reach), None)

    def _split_doubts(self, drop: _Drop) -> Iterator[str]:
        """Before a split, vendors give an amount as it was paid, or in the later shares."""
        for split in self.closes.splits:
            if split.day <= drop.day or 1 / _SAME_AMOUNT < split.ratio < _SAME_AMOUNT:
                continue
            last = [amount for day, amount in self.amounts if day < split.day][-1]
            later = next((amount for day, amount in self.amounts if day >= split.day), None)
            # The amount is to be in the shares of the closes as they were given, and the other reading is `factor` off.
            factor = split.ratio if split.is_applied else 1 / split.ratio
            if later is None:
                is_doubted = not split.is_applied
            else:
                excess = math.log(last / later / (split.ratio if split.is_applied else 1.0))
                is_doubted = abs(excess + math.log(factor)) < abs(excess)
            if is_doubted:
                ours, other = ("old", "new") if split.is_applied else ("new", "old")
                yield (
                    f"comes before the split of {split.day}, and that day's close is in {ours} shares. If the amount is"
                    f" in {other} shares, write {drop.amount * factor:g}."
                )

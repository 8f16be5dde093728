"""The Cboe's volatility index, and the model-free variance strike of each expiry."""

from __future__ import annotations

import datetime
import math
from collections.abc import Iterator
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np

from volpde._core.arrays import Array
from volpde._core.display import Tabulated, TextTable
from volpde._core.errors import InputError
from volpde._core.numbers import parse_number
from volpde.market.chains import clock
from volpde.market.chains.chain import Chain
from volpde.market.chains.expiry import Expiry
from volpde.tables.notes import listed


@dataclass(frozen=True, kw_only=True)
class VarianceTerm:
    """One expiry's model-free variance strike, the strip of options behind it, and its weight in the index.

    Attributes
    ----------
    expiry : str
        The expiry's name.
    minutes : float
        Minutes to expiry.
    rate : float
        Per year, continuously compounded.
    forward : float
        The asset's forward price.
    k0 : float
        The strike at which the strip turns from puts to calls.
    strikes : int
        How many the strip has.
    lowest_strike, highest_strike : float
        The ends of the strip.
    variance, vol : float
        The variance strike and its root, annualised, as decimals.
    truncated : bool
        Whether the strip ends where options still have value, so that the variance is too low.
    sparse : bool
        Whether strikes near the money lie more than a standard deviation apart.
    weight : float
        Its weight in the index.
    """

    expiry: str
    minutes: float
    rate: float
    forward: float
    k0: float
    strikes: int
    lowest_strike: float
    highest_strike: float
    variance: float
    vol: float
    truncated: bool
    sparse: bool
    weight: float = 0.0


@dataclass(frozen=True, repr=False)
class VixResult(Tabulated):
    """The VIX of an option chain.

    Attributes
    ----------
    vix : float or None
        In index points; None if no expiry is near enough to `days`.
    days : float
        The index's term, in calendar days.
    as_of : datetime or None
        The time of the quotes.
    terms : list of VarianceTerm
        One for each expiry.
    warnings : list of str
        What casts doubt on the figures.
    """

    vix: float | None
    days: float
    as_of: datetime.datetime | None
    terms: list[VarianceTerm]
    warnings: list[str]

    def to_dict(self) -> dict[str, Any]:
        """Plain data, as `--json` prints it."""
        return asdict(self) | {"as_of": self.as_of and f"{self.as_of:%Y-%m-%d %H:%M}"}

    def _tables(self) -> Iterator[TextTable]:
        rows = [
            (
                *(term.expiry, f"{term.minutes / 1440:.2f}", f"{term.forward:.3f}", term.strikes),
                *(f"{term.lowest_strike:g} to {term.highest_strike:g}", f"{term.variance:.8f}", f"{term.vol:.3%}"),
                f"{term.weight:.4f}" if term.weight else "",
                ", ".join(flag for flag in ("truncated", "sparse") if getattr(term, flag)),
            )
            for term in self.terms
        ]
        level = "no index" if self.vix is None else f"VIX {self.vix:.4f}"
        title = f"{level} at {self.days:g} days" + (f", as of {self.as_of:%Y-%m-%d %H:%M}" if self.as_of else "")
        yield TextTable(rows, ("expiry", "days", "forward", "strikes", "range", "variance", "vol", "weight", ""), title)


def variance_term(expiry: Expiry) -> VarianceTerm:
    """σ² = (2/T) Σ (ΔK/K²) e^{rT} Q(K) − (F/K₀ − 1)²/T, by the Cboe's white paper.

    K₀ is the last strike up to the forward F. Q is the mid price of the put below K₀, that of the call above it,
    and their mean at K₀. Options without a firm bid are left out, and two in a row end a wing.
    """
    at_the_money = np.flatnonzero((expiry.strikes <= expiry.forward) & np.isfinite(expiry.puts))
    if not at_the_money.size:
        raise InputError("no put is quoted below the forward")
    centre = at_the_money[-1]
    call_bids, put_bids = expiry.firm_bids
    below = _wing(np.arange(centre - 1, -1, -1), put_bids)[::-1]
    above = _wing(np.arange(centre + 1, len(expiry.strikes)), call_bids)
    if not (below.size and above.size):
        raise InputError("one wing has no bids")
    k0, strikes = expiry.strikes[centre], expiry.strikes[[*below, centre, *above]]
    put, call = expiry.puts[centre], expiry.calls[centre]
    call = call if np.isfinite(call) else put + expiry.discount * (expiry.forward - k0)
    prices = np.concatenate([expiry.puts[below], [(put + call) / 2], expiry.calls[above]]) / expiry.discount
    total = float(2 * np.sum(np.gradient(strikes) / strikes**2 * prices) - (expiry.forward / k0 - 1) ** 2)
    if total <= 0:
        raise InputError("its strikes are too far apart to give a variance")
    density = prices / strikes
    is_central = np.maximum(density[1:], density[:-1]) > density.max() / 4
    return VarianceTerm(
        expiry=expiry.label,
        minutes=expiry.minutes,
        rate=expiry.rate,
        forward=expiry.forward,
        k0=float(k0),
        strikes=len(strikes),
        lowest_strike=float(strikes[0]),
        highest_strike=float(strikes[-1]),
        variance=total / expiry.maturity,
        vol=math.sqrt(total / expiry.maturity),
        truncated=bool(max(density[0], density[-1]) > 0.05 * density.max()),
        sparse=bool(np.diff(np.log(strikes))[is_central].max() > math.sqrt(total)),
    )


def _wing(outward: Array, bids: Array) -> Array:
    """The quoted options with a bid, up to the first two in a row that have none."""
    quoted = outward[np.isfinite(bids[outward])]
    zero = bids[quoted] == 0
    end = next(iter(np.flatnonzero(zero[1:] & zero[:-1])), len(quoted))
    return quoted[:end][~zero[:end]]


def vix_index(chain: Chain, days: float | str = 30) -> VixResult:
    """100·√(w₁T₁σ₁² + w₂T₂σ₂²)/√T, linear in total variance between the two expiries around T = `days`.

    If all expiries lie on one side, the nearest stands in alone, with a warning, provided that it is within a third
    of `days`.

    Parameters
    ----------
    chain : Chain
        What `read_chain` returns.
    days : float, default 30
        The index's term, in calendar days.

    Returns
    -------
    VixResult
        The index in points, and each expiry's variance strike.
    """
    days = parse_number(days, "--days")
    if not 0 < days <= 36_500:
        raise InputError(f"{days:g} is out of range. Give a term above 0 and within 100 years, like 30.", "--days")
    expiries, terms = [], []
    failed: dict[str, list[str]] = {}
    for expiry in chain.expiries:
        try:
            terms.append(variance_term(expiry))
            expiries.append(expiry)
        except InputError as error:
            failed.setdefault(error.problem, []).append(expiry.label)
    if not terms:
        raise InputError(f"no expiry gives a variance: {'; '.join(failed)}. Use a chain with more strikes.")
    warnings = [*chain.notes, *(f"left out {listed(labels)}: {problem}" for problem, labels in failed.items())]
    weights = _weights(expiries, 1440 * days, warnings)
    terms = [replace(term, weight=weights.get(i, 0.0)) for i, term in enumerate(terms)]
    used = [term for term in terms if term.weight]
    level = None
    if used:
        total = sum(term.weight * term.minutes * term.variance for term in used)
        level = 100 * math.sqrt(total / sum(term.weight * term.minutes for term in used))
    return VixResult(level, days, chain.as_of, terms, warnings + _departures(expiries, terms) + _strip_warnings(terms))


def _weights(expiries: list[Expiry], target: float, warnings: list[str]) -> dict[int, float]:
    """The weights by position: on the Cboe's choice of expiries if the chain has it, else on the nearest two."""
    minutes = {i: expiry.minutes for i, expiry in enumerate(expiries)}
    fridays: dict[datetime.date, int] = {}
    for i, expiry in enumerate(expiries):
        # Of two series on one Friday the Cboe takes the morning's, which comes first.
        if expiry.expires and clock.is_week_end(expiry.expires.date()) and abs(expiry.minutes - target) < 8 * 1440:
            fridays.setdefault(expiry.expires.date(), i)
    for candidates in (fridays.values(), minutes.keys()):
        near = max((i for i in candidates if minutes[i] <= target), key=minutes.__getitem__, default=None)
        far = min((i for i in candidates if minutes[i] > target), key=minutes.__getitem__, default=None)
        if near is not None and minutes[near] == target:
            return {near: 1.0}
        if near is not None and far is not None:
            if minutes[far] - minutes[near] > max(2.2 * target, 8 * 1440):
                warnings.append(f"the index is interpolated over a wide gap, up to {expiries[far].label}")
            share = (minutes[far] - target) / (minutes[far] - minutes[near])
            return {near: share, far: 1 - share}
    nearest = min(minutes, key=lambda i: abs(minutes[i] - target))
    lack = f"no two expiries lie around {target / 1440:g} days"
    which = f"{expiries[nearest].label} ({minutes[nearest] / 1440:.1f} days)"
    if abs(minutes[nearest] - target) <= target / 3:
        warnings.append(f"{lack}, so the index is the volatility of {which} alone")
        return {nearest: 1.0}
    warnings.append(f"{lack} and the nearest is {which}, so no index can be formed; --days sets another term")
    return {}


def _departures(expiries: list[Expiry], terms: list[VarianceTerm]) -> list[str]:
    """Where the Cboe's rule, under which a zero ask counts as a zero bid, ends a wing sooner than ours."""
    found = []
    for expiry, term in sorted(zip(expiries, terms, strict=True), key=lambda pair: -pair[1].weight):
        if expiry.zero_ask_calls or expiry.zero_ask_puts:
            try:
                theirs = variance_term(_with_zero_bids(expiry))
            except InputError:
                found.append(f"no variance for {term.expiry}")
                continue
            if theirs.strikes != term.strikes:
                found.append(f"{theirs.vol:.3%} in place of {term.vol:.3%} for {term.expiry}")
    rule = "quotes with a zero ask, such as 0/0, were passed over; the Cboe ends a wing at two zero bids or asks"
    return [f"{rule}, which gives {listed(found)}"] if found else []


def _with_zero_bids(expiry: Expiry) -> Expiry:
    strikes = np.union1d(expiry.strikes, expiry.zero_ask_calls + expiry.zero_ask_puts)
    prices = np.full((4, len(strikes)), math.nan)
    prices[:, np.isin(strikes, expiry.strikes)] = expiry.call_bids, expiry.call_asks, expiry.put_bids, expiry.put_asks
    for side, zeros in ((prices[:2], expiry.zero_ask_calls), (prices[2:], expiry.zero_ask_puts)):
        side[:, np.isin(strikes, zeros) & np.isnan(side[0])] = 0
    return Expiry(expiry.minutes, expiry.rate, expiry.forward, strikes, *prices)


def _strip_warnings(terms: list[VarianceTerm]) -> list[str]:
    warnings = []
    for flag, fault in (
        ("truncated", "the strikes end where options still have value, so the variance is too low"),
        ("sparse", "strikes near the money are far apart, so the variance is rough"),
    ):
        if used := [term.expiry for term in terms if getattr(term, flag) and term.weight]:
            warnings.append(f"in the index, for {listed(used)}, {fault}")
        if others := [term.expiry for term in terms if getattr(term, flag) and not term.weight]:
            warnings.append(f"for {listed(others)}, {fault}")
    return warnings

"""The options of one expiry: their forward by parity, and their smile."""

from __future__ import annotations

import datetime
import math
from collections.abc import Iterator
from dataclasses import dataclass, fields
from functools import cached_property

import numpy as np

from volpde._core.arrays import Array
from volpde._core.display import Tabulated, TextTable
from volpde._core.errors import InputError
from volpde.market.calendars import as_moment
from volpde.market.chains.clock import MINUTES_A_YEAR, unzoned
from volpde.market.chains.least_tick import is_placeholder
from volpde.market.chains.symbols import VIX_ROOTS


@dataclass(frozen=True, repr=False)
class Smile(Tabulated):
    """Out-of-the-money options with a bid: puts below the forward and calls from it up, by strike.

    Attributes
    ----------
    label : str
        The expiry's name.
    maturity : float
        Years to expiry.
    forward : float
        The asset's forward price.
    strikes : ndarray
        Increasing.
    prices : ndarray
        Undiscounted mids.
    vols, bid_vols, ask_vols : ndarray
        Black volatilities of the mids, bids and asks, as decimals.
    """

    label: str
    maturity: float
    forward: float
    strikes: Array
    prices: Array
    vols: Array
    bid_vols: Array
    ask_vols: Array

    def where(self, chosen: Array) -> Smile:
        """The options that a mask or a list of positions picks."""
        arrays = (getattr(self, field.name)[chosen] for field in fields(self)[3:])
        return Smile(self.label, self.maturity, self.forward, *arrays)

    def _tables(self) -> Iterator[TextTable]:
        rows = [
            (f"{strike:.8g}", *(f"{vol:.2%}" if math.isfinite(vol) else "" for vol in vols))
            for strike, *vols in zip(self.strikes, self.bid_vols, self.vols, self.ask_vols, strict=True)
        ]
        title = f"Implied volatilities at {self.label}, forward {self.forward:.3f}"
        yield TextTable(rows, ("strike", "bid", "mid", "ask"), title, left=0)


@dataclass(frozen=True, repr=False)
class Expiry(Tabulated):
    """Calls and puts that expire together.

    Attributes
    ----------
    minutes : float
        Minutes to expiry.
    rate : float
        Per year, continuously compounded.
    forward : float
        The asset's forward price.
    strikes : ndarray
        Increasing.
    call_bids, call_asks, put_bids, put_asks : ndarray
        Prices as quoted, one for each strike, and NaN where there is none.
    root : str
        The options' root, such as SPXW.
    expires : datetime or None
        In New York time, or None if the file gave only the time left.
    american : bool
        Whether the options may be exercised early.
    zero_ask_calls, zero_ask_puts : tuple of float
        The strikes whose quotes were left out for an ask of 0.
    """

    minutes: float
    rate: float
    forward: float
    strikes: Array
    call_bids: Array
    call_asks: Array
    put_bids: Array
    put_asks: Array
    root: str = ""
    expires: datetime.datetime | None = None
    american: bool = False
    zero_ask_calls: tuple[float, ...] = ()
    zero_ask_puts: tuple[float, ...] = ()

    def __post_init__(self) -> None:
        strikes = np.asarray(self.strikes, dtype=float)
        for name in ("strikes", "call_bids", "call_asks", "put_bids", "put_asks"):
            values = np.asarray(getattr(self, name), dtype=float)
            if values.ndim != 1 or values.shape != strikes.shape:
                raise InputError(f"has the shape {values.shape}. Give one number for each strike.", name)
            object.__setattr__(self, name, values[np.argsort(strikes, kind="stable")])
        if self.expires is not None:
            object.__setattr__(self, "expires", unzoned(as_moment(self.expires, "expires")))

    @property
    def on_vix(self) -> bool:
        """Whether these are options on the VIX, and not on an asset."""
        return self.root in VIX_ROOTS

    @property
    def maturity(self) -> float:
        """Years to expiry, of 365 days."""
        return self.minutes / MINUTES_A_YEAR

    @property
    def discount(self) -> float:
        """e^{−rT}."""
        return math.exp(-self.rate * self.maturity)

    @property
    def label(self) -> str:
        """A name for people, such as `2020-04-17 09:30 SPX`."""
        when = f"{self.expires:%Y-%m-%d %H:%M}" if self.expires else f"{self.minutes / 1440:.4g} days"
        return f"{when} {self.root}".strip()

    @property
    def calls(self) -> Array:
        """The calls' mid prices."""
        return (self.call_bids + self.call_asks) / 2

    @property
    def puts(self) -> Array:
        """The puts' mid prices."""
        return (self.put_bids + self.put_asks) / 2

    @cached_property
    def firm_bids(self) -> tuple[Array, Array]:
        """The calls' and the puts' bids, with 0 for each far one that only shows the least tick."""
        logs = np.log(self.strikes)
        calls = is_placeholder(logs, self.call_bids, self.call_asks)
        puts = is_placeholder(-logs[::-1], self.put_bids[::-1], self.put_asks[::-1])[::-1]
        return np.where(calls, 0.0, self.call_bids), np.where(puts, 0.0, self.put_bids)

    def smile(self) -> Smile:
        """The implied volatilities of the out-of-the-money options that have a bid and a price free of arbitrage."""
        from volpde.engines.black import implied_vol

        is_call = self.strikes >= self.forward
        bids = np.where(is_call, *self.firm_bids) / self.discount
        asks = np.where(is_call, self.call_asks, self.put_asks) / self.discount
        kept = (bids > 0) & (asks < np.minimum(self.strikes, self.forward))
        strikes, prices = self.strikes[kept], np.array([(bids + asks) / 2, bids, asks])[:, kept]
        vols = [implied_vol(price, self.forward, strikes, self.maturity, is_call[kept]) for price in prices]
        return Smile(self.label, self.maturity, self.forward, strikes, prices[0], *vols)

    def _tables(self) -> Iterator[TextTable]:
        columns = (self.strikes, self.call_bids, self.call_asks, self.put_bids, self.put_asks)
        rows = [["" if math.isnan(x) else f"{x:.8g}" for x in row] for row in zip(*columns, strict=True)]
        title = f"Expiry {self.label}, forward {self.forward:.3f}"
        yield TextTable(rows, ("strike", "call bid", "call ask", "put bid", "put ask"), title, left=0)


def parity_forward(expiry: Expiry) -> float:
    """F = K + e^{rT}(C − P) at the strike where call and put are nearest in price, as the Cboe takes it.

    A stale pair can be near in price far from the money, so the strike must agree with most of the others.
    """
    gaps = (expiry.calls - expiry.puts) / expiry.discount
    has_bids = (expiry.call_bids > 0) & (expiry.put_bids > 0)
    pairs = np.flatnonzero(has_bids if has_bids.any() else np.isfinite(gaps))
    if not pairs.size:
        raise InputError("no strike has both a call and a put, from which to take the forward")
    pairs = pairs[np.argsort(np.abs(gaps[pairs]), kind="stable")[:21]]
    forwards = expiry.strikes[pairs] + gaps[pairs]
    usual = np.sort(forwards)[len(forwards) // 2]
    spreads = (expiry.call_asks - expiry.call_bids + expiry.put_asks - expiry.put_bids)[pairs] / expiry.discount
    # The last term allows for a rate that is off by five points.
    slack = spreads / 2 + 1e-3 * usual + 0.05 * expiry.maturity * np.abs(gaps[pairs])
    agrees = np.abs(forwards - usual) <= slack
    if usual <= 0 or 3 * agrees.sum() <= len(pairs):
        raise InputError(
            "its prices break put-call parity: check the rate, the units, which side is the calls,"
            " and that they are not American"
        )
    return float(forwards[agrees][0])

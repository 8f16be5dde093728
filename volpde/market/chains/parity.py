"""What put-call parity, C − P = e^{−rT}(F − K), tells of a chain: its units, and whether it is European."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from volpde._core.arrays import Array
from volpde.market.chains.expiry import Expiry
from volpde.market.chains.symbols import EUROPEAN_ROOTS
from volpde.tables.notes import listed

_COINS = ("BTC", "ETH", "SOL")
_LEAST_PAIRS = 6


def _pairs(expiry: Expiry) -> tuple[Array, Array, Array]:
    """K, C − P and half its spread, at the strikes where both have a bid or, failing two of those, a quote."""
    gaps = expiry.calls - expiry.puts
    has_bids = (expiry.call_bids > 0) & (expiry.put_bids > 0)
    kept = has_bids if has_bids.sum() > 1 else np.isfinite(gaps)
    spreads = expiry.call_asks - expiry.call_bids + expiry.put_asks - expiry.put_bids
    return expiry.strikes[kept], gaps[kept], spreads[kept] / 2


def _slope(strikes: Array, gaps: Array) -> float:
    """−d(C − P)/dK, as the median over pairs half the chain apart, which a few stale quotes do not move."""
    half = len(strikes) // 2
    return float(np.median((gaps[:half] - gaps[-half:]) / (strikes[-half:] - strikes[:half]))) if half else math.nan


def coin_forward(expiry: Expiry) -> float | None:
    """The forward if premiums are in units of the underlying, for which parity is C − P = 1 − K/F. Otherwise None."""
    strikes, gaps, _ = _pairs(expiry)
    if (expiry.call_bids > 1).any():
        return None
    if len(strikes) < 2:
        return expiry.forward if expiry.root in _COINS and expiry.forward > 2 else None
    slope, nearest = _slope(strikes, gaps), np.argsort(np.abs(gaps))[:3]
    if not 0 < slope < 0.5 or (gaps[nearest] >= 1).any():
        return None
    forward = float(np.median(strikes[nearest] / (1 - gaps[nearest])))
    return forward if abs(slope * forward - 1) < 0.1 else None


def in_cash(expiry: Expiry, forward: float) -> Expiry:
    """Premiums in coin as cash: a coin paid today is worth e^{−rT}F."""
    sides = ("call_bids", "call_asks", "put_bids", "put_asks")
    return replace(expiry, **{side: getattr(expiry, side) * forward * expiry.discount for side in sides})


def deviation(expiry: Expiry) -> float:
    """σ√T at the money, with no discounting, or NaN if the quotes do not give it."""
    expiry = replace(expiry, rate=0.0)
    if forward := coin_forward(expiry):
        expiry = in_cash(expiry, forward)
    strikes, gaps, _ = _pairs(expiry)
    smile = replace(expiry, forward=float(np.median(strikes + gaps)) if strikes.size else expiry.forward).smile()
    vol = np.interp(smile.forward, smile.strikes, smile.vols) if smile.strikes.size else math.nan
    return float(vol) * math.sqrt(expiry.maturity)


def in_thousandths(expiries: list[Expiry], expected: bool) -> bool:
    """Whether strikes are 1,000 times the prices' unit: by parity, else by the file's forward, else as `expected`."""
    if any(coin_forward(expiry) and expiry.root in _COINS for expiry in expiries):
        return False
    slopes = [slope for expiry in expiries if not math.isnan(slope := _slope(*_pairs(expiry)[:2]))]
    if slopes:
        return 0.6e-3 < float(np.median(slopes)) < 1.2e-3 and (expected or not any(map(coin_forward, expiries)))
    ratios = [np.median(one.strikes) / one.forward for one in expiries if one.forward > 0 and one.strikes.size]
    return bool(200 < np.median(ratios) < 5000) if ratios else expected


def is_bent(expiry: Expiry) -> bool:
    """Whether C − P leaves a straight line in K by more than the spreads, as early exercise makes it at any rate."""
    strikes, gaps, spreads = _pairs(expiry)
    if len(strikes) < _LEAST_PAIRS:
        return False
    # Each strike of the middle third is set against the chord between one of the lowest and one of the highest.
    third = len(strikes) // 3
    low = np.arange(third)
    for middle, high in ((low + third, low + len(strikes) - third), (low + third, len(strikes) - 1 - low)):
        share = (strikes[middle] - strikes[low]) / (strikes[high] - strikes[low])
        bends = gaps[middle] - (1 - share) * gaps[low] - share * gaps[high]
        slack = spreads[middle] + (1 - share) * spreads[low] + share * spreads[high] + 2e-4 * expiry.forward
        if max(np.mean(bends > slack), np.mean(bends < -slack)) > 0.5:
            return True
    return False


def with_styles(expiries: list[Expiry], stated: bool, notes: list[str]) -> list[Expiry]:
    """Mark as American the expiries that break parity, unless the style is `stated`, and name a rate that is off."""
    marked, implied = [], {}
    for expiry in expiries:
        if not (stated or EUROPEAN_ROOTS.fullmatch(expiry.root)):
            if is_bent(expiry):
                expiry = replace(expiry, american=True)
            elif (rate := _other_rate(expiry)) is not None:
                implied[expiry.label] = rate
        marked.append(expiry)
    if bent := [new.label for new, old in zip(marked, expiries, strict=True) if new.american and not old.american]:
        notes.append(f"the prices of {listed(bent)} break put-call parity at any rate, as American options do")
    elif implied:
        notes.append(
            f"put-call parity in {listed(list(implied))} implies a rate near {np.median(list(implied.values())):.1%}:"
            " check the rate and the time to expiry, and that the options are not American"
        )
    return marked


def _other_rate(expiry: Expiry) -> float | None:
    """The rate that the slope of C − P gives, if the spreads rule out every rate within a point of the expiry's."""
    strikes, gaps, spreads = _pairs(expiry)
    if len(strikes) < _LEAST_PAIRS or (slope := _slope(strikes, gaps)) <= 0:
        return None
    half = len(strikes) // 2
    noise = (spreads[:half] + spreads[-half:] + 2e-4 * expiry.forward) / (strikes[-half:] - strikes[:half])
    is_off = abs(slope - expiry.discount) > np.median(noise) + 0.01 * expiry.maturity
    return -math.log(slope) / expiry.maturity if is_off else None

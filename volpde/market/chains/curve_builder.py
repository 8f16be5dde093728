"""The variance curve of an option chain."""

from __future__ import annotations

import datetime
import math
from collections.abc import Iterator
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import numpy as np
from scipy.optimize import lsq_linear

from volpde._core.arrays import Array
from volpde._core.display import Tabulated, TextTable
from volpde._core.errors import InputError
from volpde._core.files import PathLike, atomic
from volpde._core.years import DAYS_A_YEAR, TRADING_DAYS_A_YEAR
from volpde.curves import VarianceCurve
from volpde.curves.rates import MAX_PILLARS
from volpde.market.calendars import fixings_until
from volpde.market.chains import clock
from volpde.market.chains.chain import Chain
from volpde.market.chains.expiry import Expiry
from volpde.market.chains.variance_index import VarianceTerm, variance_term
from volpde.market.chains.wings import extended, wings_of
from volpde.market.curve_files.reading import VERSION
from volpde.tables.notes import listed

# The error of a strip's total variance: a share of all of it, and a share of what its wings add.
_QUOTED_DOUBT, _WING_DOUBT = 0.002, 0.5
# The usual change in forward variance from one expiry to the next, as a share of the variance strike.
_ROUGHNESS = 0.5
_LEAST_FORWARD_VOL = 0.03
# What is warned of: the wings' share of a strike, and the fit's relative move of one.
_LARGE_WINGS, _LARGE_MOVE = 0.05, 0.02


@dataclass(frozen=True, kw_only=True)
class CurvePillar:
    """One maturity of a curve that was built from a chain. Volatilities are decimals, per year of 365 days.

    Attributes
    ----------
    expiry : str
        The expiry's name.
    date : date or None
        Its day, if the chain has dates.
    maturity : float
        Years to expiry.
    vol_strike : float
        The curve's strike: its square times `maturity` is the total variance.
    raw_strip : float
        The strike from the quoted options alone, as `vix_index` gives it.
    extended_strip : float
        The strike with extended wings, before the fit across expiries.
    wing_share : float
        The share of `extended_strip` that comes from beyond the quoted strikes.
    """

    expiry: str
    date: datetime.date | None
    maturity: float
    vol_strike: float
    raw_strip: float
    extended_strip: float
    wing_share: float


@dataclass(frozen=True, repr=False)
class ChainCurve(Tabulated):
    """The fair strikes of variance swaps, from an option chain.

    Attributes
    ----------
    curve : VarianceCurve
        For `variance_curve`. With dates, its strikes give the pillars' total variances at 252 fixings a year.
    pillars : list of CurvePillar
        Nearest first.
    strips : list of VarianceTerm
        The raw strip of every expiry that was used, which may be two on one date.
    as_of : datetime or None
        The time of the quotes.
    warnings : list of str
        What was left out, and what casts doubt on the figures.
    """

    curve: VarianceCurve
    pillars: list[CurvePillar]
    strips: list[VarianceTerm]
    as_of: datetime.datetime | None
    warnings: list[str]

    def to_dict(self) -> dict[str, Any]:
        """Plain data, as `--json` prints it."""
        return {
            "maturities": [pillar.maturity for pillar in self.pillars],
            "vol_strikes": [pillar.vol_strike for pillar in self.pillars],
            "pillars": [asdict(pillar) | {"date": pillar.date and str(pillar.date)} for pillar in self.pillars],
            "curve": self.curve.to_dict(),
            "as_of": self.as_of and f"{self.as_of:%Y-%m-%d %H:%M}",
            "warnings": self.warnings,
        }

    def save(self, path: PathLike) -> Path:
        """Write the curve as YAML, for `market.variance_curve`.

        Parameters
        ----------
        path : path
            The file, which ends in .yaml or .yml.

        Returns
        -------
        pathlib.Path
            The file that was written.
        """
        from ruamel.yaml import YAML

        if Path(path).suffix.lower() not in (".yaml", ".yml"):
            raise InputError("is no name for a curve, which is YAML. End it in .yaml.", file=path)
        with atomic(path) as scratch:
            YAML().dump({"version": VERSION} | self.curve.to_dict(), scratch)
        return Path(path)

    def _tables(self) -> Iterator[TextTable]:
        rows = [
            (
                *(one.expiry, f"{DAYS_A_YEAR * one.maturity:.2f}", f"{one.raw_strip:.2%}", f"{one.extended_strip:.2%}"),
                *(f"{one.wing_share:.1%}", f"{one.vol_strike:.2%}", f"{quote:.2%}"),
            )
            for one, quote in zip(self.pillars, self.curve.vol_strikes, strict=True)
        ]
        header = ("expiry", "days", "raw strip", "extended", "from wings", "curve", "swap's strike")
        yield TextTable(rows, header, "Variance curve" + (f" as of {self.as_of:%Y-%m-%d %H:%M}" if self.as_of else ""))


def build_variance_curve(chain: Chain, calendar: str = "NYSE") -> ChainCurve:
    """The fair strike of a variance swap to each expiry, taken to be that of the log contract: (2/T) ∫ Q(K)/K² dK.

    Each smile is extended with total variance linear in ln K. A wing that is cut short takes its slope from full ones
    nearby. A total variance that strictly rises is then fitted, nearest to the expiries that owe least to their wings.

    Parameters
    ----------
    chain : Chain
        What `read_chain` returns.
    calendar : str, default "NYSE"
        The exchange on whose trading days the swaps fix. A chain without dates gives maturities in years instead.

    Returns
    -------
    ChainCurve
        The curve, and for each pillar the raw strip and the wings' share.
    """
    if chain.kind == "vix":
        raise InputError(
            "these are options on the VIX, whose strips give the variance of VIX futures and not the index's."
            " Give a chain of options on the asset, such as SPX."
        )
    warnings = list(chain.notes)
    expiries, strips, smiles = [], [], []
    failed: dict[str, list[str]] = {}
    for expiry in sorted(chain.expiries, key=lambda expiry: expiry.minutes):
        try:
            smiles.append(wings_of(expiry, strip := variance_term(expiry)))
            expiries.append(expiry)
            strips.append(strip)
        except InputError as error:
            failed.setdefault(error.problem, []).append(expiry.label)
    if not expiries:
        raise InputError(f"no expiry gives a variance: {'; '.join(failed)}. Use a chain with more strikes.")
    warnings += [f"left out {listed(labels)}: {problem}" for problem, labels in failed.items()]
    times = np.array([expiry.maturity for expiry in expiries])
    quoted, beyond = extended(smiles)
    totals = _rising(times, quoted + beyond, _QUOTED_DOUBT * quoted + _WING_DOUBT * beyond)
    today = chain.as_of.date() if chain.as_of else None
    dates = [expiry.expires.date() for expiry in expiries if expiry.expires]
    is_dated = today is not None and len(dates) == len(expiries)
    periods = fixings_until(calendar, today, dates) / TRADING_DAYS_A_YEAR if today and is_dated else times
    kept = _pillars(expiries, periods, warnings)
    pillars = [
        CurvePillar(
            expiry=expiries[i].label,
            date=dates[i] if is_dated else None,
            maturity=float(times[i]),
            vol_strike=math.sqrt(totals[i] / times[i]),
            raw_strip=strips[i].vol,
            extended_strip=math.sqrt((quoted[i] + beyond[i]) / times[i]),
            wing_share=1 - math.sqrt(quoted[i] / (quoted[i] + beyond[i])),
        )
        for i in kept
    ]
    curve = VarianceCurve(
        maturities=tuple(pillar.date or pillar.maturity for pillar in pillars),
        vol_strikes=tuple(np.sqrt(totals[kept] / periods[kept]).tolist()),
        calendar=calendar if is_dated else None,
        as_of=today,
    )
    if is_dated and chain.as_of and chain.as_of < clock.closing(chain.as_of.date()) - datetime.timedelta(minutes=30):
        warnings.append(
            f"the quotes are of {chain.as_of:%H:%M} in New York and the swaps start at the close, so the variance of"
            " the rest of the day is in every strike"
        )
    return ChainCurve(curve, pillars, strips, chain.as_of, warnings + _warnings(pillars, [strips[i] for i in kept]))


def _rising(times: Array, totals: Array, errors: Array) -> Array:
    """The total variances nearest to `totals`, in units of `errors`, whose forward variance is smooth and positive."""
    variances = totals / times
    lowest = math.sqrt(variances.min())
    floor = max(lowest / 4, min(_LEAST_FORWARD_VOL, lowest / 2)) ** 2
    sums = np.tril(np.tile(np.diff(times, prepend=0.0), (len(times), 1)))
    changes = np.diff(np.eye(len(times)), axis=0) / (_ROUGHNESS * variances[:-1, None])
    matrix, target = np.vstack([sums / errors[:, None], changes]), np.r_[totals / errors, np.zeros(len(changes))]
    return sums @ np.maximum(lsq_linear(matrix, target, (floor, np.inf), method="bvls").x, floor)


def _pillars(expiries: list[Expiry], periods: Array, warnings: list[str]) -> list[int]:
    """Of the expiries that share their last fixing, the last."""
    if early := [expiry.label for expiry, period in zip(expiries, periods, strict=True) if not period]:
        warnings.append(f"left out {listed(early)}: no close comes before expiry")
    kept = np.flatnonzero((periods > 0) & (np.diff(periods, append=np.inf) > 0)).tolist()
    if not kept:
        raise InputError("every option expires before the next close. Use a chain with later expiries.")
    if len(kept) > MAX_PILLARS:
        raise InputError(f"{len(kept)} expiries are more than a curve's limit of {MAX_PILLARS}. Leave some out.")
    return kept


def _warnings(pillars: list[CurvePillar], strips: list[VarianceTerm]) -> list[str]:
    warnings = []
    if cut := [one for one in pillars if one.wing_share > _LARGE_WINGS]:
        shares = [f"{one.expiry} ({one.wing_share:.0%})" for one in sorted(cut, key=lambda one: -one.wing_share)]
        warnings.append(f"more than {_LARGE_WINGS:.0%} of the strike comes from extended wings for {listed(shares)}")
    if moved := [one.expiry for one in pillars if abs(one.vol_strike / one.extended_strip - 1) > _LARGE_MOVE]:
        warnings.append(
            f"the strips disagree with their neighbours, and the fit moved the strike by more than {_LARGE_MOVE:.0%}"
            f" of itself, for {listed(moved)}"
        )
    if sparse := [strip.expiry for strip in strips if strip.sparse]:
        warnings.append(f"for {listed(sparse)}, strikes near the money are far apart, so the variance is rough")
    return warnings

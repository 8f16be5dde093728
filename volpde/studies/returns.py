"""What four ways of selling volatility return on each real-world path (de Kreuk 2005, chapter 5).

A return is the SHORT side's P&L at maturity for a vega of 1, as a decimal: 0.05 is five volatility points. Premiums
and hedges are financed at the rate, so it is an excess return. With V = Σ ln²(S_i/S_{i−1})/T over daily fixings:

- volatility_swap: K_vol − √V, where K_vol is the smile's volatility at the forward.
- straddle: (premium + Σ Δ·δF − |S_T − K|)/vega, with premium, Δ and vega by Black at the smile's volatility at K.
- variance_swap: (K_var − V)/(2√K_var), where K_var is the cost of options of all strikes.
- replica: the same with V and K_var replaced by the payoff and the cost of `portfolio` and its stock hedge.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from pydantic import Field
from scipy.special import ndtr

from volpde._core.arrays import Array
from volpde._core.description import Count, Description, Positive, Return
from volpde._core.errors import InputError
from volpde._core.progress import progress_bar
from volpde.contracts.base import Maturity
from volpde.engines.black import black_d1, black_price, black_vega, implied_vol
from volpde.engines.monte_carlo.noise import stream
from volpde.engines.monte_carlo.paths import Motion, batch_sizes, check_work
from volpde.engines.monte_carlo.schedule import Schedule, between
from volpde.engines.settings import Market
from volpde.hedging.hedge_settings import FREQUENCIES, Frequency
from volpde.hedging.keywords import inside
from volpde.hedging.portfolio import Portfolio
from volpde.hedging.quotes import Quotes
from volpde.hedging.weights import Holdings, choose_holdings
from volpde.models import Model
from volpde.studies.real_world import log_prices, steps_per_year
from volpde.studies.smile import ImpliedSmile

INSTRUMENTS = ("volatility_swap", "straddle", "variance_swap", "replica")
MAX_DATES = 25_200

_DAILY = FREQUENCIES["daily"]
_LONG_WORK = 3e7


class ReturnSettings(Description):
    """The terms of the instruments, and how their returns are simulated."""

    maturity: Maturity = Field(description="years, such as 22/252; the swaps have 252 fixings a year")
    drift: Return | None = Field(
        default=None, description="the asset's real-world total return per year, jumps included; by default the rate"
    )
    strike: Positive | None = Field(default=None, description="of the straddle; by default the forward")
    rebalancing: Frequency = Field(
        default=float(_DAILY),
        description="of the straddle's and the replica's hedges: times a year, or daily, weekly or monthly",
    )
    portfolio: Portfolio | None = Field(
        default=None, description="the replica's options; by default a table's strikes, or 61 out to six deviations"
    )
    paths: Count = Field(default=100_000, ge=100, le=2_000_000, description="the number of real-world paths")
    seed: Count = Field(default=0, ge=0, description="the seed of the paths")


@dataclass(frozen=True)
class Sale:
    """The four instruments as sold at a smile. `vols` has the strike of each as a volatility."""

    quotes: Quotes
    strike: float
    holdings: Holdings
    vols: dict[str, float]

    @classmethod
    def at(cls, smile: ImpliedSmile, settings: ReturnSettings, market: Market | None = None) -> Sale:
        """`market` has flat rates: by default 0, with a spot of 100."""
        quotes = smile.quotes(settings.maturity, _checked(market or Market(), smile, settings))
        strikes = np.array([quotes.forward, settings.strike or quotes.forward])
        if (listed := quotes.listed) is not None and not listed[0] < quotes.forward < listed[-1]:
            raise InputError(
                f"strikes from {listed[0]:g} to {listed[-1]:g} all lie on one side of the forward, {quotes.forward:g}."
                " Give some on each, in the units of the spot.",
                "smile",
            )
        if listed is not None and not listed[0] <= strikes[1] <= listed[-1]:
            raise InputError(f"{strikes[1]:g} is beyond the smile. Give {listed[0]:g} to {listed[-1]:g}.", "strike")
        with inside("portfolio", Portfolio):
            holdings = choose_holdings(_with_strikes(settings.portfolio or Portfolio(), quotes), quotes)
        prices = quotes.out_of_the_money(strikes)
        if prices[1] < 1e-3 * prices[0]:
            raise InputError(
                f"{strikes[1]:g} is so far from the forward, {quotes.forward:g}, that the straddle has hardly any vega."
                " Move it closer, or remove it.",
                "strike",
            )
        if (cost := holdings.fair_variance(quotes)) <= 0:
            raise InputError("is too coarse to have any vega. Give more strikes near the spot.", "portfolio")
        at_forward, at_strike = implied_vol(prices, quotes.forward, strikes, quotes.maturity, strikes >= quotes.forward)
        vols = map(float, (at_forward, at_strike, math.sqrt(quotes.log_variance), math.sqrt(cost)))
        return cls(quotes, float(strikes[1]), holdings, dict(zip(INSTRUMENTS, vols, strict=True)))

    @property
    def rate(self) -> float:
        return -math.log(self.quotes.discount) / self.quotes.maturity

    @property
    def growth(self) -> float:
        """The rate less the dividend yield."""
        return math.log(self.quotes.forward / self.quotes.spot) / self.quotes.maturity

    @property
    def vega(self) -> float:
        """The straddle's, undiscounted."""
        return 2 * float(black_vega(self.quotes.forward, self.strike, self.quotes.maturity, self.vols["straddle"]))

    def returns(self, variance: Array, log_prices: Array) -> dict[str, Array]:
        """From the realised variance, and ln(S/S_0) today and at each even rebalancing: a row a date."""
        quotes, maturity, vol = self.quotes, self.quotes.maturity, self.vols["straddle"]
        times = np.linspace(0, maturity, len(log_prices))[:, None]
        forwards = quotes.forward * np.exp(log_prices - self.growth * times)
        moves, final = np.diff(forwards, axis=0), forwards[-1]

        deltas = 2 * ndtr(black_d1(forwards[:-1], self.strike, maturity - times[:-1], vol)) - 1
        premium = black_price(quotes.forward, self.strike, maturity, vol, [True, False]).sum()
        straddle = premium + (deltas * moves).sum(axis=0) - np.abs(final - self.strike)

        stock = (moves / forwards[:-1]).sum(axis=0) - (final - quotes.forward) / self.holdings.center
        replica = self.holdings.expected(quotes) - self.holdings.payoff(final) - stock
        return {
            "volatility_swap": self.vols["volatility_swap"] - np.sqrt(variance),
            "straddle": straddle / self.vega,
            "variance_swap": (quotes.log_variance - variance) / (2 * self.vols["variance_swap"]),
            "replica": replica / (maturity * self.vols["replica"]),
        }


def joint_returns(
    models: Sequence[Model], sales: Sequence[Sale], settings: ReturnSettings, correlation: Array | None = None
) -> list[dict[str, Array]]:
    """For each market, the return of each of `INSTRUMENTS` on each path. The module's docstring defines them.

    A market is a model, the real world, and a `Sale.at` its smile. Errors name fields of `settings` with no section.

    `correlation`, a valid matrix with a row a market, links the Brownian motions that drive the variances, and
    likewise those that drive the assets apart from their variances. Under Black-Scholes and Merton it is the
    correlation of the assets' diffusions. With it all other noise is common; without it none is.
    """
    maturity = settings.maturity
    if (count := settings.rebalancing * maturity) > MAX_DATES:
        raise InputError(f"makes {count:,.0f} dates, past the limit of {MAX_DATES:,}. Lower it.", "rebalancing")
    excess = [0.0 if settings.drift is None else settings.drift - sale.rate for sale in sales]
    worlds = [Motion.of(m, maturity, s.growth + more) for m, s, more in zip(models, sales, excess, strict=True)]
    fixings, dates = (np.arange(1, n + 1) / n * maturity for n in intervals(settings))
    # Where v has an exact law, a step of a day is enough.
    rates = [steps_per_year(m, maturity, settings.paths) for m, w in zip(models, worlds, strict=True) if not w.exact]
    inner = between(np.append(0, fixings), max(round(max(rates, default=0) * fixings[0]), 1))
    readings = np.union1d(fixings, dates)
    schedule = Schedule.through(readings, [*inner, *(t for world in worlds for t in world.changes)])
    jumps = [world.jumps.intensity * maturity if world.jumps else 0.0 for world in worlds]
    work = check_work(settings.paths, schedule.steps * len(worlds) + sum(jumps), "paths")

    found: list[list[dict[str, Array]]] = [[] for _ in worlds]
    is_fixing, is_date = (np.append(True, np.isin(readings, times)) for times in (fixings, dates))
    with progress_bar("Simulating", settings.paths, work > _LONG_WORK) as advance, np.errstate(all="ignore"):
        # A batch holds all its readings, so they count against its size as jumps do.
        for batch, size in enumerate(batch_sizes(settings.paths, sum(jumps) + len(readings) / 4)):
            walked = log_prices(worlds, schedule, jumps, size, stream(settings.seed, batch), correlation)
            for parts, sale, logs in zip(found, sales, walked, strict=True):
                variance = (np.diff(logs[is_fixing], axis=0) ** 2).sum(axis=0) / maturity
                parts.append(sale.returns(variance, logs[is_date]))
                if not all((np.abs(values) < 1e50).all() for values in parts[-1].values()):
                    raise InputError("the P&L overflows on some paths. Check its parameters and the maturity.", "model")
            advance(size)
    return [{name: np.concatenate([part[name] for part in parts]) for name in INSTRUMENTS} for parts in found]


def intervals(settings: ReturnSettings) -> tuple[int, int]:
    """The numbers of returns in the swaps, and of periods between rebalancings."""
    return max(round(_DAILY * settings.maturity), 1), max(round(settings.rebalancing * settings.maturity), 1)


def _with_strikes(portfolio: Portfolio, quotes: Quotes) -> Portfolio:
    if portfolio.strikes or portfolio.options or quotes.listed is not None:
        return portfolio
    low, high = quotes.edges(6)
    # A long carry can take the whole range past the spot, around which the strikes must lie.
    return portfolio.replace(strikes=np.geomspace(min(low, 0.99 * quotes.spot), max(high, 1.01 * quotes.spot), 61))


def _checked(market: Market, smile: ImpliedSmile, settings: ReturnSettings) -> Market:
    """`market` with a spot, on which only listed strikes depend."""
    if not market.is_flat:
        raise InputError("has a curve, and the study is simulated at flat rates. Remove it.", "market")
    if market.spot_move:
        raise InputError("is not used: the instruments are sold at the spot as given. Remove it.", "market.spot_move")
    held = settings.portfolio or Portfolio()
    is_listed = smile.vols or settings.strike or held.strikes or held.outer_strikes or held.scenario_range
    return market if market.spot or is_listed else market.replace(spot=100)

"""Four ways of selling volatility, compared by simulation."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np
from pydantic import Field

from volpde._core.arrays import Array
from volpde._core.display import Tabulated, TextTable
from volpde._core.slips import meant
from volpde.config.loader import as_model
from volpde.engines.settings import Market
from volpde.hedging.keywords import sections
from volpde.hedging.portfolio import Portfolio
from volpde.models import BlackScholes, Model
from volpde.studies.formulas import straddle_mean_pnl
from volpde.studies.reliability import coarse_replica, smile_warnings, thin_samples
from volpde.studies.returns import ReturnSettings, Sale, intervals, joint_returns
from volpde.studies.smile import SmileSection


@dataclass(frozen=True)
class Performance:
    """The short side's returns to maturity for a vega of 1, as decimals: 0.05 is five volatility points.

    Attributes
    ----------
    sold_at : float
        The strike, as a volatility.
    mean, mean_error : float
        The mean return, and its standard error.
    median, std : float
        The median and the standard deviation.
    downside : float
        The share of paths that lose money.
    expected_shortfall : float
        The mean loss on the worst 1% of paths. It is negative if they gain.
    sharpe : float or None
        mean/std, for the period and not annualised. None if every path returns the same.
    """

    sold_at: float
    mean: float
    mean_error: float
    median: float
    std: float
    downside: float
    expected_shortfall: float
    sharpe: float | None

    @classmethod
    def _of(cls, returns: Array, sold_at: float) -> Performance:
        ordered, mean, std = np.sort(returns), float(returns.mean()), float(returns.std(ddof=1))
        return cls(
            sold_at=sold_at,
            mean=mean,
            mean_error=std / math.sqrt(returns.size),
            median=float(np.median(ordered)),
            std=std,
            downside=float(np.mean(returns < 0)),
            expected_shortfall=-float(ordered[: returns.size // 100].mean()),
            sharpe=mean / std if std > 1e-12 else None,
        )


@dataclass(frozen=True, repr=False, eq=False)
class StrategiesReport(Tabulated):
    """What each way of selling volatility returns.

    Attributes
    ----------
    strategies : dict
        The `Performance` of volatility_swap, straddle, variance_swap and replica.
    returns : dict
        Their returns on each path.
    maturity : float
        In years.
    fixings, rebalancings : int
        The swaps' daily returns, and the periods over which a hedge is held.
    straddle_strike : float
        In the units of the spot.
    replica_strikes : tuple of float
        Likewise, from the lowest.
    exact_straddle_mean : float or None
        Under Black-Scholes, the straddle's mean return by `straddle_mean_pnl`.
    paths, seed : int
        Of the simulation.
    converged : bool
        False if so few paths carry the risk that the standard errors cannot be trusted.
    warnings : tuple of str
        Reasons for doubt.
    """

    strategies: dict[str, Performance]
    returns: dict[str, Array]
    maturity: float
    fixings: int
    rebalancings: int
    straddle_strike: float
    replica_strikes: tuple[float, ...]
    exact_straddle_mean: float | None
    paths: int
    seed: int
    converged: bool = True
    warnings: tuple[str, ...] = ()

    def to_dict(self) -> dict[str, Any]:
        """What `volpde study --json` prints: everything but the returns of single paths."""
        plain = {key: list(value) if isinstance(value, tuple) else value for key, value in vars(self).items()}
        del plain["returns"]
        return plain | {"strategies": {name: asdict(found) for name, found in self.strategies.items()}}

    def _tables(self) -> Iterator[TextTable]:
        rows = [
            [
                name,
                f"{100 * found.sold_at:.2f}",
                f"{100 * found.mean:.3f} ± {100 * found.mean_error:.3f}",
                *(f"{100 * value:.2f}" for value in (found.median, found.std, found.expected_shortfall)),
                f"{found.downside:.2%}",
                "" if found.sharpe is None else f"{found.sharpe:.2f}",
            ]
            for name, found in self.strategies.items()
        ]
        strikes, exact = self.replica_strikes, self.exact_straddle_mean
        check = "" if exact is None else f", and its exact mean is {100 * exact:.4f}"
        yield TextTable(
            rows,
            ("strategy", "sold at", "mean", "median", "deviation", "shortfall", "downside", "Sharpe"),
            f"Short volatility for {self.maturity:.4g} years: returns for a vega of 1, in volatility points",
            notes=[
                "Shortfall is the mean loss on the worst 1% of paths, and downside the share of paths that lose.",
                "The Sharpe ratio is not annualised.",
                f"{self.paths:,} paths (seed {self.seed}), {self.fixings:,} fixings, {self.rebalancings:,} hedges.",
                f"The straddle is struck at {self.straddle_strike:g}{check}.",
                f"The replica has {len(strikes)} strikes from {strikes[0]:g} to {strikes[-1]:g}.",
            ],
        )


class StrategiesStudy(ReturnSettings):
    """Volatility sold at `smile` by a volatility swap, a delta-hedged straddle, a variance swap and its replica."""

    smile: SmileSection = Field(
        description="the implied volatility: a number, a mapping of strikes, or {type: linear, vol: 20%, skew: 1}"
    )

    def run(self, model: Model, market: Market | None = None) -> StrategiesReport:
        """The returns with `model` as the real world."""
        sale = Sale.at(self.smile, self, market)
        (returns,) = joint_returns([model], [sale], self)
        sample_warnings = list(thin_samples(model, self, returns))
        fixings, rebalancings = intervals(self)
        return StrategiesReport(
            strategies={name: Performance._of(values, sale.vols[name]) for name, values in returns.items()},
            returns=returns,
            maturity=self.maturity,
            fixings=fixings,
            rebalancings=rebalancings,
            straddle_strike=sale.strike,
            replica_strikes=tuple(np.unique(sale.holdings.strikes).tolist()),
            exact_straddle_mean=self._exact_mean(model.vol, sale) if type(model) is BlackScholes else None,
            paths=self.paths,
            seed=self.seed,
            converged=not sample_warnings,
            warnings=(*sample_warnings, *smile_warnings(sale), *coarse_replica(sale), *model._fitted.warnings(None)),
        )

    def _exact_mean(self, vol: float, sale: Sale) -> float:
        # On the forward, only the drift in excess of the rate matters.
        pnl = straddle_mean_pnl(
            implied_vol=sale.vols["straddle"],
            realized_vol=vol,
            maturity=self.maturity,
            rebalancings=intervals(self)[1],
            spot=sale.quotes.forward,
            strike=sale.strike,
            drift=self.drift,
            rate=meant(sale.rate),
            dividend_yield=meant(sale.rate),
        )
        return pnl / sale.vega


def compare_strategies(
    model: Model,
    smile: float | Mapping[Any, Any],
    *,
    maturity: float,
    drift: float | None = None,
    strike: float | None = None,
    rebalancing: float | str = "daily",
    portfolio: Portfolio | Mapping[str, Any] | None = None,
    paths: int = 100_000,
    seed: int = 0,
    rate: float = 0.0,
    dividend_yield: float = 0.0,
    spot: float | None = None,
) -> StrategiesReport:
    """Simulate a short volatility swap, delta-hedged straddle, variance swap and replicated variance swap.

    Parameters
    ----------
    model : Model
        The real world.
    smile : float or mapping
        The implied volatilities at which all four are sold: a number, a table {strike: vol}, or a mapping like
        {"type": "linear", "vol": 0.2, "skew": 1}, whose type is linear, quadratic or delta.
    maturity : float
        In years. The swaps have 252 fixings a year.
    drift : float, optional
        The asset's real-world total return per year, jumps included. By default the rate.
    strike : float, optional
        Of the straddle. By default the forward.
    rebalancing : float or str
        Of the straddle's and the replica's hedges: times a year, or daily, weekly or monthly.
    portfolio : Portfolio or mapping, optional
        The replica's options. By default a table's strikes, or 61 strikes out to six standard deviations.
    paths, seed : int
        The number of paths, and their seed.
    rate, dividend_yield : float
        Per year, continuously compounded.
    spot : float, optional
        The asset's price. It is needed if any strike is given.

    Returns
    -------
    StrategiesReport
        The short side's returns for a vega of 1, and their statistics.
    """
    given = {key: value for key, value in locals().items() if key != "model"}
    fields = sections(given, StrategiesStudy.model_fields, market=Market)
    market = Market(**fields.pop("market"))
    return StrategiesStudy(**fields).run(as_model(model), market)

"""What a pricing returns."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import asdict, dataclass, field
from typing import Any

from volpde._core.display import Tabulated, TextTable, as_text, figure, plus_minus, verdict
from volpde.version import __version__

_UNITS = {
    "vega": ", per vol point",
    "volga": ", vega per vol point",
    "cash_delta": ", spot × d_spot",
    "cash_gamma": ", cash delta per 1% move",
    "daily_theta": ", per trading day",
}


@dataclass(frozen=True, kw_only=True, repr=False)
class Result(Tabulated):
    """A trade's value, its error, its greeks, and how they were obtained.

    Attributes
    ----------
    value : float
        Present value, in money.
    error_estimate : float or None
        Of `value`, absolute; the standard error for Monte Carlo; None on a grid that the user fixed.
    converged : bool or None
        Whether the tolerance was met; None where it was not tested.
    fair_strike, fair_strike_error : float or None
        For swaps and futures: the expected floating leg, undiscounted, and its error. A variance or a volatility is an
        annualised decimal, and the VIX is in index points.
    greeks, greek_errors : dict
        Derivatives of `value` by name, with the strike held fixed, and their errors.
    fair_strike_greeks : dict
        Derivatives of `fair_strike`.
    vega_buckets : list of dict or None
        If asked for: the `vega` of each pillar of the variance curve, its `error`, its `maturity` in years, any `date`.
    term_sheet : dict or None
        For dated contracts: the fixings so far, and `value` split into realised and still to come.
    method : str
        pde, transform or monte_carlo.
    scheme : str or None
        The scheme that ran.
    grid : dict or None
        The size of the discretisation.
    seconds : float
        The time taken.
    warnings : list of str
        What casts doubt on the figures.
    version : str
        That of volpde.
    """

    value: float
    error_estimate: float | None
    converged: bool | None
    fair_strike: float | None = None
    fair_strike_error: float | None = None
    greeks: dict[str, float] = field(default_factory=dict)
    greek_errors: dict[str, float] = field(default_factory=dict)
    fair_strike_greeks: dict[str, float] = field(default_factory=dict)
    vega_buckets: list[dict[str, Any]] | None = None
    term_sheet: dict[str, Any] | None = None
    method: str
    scheme: str | None = None
    grid: dict[str, Any] | None = None
    seconds: float = 0.0
    warnings: list[str] = field(default_factory=list)
    version: str = __version__

    def to_dict(self) -> dict[str, Any]:
        """Plain data, as `--json` prints it."""
        return asdict(self)

    def _tables(self) -> Iterator[TextTable]:
        figures = (
            ("fair_strike", self.fair_strike, self.fair_strike_error),
            ("value", self.value, self.error_estimate),
        )
        rows = [(name, figure(number), plus_minus(error)) for name, number, error in figures if number is not None]
        how = ", ".join(filter(None, (self.method, self.scheme)))
        # Unless it is given a tolerance, a simulation has none to meet.
        if self.method != "monte_carlo" or not self.converged:
            how += f": tolerance {verdict(self.converged)}"
        yield TextTable(rows, title=f"Result by {how}", left=3)
        yield from detail_tables(self)


def detail_tables(result: Result) -> Iterator[TextTable]:
    """The term sheet and the greeks, where the result has them."""
    if result.term_sheet:
        yield TextTable([_term(key, value) for key, value in result.term_sheet.items()], left=2)
    if result.greeks:
        errors, of_strike = result.greek_errors, result.fair_strike_greeks
        rows = [
            (name + _UNITS.get(name, ""), figure(greek), plus_minus(errors.get(name)), figure(of_strike.get(name)))
            for name, greek in result.greeks.items()
        ]
        yield TextTable(rows, ("greek", "of value", "error" if errors else "", "of fair strike" if of_strike else ""))
    if result.vega_buckets:
        pillars = [
            (row.get("date") or f"{row['maturity']:.4g} years", figure(row["vega"]), plus_minus(row["error"]))
            for row in result.vega_buckets
        ]
        yield TextTable(pillars, ("pillar", "vega, per vol point", "error"))


def _term(key: str, value: Any) -> tuple[str, str]:
    if key == "realized_vol":
        return "realised volatility", "" if value is None else f"{value:.4%}"
    return key.replace("_", " ").replace("realized", "realised"), as_text(value)

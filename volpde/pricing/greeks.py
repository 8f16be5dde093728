"""Which greeks a trade has."""

from __future__ import annotations

from collections.abc import Iterable

from volpde._core.errors import InputError, shown, unknown
from volpde._core.numbers import unboxed
from volpde.contracts import Accrual, Contract
from volpde.contracts.timer import TimerOption
from volpde.contracts.weighted import WeightedSwap
from volpde.models import Model
from volpde.pricing.spot_move import is_running

Greeks = str | Iterable[str] | None

DESK = ("vega", "vega_buckets", "cash_gamma", "daily_theta")
# On curves a method would hold the wrong things fixed for these.
OF_CURVES = ("d_time", "d_rate", "d_dividend_yield")
_OF_STATE = ("d_spot", "d_spot_spot", "d_accrued", "hedge_ratio", "cash_gamma")
_AMBIGUOUS = {
    "theta": "daily_theta for the change over a day, d_time for that per year, or d_theta for the model's parameter",
    "gamma": "cash_gamma, in which a move also accrues, or for an option on the asset d_spot_spot",
    "delta": "d_spot for an option on the asset; other trades have none, but cash_gamma, and d_v0 in the variance",
}


def available_greeks(model: Model, contract: Contract, accrual: Accrual) -> tuple[str, ...]:
    """Every greek of this trade, in the order of the reports."""
    fields, on_asset, timer = (
        type(model).model_fields,
        contract.needs_spot,
        contract if isinstance(contract, TimerOption) else None,
    )
    sees_returns, ages = on_asset or accrual.returns is not None, not (timer and timer.is_perpetual)
    names = ["d_spot", "d_spot_spot"] * on_asset + ["d_vol"] * ("v0" not in fields) + ["d_v0", "d_v0_v0"]
    names += [f"d_{name}" for name in model.parameters] + ["d_rho"] * (sees_returns and "rho" in fields)
    names += ["d_accrued"] * (contract.accrues or timer is not None) + ["d_time"] * ages + ["d_rate"]
    return (*names, *["d_dividend_yield"] * sees_returns, *["hedge_ratio"] * (contract.underlying == "variance"))


def select_greeks(wanted: Greeks, available: tuple[str, ...]) -> tuple[str, ...]:
    """The names that `wanted` stands for: none, `all`, `desk`, one name or a list."""
    if wanted is None or (isinstance(wanted, str) and wanted == "none"):
        return ()
    if not isinstance(wanted := unboxed(wanted), Iterable):
        raise InputError(f"{shown(wanted)} names no greek. Write all, or a list such as [d_v0, d_kappa].", "greeks")
    names = [wanted] if isinstance(wanted, str) else list(wanted)
    for name in names:
        if isinstance(name, str) and name.lower() in _AMBIGUOUS:
            remedy = f"Write {_AMBIGUOUS[name.lower()]}. desk gives a trader's greeks."
            raise InputError(f"{name} has several meanings. {remedy}", "greeks")
        if name not in (valid := ("all", *available, "desk", *DESK)):
            raise InputError(unknown("greek for this trade:", name, valid), "greeks")
    groups = (("all", available), ("desk", DESK))
    return tuple(name for group, members in groups for name in members if name in names or group in names)


def repriced_greeks(names: tuple[str, ...], has_curve: bool, has_quotes: bool) -> tuple[str, ...]:
    """Those of `names` that come from repricing. In business time a method would hold the wrong things fixed."""
    return tuple(
        name
        for name in names
        if name not in _OF_STATE and (name in DESK or has_quotes or (has_curve and name in OF_CURVES))
    )


def gamma_terms(contract: Contract, accrual: Accrual, spot: float | None) -> dict[str, float]:
    """Cash gamma as a weighted sum of a method's greeks: (S²·d_spot_spot + 2·d_accrued)/100.

    A sum of |R| has a kink at no move, so there the second difference over moves of 1% stands in.
    """
    terms = {"d_spot_spot": (spot or 0.0) ** 2 / 100} if contract.needs_spot and accrual.horizon else {}
    if not is_running(contract, accrual):
        return terms
    if isinstance(contract, WeightedSwap):
        # On a barrier that tests the price after a move, only a move inwards counts.
        weights = [float(contract.weight(spot, (spot or 0.0) * (1 + move), accrual)) for move in (-1e-12, 1e-12)]
        return terms | {"d_accrued": sum(weights) / 100}
    if contract.sums == "absolutes":
        return {"d_accrued": 2.0} if accrual.returns else {}
    if contract.sums is None:
        raise InputError(f"cash_gamma is not defined for the underlying {contract.underlying!r}. Omit it.", "greeks")
    return terms | {"d_accrued": 2 / 100}


def engine_greeks(names: tuple[str, ...]) -> tuple[str, ...]:
    """What an engine must supply for `names`: d_vol and hedge_ratio follow from d_v0."""
    return tuple(dict.fromkeys("d_v0" if name in ("d_vol", "hedge_ratio") else name for name in names))

"""Which greeks a trade has."""

from __future__ import annotations

from collections.abc import Iterable, Mapping

from volpde._core.errors import InputError, shown, unknown
from volpde._core.numbers import unboxed
from volpde.contracts import Accrual, Contract
from volpde.contracts.timer import TimerOption
from volpde.contracts.weighted import WeightedSwap
from volpde.engines.problem import named_pairs
from volpde.models import Model
from volpde.models.dynamics import Pair
from volpde.pricing.inputs import Inputs
from volpde.pricing.quoted_greeks import AT_FIXED_SCALE
from volpde.pricing.spot_move import is_running

Greeks = str | Iterable[str] | None

DESK = ("vega", "vega_buckets", "cash_delta", "cash_gamma", "daily_theta")
# On curves a method would hold the wrong things fixed for these.
OF_CURVES = ("d_time", "d_rate", "d_dividend_yield")
_OF_STATE = ("d_spot", "d_spot_spot", "d_accrued", "hedge_ratio", "cash_delta", "cash_gamma")
_AMBIGUOUS = {
    "theta": "daily_theta for the change over a day, d_time for that per year, or d_theta for the model's parameter",
    "gamma": "cash_gamma, in which a move also accrues, or for an option on the asset d_spot_spot",
    "delta": "d_spot per unit of the spot, cash_delta for that times the spot, or d_v0 in the variance",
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


def second_derivatives(available: tuple[str, ...]) -> Mapping[str, Pair]:
    """By its name, the two parameters of each second derivative that goes with these greeks, in either order."""
    others = (*_OF_STATE, *OF_CURVES, "d_vol", "d_v0_v0")
    return named_pairs(tuple(name[2:] for name in available if name not in others))


def select_greeks(wanted: Greeks, available: tuple[str, ...]) -> tuple[str, ...]:
    """The names that `wanted` stands for: none, `all`, `desk`, one name or a list. Some come only if listed."""
    if wanted is None or (isinstance(wanted, str) and wanted == "none"):
        return ()
    if not isinstance(wanted := unboxed(wanted), Iterable):
        raise InputError(f"{shown(wanted)} names no greek. Write all, or a list such as [d_v0, d_kappa].", "greeks")
    names = [wanted] if isinstance(wanted, str) else list(wanted)
    listed = ("d_spot", "volga", *second_derivatives(available))
    for name in names:
        if isinstance(name, str) and name.lower() in _AMBIGUOUS:
            remedy = f"Write {_AMBIGUOUS[name.lower()]}. desk gives a trader's greeks."
            raise InputError(f"{name} has several meanings. {remedy}", "greeks")
        if name not in (valid := ("all", *available, "desk", *DESK, "volga")) and name not in listed:
            raise InputError(unknown("greek for this trade:", name, valid), "greeks")
    groups = (("all", available), ("desk", DESK), (None, listed))
    chosen = (name for group, members in groups for name in members if name in names or group in names)
    return tuple(dict.fromkeys(chosen))


def repriced_greeks(names: tuple[str, ...], inputs: Inputs) -> tuple[str, ...]:
    """Those of `names` that do not come from the solve that gives the price."""
    if not names:
        return ()
    pairs = second_derivatives(available_greeks(inputs.model, inputs.contract, inputs.accrual))
    on_curves = not inputs.market.is_flat and not inputs.has_adjoint

    def is_repriced(name: str) -> bool:
        if name in ("daily_theta", "volga") or (inputs.quotes and name == "d_v0_v0"):
            return True
        if name in pairs:
            return bool(inputs.quotes) or not inputs.takes_pairs
        if name in DESK and name not in _OF_STATE and not inputs.quotes:
            return True
        return on_curves and name not in _OF_STATE and (inputs.quotes is not None or name in OF_CURVES)

    return tuple(filter(is_repriced, names))


def engine_greeks(names: tuple[str, ...], inputs: Inputs) -> tuple[str, ...]:
    """What that solve must supply for `names`."""
    repriced, sums = repriced_greeks(names, inputs), weighted_sums(names, inputs)
    own = (term for name in names if name not in repriced for term in sums.get(name, [name]))
    is_held = "hedge_ratio" in names and inputs.quotes and inputs.has_adjoint
    return tuple(
        dict.fromkeys(AT_FIXED_SCALE if is_held and name == "hedge_ratio" else solved_for(name) for name in own)
    )


def solved_for(name: str) -> str:
    """d_vol and hedge_ratio follow from d_v0."""
    return "d_v0" if name in ("d_vol", "hedge_ratio") else name


def weighted_sums(names: tuple[str, ...], inputs: Inputs) -> dict[str, dict[str, float]]:
    """Those of `names` that are sums of a method's greeks, with their weights. A sum of nothing is 0."""
    contract, spot, sums = inputs.contract, inputs.market.spot, dict[str, dict[str, float]]()
    if "cash_delta" in names:
        sums["cash_delta"] = {"d_spot": spot or 0.0} if contract.needs_spot else {}
    if "d_spot" in names and not contract.needs_spot:
        sums["d_spot"] = {}
    if "cash_gamma" in names:
        sums["cash_gamma"] = _gamma_terms(contract, inputs.accrual, spot)
    return sums


def _gamma_terms(contract: Contract, accrual: Accrual, spot: float | None) -> dict[str, float]:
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

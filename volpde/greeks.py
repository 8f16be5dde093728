"""Which greeks a trade has."""

from __future__ import annotations

from collections.abc import Iterable

from volpde.contracts import Accrual, Contract
from volpde.errors import InputError, shown, unknown
from volpde.models import Model

Greeks = str | Iterable[str] | None


def available_greeks(model: Model, contract: Contract, accrual: Accrual) -> tuple[str, ...]:
    """Every greek of this trade, in the order of the reports."""
    fields = type(model).model_fields
    on_asset = contract.underlying == "asset"
    sees_returns = on_asset or accrual.returns is not None
    names = ["d_spot", "d_spot_spot"] * on_asset + ["d_vol"] * ("v0" not in fields) + ["d_v0", "d_v0_v0"]
    names += [f"d_{name}" for name in model.parameters] + ["d_rho"] * (sees_returns and "rho" in fields)
    names += ["d_accrued"] * (contract.underlying in ("variance", "average_volatility"))
    names += ["d_time", "d_rate"] + ["d_dividend_yield"] * sees_returns
    return (*names, *["hedge_ratio"] * (contract.underlying == "variance"))


def select_greeks(wanted: Greeks, available: tuple[str, ...]) -> tuple[str, ...]:
    """The names that `wanted` stands for: none, `all`, one name or a list."""
    if wanted is None or (isinstance(wanted, str) and wanted == "none"):
        return ()
    if not isinstance(wanted, Iterable):
        raise InputError(f"{shown(wanted)} names no greek. Write all, or a list such as [d_v0, d_kappa].", "greeks")
    names = [wanted] if isinstance(wanted, str) else list(wanted)
    for name in names:
        if name != "all" and name not in available:
            raise InputError(unknown("greek for this trade:", name, ("all", *available)), "greeks")
    return tuple(name for name in available if name in names or "all" in names)


def engine_greeks(names: tuple[str, ...]) -> tuple[str, ...]:
    """What an engine must supply for `names`: d_vol and hedge_ratio follow from d_v0."""
    return tuple(dict.fromkeys("d_v0" if name in ("d_vol", "hedge_ratio") else name for name in names))

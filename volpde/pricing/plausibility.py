"""Inputs that are more often a slip of units than meant: some are refused, and the rest draw a warning."""

from __future__ import annotations

import math

from volpde._core.errors import InputError
from volpde.contracts import Contract
from volpde.curves import VarianceCurve
from volpde.pricing.inputs import Inputs

_AS_MULTIPLE = "is a multiple of the strike, usually 2.5, and not a level. Check that this is meant."
_RESTS_ON_MODEL = (
    "The level of the variance to come rests on the model, and can be points away from the market's. For a mark, give"
    " market.variance_curve, which volpde curve builds from a chain."
)
_UNSTRUCK = (
    "This swap is running but has no strike, so it is struck at today's fair level and is worth 0. For its mark, give"
    " contract.vol_strike."
)
# A level is far from the spot at this multiple of it, or this fraction.
_FAR = 8.0
_HIGH_CAP = 10.0
# Few caps are more times the strike than this.
_USUAL_CAP = 4.0
_LOW_VIX_STRIKE = 1.0


def refuse_slips(contract: Contract) -> None:
    """Refuse a strike on the VIX that is written as a decimal, and a cap in points or percent."""
    if contract.underlying == "vix" and 0 < (strike := contract.strike_level or 0.0) < _LOW_VIX_STRIKE:
        raise InputError(
            f"{strike:g} is too small for the VIX, which is in index points. For {strike:.0%}, write {100 * strike:g}.",
            "contract.strike",
        )
    if cap := _high_cap(contract):
        _refuse_percent_cap(cap, contract)


def unusual_inputs(inputs: Inputs) -> list[str]:
    """A warning for each."""
    warnings = [f"contract.cap = {cap:g} {_AS_MULTIPLE}"] if (cap := _high_cap(inputs.contract)) else []
    return warnings + _far_from_the_spot(inputs) + _unstruck(inputs) + _about_the_level(inputs)


def _high_cap(contract: Contract) -> float | None:
    return cap if isinstance(cap := vars(contract).get("cap"), float) and cap > _HIGH_CAP else None


def _refuse_percent_cap(cap: float, contract: Contract) -> None:
    """Refuse a cap that would be a usual one in volatility points, or in percent of the strike."""
    readings = {f"{cap:g}% of the strike": cap / 100}
    if strike := contract.strike_level:
        vol = strike if getattr(contract, "pays_volatility", False) else math.sqrt(strike)
        readings[f"a volatility of {cap:g}%"] = cap / 100 / vol
    for reading, multiple in readings.items():
        if 1 < multiple <= _USUAL_CAP:
            raise InputError(
                f"{cap:g} is read as {cap:g} times the strike, which is as good as no cap, but may mean {reading}. For"
                f" that, write {multiple:.10g}. For no cap, remove it.",
                "contract.cap",
            )


def _far_from_the_spot(inputs: Inputs) -> list[str]:
    """Term sheets often quote a level in percent of the first fixing."""
    spot, fields = inputs.market.spot, vars(inputs.contract)
    if not (spot and inputs.contract.needs_spot):
        return []
    return [
        f"contract.{name} = {level:g} is read as a price, and the spot is {spot:g}. Check that this is meant."
        for name in ("strike", "lower", "upper", "initial_spot")
        if (level := fields.get(name)) and not spot / _FAR < level < spot * _FAR
    ]


def _unstruck(inputs: Inputs) -> list[str]:
    """A trade that has a size and a past was struck long ago."""
    contract = inputs.contract
    has_size = bool({"notional", "vega_notional"} & contract.model_fields_set)
    return [_UNSTRUCK] * bool(
        contract.strike_level is None and contract.is_swap and has_size and inputs.accrual.accrued
    )


def _about_the_level(inputs: Inputs) -> list[str]:
    """Where the level of variance does not come from today's market."""
    contract, left = inputs.contract, inputs.accrual.horizon
    curve, today = inputs.market.variance_curve, inputs.market.as_of
    if not isinstance(curve, VarianceCurve) or inputs.quotes is None:
        is_mark = left and contract.is_swap and contract.accrues and getattr(contract, "is_dated", False)
        return [_RESTS_ON_MODEL] * bool(is_mark)
    warnings = []
    if left and curve.as_of and today and curve.as_of != today:
        warnings.append(
            f"market.variance_curve is stale: it is of {curve.as_of}, and as_of is {today}. Give that day's."
        )
    if (beyond := inputs.timeline.model_time(inputs.reach) - inputs.quotes.periods[-1]) > 1e-9 and left:
        warnings.append(
            f"market.variance_curve ends {beyond:.3g} years before the trade. Beyond it the model's own variance"
            " goes on at the last scale. Add a later maturity."
        )
    return warnings

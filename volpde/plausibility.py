"""Inputs that are valid, but more often a slip of units than meant."""

from __future__ import annotations

from volpde.engines import Problem

_AS_VARIANCE = "is a variance, which makes a volatility of {root:.0%}"
_AS_DECIMAL = "is a decimal, so it is read as {value:.0%}"
_DOUBTS = (
    ("model", "v0", 3.0, _AS_VARIANCE),
    ("model", "theta", 3.0, _AS_VARIANCE),
    ("contract", "variance_strike", 3.0, _AS_VARIANCE),
    ("contract", "realized_variance", 3.0, _AS_VARIANCE),
    ("contract", "cap", 10.0, "is a multiple of the strike, usually 2.5, and not a level"),
    ("market", "rate", 0.25, _AS_DECIMAL),
    ("market", "dividend_yield", 0.25, _AS_DECIMAL),
)


def unusual_inputs(problem: Problem) -> list[str]:
    """A warning for each."""
    warnings = []
    for section, field, limit, reading in _DOUBTS:
        value = vars(getattr(problem, section)).get(field)
        if isinstance(value, float) and abs(value) > limit:
            meaning = reading.format(value=value, root=abs(value) ** 0.5)
            warnings.append(f"{section}.{field} = {value:g} {meaning}. Check that this is meant.")
    if problem.contract.underlying == "vix" and 0 < (strike := problem.contract.strike_level or 0.0) < 2:
        warnings.append(f"contract.strike = {strike:g} is in index points, such as 20. Check that this is meant.")
    return warnings

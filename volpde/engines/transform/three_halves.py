"""The 3/2 model's transforms (Carr and Sun, 2007).

E exp(−s∫v dt) = X^α·M(α, α + β, −X)·Γ(β)/Γ(α + β), where M is Kummer's function, p = ½ + κ/σ²,
α = √(p² + 2s/σ²) − p, β = 1 + α + 2p and 2/X = σ²·v0·∫e^(κθt) dt.
"""

from __future__ import annotations

import math

import numpy as np

from volpde._core.arrays import Array
from volpde._core.errors import InputError
from volpde.engines.transform.kummer import log_kummer
from volpde.engines.transform.laws import Law, Single, accrued_variance
from volpde.engines.transform.state import State
from volpde.engines.transform.verdict import refusal
from volpde.models import ThreeHalves

_MAX_ARGUMENT = 1e7


def check(state: State) -> None:
    """Refuse a model that is not affine, unless it is a 3/2 model that these formulas cover."""
    model, kind = state.model, type(state.model)
    if kind.drift is not ThreeHalves.drift or kind.diffusion is not ThreeHalves.diffusion or model.jumps:
        raise refusal(f"the model {kind.__name__}, whose transform has no closed form")
    if state.accrual.start:
        raise refusal("a forward start under the 3/2 model")
    if len({(part.model.size("kappa"), part.model.size("sigma_v")) for part in state.segments}) > 1:
        raise refusal("the 3/2 model with a kappa or sigma_v that changes in time")
    if not _is_certain(state) and max(_log_argument(state), _log_stiffness(state)) > math.log(_MAX_ARGUMENT):
        raise refusal("the 3/2 model with a variance that is so nearly certain")


def realized_variance_law(base: State) -> Law:
    """Continuously sampled V."""
    period, certain = base.accrual.period, _is_certain(base)

    def exponent(state: State, s: Array) -> Array:
        if certain:
            return -s / period * _certain_integral(state)
        return _exponent(state, s / period, state.model.size("kappa"))

    noise = 0.0 if certain else 1e-13 + 1e-15 * math.exp(0.75 * _log_argument(base))
    return Law(accrued_variance, exponent, (Single(exponent, bends=certain),), noise)


def log_return(state: State, z: Array) -> Array:
    """ln E (S/F)^z."""
    kappa, sigma = state.model.size("kappa"), state.model.size("sigma_v")
    return _exponent(state, z * (1 - z) / 2, kappa - state.rho * sigma * z)


def return_bound(state: State, u: Array) -> Array:
    """ln |E (S/F)^(½ + iu)| at rising `u`, and −∞ once it is negligible."""
    kappa, sigma = state.model.size("kappa"), state.model.size("sigma_v")
    if _is_certain(state):
        raise refusal("options on the asset under the 3/2 model with v0 or sigma_v equal to 0")
    if kappa - state.rho * sigma + sigma**2 / 2 < 0:
        raise InputError(
            f"{state.rho:g} makes the asset a strict local martingale, for which put-call parity fails."
            f" Keep it below kappa/sigma_v + sigma_v/2 = {kappa / sigma + sigma / 2:g}.",
            "model.rho",
        )
    bound = np.full(len(u), -np.inf)
    for first in range(0, len(u), 4):
        bound[first : first + 4] = log_return(state, 0.5 + 1j * u[first : first + 4]).real
        if bound[first : first + 4][-1] < -60:
            break
    return bound


def _exponent(state: State, source: Array, speed: Array | float) -> Array:
    variance = state.model.size("sigma_v") ** 2
    p = 0.5 + speed / variance
    alpha = 2 * source / variance / (p + np.sqrt(p**2 + 2 * source / variance))
    return log_kummer(alpha, 1 + alpha + 2 * p, _log_argument(state))


def _is_certain(state: State) -> bool:
    return state.v0 == 0 or state.model.size("sigma_v") == 0


def _certain_integral(state: State) -> float:
    """∫v dt along the logistic curve that v follows without noise."""
    kappa, log_growth = state.model.size("kappa"), _log_growth(state)
    if kappa * state.v0 == 0:
        return state.v0 * math.exp(min(log_growth, 300))
    return float(np.logaddexp(0, math.log(kappa * state.v0) + log_growth)) / kappa


def _log_growth(state: State) -> float:
    """ln ∫exp(∫κθ) dt."""
    terms, reached = [], 0.0
    for part in state.segments:
        rise = part.model.size("kappa") * part.model.size("theta") * part.length + 1e-100
        reached += rise
        terms.append(reached + math.log(-math.expm1(-rise) / rise * part.length))
    return float(np.logaddexp.reduce(terms))


def _log_argument(state: State) -> float:
    """ln X."""
    return math.log(2 / state.v0) - 2 * math.log(state.model.size("sigma_v")) - _log_growth(state)


def _log_stiffness(state: State) -> float:
    """ln(1 + κ/σ²)."""
    return math.log1p(state.model.size("kappa") / max(state.model.size("sigma_v") ** 2, 1e-100))

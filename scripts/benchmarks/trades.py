"""Single prices at the default tolerance, beside the paper's own grid and QuantLib's finite differences."""

from __future__ import annotations

import math
import statistics

import numpy as np
import QuantLib as ql

import volpde
from benchmarks.common import CALL, HESTON, PAPER_GRID, SWAP, Rows, baseline, error_of, ms, priced, random_trades, timed
from volpde.grids import CustomAxis, interpolate

HARD = {
    "a European call with σ = 1.256, all greeks": {
        "model": {"type": "heston", "v0": 0.01142, "kappa": 6.821, "theta": 0.06495, "sigma_v": 1.256, "rho": -0.817},
        "market": {"rate": 0.03, "spot": 100},
        "contract": {"type": "european_call", "maturity": 0.2209, "strike": 109},
        "greeks": "all",
    },
    "a forward-start volatility swap with 2κθ/σ² = 0.001": {
        "model": {"type": "heston", "v0": 0.04, "kappa": 0.1, "theta": 0.02, "sigma_v": 2},
        "contract": {"type": "volatility_swap", "maturity": 1, "forward_start": 0.5},
    },
}


def run() -> Rows:
    unit, result = baseline(), volpde.run(SWAP | {"solver": PAPER_GRID})
    yield "the swap on the paper's grid, 400 × 400 × 2000", f"{ms(unit)}, error {error_of(SWAP, result):.1e}"
    for name, config in (("volatility swap", SWAP), ("variance call", CALL)):
        for label, greeks in ((name, None), (f"{name}, all greeks", "all")):
            seconds, result = priced(config | {"greeks": greeks}, 60)
            yield label, f"{ms(seconds)}, error {error_of(config, result):.1e}, {unit / seconds:.0f}× the paper's grid"
    for tolerance in (1e-7, 1e-9):
        seconds, result = priced(CALL | {"solver": {"tolerance": tolerance}}, 3)
        error = error_of(CALL, result, {"method": "transform", "tolerance": 1e-11})
        yield f"variance call at {tolerance:.0e}", f"{_cost(seconds, result)}, error {error:.1e}"
    for label, config in HARD.items():
        yield label, _cost(*priced(config, 2))
    times = [priced(config, 2)[0] for config in random_trades(150)]
    for label, seconds in (("median", statistics.median(times)), ("slowest", max(times))):
        yield f"150 random trades, {label}", f"{ms(seconds)}, {unit / seconds:.1f}× the paper's grid"

    exact = volpde.run(CALL | {"solver": {"method": "transform"}}).value
    theirs, value = timed(quantlib_call, 3)
    figure = f"{ms(theirs)}, error {abs(value / exact - 1):.1e}, {theirs / priced(CALL, 60)[0]:.0f}× our time"
    yield "the call on QuantLib's Douglas, 200 × 400 × 200", figure


def _cost(seconds: float, result: volpde.Result) -> str:
    return (
        f"{ms(seconds)}, {seconds / baseline():.2f} of the paper's grid, {'' if result.converged else 'not '}converged"
    )


class _Equation:
    """F_τ = ½σ²v F_vv + κ(θ − v) F_v + v F_I from QuantLib's operators, under the names that its proxy calls."""

    def __init__(self, mesh: ql.FdmMesherComposite) -> None:
        v = np.array(mesh.locations(0))
        diffusion = ql.SecondDerivativeOp(0, mesh).mult(ql.Array((HESTON["sigma_v"] ** 2 / 2 * v).tolist()))
        drift = ql.FirstDerivativeOp(0, mesh).mult(ql.Array((HESTON["kappa"] * (HESTON["theta"] - v)).tolist()))
        along = (diffusion.add(drift), ql.FirstDerivativeOp(1, mesh).mult(mesh.locations(0)))
        self.size = lambda: len(along)
        self.setTime = lambda start, end: None
        self.apply_direction = lambda j, u: along[j].apply(u)
        self.apply = lambda u: along[0].apply(u) + along[1].apply(u)
        self.apply_mixed = lambda u: ql.Array(len(u), 0.0)
        self.solve_splitting = lambda j, u, dt: along[j].solve_splitting(u, dt, 1.0)
        self.preconditioner = lambda u, dt: along[0].solve_splitting(u, dt, 1.0)


def quantlib_call() -> float:
    """QuantLib has no engine for this contract, so its meshers, operators and scheme are put together for it."""
    strike = CALL["contract"]["variance_strike"]
    meshers = (
        ql.Concentrating1dMesher(0.0, 0.25, 200, (HESTON["v0"], 0.05)),
        ql.Concentrating1dMesher(0.0, 0.1, 400, (strike / 2, 0.1)),
    )
    mesh = ql.FdmMesherComposite(*meshers)
    values = ql.Array(np.maximum(np.array(mesh.locations(1)) - strike, 0).tolist())
    equation, no_events = ql.FdmLinearOpCompositeProxy(_Equation(mesh)), ql.FdmStepConditionVector()
    conditions = ql.FdmBoundaryConditionSet(), ql.FdmStepConditionComposite([], no_events)
    ql.FdmBackwardSolver(equation, *conditions, ql.FdmSchemeDesc.Douglas()).rollback(values, 1.0, 0.0, 200, 0)
    at_inception = [values[i] for i in range(200)]
    axis = CustomAxis(list(meshers[0].locations()))
    return math.exp(-CALL["market"]["rate"]) * float(interpolate([axis], at_inception, HESTON["v0"]))

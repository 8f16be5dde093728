"""Greeks that are carried backwards, against differences of powers and of prices."""

from functools import reduce

import numpy as np
import pytest

from volpde import SVJJ, Bates, VarianceCall, VolatilitySwap, price
from volpde.engines.pde.modes.adjoint import Sweep
from volpde.engines.pde.modes.schedule import Leg, Step
from volpde.engines.segments import Segment

BATES = Bates(v0=0.05, kappa=3, theta=0.06, sigma_v=1.1, rho=-0.7, jump_intensity=0.4, jump_mean=-0.08, jump_std=0.09)


@pytest.mark.parametrize(
    "runs", [[(0, 1)], [(0, 2)], [(0, 7)], [(0, 64)], [(0, 173)], [(1, 1), (0, 4), (1, 2), (0, 29)]]
)
def test_the_gradient_of_a_product_is_the_corner_of_the_product_of_block_matrices(runs):
    rng, kinds = np.random.default_rng(runs[-1][1]), 1 + max(kind for kind, _ in runs)
    matrices, change = rng.random((2, kinds, 3, 9, 9)) / 4.5 + 0.01j * rng.normal(size=(2, kinds, 3, 9, 9))
    row, blocks = rng.normal(size=9), np.block([[matrices, change], [0 * change, matrices]])
    steps = [Step((Segment(0.0, 1.0 + kind, BATES, True, 0.0, 0.0),), is_period=True) for kind in range(kinds)]
    legs = [Leg(steps[kind], [count], []) for kind, count in reversed(runs)]
    sweep = Sweep.through(legs, lambda step: matrices[steps.index(step)][:, None], row, np.ones((3, 9)))
    vectors, found = sweep.column, {step: gradient for step, gradient, _ in sweep.gradients()}
    gradients = np.array([found[step] for step in steps])
    exact = reduce(np.matmul, (np.linalg.matrix_power(blocks[kind], count) for kind, count in runs))
    assert vectors == pytest.approx(exact[:, :9, :9].sum(axis=-1), rel=1e-10)
    assert np.einsum("kcij,kcji->c", gradients, change) == pytest.approx(exact[:, :9, 9:].sum(axis=-1) @ row, rel=1e-9)


@pytest.mark.parametrize(
    ("model", "contract", "names"),
    [
        (
            BATES,
            VolatilitySwap(maturity=0.25, vol_strike=0.22, cap=1.5, sampling={"returns": 63}),
            ["sigma_v", "rho", "jump_mean"],
        ),
        (
            SVJJ(**dict(BATES), variance_jump_mean=0.04, jump_coupling=-0.4),
            VarianceCall(maturity=0.5, forward_start=0.25, vol_strike=0.25, sampling={"returns": 63}),
            ["kappa", "variance_jump_mean", "jump_coupling"],
        ),
    ],
)
def test_greeks_are_the_derivatives_of_the_price(model, contract, names):
    result = price(model, contract, rate=0.03, greeks=[f"d_{name}" for name in names])
    assert result.converged
    for name in names:
        step = 0.01 * getattr(model, name)
        moved = (model.replace(**{name: getattr(model, name) + k * step}) for k in (1, -1))
        up, down = (price(one, contract, rate=0.03).value for one in moved)
        assert result.greeks[f"d_{name}"] == pytest.approx((up - down) / (2 * step), rel=1e-3)

"""Jumps that are taken apart from the diffusion: once, or on longer steps."""

import numpy as np
import pytest

from volpde import SVJJ, Bates, Piecewise, VarianceCall, VolatilitySwap, price
from volpde.engines.pde.domain.bounds import Stage
from volpde.engines.pde.stepped.jumps import JumpTerms
from volpde.engines.pde.stepped.variance.axis import AccrualAxis
from volpde.grids import UniformAxis

FITTED = {"v0": 0.04, "kappa": 1.6, "theta": 0.075, "sigma_v": 1.03}
JUMPS = {"jump_intensity": 0.5, "jump_mean": -0.08, "jump_std": 0.11}
COUPLED = SVJJ(**FITTED, **JUMPS, variance_jump_mean=0.04, jump_coupling=-0.4)
CALL = VarianceCall(maturity=0.4, vol_strike=0.25)


@pytest.mark.parametrize(
    ("model", "contract"),
    [
        (Bates(**FITTED, **JUMPS), CALL.replace(maturity=0.6, forward_start=0.2)),
        (Bates(**FITTED, **JUMPS).replace(jump_intensity=20.0, jump_std=0.02, jump_mean=-0.02), CALL),
        (Bates(**FITTED, **JUMPS).replace(jump_intensity=0.0), CALL),
        (Bates(**FITTED | {"theta": Piecewise(times=[0.1], values=[0.04, 0.08])}, **JUMPS), CALL),
        # A jump of one size that lands next to a sharp kink.
        (
            Bates(v0=0.0335, kappa=1.56, theta=0.05, sigma_v=0.9, jump_intensity=0.0631, jump_mean=-0.0697, jump_std=0),
            VarianceCall(maturity=0.1455, forward_start=0.0485, vol_strike=0.24),
        ),
        (COUPLED, CALL),
        (COUPLED.replace(jump_coupling=0.0), CALL),
        (COUPLED.replace(variance_jump_mean=0.0), CALL),
        (COUPLED.replace(jump_intensity=3.0, sigma_v=0.4), VolatilitySwap(maturity=0.6, forward_start=0.2)),
    ],
)
def test_the_value_and_every_greek_agree_with_the_transform(model, contract):
    result = price(model, contract, greeks="all")
    exact = price(model, contract, greeks="all", method="transform", tolerance=1e-7)
    assert result.converged
    assert result.value == pytest.approx(exact.value, rel=1e-5)
    for name, greek in exact.greeks.items():
        size = model.size(name[2:]) if name[2:] in model.parameters else model.v0 if "v0" in name else 1.0
        allowed = 3e-3 / size**2 if name == "d_v0_v0" else 3e-4 / (abs(size) or 0.1)
        assert result.greeks[name] == pytest.approx(greek, rel=3e-4, abs=allowed * exact.value), name


@pytest.mark.parametrize("seed", range(6))
def test_the_coupled_term_and_its_derivatives_on_a_product(seed):
    """For F = v·I the term is λ(v·E[J²] + I·E[Z] + E[Z·J²]), and E[Zⁿ] = n!·meanⁿ."""
    rng = np.random.default_rng(seed)
    model = COUPLED.replace(jump_std=[0.0, *rng.uniform(0.01, 0.15, 5)][seed], jump_coupling=rng.uniform(-0.8, 0.2))
    v, I = UniformAxis(0.0, 1.0, 40), UniformAxis(0.0, 3.0, 30)

    def exact(model):
        rate, m, s, z, c = model.jumps
        cross = z * (m**2 + s**2) + 4 * m * c * z**2 + 6 * c**2 * z**3
        return rate * (v.nodes[:, None] * model.jumps.mean_square + I.nodes[:5] * z + cross)

    u = np.zeros((1 + len(model.parameters), len(v), len(I)))
    u[0] = np.outer(v.nodes, I.nodes)
    stage = Stage(0.0, 1.0, model, True, model.v0)
    value, *derivatives = JumpTerms([stage], model.parameters).at(stage, v, AccrualAxis(I, 0.0))(u)[:, :, :5]
    assert value == pytest.approx(exact(model), rel=1e-6)
    for name, derivative in zip(model.parameters, derivatives, strict=True):
        slope = (exact(model.shifted(name, 1e-5)) - exact(model.shifted(name, -1e-5))) / 2e-5
        assert derivative == pytest.approx(slope, rel=1e-4, abs=1e-7), name

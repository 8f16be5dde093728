import numpy as np
import pytest

from volpde.models import SVJJ, Garch, Heston, Model, ThreeHalves

V = np.linspace(0, 0.6, 7)[:, None]
SHARED = {"v0": 0.04, "kappa": {"times": [0.5], "values": [3, 1]}, "theta": 0.05, "sigma_v": 1.2}
JUMPS = {"jump_intensity": 0.5, "jump_mean": -0.1, "jump_std": 0.1, "variance_jump_mean": 0.02}


@pytest.mark.parametrize("model", [Heston(**SHARED), Garch(**SHARED), ThreeHalves(**SHARED), SVJJ(**SHARED, **JUMPS)])
def test_exact_derivatives_agree_with_differences_of_the_formulas(model):
    for name in model.parameters:
        differenced = Model.coefficient_derivatives(model, name, V)
        assert model.coefficient_derivatives(name, V) == pytest.approx(differenced, abs=1e-9)


def test_a_subclass_with_other_dynamics_has_its_own_derivatives():
    class Steeper(Heston):
        def diffusion(self, v):
            return self.sigma_v * v**0.75

    assert Steeper(**SHARED).coefficient_derivatives("sigma_v", V)[0] == pytest.approx(1.2 * V**1.5)

"""The one rule for a formula's derivative in a pair of parameters."""

import math
import pickle

import numpy as np
import pytest

from volpde.models import Heston
from volpde.models.dynamics import Pair, coefficient_slopes, crossed_layers, sensitivities

MODEL = Heston(v0=0.04, kappa=3, theta=0.05, sigma_v=0.6, rho=0)


def test_second_derivatives_of_a_formula_keep_seven_digits():
    pairs = [Pair("kappa", "theta"), Pair("theta", "theta"), Pair("rho", "rho"), Pair("rho", "kappa")]
    value, *found = sensitivities(lambda m: math.sqrt(m.theta) * math.exp(m.rho) / m.kappa, MODEL, pairs)
    assert found == pytest.approx(value * np.array([-1 / (2 * 3 * 0.05), -1 / (4 * 0.05**2), 1, -1 / 3]), rel=1e-7)


def test_a_model_that_gives_its_own_derivatives_is_never_asked_for_a_pair():
    class Exact(Heston):
        def coefficient_derivatives(self, parameter, v):
            return {"kappa": np.array([0 * v, self.theta - v])}[parameter]

    found = coefficient_slopes(Exact(**MODEL.model_dump()), Pair("kappa", "theta"), np.array([0.0, 0.1]))
    assert found == pytest.approx(np.array([[0, 0], [1, 1]]), abs=1e-7)


def test_a_pair_finds_its_members_after_pickling():
    layers = pickle.loads(pickle.dumps(("kappa", "sigma_v", Pair("sigma_v", "kappa"))))
    assert crossed_layers(layers) == ((3, 2, 1),)

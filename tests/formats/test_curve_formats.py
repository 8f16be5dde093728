"""Files of variance curves in each released format."""

from pathlib import Path

import pytest

from volpde import price


def test_variance_curve_1():
    model = {"type": "heston", "v0": 0.04, "kappa": 2, "theta": 0.05, "sigma_v": 0.5, "rho": -0.7}
    swap = {"type": "variance_swap", "start": "2025-06-30", "end": "2025-09-19", "calendar": "NYSE", "vol_strike": 0.2}
    result = price(model, swap, as_of="2025-06-30", variance_curve=Path(__file__).parent / "variance_curve_1.yaml")
    assert result.fair_strike == pytest.approx(0.195**2, rel=1e-5)

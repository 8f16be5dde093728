from types import SimpleNamespace

import numpy as np
import pytest

from volpde.hedging.report import HedgeErrors
from volpde.plots import plot_hedge


def test_the_curves_are_the_shares_of_paths_that_lose_and_gain_more():
    even = HedgeErrors.of(np.linspace(-0.01, 0.03, 4001), 2)
    strategies = {"even": even, "perfect": HedgeErrors.of(np.zeros(4001), 2)}
    ax = plot_hedge(SimpleNamespace(strategies=strategies, horizon=1.0, intervals=1))
    losses, gains, *perfect = ax.lines
    for line, end in ((losses, 1), (gains, 3)):
        assert line.get_ydata() == pytest.approx(25 * np.maximum(end - line.get_xdata(), 0), abs=0.05)
    assert not any(line.get_ydata().any() for line in perfect)
    assert "logarithmic" in ax.get_xlabel()

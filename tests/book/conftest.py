import pytest

PLUGIN = '''
import os
import signal
import time
from pathlib import Path

from volpde.models import Heston


class Wayward(Heston):
    """Heston that logs who prices it, dawdles, and on cue raises or ends its own process."""

    name = "wayward"
    cue: str = ""

    @property
    def jumps(self):
        folder = Path(__file__).parent
        with open(folder / "pids", "a") as log:
            print(os.getpid(), os.environ.get("NUMBA_NUM_THREADS"), file=log)
        if self.cue == "raise":
            raise ZeroDivisionError("on cue")
        while self.cue == "wait" and not (folder / "go").exists():
            (folder / "waiting").touch()
            time.sleep(0.02)
        if self.cue == "die" or (self.cue == "die_once" and not (folder / "died").exists()):
            (folder / "died").touch()
            os.kill(os.getpid(), signal.SIGKILL)
'''


@pytest.fixture
def base(paper):
    """Variance swaps by transform: quick, and known in closed form."""
    contract = {"type": "variance_swap", "maturity": 1, "variance_strike": 0.01}
    return paper | {"contract": contract, "solver": {"method": "transform"}}


@pytest.fixture(scope="session")
def swap_value():
    """The value of the swap in `base`, from the mean of the variance's ordinary differential equation."""
    from math import exp, expm1

    def value(maturity=1.0, strike=0.01, v0=0.010201, kappa=6.21, theta=0.019, rate=0.0319):
        fair = theta - (v0 - theta) * expm1(-kappa * maturity) / (kappa * maturity)
        return exp(-rate * maturity) * (fair - strike)

    return value


@pytest.fixture
def wayward(tmp_path, plugins):
    """The path of a plugin with the model `wayward`."""
    (tmp_path / "wayward.py").write_text(PLUGIN)
    return tmp_path / "wayward.py"

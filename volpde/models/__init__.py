"""Models: plain descriptions of the dynamics, which engines read."""

from volpde.models.base import MODELS, Model, VarianceModel
from volpde.models.diffusions import BlackScholes, Garch, Heston, ThreeHalves
from volpde.models.dynamics import Dynamics, Reversion
from volpde.models.jump_diffusions import SVJJ, Bates, Merton
from volpde.models.jumps import Jumps
from volpde.models.piecewise import Piecewise

__all__ = [
    "MODELS",
    "SVJJ",
    "Bates",
    "BlackScholes",
    "Dynamics",
    "Garch",
    "Heston",
    "Jumps",
    "Merton",
    "Model",
    "Piecewise",
    "Reversion",
    "ThreeHalves",
    "VarianceModel",
]

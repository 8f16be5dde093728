"""Models: plain descriptions of the dynamics, which engines read."""

from volpde.models.base import MODELS, Jumps, Model, Reversion, VarianceModel
from volpde.models.diffusions import BlackScholes, Garch, Heston, ThreeHalves
from volpde.models.jump_diffusions import SVJJ, Bates, Merton
from volpde.models.piecewise import Piecewise

__all__ = [
    "MODELS",
    "SVJJ",
    "Bates",
    "BlackScholes",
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

"""Equations on grids, their boundary conditions, and schemes that advance them. Nothing here knows of finance."""

from volpde.schemes.base import Scheme
from volpde.schemes.boundaries import Boundary, Closure, Dirichlet, Edge, Linear, Natural, Neumann
from volpde.schemes.craig_sneyd import CraigSneyd
from volpde.schemes.crank_nicolson import CrankNicolson
from volpde.schemes.direction import Direction
from volpde.schemes.douglas import Douglas
from volpde.schemes.equation import Equation
from volpde.schemes.exponential import Exponential
from volpde.schemes.hundsdorfer_verwer import HundsdorferVerwer
from volpde.schemes.implicit_euler import ImplicitEuler
from volpde.schemes.modified_craig_sneyd import ModifiedCraigSneyd
from volpde.schemes.protocol import SplitOperator
from volpde.schemes.rannacher import Rannacher
from volpde.schemes.richardson import Richardson

__all__ = [
    "Boundary",
    "Closure",
    "CraigSneyd",
    "CrankNicolson",
    "Direction",
    "Dirichlet",
    "Douglas",
    "Edge",
    "Equation",
    "Exponential",
    "HundsdorferVerwer",
    "ImplicitEuler",
    "Linear",
    "ModifiedCraigSneyd",
    "Natural",
    "Neumann",
    "Rannacher",
    "Richardson",
    "Scheme",
    "SplitOperator",
]

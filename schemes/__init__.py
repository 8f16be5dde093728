"""Equations on grids, their boundary conditions, and schemes that advance them. Nothing here knows of finance."""

from volpde.schemes.base import Scheme
from volpde.schemes.conditions import StepCondition
from volpde.schemes.operators.boundaries import Boundary, Closure, Dirichlet, Edge, Linear, Natural, Neumann, Periodic
from volpde.schemes.operators.coefficients import Field
from volpde.schemes.operators.direction import Direction
from volpde.schemes.operators.equation import Equation
from volpde.schemes.protocol import SplitOperator
from volpde.schemes.steppers.craig_sneyd import CraigSneyd
from volpde.schemes.steppers.crank_nicolson import CrankNicolson
from volpde.schemes.steppers.douglas import Douglas
from volpde.schemes.steppers.exponential import Exponential
from volpde.schemes.steppers.hundsdorfer_verwer import HundsdorferVerwer
from volpde.schemes.steppers.implicit_euler import ImplicitEuler
from volpde.schemes.steppers.modified_craig_sneyd import ModifiedCraigSneyd
from volpde.schemes.steppers.rannacher import Rannacher
from volpde.schemes.steppers.richardson import Richardson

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
    "Field",
    "HundsdorferVerwer",
    "ImplicitEuler",
    "Linear",
    "ModifiedCraigSneyd",
    "Natural",
    "Neumann",
    "Periodic",
    "Rannacher",
    "Richardson",
    "Scheme",
    "SplitOperator",
    "StepCondition",
]

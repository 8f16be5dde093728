"""Values and greeks over whole windows of states."""

from volpde.surfaces.solving import solve
from volpde.surfaces.storage import load_surface
from volpde.surfaces.surface import Surface

__all__ = ["Surface", "load_surface", "solve"]

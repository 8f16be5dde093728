"""Values and greeks over whole windows of states."""

from volpde.surfaces.solving import solve
from volpde.surfaces.surface import Surface, load_surface

__all__ = ["Surface", "load_surface", "solve"]

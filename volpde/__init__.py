"""Volatility derivatives priced and risk-managed by PDE, to a stated tolerance.

The public names are those in `__all__` here and in `volpde.grids`, `volpde.schemes`, `volpde.market`,
`volpde.hedging`, `volpde.studies`, `volpde.estimation` and `volpde.plots`, and the base classes for a new contract
that the manual lists. Everything else is internal.
"""

import os

import lazy_loader

# In a checkout grids/, schemes/ and configs/ lie beside this folder. Git for Windows writes the links to them as files.
if os.path.isfile(os.path.join(__path__[0], "grids")):
    __path__.append(os.path.dirname(__path__[0]))

# Names load on first use, so that `volpde --help` does not wait for numpy.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)

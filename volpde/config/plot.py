"""The `plot` section."""

from __future__ import annotations

from volpde.description import Description


class PlotSettings(Description):
    """What `volpde plot` draws."""

"""What a pricing returns."""

from __future__ import annotations

from dataclasses import asdict, dataclass, field
from typing import Any

from volpde.version import __version__


@dataclass(frozen=True, kw_only=True)
class Result:
    """A trade's value, its error, its greeks, and how they were obtained."""

    value: float
    """Present value, in money."""
    error_estimate: float | None
    """Of `value`, absolute; the standard error for Monte Carlo; None on a grid that the user fixed."""
    converged: bool | None
    """Whether the tolerance was met; None where it was not tested."""
    fair_strike: float | None = None
    """For swaps and futures: the expected floating leg, undiscounted."""
    fair_strike_error: float | None = None
    greeks: dict[str, float] = field(default_factory=dict)
    """Derivatives of `value`, with the strike held fixed."""
    greek_errors: dict[str, float] = field(default_factory=dict)
    fair_strike_greeks: dict[str, float] = field(default_factory=dict)
    term_sheet: dict[str, Any] | None = None
    """For dated contracts: the fixings so far, and `value` split into realised and still to come."""
    method: str
    scheme: str | None = None
    grid: dict[str, Any] | None = None
    seconds: float = 0.0
    warnings: list[str] = field(default_factory=list)
    version: str = __version__

    def to_dict(self) -> dict[str, Any]:
        """Plain data, as `--json` prints it."""
        return asdict(self)

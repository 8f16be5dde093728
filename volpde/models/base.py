"""Models: dynamics whose parameters are validated fields."""

from __future__ import annotations

from collections.abc import Mapping
from itertools import pairwise
from typing import Any, ClassVar, Self

from pydantic import Field, PrivateAttr

from volpde._core.description import Correlation, Description, Variance
from volpde._core.errors import InputError, shown
from volpde._core.registry import Registry
from volpde.models.dynamics import Dynamics
from volpde.models.piecewise import Piecewise, is_piecewise, today
from volpde.models.provenance import Provenance

MODELS: Registry[Model] = Registry("model")
_UNFITTED = Provenance.model_construct()


class Model(Description, Dynamics):
    """Dynamics under the pricing measure, dv = drift(v) dt + diffusion(v) dW and perhaps jumps, with named fields."""

    name: ClassVar[str]
    # No field, so that it is neither a parameter nor a greek.
    _fitted: Provenance = PrivateAttr(default_factory=lambda: _UNFITTED, init=False)

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        MODELS.add(cls)

    def __init__(self, /, **fields: Any) -> None:
        if "fitted" not in fields or "fitted" in type(self).model_fields:
            super().__init__(**fields)
            return
        # The mapping of a fitted model's file builds the model as it is, with its version.
        super().__init__(**{key: value for key, value in fields.items() if key not in ("fitted", "version")})
        try:
            fitted = fields["fitted"]
            if not isinstance(fitted, Provenance | Mapping):
                raise InputError(f"{shown(fitted)} is not a section. Give one like {{as_of: 2020-03-20}}.")
            self._fitted = Provenance(**{str(key): value for key, value in dict(fitted).items()})
        except InputError as error:
            raise error.under("fitted") from None

    def replace(self, **changes: Any) -> Self:
        """A validated copy with some fields changed. That of a fitted model keeps its date."""
        copy = super().replace(**changes)
        if "fitted" not in changes:
            copy._fitted = self._fitted
        return copy

    @property
    def parameters(self) -> tuple[str, ...]:
        fields = (name for name in type(self).model_fields if name not in ("v0", "rho"))
        return tuple(name for name in fields if type(getattr(self, name)) in (float, int, Piecewise))

    def size(self, parameter: str) -> float:
        return float(today(getattr(self, parameter) or 0.0))

    def shifted(self, parameter: str, by: float) -> Self:
        value = getattr(self, parameter) or 0.0
        if is_piecewise(value):
            return self.model_copy(
                update={parameter: value.model_copy(update={"values": tuple(x + by for x in value.values)})}
            )
        return self.model_copy(update={parameter: value + by})

    def pieces(self, end: float, start: float = 0.0) -> list[tuple[float, float, Self]]:
        varying = {name: value for name, value in vars(self).items() if is_piecewise(value)}
        if not varying:
            return [(start, end, self)]
        changes = sorted({t for value in varying.values() for t in value.times if start + 1e-12 < t < end - 1e-12})
        return [
            (a, b, self.model_copy(update={name: value.at((a + b) / 2) for name, value in varying.items()}))
            for a, b in pairwise([start, *changes, end])
        ]


class VarianceModel(Model):
    """A model with random variance. Subclass it with fields, `drift` and `diffusion` to price with your own."""

    v0: Variance = Field(description="today's instantaneous variance, such as 0.04 for 20% volatility")
    rho: Correlation | None = Field(
        default=None,
        description="correlation of the asset with its variance, from -1 to 1; needed where the price depends on it",
    )

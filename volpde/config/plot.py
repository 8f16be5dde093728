"""The `plot` section."""

from __future__ import annotations

from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, WithJsonSchema, model_validator

from volpde.description import Description, NonNegative, Variance, Volatility
from volpde.errors import InputError, shown, unknown

# The axis of a surface that each coordinate of a figure stands for.
AXIS_OF = {"t": "t", "vol": "v", "v": "v", "realized_vol": "I", "I": "I", "S": "S"}


def _coordinate(name: object) -> object:
    if not isinstance(name, str) or name not in AXIS_OF:
        raise InputError(unknown("coordinate", name, AXIS_OF))
    return name


def _pair(example: str) -> BeforeValidator:
    def check(value: Any) -> Any:
        if value is not None and (isinstance(value, str | dict) or not hasattr(value, "__len__") or len(value) != 2):
            raise InputError(f"{shown(value)} is not a pair. Give two, like {example}.")
        return value

    return BeforeValidator(check)


_Name = Annotated[str, BeforeValidator(_coordinate), WithJsonSchema({"enum": list(AXIS_OF)})]
_Names = Annotated[
    tuple[str, ...],
    BeforeValidator(lambda names: (names,) if isinstance(names, str) else names),
    WithJsonSchema({"type": ["string", "array"], "items": {"type": "string"}}),
]


class Point(Description):
    """Where the coordinates that a figure does not vary are held."""

    t: NonNegative | None = Field(default=None, description="years since inception")
    vol: Volatility | None = Field(default=None, description="the root of the instantaneous variance")
    v: Variance | None = Field(default=None, description="the instantaneous variance")
    realized_vol: Volatility | None = Field(default=None, description="annualised volatility so far")
    I: NonNegative | None = Field(default=None, description="the variance accumulated so far, not annualised")
    S: NonNegative | None = Field(default=None, description="the asset's price")


class Ranges(Description):
    """From where to where each coordinate runs."""

    t: Annotated[tuple[NonNegative, NonNegative] | None, _pair("[0, 0.9]")] = None
    vol: Annotated[tuple[Volatility, Volatility] | None, _pair("[5%, 30%]")] = None
    v: Annotated[tuple[Variance, Variance] | None, _pair("[0.01, 0.09]")] = None
    realized_vol: Annotated[tuple[Volatility, Volatility] | None, _pair("[5%, 30%]")] = None
    I: Annotated[tuple[NonNegative, NonNegative] | None, _pair("[0, 0.05]")] = None
    S: Annotated[tuple[NonNegative, NonNegative] | None, _pair("[80, 120]")] = None

    @model_validator(mode="after")
    def _check_order(self) -> Self:
        for name, ends in self:
            if ends is not None and not ends[0] < ends[1]:
                raise InputError(f"[{ends[0]:g}, {ends[1]:g}] is not a range. Give the lower end first.", name)
        return self


class PlotSettings(Description):
    """What `volpde plot` draws."""

    quantities: _Names | None = Field(default=None, description="value, fair_strike and names of greeks, or all")
    axes: Annotated[tuple[_Name, _Name] | None, _pair("[vol, t]")] = Field(
        default=None, description="the two coordinates of the 3-D surface and the heat map"
    )
    along: _Name | None = Field(default=None, description="the coordinate along which the line slices run")
    ranges: Ranges = Field(default_factory=Ranges)
    at: Point = Field(default_factory=Point)
    format: Literal["png", "svg", "pdf"] = "png"

    @model_validator(mode="after")
    def _check_coordinates(self) -> Self:
        if self.quantities == ():
            raise InputError("[] leaves nothing to draw. List some, like [value, d_kappa].", "quantities")
        if self.axes and AXIS_OF[self.axes[0]] == AXIS_OF[self.axes[1]]:
            raise InputError(f"{' and '.join(self.axes)} are the same axis. Give two, like [vol, t].", "axes")
        spelt: dict[str, str] = {}
        for name, field in self.mentions():
            if spelt.setdefault(AXIS_OF[name], name) != name:
                raise InputError(f"{name} and {spelt[AXIS_OF[name]]} are the same axis. Use one throughout.", field)
        return self

    def mentions(self) -> list[tuple[str, str]]:
        """Each coordinate that these settings name, with the field that names it."""
        named = [(name, "axes") for name in self.axes or ()] + ([(self.along, "along")] if self.along else [])
        return named + [(name, f"{key}.{name}") for key in ("ranges", "at") for name in given(getattr(self, key))]


def given(section: Point | Ranges) -> dict[str, Any]:
    """The coordinates that `section` sets."""
    return {name: value for name, value in section if value is not None}

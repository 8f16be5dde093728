"""The `plot` section."""

from __future__ import annotations

import datetime
import re
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, ConfigDict, Field, PlainValidator, WithJsonSchema, model_validator

from volpde._core.description import (
    Description,
    NonNegative,
    Number,
    Variance,
    VarianceEdge,
    Volatility,
    is_meant_as_date,
    parse_date,
)
from volpde._core.errors import InputError, shown, under, unknown
from volpde._core.numbers import parse_number
from volpde._core.years import DAYS_A_YEAR
from volpde.models import MODELS

# The axis of a surface that each coordinate of a figure stands for.
AXIS_OF = {"t": "t", "vol": "v", "v": "v", "realized_vol": "I", "I": "I", "S": "S"}


def _coordinate(name: object) -> object:
    """A coordinate of the surface, or a parameter of some model: which model is not known here."""
    if isinstance(name, str) and name in AXIS_OF:
        return name
    if name == "v0":
        raise InputError("v0 is today's value of the coordinate v. Use v, or vol.")
    parameters = dict.fromkeys(key for model in MODELS.classes.values() for key in model.model_fields if key != "v0")
    if not isinstance(name, str) or name not in parameters:
        raise InputError(unknown("coordinate", name, AXIS_OF | parameters))
    return name


def _time(value: object) -> float | datetime.date:
    """Years, from a number or from days like 10d; or a date, which only the trade can turn into years."""
    if is_meant_as_date(value):
        return parse_date(value)
    days = re.fullmatch(r"(.+?)\s*(d|days?)", value.strip()) if isinstance(value, str) else None
    try:
        if (years := parse_number(days[1]) / DAYS_A_YEAR if days else parse_number(value)) >= 0:
            return years
    except InputError:
        pass
    raise InputError(f"{shown(value)} is not a time. Give years from 0 up, days like 10d, or a date like 2025-09-30.")


def _pair(example: str) -> BeforeValidator:
    def check(value: Any) -> Any:
        if value is not None and (isinstance(value, str | dict) or not hasattr(value, "__len__") or len(value) != 2):
            raise InputError(f"{shown(value)} is not a pair. Give two, like {example}.")
        return value

    return BeforeValidator(check)


_Name = Annotated[str, BeforeValidator(_coordinate), WithJsonSchema({"type": "string", "examples": list(AXIS_OF)})]
_Time = Annotated[Any, PlainValidator(_time), WithJsonSchema({"type": ["number", "string"]})]
_Names = Annotated[
    tuple[str, ...],
    BeforeValidator(lambda names: (names,) if isinstance(names, str) else names),
    WithJsonSchema({"type": ["string", "array"], "items": {"type": "string"}}),
]


class _ByCoordinate(Description):
    """A section whose keys are coordinates, or parameters of the model."""

    model_config = ConfigDict(extra="allow")

    @model_validator(mode="before")
    @classmethod
    def _check_keys(cls, section: Any) -> Any:
        for key in section if isinstance(section, dict) else ():
            with under(str(key)):
                _coordinate(key)
        return section


class Point(_ByCoordinate):
    """Where the coordinates that a figure does not vary are held."""

    __pydantic_extra__: dict[str, Number] = Field(init=False)
    t: _Time | None = Field(default=None, description="years since inception, days like 10d, or a date")
    vol: Volatility | None = Field(default=None, description="the root of the instantaneous variance")
    v: Variance | None = Field(default=None, description="the instantaneous variance")
    realized_vol: Volatility | None = Field(default=None, description="annualised volatility so far")
    I: NonNegative | None = Field(default=None, description="the variance accumulated so far, not annualised")
    S: NonNegative | None = Field(default=None, description="the asset's price")


class Ranges(_ByCoordinate):
    """From where to where each coordinate runs."""

    __pydantic_extra__: dict[str, Annotated[tuple[Number, Number], _pair("[1, 8]")]] = Field(init=False)
    t: Annotated[tuple[_Time, _Time] | None, _pair("[0, 0.9]")] = None
    vol: Annotated[tuple[Volatility, Volatility] | None, _pair("[5%, 30%]")] = None
    v: Annotated[tuple[VarianceEdge, VarianceEdge] | None, _pair("[0.01, 0.09]")] = None
    realized_vol: Annotated[tuple[Volatility, Volatility] | None, _pair("[5%, 30%]")] = None
    I: Annotated[tuple[NonNegative, NonNegative] | None, _pair("[0, 0.05]")] = None
    S: Annotated[tuple[NonNegative, NonNegative] | None, _pair("[80, 120]")] = None

    @model_validator(mode="after")
    def _check_order(self) -> Self:
        for name, ends in self:
            if ends is not None and type(ends[0]) is type(ends[1]) and not ends[0] < ends[1]:
                low, high = (f"{end:g}" if isinstance(end, float) else end for end in ends)
                raise InputError(f"[{low}, {high}] is not a range. Give the lower end first.", name)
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
    panel: Literal["surface", "heatmap", "slices"] | None = Field(
        default=None, description="draw this panel alone, with no title or footer"
    )
    format: Literal["png", "svg", "pdf", "html"] = "png"

    @model_validator(mode="after")
    def _check_coordinates(self) -> Self:
        if self.quantities == ():
            raise InputError("[] leaves nothing to draw. List some, like [value, d_kappa].", "quantities")
        if self.axes and len({AXIS_OF.get(name, name) for name in self.axes}) == 1:
            raise InputError(f"{' and '.join(self.axes)} are the same axis. Give two, like [vol, t].", "axes")
        if self.panel and self.format == "html":
            raise InputError(f"{self.panel} is for still figures. Leave it out, or use png, svg or pdf.", "panel")
        spelt: dict[str, str] = {}
        for name, field in self.mentions():
            if name not in AXIS_OF:
                if name not in (*(self.axes or ()), self.along):
                    raise InputError(f"{name} is on no axis. Name it in axes or along, or set model.{name}.", field)
                if name != self.parameter:
                    raise InputError(f"{self.parameter} and {name} are both parameters. Draw one at a time.", field)
            elif spelt.setdefault(AXIS_OF[name], name) != name:
                raise InputError(f"{name} and {spelt[AXIS_OF[name]]} are the same axis. Use one throughout.", field)
        return self

    @property
    def parameter(self) -> str | None:
        """The model's parameter that is on an axis, if one is."""
        return next((name for name, _ in self.mentions() if name not in AXIS_OF), None)

    def mentions(self) -> list[tuple[str, str]]:
        """Each coordinate that these settings name, with the field that names it."""
        named = [(name, "axes") for name in self.axes or ()] + ([(self.along, "along")] if self.along else [])
        return named + [(name, f"{key}.{name}") for key in ("ranges", "at") for name in given(getattr(self, key))]


def given(section: Point | Ranges) -> dict[str, Any]:
    """The coordinates that `section` sets."""
    return {name: value for name, value in section if value is not None}

"""The `market` and `solver` sections."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, WithJsonSchema, field_validator, model_validator

from volpde.description import Count, Date, Description, NonNegative, Number, Positive, Rate
from volpde.errors import InputError, shown, unknown
from volpde.grids import Axis, CustomAxis, Grid, TimeGrid
from volpde.grids.axes import AXES, MAX_AXIS_NODES, MIN_NODES
from volpde.numbers import parse_count

Method = Literal["pde", "transform", "monte_carlo"]

MAX_NODES = 4_000_000
MAX_STEPS = 1_000_000
MAX_WORK = 20_000_000_000
EDGES = ("v_min", "v_max", "I_min", "I_max", "S_min", "S_max")

_NAME_OR_MAPPING = [{"type": "string"}, {"type": "object"}]


class Market(Description):
    """Rates, continuously compounded, and the spot."""

    rate: Rate = 0.0
    dividend_yield: Rate = 0.0
    spot: Positive | None = Field(default=None, description="the asset's price, for options on it")
    as_of: Date | None = Field(default=None, description="the valuation date, for dated contracts")


def _axis(value: Any) -> Any:
    if isinstance(value, list | tuple):
        return CustomAxis(value)
    if value is None or isinstance(value, Axis):
        return value
    if isinstance(value, Mapping):
        return AXES.build(value, Axis)
    if (count := parse_count(value)) < MIN_NODES:
        raise InputError(f"{count} nodes are too few for the stencils. Give at least {MIN_NODES}.")
    return count


def _steps(value: Any) -> Any:
    if isinstance(value, list | tuple):
        return TimeGrid(value)
    if value is None or isinstance(value, TimeGrid):
        return value
    if (count := parse_count(value)) < 1:
        raise InputError(f"{count} steps are too few. Give at least 1.")
    return count


_COUNT_OR_LIST = [{"type": "integer"}, {"type": "array"}]
_Axis = Annotated[Any, BeforeValidator(_axis), WithJsonSchema({"anyOf": [*_COUNT_OR_LIST, {"type": "object"}]})]
_Steps = Annotated[Any, BeforeValidator(_steps), WithJsonSchema({"anyOf": _COUNT_OR_LIST})]


class GridSettings(Description):
    """What the user fixes of the grid. The engine chooses the rest."""

    v: _Axis = Field(default=None, description="a number of nodes, a list of them, or an axis")
    I: _Axis = Field(default=None, description="the same, for accumulated variance")
    S: _Axis = Field(default=None, description="the same, for the asset's price")
    t: _Steps = Field(default=None, description="a number of steps, or a list of times in years since inception")
    v_min: NonNegative | None = None
    v_max: Positive | None = None
    I_max: Positive | None = None
    spacing: str | None = Field(
        default=None, description="the kind of the axes that are given as counts, such as uniform"
    )

    @field_validator("spacing")
    @classmethod
    def _check_spacing(cls, name: str | None) -> str | None:
        if (
            name not in (valid := [key for key in AXES.classes if key not in ("custom", "cluster")])
            and name is not None
        ):
            raise InputError(unknown("spacing", name, valid))
        return name

    @model_validator(mode="after")
    def _check_size(self) -> Self:
        for axis, bound in (("v", "v_min"), ("v", "v_max"), ("I", "I_max")):
            if getattr(self, bound) is not None and not isinstance(getattr(self, axis), int | None):
                raise InputError(f"{getattr(self, bound):g} is given beside the axis {axis}. Remove it.", bound)
        v, I, S, steps = (self.count(name) or 1 for name in ("v", "I", "S", "t"))
        nodes = v * max(I, S)
        for size, limit, what in (
            (max(v, I, S), MAX_AXIS_NODES, "nodes on an axis"),
            (nodes, MAX_NODES, "nodes"),
            (steps, MAX_STEPS, "steps"),
            (nodes * steps, MAX_WORK, "nodes × steps"),
        ):
            if size > limit:
                raise InputError(f"a grid of {size:,} {what} is past the limit of {limit:,}. Use a smaller grid.")
        return self

    def count(self, name: str) -> int | None:
        """The nodes of an axis or the steps of `t`, if the user has fixed them."""
        given = getattr(self, name)
        if given is None or isinstance(given, int):
            return given
        return given.steps if name == "t" else len(given)


class Solver(Description):
    """How a price is computed."""

    method: Method = "pde"
    tolerance: Number = Field(default=1e-5, ge=1e-12, le=0.1, description="relative to the contract's scale")
    scheme: Annotated[Any, WithJsonSchema({"anyOf": _NAME_OR_MAPPING})] = None
    order: Annotated[Literal[2, 4], BeforeValidator(parse_count)] = Field(
        default=4, description="of the space stencils"
    )
    damping: Count | None = Field(default=None, ge=0, le=100, description="first steps to damp; by default as needed")
    grid: GridSettings = Field(default_factory=GridSettings)
    boundaries: dict[str, Annotated[Any, WithJsonSchema({"anyOf": _NAME_OR_MAPPING})]] = Field(default_factory=dict)
    paths: Count = Field(default=100_000, ge=100, le=100_000_000, description="Monte Carlo paths")
    seed: Count = Field(default=0, ge=0, description="Monte Carlo seed")

    def automatic(self) -> Solver:
        """The same method and tolerance, with the scheme, grid and boundaries left to the engine."""
        return self.model_copy(update={"scheme": None, "damping": None, "grid": GridSettings(), "boundaries": {}})

    @field_validator("scheme")
    @classmethod
    def _build_scheme(cls, spec: Any) -> Any:
        if spec is None:
            return None
        from volpde.schemes.base import as_scheme

        return as_scheme(spec)

    @field_validator("grid", mode="before")
    @classmethod
    def _unpack_grid(cls, grid: Any) -> Any:
        if grid is None:
            return {}
        return {**grid.axes, "t": grid.t} if isinstance(grid, Grid) else grid

    @field_validator("boundaries", mode="before")
    @classmethod
    def _build_boundaries(cls, specs: Any) -> Any:
        if not specs:
            return {}
        if not isinstance(specs, Mapping):
            raise InputError(f"{shown(specs)} names no edge. Give a mapping such as {{v_max: linear}}.")
        from volpde.schemes.boundaries import BOUNDARIES, Boundary

        built = {}
        for edge, spec in specs.items():
            try:
                if edge not in EDGES:
                    raise InputError(unknown("edge", edge, EDGES))
                built[edge] = BOUNDARIES.build(spec, Boundary)
            except InputError as error:
                raise error.under(str(edge)) from None
        return built

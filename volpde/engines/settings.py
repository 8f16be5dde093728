"""The `market` and `solver` sections."""

from __future__ import annotations

import os
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, ClassVar, Literal, Self

from pydantic import (
    BeforeValidator,
    Field,
    PlainSerializer,
    PlainValidator,
    TypeAdapter,
    WithJsonSchema,
    field_validator,
    model_validator,
)

from volpde._core.description import Count, Date, Description, Number, Positive, Rate, VarianceEdge
from volpde._core.errors import InputError, shown, unknown
from volpde._core.numbers import is_list, parse_count
from volpde.curves import RateCurve, VarianceCurve
from volpde.grids import Axis, CustomAxis, Grid, TimeGrid
from volpde.grids.axes import AXES, MAX_AXIS_NODES, MIN_NODES

if TYPE_CHECKING:
    from volpde.schemes import Scheme as Scheme
else:
    # For annotations alone, which must resolve without waiting for the schemes' compiler.
    Scheme = Any

Method = Literal["pde", "transform", "monte_carlo"]

MAX_NODES = 4_000_000
MAX_STEPS = 1_000_000
MAX_WORK = 20_000_000_000
EDGES = ("v_min", "v_max", "I_min", "I_max", "S_min", "S_max")

_FILE = re.compile(r"\.[a-z]{3,4}$|[/\\][a-z_]", re.IGNORECASE)
_NAME_OR_MAPPING = [{"type": "string"}, {"type": "object"}]


def _curve_or(kind: type[Description], number: TypeAdapter[float] | None = None) -> Callable[[Any], Any]:
    """A parser of a curve, of the path of its file and, given its type, of a `number`."""

    def parse(value: Any) -> Any:
        if isinstance(value, kind) or (value is None and number is None):
            return value
        if isinstance(value, Mapping):
            return kind(**{str(key): item for key, item in value.items()})
        if isinstance(value, os.PathLike) or (isinstance(value, str) and _FILE.search(value)):
            return Path(value)
        if number is None:
            raise InputError(f"{shown(value)} is no curve. Give maturities and vol_strikes, or the path of a file.")
        return number.validate_python(value)

    return parse


def _stored(value: Any) -> Any:
    return value.to_dict() if isinstance(value, Description) else str(value) if isinstance(value, Path) else value


_Rate = Annotated[
    float | RateCurve | Path,
    PlainValidator(_curve_or(RateCurve, TypeAdapter(Rate)), json_schema_input_type=Rate | RateCurve | str),
    PlainSerializer(_stored),
]
_Curve = Annotated[
    VarianceCurve | Path | None,
    PlainValidator(_curve_or(VarianceCurve), json_schema_input_type=VarianceCurve | str | None),
    PlainSerializer(_stored),
]


class Market(Description):
    """Rates, continuously compounded, the spot, and the market's own variance."""

    rate: _Rate = Field(default=0.0, description="the interest rate per year, such as 0.04; or a curve, or its file")
    dividend_yield: _Rate = Field(default=0.0, description="the asset's yield per year; or a curve, or its file")
    spot: Positive | None = Field(default=None, description="the asset's price, for contracts that depend on it")
    as_of: Date | None = Field(default=None, description="the valuation date, for dated contracts")
    variance_curve: _Curve = Field(default=None, description="the fair strikes of variance swaps, or their file")
    spot_move: Number = Field(default=0.0, description="a sudden return of the asset, such as -5%, which also accrues")
    variance_responds: bool = Field(
        default=False, description="whether spot_move also moves the variance and its curve, as the model expects"
    )

    @field_validator("spot_move")
    @classmethod
    def _check_move(cls, move: float) -> float:
        if not -1 < move <= 1:
            raise InputError(f"{move:g} is out of range. Give a return above -100% and up to 100%, like -5% or -0.05.")
        return move

    @property
    def is_flat(self) -> bool:
        """Whether it has no curve."""
        return self.variance_curve is None and isinstance(self.rate, float) and isinstance(self.dividend_yield, float)

    @property
    def curves(self) -> tuple[float | RateCurve, float | RateCurve]:
        """The rate and the dividend yield, once their files are read."""
        assert not isinstance(self.rate, Path) and not isinstance(self.dividend_yield, Path)
        return self.rate, self.dividend_yield


class FlatMarket(Market):
    """A market with no curve, as the methods see it."""

    rate: Rate = 0.0
    dividend_yield: Rate = 0.0


def _axis(value: Any) -> Any:
    if value is None or isinstance(value, Axis):
        return value
    if is_list(value):
        return CustomAxis(value)
    if isinstance(value, Mapping):
        return AXES.build(value, Axis)
    if (count := parse_count(value)) < MIN_NODES:
        raise InputError(f"{count} nodes are too few for the stencils. Give at least {MIN_NODES}.")
    return count


def _steps(value: Any) -> Any:
    if value is None or isinstance(value, TimeGrid):
        return value
    if is_list(value):
        return TimeGrid(value)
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
    v_min: VarianceEdge | None = Field(default=None, description="the lower edge in instantaneous variance")
    v_max: Annotated[VarianceEdge, Field(gt=0)] | None = Field(
        default=None, description="the upper edge in instantaneous variance"
    )
    I_max: Annotated[VarianceEdge, Field(gt=0)] | None = Field(
        default=None, description="the upper edge in accumulated variance, not annualised"
    )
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

    @property
    def given(self) -> list[str]:
        """The keys that the user has fixed."""
        return [key for key, value in vars(self).items() if value is not None]

    def count(self, name: str) -> int | None:
        """The nodes of an axis or the steps of `t`, if the user has fixed them."""
        given = getattr(self, name, None)
        if given is None or isinstance(given, int):
            return given
        return given.steps if name == "t" else len(given)


@dataclass(frozen=True)
class FrameScheme:
    """The steps of a surface in the moving frame. They can be named, but are no `Scheme` for other equations."""

    label: ClassVar[str] = "bdf4"


class Solver(Description):
    """How a price is computed."""

    method: Method = Field(
        default="pde", description="pde, transform or monte_carlo; by default pde, or monte_carlo where no PDE applies"
    )
    tolerance: Number = Field(
        default=1e-5,
        ge=1e-12,
        le=0.1,
        description="the error allowed, relative to the contract's scale; by default 1e-5, and none for Monte Carlo",
    )
    scheme: Annotated[Any, WithJsonSchema({"anyOf": _NAME_OR_MAPPING})] = Field(
        default=None, description="the time-stepping scheme: a name such as douglas, a mapping with a type, or a Scheme"
    )
    order: Annotated[Literal[2, 4], BeforeValidator(parse_count)] | None = Field(
        default=None, description="the order of the finite differences in space; by default 4 to 8, as suits the trade"
    )
    damping: Count | None = Field(
        default=None, ge=0, le=100, description="how many of the first time steps are damped; by default as needed"
    )
    grid: GridSettings = Field(
        default_factory=GridSettings,
        description="what to fix of the grid, such as {v: 80, I: 120, t: 100}; the engine chooses the rest",
    )
    boundaries: dict[str, Annotated[Any, WithJsonSchema({"anyOf": _NAME_OR_MAPPING})]] = Field(
        default_factory=dict, description="boundary conditions by edge, such as {v_max: linear}"
    )
    paths: Count = Field(default=100_000, ge=100, le=100_000_000, description="the number of Monte Carlo paths")
    seed: Count = Field(default=0, ge=0, description="the seed of the Monte Carlo paths")

    @property
    def leaves_method_open(self) -> bool:
        """Whether it neither names a method nor has a setting that belongs to the PDE."""
        is_set = any(setting is not None for setting in (self.scheme, self.order, self.damping))
        return not ("method" in self.model_fields_set or is_set or self.grid.given or self.boundaries)

    def automatic(self) -> Solver:
        """The same method and tolerance, with the scheme, grid and boundaries left to the engine."""
        return self.model_copy(update={"scheme": None, "damping": None, "grid": GridSettings(), "boundaries": {}})

    @field_validator("scheme")
    @classmethod
    def _build_scheme(cls, spec: Any) -> Any:
        if spec is None or isinstance(spec, FrameScheme):
            return spec
        if spec in (FrameScheme.label, {"type": FrameScheme.label}):
            return FrameScheme()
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
        from volpde.schemes.operators.boundaries import BOUNDARIES, Boundary

        built = {}
        for edge, spec in specs.items():
            try:
                if edge not in EDGES:
                    raise InputError(unknown("edge", edge, EDGES))
                built[edge] = BOUNDARIES.build(spec, Boundary)
            except InputError as error:
                raise error.under(str(edge)) from None
        return built


class StandIn(Solver):
    """Monte Carlo in the place of a PDE that does not cover the trade. It checks no other, so it takes a control."""

    @classmethod
    def of(cls, solver: Solver) -> Self:
        """With the tolerance, the paths and the seed of `solver`, where it gives them."""
        given = solver.model_fields_set & {"tolerance", "paths", "seed"}
        return cls(method="monte_carlo", **{key: getattr(solver, key) for key in given})

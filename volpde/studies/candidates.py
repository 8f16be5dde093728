"""What an allocation chooses from: markets, each with its instruments and the cases that may hold in it."""

from __future__ import annotations

import math
from collections.abc import Mapping
from itertools import product
from os import PathLike
from typing import Annotated, Any, Self

import numpy as np
from pydantic import BeforeValidator, Field, field_validator, model_validator

from volpde._core.description import Description, Number, Positive, Rate
from volpde._core.errors import InputError, shown, unknown
from volpde._core.numbers import is_list
from volpde.config import ModelSection
from volpde.config.loader import as_model
from volpde.models import Model
from volpde.studies.returns import INSTRUMENTS
from volpde.studies.smile import SmileSection

MAX_CASES = 100
MAX_POSITIONS = 60


def _listed(value: Any) -> Any:
    """An array as lists, and a single entry as a list of one."""
    if isinstance(value, np.ndarray):
        value = value.tolist()
    return list(value) if is_list(value) and not isinstance(value, Description) else [value]


_Row = Annotated[tuple[Annotated[Number, Field(ge=-1e30, le=1e30)], ...], BeforeValidator(_listed)]


class Moments(Description):
    """One case for the returns of a market's instruments, in their order."""

    mean: _Row = Field(min_length=1, max_length=MAX_POSITIONS, description="the mean return of each instrument")
    covariance: Annotated[tuple[_Row, ...], BeforeValidator(_listed)] = Field(
        description="the covariance matrix of the returns, as a list of rows"
    )

    @model_validator(mode="after")
    def _check(self) -> Self:
        size = len(self.mean)
        if len(self.covariance) != size or any(len(row) != size for row in self.covariance):
            raise InputError(f"does not fit {size} means. Give {size} rows of {size} numbers.", "covariance")
        matrix = np.array(self.covariance)
        if (least := matrix.diagonal().min()) < 0:
            raise InputError(f"{least:g} is no variance. Give a diagonal of at least 0.", "covariance")
        # As correlations, so that a quiet instrument is checked as closely as a wild one.
        deviations = np.maximum(np.sqrt(matrix.diagonal()), 1e-50)
        matrix = matrix / np.outer(deviations, deviations)
        if not np.allclose(matrix, matrix.T, rtol=0, atol=1e-9):
            raise InputError("is not symmetric. Give the same numbers above and below the diagonal.", "covariance")
        if np.linalg.eigvalsh(matrix)[0] < -1e-10:
            raise InputError(
                "is not positive semidefinite, so some mix would have a negative variance. Check the entries off the"
                " diagonal: they are covariances, not correlations.",
                "covariance",
            )
        return self


class Candidate(Description):
    """A market: `models` and a `smile`, from which its returns are simulated, or else their `moments`."""

    instruments: Annotated[tuple[str, ...], BeforeValidator(_listed)] = Field(
        default=("straddle", "variance_swap"),
        min_length=1,
        description=f"what may be sold: {', '.join(INSTRUMENTS)}; or any names, with moments",
    )
    models: tuple[ModelSection, ...] = Field(
        default=(), description="the possible real worlds: a model or a list, where any parameter may list alternatives"
    )
    smile: SmileSection | None = Field(default=None, description="the implied volatility, such as 20%")
    spot: Positive | None = Field(default=None, description="the asset's price, if the smile is a table of strikes")
    rate: Rate = Field(default=0.0, description="per year, continuously compounded")
    dividend_yield: Rate = Field(default=0.0, description="per year, continuously compounded")
    moments: Annotated[tuple[Moments, ...], BeforeValidator(_listed)] = Field(
        default=(), max_length=MAX_CASES, description="the possible means and covariances: one case or a list"
    )

    @field_validator("models", mode="before", json_schema_input_type=dict[str, Any] | list[dict[str, Any]])
    @classmethod
    def _expanded(cls, given: Any) -> list[Model]:
        models: list[Model] = []
        for place, entry in enumerate(entries := _listed(given)):
            try:
                models += _alternatives(entry, MAX_CASES - len(models))
            except InputError as error:
                raise error.under("" if entries[0] is given else str(place)) from None
        return models

    @model_validator(mode="after")
    def _check(self) -> Self:
        if len(set(self.instruments)) < len(self.instruments):
            raise InputError(f"{list(self.instruments)} has a repeat. Name each once.", "instruments")
        if self.moments:
            for key in ("models", "smile", "spot", "rate", "dividend_yield"):
                if getattr(self, key):
                    raise InputError("is not used where moments are given. Remove one of the two.", key)
            for size in {len(case.mean) for case in self.moments} - {len(self.instruments)}:
                raise InputError(
                    f"{list(self.instruments)} do not fit {size} means. Name one for each mean.", "instruments"
                )
            return self
        if not self.models:
            raise InputError("is missing. Add some, like {type: black_scholes, vol: [15%, 18%]}, or moments.", "models")
        if self.smile is None:
            raise InputError("is missing. Add the implied volatility, such as 20%.", "smile")
        for name in (name for name in self.instruments if name not in INSTRUMENTS):
            raise InputError(unknown("instrument", name, INSTRUMENTS), "instruments")
        return self


def _alternatives(entry: Any, room: int) -> list[Model]:
    """A model for every combination of the values that its parameters list."""
    if isinstance(entry, str | PathLike):
        raise InputError(f"{shown(entry)} is no model. Write its type and parameters here: no file is read.")
    options = {key: _listed(value) for key, value in entry.items()} if isinstance(entry, Mapping) else {}
    for key in (key for key, values in options.items() if not values):
        raise InputError("lists no value. Give at least one.", key)
    if math.prod(map(len, options.values())) > room:
        raise InputError(f"makes more than the limit of {MAX_CASES} models in a market. List fewer alternatives.")
    specs = [dict(zip(options, values, strict=True)) for values in product(*options.values())] if options else [entry]
    return [as_model(spec) for spec in specs]

"""Parameters that are constant between given times."""

from __future__ import annotations

from bisect import bisect_right
from collections.abc import Mapping
from itertools import pairwise
from typing import TYPE_CHECKING, Annotated, Any, Self

from pydantic import Field, PlainSerializer, PlainValidator, model_validator

from volpde._core.description import Description, NonNegative, Number, Positive
from volpde._core.errors import InputError
from volpde._core.numbers import parse_number

if TYPE_CHECKING:
    from typing_extensions import TypeIs


class Piecewise(Description):
    """`values[0]` until `times[0]`, then `values[1]`, and so on; the last value holds for ever."""

    times: tuple[Positive, ...] = Field(max_length=200, description="years from today at which the value changes")
    values: tuple[NonNegative, ...] = Field(description="in the parameter's units, and one more than there are times")

    @model_validator(mode="after")
    def _check(self) -> Self:
        if any(later <= earlier for earlier, later in pairwise(self.times)):
            raise InputError(f"{list(self.times)} do not increase. Sort them and drop repeats.", "times")
        if len(self.values) != len(self.times) + 1:
            raise InputError(
                f"{len(self.values)} values do not fit {len(self.times)} times. Give one value before the first"
                " time and one after each.",
                "values",
            )
        return self

    def at(self, t: float) -> float:
        """The value that holds just after time `t`."""
        return self.values[bisect_right(self.times, t)]


def is_piecewise(value: object) -> TypeIs[Piecewise]:
    """`isinstance`, which is slow for a pydantic class, but quick for a plain number."""
    return type(value) is not float and isinstance(value, Piecewise)


def today(parameter: float | Piecewise) -> float:
    """The value that a parameter has now."""
    return parameter.values[0] if is_piecewise(parameter) else parameter


def _parameter(value: Any) -> float | Piecewise:
    if type(value) is not float and isinstance(value, Mapping):
        return Piecewise(**{str(key): item for key, item in value.items()})
    if is_piecewise(value):
        return value
    if (number := parse_number(value)) < 0:
        raise InputError(f"{number:g} is out of range. Give a number of at least 0.")
    return number


Parameter = Annotated[
    float | Piecewise,
    PlainValidator(_parameter, json_schema_input_type=Number | Piecewise),
    PlainSerializer(lambda value: value.to_dict() if isinstance(value, Piecewise) else value),
]

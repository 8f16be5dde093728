"""Parameters that are constant between given times."""

from __future__ import annotations

from bisect import bisect_right
from collections.abc import Callable, Mapping
from itertools import pairwise
from typing import TYPE_CHECKING, Annotated, Any, Self

from pydantic import Field, PlainSerializer, PlainValidator, PrivateAttr, model_validator

from volpde._core.description import Description, NonNegative, Number, Positive
from volpde._core.errors import InputError
from volpde._core.numbers import is_list, parse_number
from volpde._core.slips import parse_variance

if TYPE_CHECKING:
    from typing_extensions import TypeIs


class Piecewise(Description):
    """`values[0]` until `times[0]`, then `values[1]`, and so on; the last value holds for ever."""

    times: tuple[Positive, ...] = Field(max_length=200, description="years from today at which the value changes")
    values: tuple[NonNegative, ...] = Field(description="in the parameter's units, and one more than there are times")
    # Only the parameter that it is given to knows whether 4% has one reading.
    _written: tuple[Any, ...] = PrivateAttr(default=(), init=False)

    def __init__(self, /, **fields: Any) -> None:
        if is_list(values := fields.get("values")):
            fields["values"] = tuple(values)
        super().__init__(**fields)
        self._written = fields["values"]

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Piecewise) and (self.times, self.values) == (other.times, other.values)

    def __hash__(self) -> int:
        return hash((self.times, self.values))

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


def parameter_of(parse: Callable[[Any], float]) -> PlainValidator:
    """The validator of a number of at least 0 or a `Piecewise` of them. `parse` reads each, and refuses slips."""

    def validate(value: Any) -> float | Piecewise:
        if type(value) is not float and isinstance(value, Mapping):
            value = Piecewise(**{str(key): item for key, item in value.items()})
        if is_piecewise(value):
            for at, written in enumerate(value._written):
                try:
                    parse(written)
                except InputError as error:
                    raise error.under(f"values.{at}") from None
            return value
        if (number := parse(value)) < 0:
            raise InputError(f"{number:g} is out of range. Give a number of at least 0.")
        return number

    return PlainValidator(validate, json_schema_input_type=Number | Piecewise)


AS_MAPPING = PlainSerializer(lambda value: value.to_dict() if isinstance(value, Piecewise) else value)
Parameter = Annotated[float | Piecewise, parameter_of(parse_number), AS_MAPPING]
VarianceParameter = Annotated[float | Piecewise, parameter_of(parse_variance), AS_MAPPING]

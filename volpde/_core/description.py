"""The base of models, contracts and settings: immutable, validated once, the same from YAML and from Python."""

from __future__ import annotations

import datetime
import inspect
import math
import re
from typing import TYPE_CHECKING, Annotated, Any, Self, cast, dataclass_transform, get_args

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, PrivateAttr, ValidationError, WithJsonSchema

from volpde._core.docstrings import plain_type, with_fields
from volpde._core.errors import InputError, shown, unknown
from volpde._core.numbers import NUMBER_PATTERN, parse_count, parse_number, unboxed
from volpde._core.slips import HIGH_RATE, meant, parse_decimal, parse_variance

if TYPE_CHECKING:
    from pydantic._internal._model_construction import ModelMetaclass
else:
    ModelMetaclass = type(BaseModel)


def decimal_up_to(limit: float, kind: str) -> BeforeValidator:
    """Refuse a bare number so large that it may have been meant as percent or points."""
    return BeforeValidator(lambda value: parse_decimal(value, limit, kind))


def _edge(value: object) -> float:
    return parse_variance(value, math.inf)


def is_meant_as_date(value: object) -> bool:
    """Whether something that may be a number or a date starts like a date, and so goes to `parse_date`."""
    return re.match(r"\s*\d{4}-\d", str(value)) is not None


def parse_date(value: object) -> datetime.date:
    """A date from Python's, numpy's or pandas's, or from its ISO spelling, the only one that cannot be misread.

    A moment has the date of its own time zone.
    """
    is_moment = isinstance(value, datetime.date) or getattr(getattr(value, "dtype", None), "kind", "") == "M"
    try:
        return datetime.date.fromisoformat(str(value)[:10] if is_moment else str(value).strip())
    except ValueError:
        raise InputError(f"{shown(value)} is not a date. Write it as year-month-day, like 2020-03-31.") from None


_SPELT = {"type": "string", "pattern": NUMBER_PATTERN}
_NUMBER = WithJsonSchema({"anyOf": [{"type": "number"}, _SPELT]})

Number = Annotated[float, BeforeValidator(parse_number), _NUMBER]
NonNegative = Annotated[float, Field(ge=0), BeforeValidator(parse_number), _NUMBER]
Positive = Annotated[float, Field(gt=0), BeforeValidator(parse_number), _NUMBER]
Correlation = Annotated[float, Field(ge=-1, le=1), BeforeValidator(parse_number), _NUMBER]
Rate = Annotated[float, decimal_up_to(HIGH_RATE, "a rate"), _NUMBER]
Return = Annotated[float, decimal_up_to(1, "a return"), _NUMBER]
Volatility = Annotated[float, Field(ge=0), decimal_up_to(5, "a volatility"), _NUMBER]
Variance = Annotated[float, Field(ge=0), BeforeValidator(lambda value: parse_variance(value)), _NUMBER]
VarianceEdge = Annotated[float, Field(ge=0), BeforeValidator(_edge), _NUMBER]
"""Where a grid or a figure ends, which may be far out."""
Count = Annotated[int, BeforeValidator(parse_count), WithJsonSchema({"anyOf": [{"type": "integer"}, _SPELT]})]
Date = Annotated[datetime.date, BeforeValidator(parse_date)]

_BOUNDS = {"gt": "above", "ge": "of at least", "lt": "below", "le": "of at most"}


# Type checkers do not inherit this from pydantic's metaclass, and without it would not see the fields.
@dataclass_transform(kw_only_default=True, field_specifiers=(Field, PrivateAttr))
class _Documented(ModelMetaclass):
    """Makes `help` show a record's fields and own methods, without pydantic's validators and machinery."""

    @property
    def __signature__(cls) -> inspect.Signature:
        """pydantic's own, which it sets as it builds the validator, with plain types."""
        record = cast("type[BaseModel]", cls)
        record.model_rebuild(raise_errors=False)
        own = getattr(cls, "_signature", inspect.Signature()).parameters
        fields = record.model_fields
        return inspect.Signature([own[key].replace(annotation=plain_type(fields[key])) for key in own if key in fields])

    @__signature__.setter
    def __signature__(cls, signature: object) -> None:
        cls._signature = signature

    def __dir__(cls) -> list[str]:
        return [name for name in super().__dir__() if not name.startswith("_") and name not in vars(BaseModel)]


class Description(BaseModel, metaclass=_Documented):
    """A record whose constructor raises `InputError` with the field, the value and the remedy."""

    model_config = ConfigDict(frozen=True, extra="forbid", defer_build=True, use_attribute_docstrings=False)

    @classmethod
    def __pydantic_init_subclass__(cls, **options: Any) -> None:
        super().__pydantic_init_subclass__(**options)
        cls.__doc__ = with_fields(cls.__doc__ or f"The fields of {cls.__name__}.", cls.model_fields)

    def __init__(self, /, **fields: Any) -> None:
        try:
            super().__init__(**{key: unboxed(value) for key, value in fields.items()})
        except ValidationError as error:
            raise _explained(error, type(self)) from None

    def replace(self, **changes: Any) -> Self:
        """A validated copy with some fields changed."""
        return type(self)(**{key: meant(getattr(self, key)) for key in self.model_fields_set} | changes)

    def to_dict(self) -> dict[str, Any]:
        """The mapping that builds this object from a config."""
        name = vars(type(self)).get("name")
        return ({"type": name} if name else {}) | self.model_dump(mode="json", exclude_defaults=True)


def _explained(error: ValidationError, cls: type[Description]) -> InputError:
    # A misspelt key also makes a field go missing, and the spelling is the cause.
    fault = min(error.errors(), key=lambda fault: fault["type"] != "extra_forbidden")
    field, context, value = ".".join(map(str, fault["loc"])), fault.get("ctx", {}), shown(fault["input"])
    if isinstance(cause := context.get("error"), InputError):
        return cause.under(field)
    if fault["type"] == "extra_forbidden":
        return InputError(unknown("key", fault["loc"][-1], cls.model_fields), field)
    if fault["type"] == "missing":
        meaning = getattr(cls.model_fields.get(field), "description", None)
        return InputError(f"is missing. Add it{': ' + meaning if meaning else ''}.", field)
    if fault["type"] == "model_type":
        kind = getattr(cls.model_fields.get(field), "annotation", None)
        keys = [key for inner in (kind, *get_args(kind)) for key in getattr(inner, "model_fields", ())]
        return InputError(f"{value} is not a section. Give a mapping of {', '.join(keys) or 'keys and values'}.", field)
    for key in context.keys() & _BOUNDS.keys():
        return InputError(f"{value} is out of range. Give a number {_BOUNDS[key]} {context[key]:g}.", field)
    return InputError(f"{value} is not valid. {fault['msg'].replace('Input should', 'It should')}.", field)

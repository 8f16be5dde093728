"""Scenarios: named moves of the model and the market."""

from __future__ import annotations

import os
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, Self

from pydantic import Field, field_validator, model_validator

from volpde.book.columns import config_keys
from volpde.config import load_as
from volpde.description import Description, Number
from volpde.engines import Problem
from volpde.errors import InputError, shown, unknown
from volpde.files import PathLike
from volpde.models import Piecewise

BASE = "base"


class Scenario(Description):
    """`shift`, `scale` and `set` map dotted keys to what is added to them, multiplies them or replaces them."""

    name: str = Field(coerce_numbers_to_str=True, min_length=1, description="its label in the output")
    shift: dict[str, Number] = Field(default_factory=dict)
    scale: dict[str, Number] = Field(default_factory=dict)
    set: dict[str, Any] = Field(default_factory=dict)

    @field_validator("shift", "scale", "set", mode="before")
    @classmethod
    def _flatten(cls, moves: Any) -> Any:
        """`model: {v0: 0.01}` is `model.v0: 0.01`."""
        if not isinstance(moves, Mapping):
            return moves
        flat, valid = {}, config_keys()
        for key, value in moves.items():
            nested = key in ("model", "market", "contract", "solver") and isinstance(value, Mapping)
            for name, move in ({f"{key}.{k}": v for k, v in value.items()} if nested else {key: value}).items():
                if name not in valid or name in flat:
                    section = [known for known in valid if known.split(".")[0] == str(name).split(".")[0]]
                    problem = "is repeated. Keep one." if name in flat else unknown("key", name, section or valid)
                    raise InputError(problem, str(name))
                flat[name] = move
        return flat

    @model_validator(mode="after")
    def _check(self) -> Self:
        keys = [*self.shift, *self.scale, *self.set]
        if not keys:
            raise InputError(
                f"{shown(self.name)} moves nothing. Add shift, scale or set, like shift: {{model.v0: 1%}}."
            )
        for key in keys:
            if keys.count(key) > 1:
                raise InputError(f"{shown(self.name)} moves {key} twice. Keep one of shift, scale and set.")
        return self

    def changes(self, problem: Problem) -> tuple[dict[str, Any], list[str]]:
        """The keys to set for `problem`, and warnings for those that its model or contract does not have."""
        changes: dict[str, Any] = {}
        lacking = []
        for key in (*self.shift, *self.scale, *self.set):
            keeps_model = not (key in self.set and "model.type" in self.set)
            if key.startswith("model.") and keeps_model and key.split(".")[1] not in type(problem.model).model_fields:
                lacking.append(key)
            elif key in self.set:
                changes[key] = self.set[key]
            elif (value := _lookup(problem, key)) is not None:
                changes[key] = _moved(value, self.scale.get(key, 1.0), self.shift.get(key, 0.0), key)
            elif key not in ("market.spot", "model.rho"):  # A trade that needs one of these has it.
                lacking.append(key)
        return changes, [f"This trade has no {key}, so the scenario did not move it." for key in lacking]


def _lookup(record: Any, key: str) -> Any:
    for name in key.split("."):
        record = getattr(record, name, None)
    return record


def _moved(value: Any, scale: float, shift: float, key: str) -> Any:
    if isinstance(value, Piecewise):
        return {"times": value.times, "values": [scale * level + shift for level in value.values]}
    if not isinstance(value, int | float):
        raise InputError(f"{shown(value)} is no number, so it cannot be shifted or scaled. Use set.", key)
    return scale * value + shift


class ScenarioFile(Description):
    """The scenarios under which a book is priced."""

    scenarios: tuple[Scenario, ...] = Field(min_length=1, description="a list, each with a name and a shift")

    @model_validator(mode="after")
    def _check_names(self) -> Self:
        taken = {BASE}
        for number, scenario in enumerate(self.scenarios):
            if scenario.name in taken:
                raise InputError(f"{shown(scenario.name)} is taken. Choose another name.", f"scenarios.{number}.name")
            taken.add(scenario.name)
        return self


Scenarios = PathLike | Iterable[Mapping[str, Any]] | None


def read_scenarios(scenarios: Scenarios) -> tuple[tuple[Scenario, ...], Path]:
    """The scenarios of a YAML file or a list of mappings, and the folder that their paths are relative to."""
    if scenarios is None or scenarios == []:
        return (), Path()
    if isinstance(scenarios, str | os.PathLike):
        return load_as(ScenarioFile, scenarios).scenarios, Path(scenarios).parent
    return load_as(ScenarioFile, {"scenarios": scenarios}).scenarios, Path()

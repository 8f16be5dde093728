"""Scenarios: named moves of the model and the market."""

from __future__ import annotations

import os
from collections.abc import Iterable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, Self

import numpy as np
from pydantic import Field, ValidationInfo, field_validator, model_validator

from volpde._core.description import Description, Number
from volpde._core.errors import InputError, shown, unknown
from volpde._core.files import PathLike
from volpde._core.slips import meant, refuse_percent
from volpde.book.columns import config_keys
from volpde.book.weights import Weight
from volpde.config import load_as
from volpde.contracts import VarianceSwap
from volpde.curves import RateCurve, VarianceCurve
from volpde.models import Garch, Piecewise
from volpde.pricing.greeks import available_greeks
from volpde.pricing.inputs import Inputs
from volpde.pricing.trade import Trade
from volpde.tables.units import measure_of

BASE = "base"
# What a shift or a scale of a whole curve moves.
_LEVELS: dict[type, str] = {RateCurve: "zero_rates", VarianceCurve: "vol_strikes"}
# A shift of a volatility by this much is more often meant as points.
_LARGE_SHIFT, _VOLATILITIES = 0.5, ("variance_curve", "vol_strikes", "vol_strike", "vol")
_QUOTES = ("market.variance_curve", "market.variance_curve.vol_strikes")


class Scenario(Description):
    """`shift`, `scale` and `set` map dotted keys to what is added to them, multiplies them or replaces them."""

    name: str = Field(coerce_numbers_to_str=True, min_length=1, description="its label in the output")
    shift: dict[str, Number] = Field(default_factory=dict)
    scale: dict[str, Number] = Field(default_factory=dict)
    set: dict[str, Any] = Field(default_factory=dict)
    weight: Weight | None = Field(default=None, description="by maturity, of the move of market.variance_curve")

    @field_validator("shift", "scale", "set", mode="before")
    @classmethod
    def _flatten(cls, moves: Any, info: ValidationInfo) -> Any:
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
                if info.field_name == "shift" and measure_of(name) == "variance":
                    refuse_percent(move, name)
                flat[name] = move
        return flat

    @model_validator(mode="after")
    def _check(self) -> Self:
        keys = [*self.shift, *self.scale, *self.set]
        if not keys:
            raise InputError(
                f"{shown(self.name)} moves nothing. Add shift, scale or set, like shift: {{model.v0: 0.01}}."
            )
        for key in keys:
            # A move of a curve's field is a move of the curve.
            if sum(f"{other}.".startswith(f"{key}.") for other in keys) > 1:
                raise InputError(f"{shown(self.name)} moves {key} twice. Keep one of shift, scale and set.")
        if self.weight and not {*self.shift, *self.scale}.intersection(_QUOTES):
            raise InputError(
                f"{shown(self.name)} has a weight, but does not shift or scale market.variance_curve. Add that, like"
                " shift: {market.variance_curve: 1%}."
            )
        return self

    def changes(self, inputs: Inputs) -> tuple[dict[str, Any], list[str]]:
        """The keys to set for a trade, and warnings for those that its model or contract does not have."""
        changes: dict[str, Any] = {}
        lacking = []
        for key in (*self.shift, *self.scale, *self.set):
            keeps_model = not (key in self.set and "model.type" in self.set)
            if key.startswith("model.") and keeps_model and key.split(".")[1] not in type(inputs.model).model_fields:
                lacking.append(key)
            elif key in _QUOTES and key not in self.set and inputs.quotes:
                self._move_quotes(key, inputs, changes)
            elif type(curve := _lookup(inputs, whole := key.rpartition(".")[0])) in _LEVELS:
                # The curve may stand in a file, so it is replaced as a whole.
                name, fields = key.rpartition(".")[2], changes.setdefault(whole, meant(curve.to_dict()))
                fields[name] = self.set[key] if key in self.set else self._move(getattr(curve, name), key)
            elif key in self.set:
                changes[key] = self.set[key]
            elif (value := _lookup(inputs, key)) is not None:
                changes[key] = self._move(value, key)
            elif key == "market.spot_move":
                changes[key] = self._move(0.0, key)
            elif key not in _unused_keys(inputs):
                lacking.append(key)
        warnings = [f"This trade has no {key}, so the scenario did not move it." for key in lacking]
        return changes, warnings + [
            f"The shift of {key} is a decimal, so {by:g} adds {100 * by:g} points. For {by:g}, write {by:g}%."
            for key, by in self.shift.items()
            if abs(by) >= _LARGE_SHIFT and key.endswith(_VOLATILITIES) and key not in lacking
        ]

    def _move_quotes(self, key: str, inputs: Inputs, changes: dict[str, Any]) -> None:
        """Each quote σ becomes σ + w·((scale − 1)·σ + shift). Pillars that have passed stay as they are."""
        curve, quotes = inputs.market.variance_curve, inputs.quotes
        assert isinstance(curve, VarianceCurve) and quotes
        vols, weights = np.array(quotes.vols), self.weight.at(quotes.periods) if self.weight else 1.0
        vols += weights * ((self.scale.get(key, 1.0) - 1) * vols + self.shift.get(key, 0.0))
        try:
            for maturity, vol in zip(quotes.dates or quotes.times, vols, strict=True):
                if vol <= 0:
                    raise InputError(f"the strike to {maturity} falls to {vol:.6g}")
            replace(quotes, vols=tuple(vols.tolist())).check()
        except InputError as error:
            remedy = "Make the move smaller" + ", or cap its weight" * bool(self.weight)
            problem = f"{error.problem.partition('. Give')[0]}. {remedy}."
            raise InputError(problem, key, f"scenario {self.name}") from None
        fields = changes.setdefault(_QUOTES[0], meant(curve.to_dict()))
        fields["vol_strikes"] = meant([*curve.vol_strikes[: -len(vols)], *vols.tolist()])

    def _move(self, value: Any, key: str) -> Any:
        return meant(_moved(value, self.scale.get(key, 1.0), self.shift.get(key, 0.0), key))

    def idle_moves(self, moved: Trade) -> list[str]:
        """Warnings for the keys that this scenario moves, but on which the `moved` trade does not depend."""
        # The variance's response to a move of the spot is in proportion to these two.
        unused = _unused_keys(moved.inputs) - ({"model.rho", "model.sigma_v"} if moved.has_responded else set())
        keys = (key for key in (*self.shift, *self.scale, *self.set) if key in unused)
        return [f"This trade does not depend on {key}, so moving it changes nothing." for key in keys]


def _unused_keys(inputs: Inputs) -> set[str]:
    """The keys that a trade may be given, but that do not enter its value."""
    model, contract, has_curve = inputs.model, inputs.contract, inputs.quotes is not None
    greeks, fields = available_greeks(model, contract, inputs.accrual), type(model).model_fields
    # The mean of a variance with linear drift is the same whatever its noise.
    is_mean = type(contract) is VarianceSwap and contract.cap is None and inputs.accrual.returns is None
    # A curve quoted for daily fixings is made fair with the drift and the correlation that move those.
    is_fitted_daily = inputs.quotes is not None and bool(inputs.quotes.returns)
    is_mean = is_mean and not is_fitted_daily
    is_unused = {
        "market.spot": "d_spot" not in greeks,
        "market.dividend_yield": "d_dividend_yield" not in greeks and not is_fitted_daily,
        "market.rate": not contract.is_discounted and not is_fitted_daily,
        "market.as_of": not getattr(contract, "is_dated", False) and inputs.market.is_flat and not has_curve,
        "model.rho": "rho" in fields and "d_rho" not in greeks and not is_fitted_daily,
        "model.sigma_v": "sigma_v" in fields and is_mean and (model.affine is not None or type(model) is Garch),
    }
    if getattr(model, "jump_intensity", None) == 0:
        sizes = ("jump_mean", "jump_std", "jump_coupling", "variance_jump_mean")
        is_unused |= {f"model.{name}": name in fields for name in sizes}
    return {key for key, unused in is_unused.items() if unused}


def _lookup(record: Any, key: str) -> Any:
    for name in key.split("."):
        record = getattr(record, name, None)
    return record


def _moved(value: Any, scale: float, shift: float, key: str) -> Any:
    if isinstance(value, Piecewise):
        return {"times": value.times, "values": [scale * level + shift for level in value.values]}
    if levels := _LEVELS.get(type(value)):
        return value.to_dict() | {levels: _moved(getattr(value, levels), scale, shift, key)}
    if isinstance(value, tuple) and value and all(isinstance(level, float) for level in value):
        return [scale * level + shift for level in value]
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
    if scenarios is None or (isinstance(scenarios, list) and not scenarios):
        return (), Path()
    if isinstance(scenarios, str | os.PathLike):
        return load_as(ScenarioFile, scenarios).scenarios, Path(scenarios).parent
    return load_as(ScenarioFile, {"scenarios": scenarios}).scenarios, Path()

"""What the columns of a book mean."""

from __future__ import annotations

import difflib
import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import get_args

from volpde._core.description import Description
from volpde._core.errors import InputError, unknown
from volpde.book.desk_names import DESK_NAMES, keys_in, suspected_term
from volpde.contracts import CONTRACTS
from volpde.engines.settings import Market, Solver
from volpde.models import MODELS
from volpde.tables.cells import name_key
from volpde.tables.units import split_unit

_Classes = tuple[type[Description], ...]

# Labels across which some totals have no meaning, by their plain names.
UNIT_COLUMNS = {"currency": "currency", "ccy": "currency", "underlying": "underlying", "underlier": "underlying"}

_LABEL = "labels."
# Below these keys, the names belong to a scheme, a boundary, an axis or a piecewise parameter.
_OPEN = re.compile(r"(solver\.(?:scheme|boundaries|grid\.\w)|model\.\w+)\.(.+)", re.IGNORECASE)
# These mean one thing without their section too. `maturity` may be a date, and `theta` a greek.
_SHORT_NAMES = {name_key(name): f"contract.{name}" for name in ("vol_strike", "variance_strike", "vega_notional")}


def config_keys() -> list[str]:
    """Every dotted key that a trade's config can hold, under any model and contract."""
    return list(_by_plain_name().values())


def known_names() -> dict[str, str]:
    """By its plain spelling, the key that each name of a column stands for."""
    return {"id": "id"} | _by_plain_name() | _SHORT_NAMES


def _by_plain_name() -> dict[str, str]:
    return _keys_of(tuple(MODELS.classes.values()), tuple(CONTRACTS.classes.values()))


@lru_cache(maxsize=1)
def _keys_of(models: _Classes, contracts: _Classes) -> dict[str, str]:
    keys = ["model", "model.type", "contract.type", "greeks"]
    sections: dict[str, _Classes] = {"model": models, "contract": contracts, "market": (Market,), "solver": (Solver,)}
    keys += (key for section, classes in sections.items() for cls in classes for key in _keys(cls, section))
    return {name_key(key): key for key in dict.fromkeys(keys)}


def _keys(cls: type[Description], prefix: str) -> Iterator[str]:
    for name, field in cls.model_fields.items():
        yield f"{prefix}.{name}"
        for inner in (field.annotation, *get_args(field.annotation)):
            if isinstance(inner, type) and issubclass(inner, Description):
                yield from _keys(inner, f"{prefix}.{name}")


@dataclass(frozen=True)
class Columns:
    """The position of the id, of each config key, and of each label that is merely copied to the output."""

    id: int | None
    keys: dict[str, int]
    labels: dict[str, int]


def read_header(names: Sequence[str], units: Sequence[str], sample: Callable[[int], list[str]]) -> Columns:
    """Sort a header's names, as they are written. `sample` gives some of the filled cells of a column.

    A column that may hold a term under another name is refused, since ignoring it would misprice every row.
    """
    known = known_names()
    meanings = known | _last_parts(known) | DESK_NAMES
    found: dict[str, int] = {}
    labels: dict[str, int] = {}
    near: dict[int, str] = {}
    stems = [split_unit(name, meanings, strict=True)[0] for name in names]
    for position, (name, stem) in enumerate(zip(names, stems, strict=True)):
        key = None if _is_marked(name) else _key(stem, known)
        close = difflib.get_close_matches(name_key(stem), meanings, n=1, cutoff=0.85)
        if close and not (key or _is_marked(name)):
            near[position] = meanings[close[0]]
        group, label = (found, key) if key else (labels, name.removeprefix(_LABEL) or f"column {position + 1}")
        if (first := group.setdefault(label, position)) != position:
            both = f"columns {first + 1} and {position + 1}, {names[first]!r} and {name!r}"
            raise InputError(f"stands in both {both}. Keep one.", label)
    # Beside the term's own column, one that only resembles it is a label, such as yesterday's vega.
    for position in labels.values():
        if position not in near and not _is_marked(names[position]):
            term = suspected_term(stems[position], units[position], sample(position))
            if term and not any(key in found for key in keys_in(term)):
                near[position] = term
    columns = Columns(found.pop("id", None), found, labels)
    foreign = [at for at in labels.values() if not (_is_marked(names[at]) or name_key(names[at]) in UNIT_COLUMNS)]
    if any(map(sample, foreign)) and not any(map(sample, found.values())):
        raise no_terms(names, _renamings(names, units, near, found))
    if near:
        raise InputError(_renamings(names, units, near, found))
    return columns


def _is_marked(name: str) -> bool:
    return name.lower().startswith(_LABEL)


def no_terms(names: Sequence[str], hint: str = "") -> InputError:
    """The error for a book in which no column changes the base."""
    listed = ", ".join(filter(None, names[:20])) + ", ..." * (len(names) > 20)
    return InputError(
        f"the book has no header with a config key over any cell, so each row would be the base trade. Its columns are:"
        f" {listed}. Name them by their keys, like id,contract.maturity,contract.vol_strike. {hint}".strip()
    )


def _renamings(names: Sequence[str], units: Sequence[str], near: dict[int, str], found: dict[str, int]) -> str:
    """What to do about the columns that are `near` a key."""
    if not near:
        return ""
    (first, term), *others = sorted(near.items())
    name = names[first]
    remedy = f"Rename it {term}" + ", and keep its unit" * bool(units[first])
    if rivals := [names[found[key]] for key in keys_in(term) if key in found]:
        remedy = f"It may hold what the column {rivals[0]} does. {remedy}, and keep one of the two"
    more = f" These need another name too: {', '.join(names[position] for position, _ in others)}." if others else ""
    return f"{name}: is no config key. {remedy}. To keep it as a label, write labels.{name}.{more}"


def _last_parts(known: dict[str, str]) -> dict[str, str]:
    return {name_key(key.rpartition(".")[2]): key for key in known.values() if key != "id" and key[-2] != "."}


def _key(name: str, keys: dict[str, str]) -> str | None:
    if name_key(name) in keys:
        return keys[name_key(name)]
    if (inside := _OPEN.fullmatch(name)) and name_key(inside[1]) in keys:
        return f"{keys[name_key(inside[1])]}.{inside[2]}"
    section = name_key(re.split(r"[. _:/]", name)[0])
    if "." in name.rstrip(".") and " " not in name and not name[0].isdigit():
        dotted = list(dict.fromkeys(keys.values()))
        valid = [key for key in dotted if key.startswith(f"{section}.")]
        problem = unknown("column", name, valid or [key for key in dotted if key.count(".") < 2])
        raise InputError(f"{problem} To keep it as a label, begin its name with {_LABEL!r}.")
    return None

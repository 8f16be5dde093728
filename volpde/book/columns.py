"""What the columns of a book mean."""

from __future__ import annotations

import difflib
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import lru_cache
from typing import get_args

from volpde._core.description import Description
from volpde._core.errors import InputError, unknown
from volpde.contracts import CONTRACTS
from volpde.engines.settings import Market, Solver
from volpde.market.io.cells import name_key
from volpde.models import MODELS

_Classes = tuple[type[Description], ...]

# Labels across which some totals have no meaning, by their plain names.
UNIT_COLUMNS = {"currency": "currency", "ccy": "currency", "underlying": "underlying", "underlier": "underlying"}

_LABEL = "labels."
# Below these keys, the names belong to a scheme, a boundary, an axis or a piecewise parameter.
_OPEN = re.compile(r"(solver\.(?:scheme|boundaries|grid\.\w)|model\.\w+)\.(.+)", re.IGNORECASE)
# What desks call a term, and the keys that it may stand for.
_DESK_NAMES = {
    ("strike", "strikeprice"): (
        "contract.vol_strike or contract.variance_strike (on variance and volatility),"
        " or contract.strike (on the VIX and the asset)"
    ),
    ("strikevol", "volatilitystrike"): "contract.vol_strike",
    ("vega", "vegaamount"): "contract.vega_notional",
    ("varnotional", "variancenotional", "varianceamount"): "contract.notional",
    ("notional", "size", "quantity", "qty"): (
        "contract.notional (money per unit of payoff) or contract.vega_notional (per volatility point)"
    ),
    ("direction", "buysell", "bs", "longshort"): "contract.side (long or short)",
    ("position",): "contract.side (long or short), contract.notional or contract.vega_notional",
    ("caplevel", "capmultiple", "volcap"): "contract.cap (a multiple of the strike)",
    ("barrier", "lowerbarrier", "upperbarrier"): "contract.lower or contract.upper (prices), or contract.vol_barrier",
    ("maturity", "expiry", "maturitydate", "expirydate", "tenor"): "contract.maturity (years) or contract.end (a date)",
    ("type",): "contract.type or model.type",
}
_CANDIDATES = {name: keys for names, keys in _DESK_NAMES.items() for name in names}


def config_keys() -> list[str]:
    """Every dotted key that a trade's config can hold, under any model and contract."""
    return list(_by_plain_name().values())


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


def read_header(names: Iterable[str]) -> Columns:
    """Sort a header's names. One that is nearly a key is refused, since ignoring it would misprice every row."""
    keys = {"id": "id"} | _by_plain_name()
    found: dict[str, int] = {}
    labels: dict[str, int] = {}
    refused: dict[str, InputError] = {}
    for position, name in enumerate(names):
        try:
            key = _key(name, keys)
        except InputError as error:
            refused[name] = error
            continue
        group, label = (found, key) if key else (labels, name.removeprefix(_LABEL) or f"column {position + 1}")
        if label in group:
            raise InputError(f"is the name of columns {group[label] + 1} and {position + 1}. Keep one.", label)
        group[label] = position
    if refused:
        (_, first), *others = refused.items()
        more = f" These need another name too: {', '.join(name for name, _ in others)}." if others else ""
        raise InputError(first.problem + more, first.field)
    return Columns(found.pop("id", None), found, labels)


def _key(name: str, keys: dict[str, str]) -> str | None:
    plain = name_key(name)
    if name.lower().startswith(_LABEL):
        return None
    if plain in keys:
        return keys[plain]
    if (inside := _OPEN.fullmatch(name)) and name_key(inside[1]) in keys:
        return f"{keys[name_key(inside[1])]}.{inside[2]}"
    section = name_key(re.split(r"[. _:/]", name)[0])
    if "." in name.rstrip(".") and " " not in name and not name[0].isdigit():
        valid = [key for key in keys.values() if key.startswith(f"{section}.")]
        problem = unknown("column", name, valid or [key for key in keys.values() if key.count(".") < 2])
        raise InputError(f"{problem} To keep it as a label, begin its name with {_LABEL!r}.")
    short = {name_key(key.rpartition(".")[2]): key for key in keys.values() if key != "id" and key[-2] != "."}
    meanings = keys | short | _CANDIDATES
    if close := difflib.get_close_matches(plain, meanings, n=1, cutoff=0.85):
        meant = meanings[close[0]]
        raise InputError(f"is no config key. Rename it {meant}. To keep it as a label, write labels.{name}.", name)
    return None

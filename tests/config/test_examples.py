"""Every file in configs/ prices, and fits the schema."""

import json
from pathlib import Path

import pytest
from jsonschema import Draft202012Validator

from volpde._core.yaml_file import read_yaml
from volpde.config import load, run
from volpde.contracts import CONTRACTS
from volpde.models import MODELS

FILES = sorted((Path(__file__).parents[2] / "configs").rglob("*.yaml"))
# The other kinds are run by the tests of their commands.
TRADES = [path for path in FILES if {"model", "contract"} <= read_yaml(path)[0].keys()]


@pytest.fixture(scope="module")
def schema(cli):
    return Draft202012Validator(json.loads(cli("schema").stdout))


@pytest.mark.parametrize("path", TRADES, ids=lambda path: path.stem)
def test_an_example_prices_within_its_tolerance(path):
    result = run(path)
    assert result.converged or (result.converged is None and path.stem == "paper_grid")
    if path.stem in ("volatility_swap", "paper_grid"):
        assert result.fair_strike == pytest.approx(0.130963374, rel=1e-5 if result.converged else 1e-4)


def test_every_contract_and_model_has_an_example():
    loaded = [load(path) for path in TRADES]
    for registry in (CONTRACTS, MODELS):
        built_in = {name for name, cls in registry.classes.items() if cls.__module__.startswith("volpde.")}
        assert {getattr(config, registry.kind).name for config in loaded} == built_in


def test_the_schema_is_valid_and_accepts_every_example(schema):
    schema.check_schema(schema.schema)
    for path in FILES:
        assert path.read_text(encoding="utf-8").startswith("# ")
        assert [error.message for error in schema.iter_errors(read_yaml(path)[0])] == [], path.name


@pytest.mark.parametrize(
    ("change", "is_valid"),
    [
        ({"version": 1, "model": "fit.yaml", "solver": {"scheme": {"type": "douglas", "theta": 1}}}, True),
        ({"version": 2}, False),
        ({"markets": {}}, False),
        ({"hedge": {"path": 100}}, False),
        ({"model": {"type": "heston", "v0": 0.04}}, False),
        ({"model": {"type": "black_scholes", "vol": "high"}}, False),
        ({"contract": {"type": "variance_swap", "maturity": 1, "strike": 1}}, False),
        ({"contract": {"type": "swap"}}, False),
        ({"solver": {"scheme": "adi"}}, False),
    ],
)
def test_the_schema_tells_good_from_bad(schema, paper, change, is_valid):
    assert schema.is_valid(paper | change) == is_valid

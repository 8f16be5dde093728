import copy
import math
import subprocess
import sys

import pytest
from hypothesis import given
from hypothesis import strategies as st

from volpde._core.errors import InputError
from volpde.book.columns import config_keys
from volpde.config import load, run
from volpde.contracts import VarianceClaim
from volpde.models import Heston


def test_run_prices_a_mapping_and_leaves_it_as_it_was(paper):
    before = copy.deepcopy(paper)
    result = run(paper, ["contract.type=variance_swap", "model.kappa=7", "solver.method=transform"])
    assert result.fair_strike == pytest.approx(0.019 + (0.010201 - 0.019) * -math.expm1(-7) / 7, rel=1e-9)
    assert paper == before


def test_a_mapping_needs_no_yaml_parser(paper):
    code = f"import sys, volpde.config as c; c.load({paper}, {{'model.v0': 1}}); sys.exit('ruamel.yaml' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0


def test_overrides_are_yaml_and_reach_into_lists_names_and_objects(paper):
    paper |= {"model": Heston(v0=0.04, kappa=2, theta=0.04, sigma_v=0.3), "solver": {"scheme": "douglas"}}
    changes = ["model.theta={times: [1], values: [0.01, 0.02]}", "model.theta.values.1=0.03", "solver.scheme.theta=1"]
    config = load(paper, [*changes, "market=null", "contract.sampling.returns = 12", "greeks=[d_v0]"])
    assert (config.model.kappa, config.model.theta.values) == (2, (0.01, 0.03))
    assert (config.solver.scheme.name, config.solver.scheme.theta) == ("douglas", 1)
    assert (config.market.rate, config.contract.sampling.returns, config.greeks) == (0, 12, ["d_v0"])


def test_an_override_keeps_the_class_of_an_object():
    class Unnamed(Heston):
        pass

    claim = VarianceClaim(maturity=1, function=abs)
    base = {"model": Unnamed(v0=0.04, kappa=2, theta=0.04, sigma_v=0.3), "contract": claim}
    config = load(base, {"model.kappa": 3, "contract.elapsed": 0.5, "contract.realized_vol": 0.2})
    assert config.model == base["model"].replace(kappa=3)
    assert config.contract == claim.replace(elapsed=0.5, realized_vol=0.2)


def test_an_override_displaces_the_other_spelling_of_its_term(paper):
    paper["contract"] |= {"vol_strike": 0.2, "notional": 5}
    contract = load(paper, {"contract.variance_strike": 0.09, "contract.vega_notional": 1}).contract
    assert (contract.strike_level, contract.position(0.3)) == (0.3, 100)
    with pytest.raises(InputError, match="beside vol_strike"):
        load(paper, {"contract.variance_strike": 0.09, "contract.vol_strike": 0.2})


def test_a_new_model_type_drops_only_the_old_model_s_parameters(paper):
    assert load(paper, ["model.type=black_scholes", "model.vol=20%"]).model.vol == 0.2
    with pytest.raises(InputError, match=r"model\.kappa: unknown key"):
        load(paper, ["model.type=black_scholes", "model.vol=20%", "model.kappa=2"])


@pytest.mark.parametrize(
    ("override", "words"),
    [
        ("model.kappa", "KEY=VALUE"),
        ("model.kappa=", "KEY=VALUE"),
        ("model.rho= # none", "model.rho: .*KEY=VALUE"),
        ("model..kappa=1", "no key"),
        ("model.kapa=1", "Did you mean kappa"),
        ("modle.kappa=1", "Did you mean model"),
        ("model.kappa=-1", "out of range"),
        ("model.kappa=[1", "not valid YAML"),
        ("model.kappa.x=1", "has no keys"),
        ("contract.sampling.return=1", "Did you mean returns"),
    ],
)
def test_a_bad_override_is_blamed_on_the_command_line(configs, override, words):
    with pytest.raises(InputError, match=f"^--set: .*{words}"):
        load(configs / "volatility_swap.yaml", [override])


ANYTHING = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text(max_size=4),
    lambda inner: st.lists(inner, max_size=2) | st.dictionaries(st.sampled_from(["type", "x", 1]), inner, max_size=2),
    max_leaves=3,
)


@given(st.lists(ANYTHING, min_size=8, max_size=8), st.randoms())
def test_any_value_under_any_key_is_accepted_or_refused_by_name(values, random):
    base = {"model": {"type": "black_scholes", "vol": 0.2}, "contract": {"type": "variance_swap", "maturity": 1}}
    keys = random.sample([*config_keys(), "market", "solver", "contract", "plot"], len(values))
    for key, value in zip(keys, values, strict=True):
        try:
            assert load(base, {key: value}).trade().problem.accrual.period > 0
        except InputError as error:
            assert error.field

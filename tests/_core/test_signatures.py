"""What an editor and `help` show of the public names."""

import importlib
import inspect
import pickle
import pydoc
import re
import subprocess
import sys
import typing

import pytest

import volpde
from volpde import AccuracyWarning, Heston, InputError, VarianceSwap, VolatilitySwap, hedging, plots
from volpde._core.description import Description
from volpde.config import Config
from volpde.config.schema import config_schema
from volpde.engines.settings import GridSettings, Market, Solver
from volpde.hedging.hedge_settings import HedgeSettings

PACKAGES = ("", ".analytics", ".book", ".config", ".contracts", ".estimation", ".hedging", ".market", ".models")
PACKAGES += (".plots", ".studies", ".surfaces")
PUBLIC = {
    name: getattr(m, name) for m in (importlib.import_module(f"volpde{p}") for p in PACKAGES) for name in m.__all__
}
FUNCTIONS = {name: thing for name, thing in PUBLIC.items() if inspect.isfunction(thing)}
CLASSES = {name: thing for name, thing in PUBLIC.items() if inspect.isclass(thing) and thing is not AccuracyWarning}
CLASSES |= {kind.__name__: kind for kind in (Market, Solver, GridSettings, HedgeSettings)}

ON_VIX = (volpde.vix_futures, volpde.vix_density, volpde.vix_implied_vols)
ON_VIX += (plots.plot_vix_futures, plots.plot_vix_density, plots.plot_vix_smile)
SETTINGS = dict.fromkeys(
    (volpde.price, volpde.solve, volpde.convexity, plots.plot_convergence, *ON_VIX), (Market, Solver)
)
SETTINGS |= {hedging.hedge: (Market, Solver, HedgeSettings), hedging.replicate: (Market, hedging.Portfolio)}
MODEL = Heston(v0=0.04, kappa=2, theta=0.04, sigma_v=0.5, rho=-0.7)


def documented(thing):
    """The names that are described under Parameters or, without that section, under Attributes."""
    section = inspect.getdoc(thing).rpartition("\nParameters\n")[2]
    entries = re.findall(r"^([\w, ]+) : .*\n    \S", section, re.MULTILINE)
    return [name for entry in entries for name in entry.split(", ")]


@pytest.mark.parametrize("name", FUNCTIONS)
def test_a_function_shows_and_describes_every_parameter(name):
    function = FUNCTIONS[name]
    signature = inspect.signature(function)
    for parameter in signature.parameters.values():
        assert parameter.kind not in (parameter.VAR_KEYWORD, parameter.VAR_POSITIONAL)
        assert parameter.annotation is not parameter.empty
    assert sorted(documented(function)) == sorted(signature.parameters)
    assert ("\nReturns\n-------\n" in inspect.getdoc(function)) == (signature.return_annotation != "None")


@pytest.mark.parametrize("name", CLASSES)
def test_a_class_describes_every_field(name):
    fields = [key for key in inspect.signature(CLASSES[name]).parameters if not key.startswith("_")]
    assert sorted(documented(CLASSES[name])) == sorted(fields)
    if issubclass(CLASSES[name], Description):
        assert set(fields) == set(CLASSES[name].model_fields)
        assert not re.search("Annotated|Validator", str(inspect.signature(CLASSES[name])))


@pytest.mark.parametrize("function", SETTINGS, ids=lambda function: function.__name__)
def test_keywords_keep_in_step_with_the_settings(function):
    parameters = inspect.signature(function).parameters
    fields = {name: field for kind in SETTINGS[function] for name, field in kind.model_fields.items()}
    # These act by being given, or have a default that depends on the model.
    left_open = {"tolerance", "width", *["method"] * (Solver in SETTINGS[function])}
    for name, field in fields.items():
        assert parameters[name].kind is inspect.Parameter.KEYWORD_ONLY
        assert parameters[name].default == (None if name in left_open or field.default_factory else field.default), name
    own = {name for name, parameter in parameters.items() if parameter.kind is parameter.KEYWORD_ONLY} - fields.keys()
    assert own <= {"greeks", "times", "window", "ax", "maturity", "notional"}


def test_the_annotations_of_price_resolve():
    assert typing.get_type_hints(volpde.price)["spot"] == float | None


@pytest.mark.parametrize("function", SETTINGS, ids=lambda function: function.__name__)
def test_a_misspelt_keyword_gets_a_suggestion(function):
    with pytest.raises(InputError, match=r"unknown argument 'dividend_yeild'\. Did you mean dividend_yield\?"):
        function(MODEL, dividend_yeild=0.01)
    assert pickle.loads(pickle.dumps(function)) is function


@pytest.mark.filterwarnings("ignore::volpde.AccuracyWarning")
def test_a_keyword_counts_only_if_it_is_given():
    simulation = {"method": "monte_carlo", "paths": 1000}
    assert volpde.price(MODEL, VolatilitySwap(maturity=0.1), **simulation).converged
    assert not volpde.price(MODEL, VolatilitySwap(maturity=0.1), tolerance=1e-5, **simulation).converged
    with pytest.raises(InputError, match="width"):
        hedging.replicate(MODEL, maturity=1, spot=100, strikes=[80, 90, 100, 110, 120], width=3.0)
    with pytest.raises(InputError, match="rate"):
        volpde.price(MODEL, VarianceSwap(maturity=1), rate=None)


def test_a_warning_points_at_the_caller():
    with pytest.warns(AccuracyWarning, match="too cheap") as caught:
        volpde.vix_implied_vols(MODEL, 0.1, [20, 900])
    assert caught[-1].filename == __file__


def test_help_opens_with_the_fields():
    volpde.price(MODEL, VarianceSwap(maturity=1), method="transform")
    text = pydoc.plain(pydoc.render_doc(Heston))
    assert all(f"{name} : float" in text[:1200] for name in ("v0", "kappa", "theta", "sigma_v", "rho"))
    assert "Speed of mean reversion, per year." in text[:1200]
    assert "replace(self" in text
    assert not re.search("model_dump|model_validate|__pydantic", text)


def test_a_users_model_is_described_too():
    class Own(volpde.VarianceModel):
        """Mine."""

        level: float = 0.5
        links: "list[Own] | None" = None

    assert documented(Own) == ["v0", "rho"]
    assert "level : float, default 0.5" in Own.__doc__
    assert inspect.signature(Own).parameters["level"].annotation is float


def test_the_schema_does_not_repeat_the_fields():
    assert config_schema([Config])["$defs"]["Heston"]["description"].endswith("need not hold.")


def test_names_load_on_first_use():
    program = (
        "import sys, volpde.market; assert 'price' in dir(volpde) and not {'numpy', 'pydantic'} & sys.modules.keys();"
        "from volpde.market import trading_days; assert 'scipy.optimize' not in sys.modules"
    )
    done = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert not hasattr(volpde, "prize")

"""Every public object can be pickled, copied and deep-copied, and works afterwards."""

import copy
import dataclasses
import importlib
import pickle
import subprocess
import sys

import numpy as np
import pytest
from pydantic import BaseModel

import volpde as vp
from volpde import estimation, grids, hedging, market, schemes, studies
from volpde.config import Config, opened
from volpde.studies.config import StudyConfig

PACKAGES = ("volpde", "volpde.grids", "volpde.schemes", "volpde.market", "volpde.hedging", "volpde.plots")
PACKAGES += ("volpde.estimation", "volpde.studies")
COPIES = {"pickle": lambda thing: pickle.loads(pickle.dumps(thing)), "copy": copy.copy, "deepcopy": copy.deepcopy}

DIFFUSION = {"v0": 0.04, "kappa": 2, "theta": 0.04, "sigma_v": 0.5, "rho": -0.7}
HESTON, SWAP = vp.Heston(**DIFFUSION), vp.VarianceSwap(maturity=0.5)
AXIS, HALF = grids.UniformAxis(0, 1, 9), {"maturity": 0.5}
ON_VARIANCE = ("VarianceSwap", "VolatilitySwap", "VarianceCall", "VariancePut", "VolatilityCall", "VolatilityPut")
SIDES = ("Call", "Put")
CONTRACTS = {
    **{name: getattr(vp, name)(**HALF, vol_strike=0.2) for name in (*ON_VARIANCE, "AverageVolatilitySwap")},
    **{name: getattr(vp, name)(**HALF, strike=20) for name in ("VixFuture", "VixCall", "VixPut")},
    **{name: getattr(vp, name)(**HALF, strike=100) for name in ("EuropeanCall", "EuropeanPut")},
    **{name: getattr(vp, name)(strike=100, variance_budget=0.02) for name in ("TimerCall", "TimerPut")},
    "GammaSwap": vp.GammaSwap(**HALF, vol_strike=0.2),
    "CorridorVarianceSwap": vp.CorridorVarianceSwap(**HALF, vol_strike=0.2, upper=110),
    "ConditionalVarianceSwap": vp.ConditionalVarianceSwap(**HALF, vol_strike=0.2, upper=110),
    **{f"TargetVolatility{k}": getattr(vp, f"TargetVolatility{k}")(**HALF, strike=100, target_vol=0.2) for k in SIDES},
    **{
        f"VolatilityKnockout{k}": getattr(vp, f"VolatilityKnockout{k}")(**HALF, strike=100, vol_barrier=0.3)
        for k in SIDES
    },
    "VarianceClaim": vp.VarianceClaim(**HALF, function=lambda variance: variance**2),
    "sampled": vp.VarianceSwap(**HALF, sampling={"returns": 4}),
}
SURFACES = ("VolatilitySwap", "AverageVolatilitySwap", "VixFuture", "EuropeanPut", "VarianceClaim", "sampled")
SCHEMES = ("CraigSneyd", "CrankNicolson", "Douglas", "Exponential", "HundsdorferVerwer", "ImplicitEuler")


def plain(thing):
    """Whatever `thing` holds, as data that numpy can compare."""
    if dataclasses.is_dataclass(thing):
        return {field.name: plain(getattr(thing, field.name)) for field in dataclasses.fields(thing)}
    if isinstance(thing, dict):
        return {key: plain(value) for key, value in thing.items()}
    if isinstance(thing, list | tuple):
        return [plain(value) for value in thing]
    return repr(thing) if isinstance(thing, BaseModel) else thing


def reported(report):
    return report.to_dict(), repr(report)


def value(model=HESTON, contract=SWAP, **settings):
    return vp.price(model, contract, spot=100, tolerance=1e-3, **settings).value


def read(surface):
    """At maturity, and at a time that was not kept, for which the copy must solve."""
    return [surface(**surface.state | {"t": t}) for t in (0, 0.125, 0.5)]


def heat(edge=None):
    edge = edge or schemes.Dirichlet(0)
    return schemes.Direction(AXIS, diffusion=0.1, lower=edge, upper=edge)


def cooled(scheme=None, equation=None):
    equation = equation or schemes.Equation(heat(), heat())
    return (scheme or schemes.Douglas()).solve(equation, np.eye(9), grids.TimeGrid([0, 1], 4))


def cases(configs, folder):
    """For each name, how to make the object and how to use it."""
    chain = market.read_chain(configs / "data/chain.csv", 0.04)
    closes = market.read_closes(configs / "data/closes.csv")
    fit = lambda: market.calibrate(chain, fixed={key: DIFFUSION[key] for key in list(DIFFUSION)[1:]}, starts=1)  # noqa: E731
    saved = lambda: vp.solve(HESTON, SWAP, tolerance=1e-3).save(folder / "swap.npz")  # noqa: E731
    hedge = {"model": HESTON, "contract": SWAP, "hedge": {"paths": 120, "portfolios": {"options": 4}}}
    replica = {"model": HESTON, "maturity": 1, "market": {"spot": 100}, "portfolio": {"options": 8}}
    models = (vp.Heston, vp.Bates, vp.SVJJ, vp.BlackScholes, vp.Merton, vp.Garch, vp.ThreeHalves)
    axes = (grids.SinhAxis(0, 1, 30), grids.UniformAxis(0, 1, 30), grids.ClusterAxis(0, 1, 30, [0.1], [0.1]))
    edges = (schemes.Dirichlet(1), schemes.Neumann(1), schemes.Linear())
    wrappers = (schemes.Rannacher(schemes.Douglas()), schemes.Richardson(schemes.Douglas()))
    steppers = (*(getattr(schemes, name)() for name in (*SCHEMES, "ModifiedCraigSneyd")), *wrappers)

    history = closes, configs / "data/vix.csv"
    strategies = {"model": HESTON, "strategies": {"smile": 0.2, "maturity": "1/12", "paths": 200}}
    moments = {"gold": {"moments": {"mean": [0.02, 0.03], "covariance": [[4e-4, 0], [0, 9e-4]]}}}
    with opened(StudyConfig, configs / "buy_and_hold.yaml", ()) as config:
        policies = config

    def given(things, use):
        return {type(thing).__name__: (lambda thing=thing: thing, use) for thing in things}

    return {
        **{cls.__name__: (lambda cls=cls: load_model(configs / f"{cls.name}.yaml"), value) for cls in models},
        **{name: (lambda c=c: c, lambda c: value(contract=c)) for name, c in CONTRACTS.items()},
        **{
            f"Surface of {name}": (
                lambda c=CONTRACTS[name]: vp.solve(HESTON, c, spot=100, tolerance=1e-3, times=0),
                read,
            )
            for name in SURFACES
        },
        "Surface": (lambda: vp.load_surface(saved()), read),
        "Surface's quantity": (lambda: vp.load_surface(saved())["fair_strike"], lambda f: f(0.2, 0.04, 0.01)),
        **given([vp.Piecewise(times=[0.2], values=[0.04, 0.09])], lambda theta: value(HESTON.replace(theta=theta))),
        **given([vp.Sampling(returns=4)], lambda sampling: value(contract=SWAP.replace(sampling=sampling))),
        **given([vp.InputError("is wrong.", "rho", "swap.yaml", 3).under("model")], lambda e: (str(e), vars(e))),
        **given([vp.AccuracyWarning("may miss")], str),
        "Result": (lambda: vp.price(HESTON, SWAP, greeks="all"), plain),
        "CheckResult": (lambda: vp.check({"model": HESTON, "contract": SWAP, "solver": {"paths": 200}}), plain),
        "Convexity": (lambda: vp.convexity(HESTON, SWAP, method="transform"), plain),
        "BookResult": (lambda: vp.price_book(configs / "book.csv", configs / "book.yaml", workers=1), plain),
        **given(axes, lambda axis: value(grid={"v": axis})),
        **given([grids.LogAxis(1, 2, 9), grids.CustomAxis(range(9))], lambda axis: axis.nodes),
        **given([grids.TimeGrid([0, 1], 4)], lambda times: times.refined().nodes),
        **given([grids.Grid(v=axes[0], t=10)], lambda grid: value(grid=grid)),
        **given([grids.Stencil(AXIS)], plain),
        **given(steppers, cooled),
        **given(edges, lambda edge: cooled(equation=schemes.Equation(heat(edge), heat()))),
        **given([schemes.Natural()], lambda edge: value(boundaries={"v_min": edge})),
        **given([schemes.Closure(np.ones(3), np.zeros(3)), schemes.Edge(*np.eye(len(schemes.Edge._fields)))], plain),
        **given([schemes.Periodic()], lambda edge: cooled(equation=schemes.Equation(heat(edge), heat()))),
        **given([schemes.Field(np.add)], lambda f: cooled(equation=schemes.Equation(heat(), heat(), source=f))),
        **given([heat()], lambda direction: cooled(equation=schemes.Equation(direction, direction))),
        **given([schemes.Equation(heat(), heat(), mixed=0.01)], lambda equation: cooled(equation=equation)),
        **given([chain], lambda chain: plain(market.vix_index(chain))),
        **given([chain.expiries[0]], lambda expiry: plain(hedging.replicate(expiry))),
        **given([closes], lambda closes: plain(market.realized_variance(closes))),
        **given([market.realized_variance(closes), index := market.vix_index(chain), index.terms[0]], plain),
        **given([curve := market.build_variance_curve(chain), curve.pillars[0]], plain),
        **given([vp.RateCurve(maturities=[1], zero_rates=[0.03])], lambda rates: value(rate=rates)),
        **given([vp.VarianceCurve(maturities=[1], vol_strikes=[0.3])], lambda curve: value(variance_curve=curve)),
        "Explanation": (lambda: vp.explain(*[{"model": HESTON, "contract": SWAP}] * 2), plain),
        "BookExplanation": (lambda: vp.explain_book(*[{"model": HESTON, "contract": SWAP}] * 2, [{"id": 1}]), plain),
        "Smile": (lambda: chain.expiries[0].smile(), plain),
        "Calibration": (fit, plain),
        "ExpiryFit": (lambda: fit().expiries[0], plain),
        "Backtest": (lambda: studies.backtest(*history), reported),
        "Estimation": (lambda: estimation.estimate(*history, draws=20), reported),
        "StudyConfig": (lambda: StudyConfig(**strategies), lambda config: reported(config.run())),
        "StrategiesReport": (StudyConfig(**strategies).run, reported),
        "Allocation": (lambda: studies.allocate(moments), reported),
        "PolicyComparison": (policies.run, reported),
        "HedgeConfig": (lambda: hedging.HedgeConfig(**hedge), repr),
        "HedgeReport": (lambda: hedging.HedgeConfig(**hedge).run(), plain),
        "ReplicateConfig": (lambda: hedging.ReplicateConfig(**replica), lambda config: plain(config.run())),
        "Replication": (lambda: hedging.ReplicateConfig(**replica).run(), plain),
        **given(
            [hedging.Portfolio(options=8)], lambda p: plain(hedging.ReplicateConfig(**replica | {"portfolio": p}).run())
        ),
    }


def load_model(path):
    with opened(Config, {"model": str(path), "contract": SWAP}, ()) as config:
        return config.model


PUBLIC = {name: getattr(module, name) for module in map(importlib.import_module, PACKAGES) for name in module.__all__}
BASES = {"Axis", "Boundary", "Scheme", "SplitOperator", "StepCondition", "VarianceModel"}
CLASSES = sorted(name for name, thing in PUBLIC.items() if isinstance(thing, type) and name not in BASES)
OTHERS = ["CheckResult", "StudyConfig", "sampled", "Surface's quantity", *(f"Surface of {name}" for name in SURFACES)]


@pytest.fixture(scope="module")
def examples(configs, tmp_path_factory):
    return cases(configs, tmp_path_factory.mktemp("copies"))


@pytest.mark.parametrize("name", CLASSES + OTHERS)
def test_a_copy_works_like_the_original(examples, name):
    make, use = examples[name]
    original = make()
    fresh = COPIES["pickle"](original)
    # Use fills caches, which must copy too.
    expected = use(original)
    for twin in (fresh, *(duplicate(original) for duplicate in COPIES.values())):
        assert type(twin) is type(original)
        np.testing.assert_equal(use(twin), expected)


def test_functions_and_classes_pickle_by_name():
    assert all(COPIES["pickle"](thing) == thing for thing in PUBLIC.values())


def test_a_pickle_opens_in_a_new_process():
    program = (
        "import pickle, sys; model, claim, swap = pickle.load(sys.stdin.buffer);"
        "print(model.to_dict()['theta']['values'], claim.payoff(3.0), swap.to_dict()['sampling'])"
    )
    model = HESTON.replace(theta={"times": [1], "values": [0.04, 0.09]})
    things = pickle.dumps((model, CONTRACTS["VarianceClaim"], CONTRACTS["sampled"]))
    done = subprocess.run([sys.executable, "-c", program], input=things, capture_output=True)
    assert done.stdout.strip() == b"[0.04, 0.09] 9.0 {'returns': 4}", done.stderr

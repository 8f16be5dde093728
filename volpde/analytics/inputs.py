"""Arguments and prices as the analytics take them."""

from __future__ import annotations

import math
import warnings
from typing import TypeVar

from numpy.typing import ArrayLike

from volpde._core.arrays import Array
from volpde._core.errors import AccuracyWarning, InputError
from volpde._core.numbers import parse_array
from volpde._core.slips import meant
from volpde.analytics.moments import has_exact_moments, raw_moment
from volpde.contracts import Contract, VarianceSwap
from volpde.engines import Estimate, expect
from volpde.engines.settings import Method
from volpde.models import Model
from volpde.pricing.keywords import Keywords
from volpde.pricing.trade import from_keywords, market_of, read_market

M = TypeVar("M", bound=Model)


def with_v0(model: M, v0: float) -> M:
    """`model` started from another variance."""
    return model.replace(**{"v0": meant(v0)} if "v0" in type(model).model_fields else {"vol": math.sqrt(v0)})


def non_negative(values: ArrayLike, field: str) -> Array:
    """An array of finite numbers of at least 0, which may be spelt like 20% or 1/12."""
    numbers = parse_array(values, field)
    if (numbers < 0).any():
        raise InputError(f"{numbers.min():g} is out of range. Give a number of at least 0.", field)
    return numbers


def default_method(model: Model) -> Method:
    """The transform where it covers every contract on the VIX, and otherwise the PDE."""
    return "transform" if model.affine else "pde"


def warn_of_inputs(model: Model, settings: Keywords) -> None:
    """Raise an AccuracyWarning for a stale fit or curve, and for a model without the curve it was fitted with."""
    for message in read_market(market_of(settings), model)[1]:
        warnings.warn(message, AccuracyWarning, stacklevel=4)


def expected(model: Model, contract: Contract, settings: Keywords) -> Estimate:
    """The undiscounted expectation of a payoff. A tolerance that is missed raises an AccuracyWarning."""
    estimate = expect(from_keywords(model, contract, None, {"method": default_method(model), **settings}).problem)
    for message in estimate.warnings:
        warnings.warn(message, AccuracyWarning, stacklevel=4)
    return estimate


def fair_variance(model: Model, maturity: float) -> float:
    """The continuous variance strike, by the quickest method that covers the model."""
    swap = VarianceSwap(maturity=maturity)
    problem = from_keywords(model, swap, None, {}).problem
    if has_exact_moments(problem):
        return raw_moment(problem, 1)
    try:
        return expected(model, swap, {"method": "transform"}).value
    except InputError:
        return expected(model, swap, {"method": "pde"}).value

"""Exact moments of realised variance and of VIX², where the model's generator maps polynomials to polynomials.

That holds if the drift is linear in v and diffusion² at most quadratic. The means of the monomials vⁱ·Rʲ·Iᵐ, where R is
the return since the last fixing, then solve a linear system.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator
from itertools import product

import numpy as np
import scipy

from volpde._core.arrays import Array
from volpde._core.errors import InputError
from volpde.engines import Problem
from volpde.engines.linear_mean import has_linear_mean
from volpde.engines.polynomial import drift_polynomial, variance_polynomial
from volpde.engines.segments import Segment, periods, segments
from volpde.engines.transform import three_halves
from volpde.engines.transform.state import State
from volpde.engines.vix_level import vix_coefficients
from volpde.models import Jumps

Powers = tuple[int, int, int]


def has_exact_moments(problem: Problem) -> bool:
    """Whether `raw_moment` covers this problem."""
    if problem.accrual.returns is not None:
        return problem.model.affine is not None and problem.accrual.return_type == "log"
    return has_linear_mean(segments(problem.model, problem.accrual, end=problem.accrual.horizon + 1))


def raw_moment(problem: Problem, order: int) -> float:
    """E[X^order], where X is realised variance or VIX² in index points. It is infinite where it overflows."""
    model, accrual = problem.model, problem.accrual
    with np.errstate(all="ignore"):
        if problem.contract.underlying == "vix":
            slope, level = (1e4 * term for term in vix_coefficients(model, accrual.horizon))
            system = _System([(i, 0, 0) for i in range(order + 1)], problem)
            means = system.means(accrual.horizon)
            moment = sum(math.comb(order, i) * slope**i * level ** (order - i) * means[i] for i in range(order + 1))
        else:
            system, means = (_continuous if accrual.returns is None else _sampled)(problem, order)
            moment = means[system.index[0, 0, order]] / accrual.period**order
    return float(moment) if math.isfinite(moment) else math.inf


def transform_moments(problem: Problem) -> dict[int, float] | None:
    """The central moments of orders 2 to 4 of realised variance from the 3/2 model's transform, if that applies.

    Near 0, −ln L(s)/s = c₁ − c₂s/2 + c₃s²/6 − c₄s³/24, where c are the cumulants.
    """
    if problem.contract.underlying != "variance" or problem.accrual.returns is not None:
        return None
    state = State(problem.model, problem.model.v0, problem.accrual)
    try:
        three_halves.check(state)
    except InputError:
        return None
    law = three_halves.realized_variance_law(state)
    with np.errstate(all="ignore"):
        for reach in 2 / (law.mean(state) or 1.0) / 3.0 ** np.arange(5):
            series = np.polynomial.Chebyshev.interpolate(lambda s: -law.exponent(state, s) / s, 12, [0, reach])
            if np.abs(series.coef[-2:]).sum() < 1e-11 * series.coef[0]:
                second, third, fourth = ((-1) ** k * (k + 1) * float(series.deriv(k)(0)) for k in (1, 2, 3))
                return {2: second, 3: third, 4: fourth + 3 * second**2}
    return None


def _continuous(problem: Problem, order: int) -> tuple[_System, Array]:
    system = _System([(i, 0, m) for m in range(order + 1) for i in range(order - m + 1)], problem)
    return system, system.means(problem.accrual.horizon)


def _sampled(problem: Problem, order: int) -> tuple[_System, Array]:
    powers = product(range(2 * order + 1), repeat=3)
    system = _System([(i, j, m) for i, j, m in powers if i + j + 2 * m <= 2 * order], problem)
    means = system.means(problem.accrual.start)
    # A fixing adds R² to I and sets R to 0.
    fixing = np.zeros((len(means), len(means)))
    for (i, j, m), row in system.index.items():
        for k in range(m + 1) if j == 0 else ():
            fixing[row, system.index[i, 2 * k, m - k]] = math.comb(m, k)
    pieces = problem.model.pieces(problem.accrual.horizon, problem.accrual.start)
    for parts, count, _ in periods(pieces, problem.accrual, problem.carry):
        means = np.linalg.matrix_power(fixing @ system.through(parts, np.eye(len(means))), count) @ means
    return system, means


class _System:
    """The equations for the means of the monomials with these `powers`."""

    def __init__(self, powers: list[Powers], problem: Problem) -> None:
        self.index, self.problem = {power: row for row, power in enumerate(powers)}, problem
        self.initial = np.array([problem.model.v0**i * (j == 0) * problem.accrual.accrued**m for i, j, m in powers])

    def means(self, end: float) -> Array:
        """Those `end` years from today, with no fixing between."""
        return self.through(segments(self.problem.model, self.problem.accrual, end=end), self.initial)

    def through(self, parts: Iterable[Segment], means: Array) -> Array:
        """The means after `parts`, from those before."""
        for part in parts:
            means = scipy.linalg.expm(part.length * self._generator(part)) @ means
        return means

    def _generator(self, part: Segment) -> Array:
        """G such that means′ = G·means. The carry moves only the return between fixings."""
        matrix = np.zeros((len(self.index), len(self.index)))
        for power, row in self.index.items():
            for image, coefficient in self._image(part, power):
                if coefficient:
                    matrix[row, self.index[image]] += coefficient
        return matrix

    def _image(self, part: Segment, power: Powers) -> Iterator[tuple[Powers, float]]:
        """The generator applied to one monomial."""
        (i, j, m), model, jumps = power, part.model, part.model.jumps
        drift, variance = drift_polynomial(model), variance_polynomial(model)
        assert drift is not None and variance is not None
        yield from (((i - 1 + k, j, m), i * term) for k, term in enumerate(drift))
        yield from (((i - 2 + k, j, m), i * (i - 1) / 2 * term) for k, term in enumerate(variance))
        sampled = self.problem.accrual.returns is not None
        moving_R, moving_I = j * (part.accruing and sampled), m * (part.accruing and not sampled)
        yield (i + 1, j, m - 1), moving_I
        if moving_R:
            carry = part.carry - (jumps.compensation if jumps else 0.0)
            rho = model.correlation("the law of the asset's returns") if variance[1] else 0.0
            yield (i, j - 1, m), j * (carry + i * rho * math.sqrt(variance[1]))
            yield (i + 1, j - 1, m), -j / 2
            yield (i + 1, j - 2, m), j * (j - 1) / 2
        if jumps:
            for a, b, c in list(product(range(i + 1), range(moving_R + 1), range(moving_I + 1)))[1:]:
                ways = math.comb(i, a) * math.comb(j, b) * math.comb(m, c)
                yield (i - a, j - b, m - c), jumps.intensity * ways * _jump_moment(jumps, a, b + 2 * c)


def _jump_moment(jumps: Jumps, of_variance: int, of_asset: int) -> float:
    """E[Z^of_variance · J^of_asset], where J = coupling·Z + a normal."""
    normal = [1.0, jumps.mean]
    for k in range(1, of_asset):
        normal.append(jumps.mean * normal[k] + k * jumps.std**2 * normal[k - 1])
    return sum(
        math.comb(of_asset, k)
        * jumps.coupling**k
        * normal[of_asset - k]
        * math.factorial(of_variance + k)
        * jumps.variance_mean ** (of_variance + k)
        for k in range(of_asset + 1)
    )

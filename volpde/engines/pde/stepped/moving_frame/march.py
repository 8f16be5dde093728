"""Solving for the calls on the variance to come, from near maturity back through a window's times."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from volpde._core.arrays import Array
from volpde.engines.pde import tuning
from volpde.engines.pde.domain.bounds import Stage, StateBounds
from volpde.engines.pde.stepped.moving_frame.calls import Calls
from volpde.engines.pde.stepped.moving_frame.correction import CORNERS, REACH, Correction, Shape
from volpde.engines.pde.stepped.moving_frame.moments import ORDER, Moments, in_time
from volpde.engines.problem import Problem
from volpde.grids import Axis, Stencil, UniformAxis
from volpde.grids.interpolation import interpolation_matrix
from volpde.grids.weights import weights
from volpde.models.dynamics import Pair, coefficient_slopes, crossed_layers

# The payoff is blurred by this share of the mean, so that the frame has a width even without noise.
_BLUR = 1e-9
# The relative move of a parameter, and of the time left, from which a derivative is taken.
_NUDGE = 1e-6
BDF_ORDER, _LEAST_STEPS = 4, 6
# The first shape is found by one step of τ over this.
_SETTLING = 0.01
# The moments take steps of this share of the relaxation time, unless that makes more than so many.
_MOMENT_STEP, _MOST_MOMENT_STEPS = 0.25, 1000
# Where the parameters change, the steps start afresh from these shares of their length.
_RESTART = (1 / 16, 1 / 8, 1 / 4, 1 / 2)


@dataclass(frozen=True)
class March:
    """Steps of `step` in ln τ on the axes of `equation`, from τ = `first`, well before `nearest`."""

    problem: Problem
    bounds: StateBounds
    equation: Correction
    first: float
    nearest: float
    step: float

    def calls(self, times: Sequence[float]) -> Calls:
        """At `times`, which rise."""
        horizon, kept = self.bounds.horizon, self.problem.maturity - np.array(times[::-1])
        start = np.zeros((2 + len(self._parameters), len(self._moment_axis)))
        G = np.zeros((1 + len(self._parameters), len(self.equation.v), len(self.equation.inner)))
        longest = max(_MOMENT_STEP * self.bounds.relaxation_time, horizon / _MOST_MOMENT_STEPS)
        found: list[tuple[Array, Array, Array]] = []
        for stage in self.bounds.stages[::-1]:
            begin, end = horizon - stage.end, min(horizon - stage.start, kept[-1])
            earliest = self.first if begin < self.first else self._nodes(begin, horizon)[1] - begin
            moments = Moments.solve(self._moment_axis, stage, self._parameters, start, earliest, longest)
            if end > self.first:
                taus = self._nodes(begin, end)
                layers = self._through(stage, moments, begin, taus, G)
                here = kept[len(found) : np.searchsorted(kept, end * (1 + 1e-10))]
                between = in_time(np.log(taus), layers, np.log(here), ORDER)
                found += map(self._quantities, here, moments.at(here - begin), between)
                G = layers[-1]
            if len(found) == len(kept):
                break
            start = moments.values[-1]
        means, log_width, rest = (np.array(part[::-1]) for part in zip(*found, strict=True))
        rest = np.pad(rest.swapaxes(0, 1), [(0, 0)] * 3 + [(REACH, REACH)])
        axes = self.equation.v, self.equation.y
        return Calls(np.array(times), self._fine, means.swapaxes(0, 1).copy(), *axes, log_width, rest)

    @cached_property
    def steps(self) -> int:
        """How many there are until today."""
        ends = [(self.bounds.horizon - stage.end, self.bounds.horizon - stage.start) for stage in self.bounds.stages]
        return sum(len(self._nodes(begin, end)) - 1 for begin, end in ends if end > self.first)

    def _nodes(self, begin: float, end: float) -> Array:
        """The times left at which a stage's steps end, after that at which they start."""
        bounds, is_restart = self.bounds, begin >= self.first
        # After a change the solution moves on its own time scale, so the clock starts only that long before.
        origin = begin - min(begin, bounds.relaxation_time / 2, bounds.length / 2) if is_restart else 0.0
        logs = np.linspace(math.log(max(begin, self.first) - origin), math.log(end - origin), 200)
        # Early errors fade, so early steps are longer. Mean reversion and a heavy tail need shorter ones later.
        early = np.logaddexp(0.0, math.log(self.nearest) - 1 - np.log(origin + np.exp(logs)))
        reverted = np.minimum(np.exp(logs) / bounds.relaxation_time, 1.0)
        density = 1 / (1 + early / 2) + tuning.FRAME_REVERSION_STEPS[bool(bounds.model.affine)] * reverted
        clock = np.append(0.0, np.cumsum((density[1:] + density[:-1]) / 2 * np.diff(logs)))
        short = _RESTART if is_restart else ()
        count = max(math.ceil(clock[-1] / self.step - sum(short)), 1 if short else _LEAST_STEPS)
        shares = np.cumsum([0.0, *short, *[1.0] * count])
        return np.asarray(origin + np.exp(np.interp(shares / shares[-1], clock / clock[-1], logs)))

    def _through(self, stage: Stage, moments: Moments, begin: float, taus: Array, start: Array) -> Array:
        """The layers at each of `taus`, by backward differences in ln τ whose order rises to 4."""
        equation, model, v = self.equation, stage.model, self.equation.v.nodes
        crossed = crossed_layers(self._parameters)
        now, before = (moments.at(taus * share - begin) for share in (1.0, 1 - _NUDGE / 10))
        means, log_width = now[:, :-1] @ self._onto[:2, None, ::2].swapaxes(2, 3), self._log_width(now)
        ageing = (log_width[:, 0] - self._log_width(before)[:, 0]) / (_NUDGE / 10 * taus[:, None])

        def moved(layers: Array) -> Array:
            moves = np.append(0.0, self._nudges)[:, None] * layers
            corners = (np.c_[CORNERS.prod(axis=1), CORNERS] @ moves[..., list(three), :] for three in crossed)
            return np.asarray(layers[..., :1, :] + np.concatenate([moves, *corners], axis=-2))

        changes = [coefficient_slopes(model, name, v) for name in self._parameters]
        a, drift = moved(np.stack([model.coefficients(v), *changes], axis=1))
        m, m_v = moved(means)
        q, bend = log_width[:, 1:2], log_width[:, 2:]
        r = ageing[:, None] - drift * q - a * (bend + q**2)
        terms = np.stack(np.broadcast_arrays(a, drift, v * stage.accruing / m, m_v / m, r), axis=2)

        layers, clock = np.empty((len(taus), *start.shape)), np.log(taus)
        if begin < self.first:
            # So near maturity the law keeps its shape in the frame, and one very long step finds that shape.
            start = equation.step(Shape(equation.inner, log_width[0]), terms[0], _SETTLING / taus[0], start, crossed)
        layers[0] = start
        for n in range(1, len(taus)):
            back = max(n - BDF_ORDER, 0)
            backward = weights(1, (clock[back : n + 1] - clock[n]).tolist()) / taus[n]
            history = -np.tensordot(backward[:-1], layers[back:n], 1)
            layers[n] = equation.step(Shape(equation.inner, log_width[n]), terms[n], backward[-1], history, crossed)
        return layers

    def _quantities(self, tau: float, moments: Array, layers: Array) -> tuple[Array, Array, Array]:
        """The `means`, `log_width` and `rest` of `Calls` at one time, by the chain rule."""
        equation, stage, v = self.equation, self.bounds.stage_at(self.bounds.horizon - tau), self._fine.nodes
        fine, log_width = moments[:-1] @ self._onto.swapaxes(1, 2), self._log_width(moments)
        shape, (m, m_v, m_vv) = Shape(equation.inner, log_width), fine[:, 0, ::2, None]
        (_, q, q_v), s, y, d, p = log_width[..., None], shape.s, shape.y, shape.d, m_v / m
        G_vv, G_vy, G_yy, G_v, G_y, G = equation.derivatives(layers[0])
        tilt = -p / s - q * d
        slope, turn = G_v + tilt * G_y, (p * (p + q) - m_vv / m) / s - q_v * d - q * (tilt - s * q)
        curvature = G_vv + 2 * tilt * G_vy + tilt**2 * G_yy + turn * G_y + 2 * (p + q) * slope
        curvature += (m_vv / m + 2 * p * q + q_v + q**2) * G
        curvature += shape.density * ((p / s) ** 2 + 2 * p * q * y / s + q**2 * (d * y + 1) + q_v)
        rows = {
            "": (fine[0, 0], m * s * G),
            "d_v0": (fine[1, 0], m * s * (q * shape.density + (p + q) * G + slope)),
            "d_v0_v0": (fine[2, 0], m * s * curvature),
            "d_accrued": (1 + 0 * v, -s * shape.between - (1 + shape.surplus) * G_y),
        }
        for k, name in enumerate(self._parameters, 1):
            rows[f"d_{name}"] = (
                fine[0, k],
                fine[0, k, ::2, None] * (s * G - G_y) + m * s * layers[k] / self._nudges[k - 1],
            )
        m_of, m_v_of = fine[:2, :, ::2, None]

        def of(k: int) -> Array:
            """The `derivatives` of a parameter's layer."""
            return equation.derivatives(layers[k] / self._nudges[k - 1])

        for k, i, j in crossed_layers(self._parameters):
            more = m_of[i] * m_of[j] / (m * s) * (shape.density - s * G_y + G_yy)
            more += sum(m_of[a] * (s * H - H_y) for a, (*_, H_y, H) in ((i, of(j)), (j, of(i))))
            rows[f"d_{self._parameters[k - 1]}"][1][:] += more
        for name, first in self.problem.slopes_in_v.items():
            *_, H_v, H_y, H = of(k := 1 + self._parameters.index(first.removeprefix("d_")))
            by_mean = (s * q - tilt) * shape.density + s * (q * G + slope) - G_vy - tilt * G_yy
            by_layer = m * s * ((p + q) * H + H_v + tilt * H_y)
            rows[name] = fine[1, k], m_v_of[k] * (s * G - G_y) + m_of[k] * by_mean + by_layer
        rates = list(
            zip((*stage.model.coefficients(v), v * stage.accruing), ("d_v0_v0", "d_v0", "d_accrued"), strict=True)
        )
        rows["d_time"] = (
            -sum(rate * rows[name][0] for rate, name in rates),
            -sum(rate[::2, None] * rows[name][1] for rate, name in rates),
        )
        means, rest = zip(*(rows.get(name, (0 * v, 0 * G)) for name in ("", *self.problem.greeks)), strict=True)
        return np.array(means), log_width[0], np.array(rest)

    def _log_width(self, moments: Array) -> Array:
        """ln s and its two derivatives in v, where s² = ln(1 + W/m²) as in a lognormal law."""
        m, W = (moments[..., k, :] @ self._onto[0, ::2].T for k in (0, -1))
        blur = _BLUR * self.bounds.mean_variance * self.bounds.length
        log_width = np.log(np.log1p((np.abs(W) + blur**2) / m**2)) / 2
        return np.stack([log_width, *(log_width @ matrix.T for matrix in self.equation.along_v[:2])], axis=-2)

    @cached_property
    def _parameters(self) -> tuple[str, ...]:
        """Those that move the diffusion or the drift. Beside pairs it is all, since two may move what neither does."""
        if self.problem.pairs:
            return self.problem.parameters
        v, stages = self.equation.v.nodes, self.bounds.stages
        return tuple(
            p for p in self.problem.parameters if any(s.model.coefficient_derivatives(p, v).any() for s in stages)
        )

    @cached_property
    def _nudges(self) -> Array:
        def nudge(name: str) -> float:
            if isinstance(name, Pair):
                return nudge(name.first) * nudge(name.second)
            return _NUDGE * (abs(self.problem.model.size(name)) or 1e-2)

        return np.array([nudge(name) for name in self._parameters])

    @cached_property
    def _fine(self) -> Axis:
        """The mean is needed to more digits than G, and so is kept on twice the nodes."""
        return replace(self.equation.v, count=2 * len(self.equation.v) - 1)

    @cached_property
    def _moment_axis(self) -> Axis:
        """An affine model's moments are straight in v, so that any axis is exact."""
        return UniformAxis(self._fine.lower, self._fine.upper, ORDER + 2) if self.problem.model.affine else self._fine

    @cached_property
    def _onto(self) -> Array:
        """From the axis of the moments to values, slopes and curvatures on the fine one."""
        axis = self._moment_axis
        reading = interpolation_matrix(axis, self._fine.nodes) if axis is not self._fine else np.eye(len(axis))
        return np.array([reading, *(reading @ Stencil(axis, n, ORDER).matrix for n in (1, 2))])

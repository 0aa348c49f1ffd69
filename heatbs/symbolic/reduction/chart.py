"""A chart: the numerical solution on one interval between singular points.

y is Lamperti's variable, and u(x, τ) solves the heat equation. φ is the factor by which Bluman's map stretches y.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
import sympy as sp

from ...common.arrays import Array
from ...common.errors import InputError
from ...common.records import kept
from .algebra import without
from .bluman import Map
from .change import require_quadratic, steady_solution
from .classify import Form
from .flow import FINE, ROUGH, flow
from .lamperti import Lamperti
from .landmarks import landmarks
from .march import TOO_LARGE, march
from .normal import Analysis
from .values import Given
from .walls import declared_end, walls
from .window import FELT, Data, Window, window

EPSILON = np.finfo(float).eps
ROUNDING = 1e-11  # of the size of u: what a march of thousands of steps may lose
_SHORTFALL = 1e-6  # of the size of u: an error above this is warned of
_UNDERFLOW = np.log(np.finfo(float).tiny)
_MOST_STRETCH = 1e8  # past this φ, a payoff's features are lost between the floats of one cell
TOO_EARLY = "too little has diffused by that time for a grid to show it; use the origin itself"


class Answer(NamedTuple):
    value: Array
    error: Array
    warnings: set[str]


def shortfall(error: Array) -> set[str]:
    """The warning, if any, for these errors in units of the solution's size."""
    worst = error.max(initial=0)
    return {f"the solution is good only to {worst:.0e} of its size; see its error"} if worst > _SHORTFALL else set()


class Chart(ABC):
    """`form` and `payoff` hold numbers, but their curves are still unknown functions."""

    data: Data

    def __init__(self, form: Form, variable: Lamperti, payoff: sp.Expr, origin: sp.Expr, given: Given) -> None:
        self.variable, self.given, self.origin, self.walls = variable, given, float(origin), walls(variable)
        self.wall_places = given.compile(sp.Tuple(*(wall.y for wall in self.walls)), variable.time)
        self.declared = declared_end(variable)
        self.declared_place = given.compile(self.declared.y if self.declared else sp.nan, variable.time)
        self.y = sp.Dummy(real=True)
        self.back = partial(self.in_y(variable.inverse(self.y)), time=self.origin)  # from y to the user's space

    @abstractmethod
    def read(self, space: Array, time: Array) -> Answer:
        """The solution at points whose times are all on one side of the origin."""

    def in_y(self, expr: sp.Expr) -> Callable[..., Array]:
        """An expression in `y` and time, compiled."""
        function = self.given.compile(expr, self.y, self.variable.time)
        return lambda places, time: function(places, np.float64(time)) + np.zeros_like(places)

    def data_of(self, payoff: sp.Expr, gauge: sp.Expr) -> Data:
        """The payoff and the weight's exponent, as functions of y at the origin."""

        def at_origin(expr: sp.Expr) -> Callable[[Array], Array]:
            function = self.given.compile(expr, self.variable.space)
            return lambda places: function(self.back(places)) + np.zeros_like(places)

        ends = {wall.inward: float(end) for wall, end in zip(self.walls, self.wall_places(self.origin), strict=True)}
        low, high = ends.get(1, -np.inf), ends.get(-1, np.inf)
        marks = landmarks(payoff, self.variable.space, at_origin)
        exponent = partial(self.in_y(self.variable.rewrite(gauge, self.y)), time=self.origin)
        return Data(at_origin(payoff), exponent, marks[(marks > low) & (marks < high)], low, high)


class HeatChart(Chart):
    """For an equation that reduces: it is carried to the heat equation, marched, and carried back."""

    def __init__(self, form: Form, variable: Lamperti, payoff: sp.Expr, origin: sp.Expr, given: Given) -> None:
        s, t = variable.space, variable.time
        equation = require_quadratic(Analysis(form.parabolic, variable))
        super().__init__(form, variable, payoff, origin, given)
        heating = [without(each, s, variable.sample) for each in (form.parabolic.growth, form.source)]
        steady = steady_solution(form) if None in heating else sp.S.Zero
        if steady is None:
            raise InputError(f"with these values the source depends on {s}; subtract a particular solution first")
        self.steady, payoff = float(steady), payoff - steady
        self.coefficients = given.compile(sp.Tuple(*equation[1:], *([0, 0] if None in heating else heating)), t)
        self.forth = given.compile(sp.Tuple(variable.y, equation.gauge, s / variable.g), s, t)
        self.natural = [wall.is_natural(equation.gauge) for wall in self.walls]
        self.felt = [wall.is_felt(payoff, equation.gauge) for wall in self.walls]
        self.data = self.data_of(payoff, equation.gauge)

    def read(self, space: Array, time: Array) -> Answer:
        _, first, index = np.unique(np.abs(time - self.origin), return_index=True, return_inverse=True)
        times = time[first]
        y, gauge, resolution = np.broadcast_arrays(*self.forth(space, time), space)[:3]
        fine, rough = (flow(self.coefficients, self.origin, times, each)[:, index] for each in (FINE, ROUGH))
        m, other = Map(*fine[:6]), Map(*rough[:6])
        if not (m.phi < _MOST_STRETCH).all():
            raise InputError(f"the change of variables stretches space by {m.phi.max():.1e}; ask for an earlier time")
        (x, exponent), (other_x, other_exponent) = ((each.x(y), each.exponent(y) + gauge) for each in (m, other))
        noise = 4 * EPSILON * (m.phi * (np.abs(y) + np.abs(resolution)) + np.abs(m.psi))  # in x
        deviation = np.sqrt(2 * m.tau)
        if not (deviation > 100 * noise).all():
            raise InputError(TOO_EARLY)

        where = window(self.data, x, deviation)
        warnings = self._mind_walls(where, m, x, time, deviation)
        matters = where.level + exponent > _UNDERFLOW
        if (trouble := where.open & (matters | (where.level == -np.inf))).any():
            raise InputError(
                f"the payoff grows too fast, or is not a real number, within reach of {space[trouble][0]:g} "
                f"at time {time[trouble][0]:g}, so the solution may not exist"
            )
        u, error = np.zeros((2, len(x)))
        if matters.any():
            u[matters], error[matters] = march(self.data, x[matters], deviation[matters], kept(where, matters))

        # u changes by about its size when x moves by a deviation, and by more the further off its data lie.
        slope = 2 + np.abs(where.centre - x) / deviation
        error += slope * (np.abs(x - other_x) + noise) / deviation + slope**2 * np.abs(other.tau / m.tau - 1)
        error += np.abs(exponent - other_exponent) + ROUNDING
        warnings |= shortfall(error[matters])
        size, particular = np.exp(where.level + exponent), self.steady + fine[6]
        if not np.isfinite(size).all():
            raise InputError(TOO_LARGE)
        return Answer(
            particular + size * u, size * error + np.abs(fine[6] - rough[6]) + ROUNDING * np.abs(particular), warnings
        )

    def _mind_walls(self, where: Window, m: Map, x: Array, time: Array, deviation: Array) -> set[str]:
        """Refuse a wall in reach at which u = 0 is not the condition, and warn of one that the payoff leaves open."""
        warnings = set()
        for wall, now, natural, felt in zip(self.walls, self.wall_places(time), self.natural, self.felt, strict=True):
            start, place = self.data.low if wall.inward > 0 else self.data.high, m.x(now)
            near = where.walled[int(wall.inward < 0)] | (wall.inward * (x - place) < FELT * deviation)
            moved = np.abs(place - start) > ROUNDING * deviation
            if (near & (moved | (not natural))).any():
                raise wall.refusal()
            if felt and near.any():
                warnings.add(wall.warning())
        if end := self.declared:
            gaps = x - m.x(self.declared_place(time)), where.centre - self.declared_place(self.origin)
            if (end.inward * np.array(gaps) < FELT * deviation).any():
                warnings.add(end.overstepped())
        return warnings

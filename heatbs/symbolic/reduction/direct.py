"""The numerical solution of an equation that does not reduce. Points that are close, at one time, share a march.

It is marched in Lamperti's variable y. w is the user's unknown, and s the user's space.
"""

import math
from functools import cached_property

import numpy as np
import sympy as sp
from scipy.integrate import solve_ivp
from sympy.core.function import AppliedUndef

from ...common.arrays import Array
from ...common.errors import InputError
from ...heat.boundaries import Dirichlet
from .chart import EPSILON, ROUNDING, TOO_EARLY, Answer, Chart, shortfall
from .classify import Form, vanishes
from .diffusion import Diffusion, Field, Life, nothing
from .feller import SLACK, Boundary, Kind, boundary
from .flow import FINE, FLOOR
from .lamperti import Lamperti
from .normal import Analysis
from .periods import periods
from .reach import level, scan
from .slab import Edge, Slab
from .values import Given
from .walls import Wall

_SHARED = 2  # Chosen: the width, in deviations, of the points that share a march
_MOMENTS = 8  # Chosen: a wall is classified at every so many of the times surveyed


class DirectChart(Chart):
    def __init__(self, form: Form, variable: Lamperti, payoff: sp.Expr, origin: sp.Expr, given: Given) -> None:
        super().__init__(form, variable, payoff, origin, given)
        s, t, equation = variable.space, variable.time, form.parabolic
        analysis = Analysis(equation, variable)
        self.form, self.payoff, self.gauge = form, payoff, analysis.gauge()
        if integrals := [each for each in self.gauge.atoms(sp.Integral) if each.has(s)]:
            raise InputError(f"the weight of the normal form needs {integrals[0]}, which has no closed form")
        fields = sp.Tuple(analysis.drift / variable.speed, -2 * self.gauge, equation.growth, form.source)
        pull, log_density, growth, source = map(self._field, fields)
        steady = not given.written(sp.Tuple(variable.speed, variable.y, *fields)).has(t)
        self.diffusion = Diffusion(given.compile(variable.speed, t), pull, log_density, growth, source, steady)
        self.forth = given.compile(sp.Tuple(variable.y, s / variable.g), s, t)
        self.data = self.data_of(payoff, sp.S.Zero)
        timed = _functions_of_time(sp.Tuple(equation.diffusion, equation.drift, equation.growth, form.source), s, t)
        self.curves = [given.compile(each, t) for each in timed]
        self._boundaries: dict[tuple[int, float], Boundary] = {}

    def read(self, space: Array, time: Array) -> Answer:
        y, resolution = np.broadcast_arrays(*self.forth(space, time), space)[:2]
        value, error, warnings = np.empty(len(y)), np.empty(len(y)), set()
        for moment in np.unique(time).tolist():
            life, now = self.diffusion.survey(self.origin, moment), time == moment
            noise = 4 * EPSILON * (np.abs(y) + np.abs(resolution)) / life.deviation  # in y, and so in the value
            if not (noise[now] < 0.01).all():
                raise InputError(TOO_EARLY)
            group = np.floor((y - y[now].min()) / (_SHARED * life.deviation))
            for each in np.unique(group[now]):
                points = now & (group == each)
                slab, more = self._slab(life, y[points], f"{space[points][0]:g} at time {moment:g}")
                size, u, u_error = slab.solve(y[points])
                u_error += ROUNDING + 2 * noise[points]
                value[points], error[points] = size * u, size * u_error
                warnings |= more | shortfall(u_error)
        return Answer(value, error, warnings)

    def _field(self, expr: sp.Expr) -> Field:
        """An expression in (s, t), compiled in (y, t). It goes through s, since to simplify it in y may be slow."""
        v = self.variable
        return nothing if expr == 0 else self.in_y(expr.xreplace({v.space: v.inverse(self.y)}))

    def _slab(self, life: Life, y: Array, where: str) -> tuple[Slab, set[str]]:
        """The range of y that matters to these points, and what holds at its ends."""
        data = self.data
        for wall, places in zip(self.walls, self.wall_places(life.times), strict=True):  # at their nearest
            data = data._replace(low=np.max(places)) if wall.inward > 0 else data._replace(high=np.min(places))
            if (wall.inward * y <= np.max(wall.inward * places)).any():
                raise wall.refusal()
        scans = [scan(self.diffusion, life, data, x, outward) for x, outward in ((y.min(), -1), (y.max(), 1))]
        size = level(data, *scans)
        if any(each.is_open(size) for each in scans):
            raise InputError(
                "the payoff grows too fast or is not a real number, or the drift carries paths too far, "
                f"within reach of {where}, so the solution may not exist"
            )
        ends, warnings = [], set()
        for each, inward in zip(scans, (1, -1), strict=True):
            ends.append(Edge(each.cut(size)))
            if each.nears_wall(size):
                found = self._boundary(life, next(wall for wall in self.walls if wall.inward == inward))
                warnings |= self._mind(found, life) if each.feels_wall(size) else set()
                if found.absorbs:
                    ends[-1] = Edge(each.wall, found, self._stopped(life, found.wall, math.exp(size)))
                elif found.kind is not Kind.OPEN:
                    ends[-1] = Edge(each.wall, found)
        if (end := self.declared) and np.any(
            end.inward * (ends[end.inward < 0].y - self.declared_place(life.times)) < 0
        ):
            warnings.add(end.overstepped())
        times = periods(self.curves, life.origin, life.span)
        return Slab(self.diffusion, life, data, (ends[0], ends[1]), times, size), warnings

    def _boundary(self, life: Life, wall: Wall) -> Boundary:
        """What holds at a wall throughout a life.

        One that reflects at one time may be out of reach at another. Any other change leaves it open.
        """
        t, curves = self.variable.time, self.form.given.atoms(AppliedUndef) - {self.form.unknown}
        found = []
        for time in life.times[::_MOMENTS].tolist():
            moment = self.given.moment(curves, t, time)
            key = wall.inward, 0 if self.diffusion.steady else time
            if key not in self._boundaries:
                self._boundaries[key] = boundary(wall, self.form, self.gauge, self.payoff, moment)
            found.append(self._boundaries[key])
        kinds, lowest = {each.kind for each in found}, min(found, key=lambda each: each.dimension)
        alike = len(kinds) == 1 or kinds == {Kind.REFLECTING, Kind.UNREACHED}
        return lowest if alike else lowest._replace(kind=Kind.OPEN)

    def _stopped(self, life: Life, wall: Wall, size: float) -> Dirichlet:
        """w on a wall at which paths stop, from w_t = growth·w + source. Its time is the part of the life."""
        t = self.variable.time
        rates = self.given.compile(sp.Tuple(*map(wall.value, (self.form.parabolic.growth, self.form.source))), t)

        def slope(part: float, w: Array) -> Array:
            growth, source = rates(life.time(part))
            return life.span * (growth * w + source)

        start = float(self.given.compile(wall.value(self.payoff))())
        options = {"rtol": FINE[0], "atol": FLOOR * size, "max_step": 1 / FINE[1], "dense_output": True}
        path = solve_ivp(slope, (0, 1), [start], "DOP853", **options).sol
        return Dirichlet(lambda part: path(part).item())

    def _mind(self, found: Boundary, life: Life) -> set[str]:
        """Refuse a wall in reach whose condition is not known, and warn where a choice was made."""
        wall, warnings = found.wall, set()
        if found.kind is Kind.OPEN:
            raise wall.refusal()
        if found.unbounded and (found.kind is not Kind.UNREACHED or found.payoff_power <= 1 - found.dimension):
            raise InputError(f"the payoff grows too fast towards {wall} for a grid to hold it")
        if found.felt:
            warnings.add(wall.warning())
        if found.kind is Kind.TAKEN_TO_ABSORB:
            warnings.add(f"the equation gives no condition at {wall}, which is reached; it is taken to absorb")
        if life.span > 0 and not found.absorbs and self._is_of_a_density and abs(found.dimension - 2) > SLACK:
            warnings.add(
                f"the equation conserves its integral, as a density's does, but this solution is the one that is "
                f"bounded at {wall}, which lets some of it cross there"
            )
        return warnings

    @cached_property
    def _is_of_a_density(self) -> bool:
        """Whether the equation conserves the integral of w, as Fokker and Planck's does."""
        equation, s = self.form.parabolic, self.variable.space
        return vanishes(equation.diffusion.diff(s, 2) - equation.drift.diff(s) + equation.growth)


def _functions_of_time(expr: sp.Basic, space: sp.Symbol, time: sp.Symbol) -> set[sp.Expr]:
    """The largest parts that hold time and not space."""
    if not expr.has(time):
        return set()
    if isinstance(expr, sp.Expr) and not expr.has(space):
        return {expr}
    return set().union(*(_functions_of_time(each, space, time) for each in expr.args))

"""An equation solved by Crank–Nicolson, as a function of the user's own space and time."""

from collections.abc import Callable

import numpy as np
import sympy as sp
from sympy.core.function import AppliedUndef

from ...common.arrays import Array
from ...common.checks import common_shape, numbers
from ...common.errors import InputError, warn
from ...common.hints import Floats, Numbers
from ...results import shaped
from .chart import Answer, Chart
from .classify import Form, classify
from .crossings import inside
from .formula import read_payoff
from .integrals import TimeAxis
from .lamperti import Lamperti, lamperti, singular_points
from .values import Values, read_values
from .walls import unknown_domain

_CHUNK = 256  # points that are marched together


class Error(float):
    """An estimate of absolute error: a number, which can also be called for the estimate at (space, time)."""

    _at: Callable[[Numbers, Numbers], Floats]

    def __call__(self, space: Numbers, time: Numbers) -> Floats:
        return self._at(space, time)


class Solution:
    """What `solve` returns. Call it with (space, time), which broadcast, for the solution there.

    Grids are laid for the points that are asked for, so there is no range to choose. `error` estimates the error.
    """

    def __init__(
        self,
        chart: type[Chart],
        form: Form,
        variable: Lamperti,
        clock: TimeAxis,
        payoff: sp.Expr | float,
        values: Values,
    ) -> None:
        self._new_chart, payoff = chart, read_payoff(form, clock, payoff)
        self._space, self._time = s, t = variable.space, clock.time
        needs = sp.Tuple(form.given.xreplace({form.unknown: s * t}), payoff, clock.origin)
        self._given = given = read_values(values, needs, s, t)
        # The equation is read again, since its numbers decide its roots and its singular points.
        self._form = classify(given.put(form.given), form.unknown)
        self._payoff, self._origin = given.put(payoff), given.put(clock.origin)
        if (singular := singular_points(self._form.parabolic)) is None:
            raise unknown_domain(s)
        self._singular = given.compile(sp.Tuple(*singular), t)
        if steps := self._payoff.atoms(sp.floor, sp.ceiling, sp.frac, sp.Mod, sp.DiracDelta):
            raise InputError(
                f"a grid cannot hold {steps.pop()}; write the payoff with Max, Min, Heaviside or Piecewise"
            )
        self._at_origin = given.compile(self._payoff, s)
        self._domain = [given.put(end) for end in variable.domain]
        self._charts: dict[int, Chart] = {}
        self._worst: float | None = None

    def __call__(self, space: Numbers, time: Numbers) -> Floats:
        value, error, warnings = self._read(space, time)
        for message in sorted(warnings):
            warn(message)
        self._worst = max(self._worst or 0.0, float(error.max(initial=0)))
        return shaped(value, value.shape)

    @property
    def error(self) -> Error:
        """The estimated absolute error. `error(space, time)` gives it at any points.

        As a number it is the largest over all the values that have been returned. Before there are any, it is taken at
        the payoff's breaks, at time 0, or at time ±1 if that is the origin.
        """
        error = Error(self._typical_error() if self._worst is None else self._worst)
        error._at = self._error_at
        return error

    def __repr__(self) -> str:
        return f"<Solution for {self._form.unknown}, equal to {self._payoff} at {self._time} = {float(self._origin):g}>"

    def _error_at(self, space: Numbers, time: Numbers) -> Floats:
        error = self._read(space, time).error
        return shaped(error, error.shape)

    def _read(self, space: Numbers, time: Numbers) -> Answer:
        places, times = numbers(self._space.name, space), numbers(self._time.name, time)
        shape = common_shape(**{self._space.name: places, self._time.name: times})
        s, t = (np.broadcast_to(np.asarray(each), shape).ravel() for each in (places, times))
        value, error, warnings = np.empty(len(s)), np.zeros(len(s)), set()
        with np.errstate(all="ignore"):  # a scan overflows far from where it matters; results are checked
            side = np.sign(t - float(self._origin))
            value[side == 0] = self._at_origin(s[side == 0])
            ends = np.reshape([np.broadcast_to(end, t.shape) for end in self._singular(t)], (-1, len(t) or 1))
            if (edge := (ends == s).any(axis=0) & (side != 0)).any():
                raise InputError(f"the equation is singular at {self._space} = {s[edge][0]:g}; ask just beside it")
            interval = (ends < s).sum(axis=0)
            for number, way in sorted(set(zip(interval[side != 0].tolist(), side[side != 0], strict=True))):
                points = np.flatnonzero((interval == number) & (side == way))
                chart = self._chart(number, ends[:, points[0]], t[points[0]])
                for part in np.array_split(points, -(-len(points) // _CHUNK)):
                    value[part], error[part], more = chart.read(s[part], t[part])
                    warnings |= more
        if not np.isfinite(value).all():
            raise InputError(f"the payoff is not a finite number at {self._space} = {s[~np.isfinite(value)][0]:g}")
        return Answer(value.reshape(shape), error.reshape(shape), warnings)

    def _chart(self, number: int, ends: Array, time: float) -> Chart:
        """The chart of the interval that has `number` singular points below it."""
        if number not in self._charts:
            equation, t = self._form.parabolic, self._time
            low, high = map(sp.S, [-np.inf, *np.sort(ends), np.inf][number : number + 2])
            if self._space.is_nonnegative and high <= 0:
                raise InputError(f"{self._space} was declared not to be negative")
            curves = [each for each in equation.operator.atoms(AppliedUndef) if each.args == (t,)]
            variable = lamperti(equation, {**self._given.moment(curves, t, time), self._space: inside(low, high)})
            self._charts[number] = self._new_chart(self._form, variable, self._payoff, self._origin, self._given)
        return self._charts[number]

    def _typical_error(self) -> float:
        origin, time = float(self._origin), self._time
        for moment in (0.0,) * (origin != 0) + (origin + 1, origin - 1):
            try:
                with np.errstate(all="ignore"):
                    place = float(self._given.compile(inside(*self._domain), time)(moment))
                    ends = np.array(self._singular(moment), float)
                    chart = self._chart(int((ends < place).sum()), ends, moment)
                    places = chart.back(chart.data.landmarks)
                    places = places[np.isfinite(places) & ~np.isin(places, ends)]
                return float(self._read(places if len(places) else place, moment).error.max())
            except InputError:
                continue
        return np.nan

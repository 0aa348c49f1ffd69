"""The solution of u_τ = u_xx at each point, by Crank–Nicolson on finer and finer grids.

The points are the last axis of every array.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ...common.arrays import Array, Index, Real
from ...common.errors import InputError
from ...common.records import take
from ...heat.core.reading import interpolate
from ...heat.core.smoothing import smooth_breaks
from ...heat.solver import solve
from ...refinement.control import refine
from ...refinement.study import Control, Reading, Regularity
from .window import INSET, Data, Window

COARSEST, FINEST = 64, 4096  # in intervals
INTERVALS_PER_STEP = 4
TARGET = 1e-8  # the error to stop at, as a part of the size of u
_MOST_LANDMARKS = 40
TOO_LARGE = "the solution is too large for a float"
# In cells. Panels that shrink towards a landmark resolve a bump or a root there, however narrow. Their ratio is no
# root of 2, so that they differ from grid to grid and their error shows.
_LADDER = np.append(np.outer([-1, 1], 16 * 1.3 ** -np.arange(100.0)), 0)[:, None, None]


class Points(NamedTuple):
    """Values at some points, in units of the solution's size, as a study for `refine`."""

    on_grid: Callable[[Index, int], Array]  # the values at some of them, on a grid of so many intervals
    which: Index
    least: float = 0  # the intervals that it takes to see all of the data

    @property
    def control(self) -> Control:
        one, work = np.ones(len(self.which)), COARSEST**2 / INTERVALS_PER_STEP
        return Control(TARGET * one, one, one, one / COARSEST, work, FINEST / COARSEST, 1.0, Regularity.DAMPED)

    def read(self, *ratios: Real) -> list[Reading]:
        return [Reading(self.on_grid(self.which, COARSEST * int(ratio))[None]) for ratio in ratios]

    def hidden(self, reading: Reading, ratio: Real) -> Real:
        return np.where(COARSEST * ratio < self.least, np.inf, 0.0)


def march(data: Data, x: Array, deviation: Array, where: Window) -> tuple[Array, Array]:
    """u(x) in units of exp(`where.level`), and its error, at τ = deviation²/2."""

    def on_grid(active: Index, intervals: int) -> Array:
        return _on_grid(data, x[active], deviation[active], take(where, active), intervals)

    found = refine(Points(on_grid, np.arange(len(x))))
    return found.derivatives[0], found.error


def _on_grid(data: Data, x: Array, deviation: Array, where: Window, intervals: int) -> Array:
    """One march, in a frame that moves from x to the centre of the data: that takes out their exponential slope."""
    width, shift = where.high - where.low, (where.centre - x) / deviation

    def initial(cells: Array) -> Array:
        y = where.low + width * (cells / intervals).clip(INSET, 1 - INSET)
        exponent = shift * (y - where.centre) / deviation + shift**2 / 2
        payoff = data.payoff(y)
        return np.sign(payoff) * np.exp(np.log(np.abs(payoff)) - data.gauge(y) - exponent - where.level)

    start = smoothed(initial, (data.landmarks[:, None] - where.low) / width * intervals, intervals)
    diffusivity, steps = (deviation / width) ** 2 / 2, intervals // INTERVALS_PER_STEP
    u = solve(start.T, (0, 1), 1, intervals, steps, diffusivity=diffusivity, order=4, damping=2, history=False).u[0]
    return interpolate(np.ascontiguousarray(u.T), ((where.centre - where.low) / width * intervals)[None])[0]


def smoothed(initial: Callable[[Array], Array], marks: Array, intervals: int) -> Array:
    """The data on a grid, corrected near their landmarks so that a kink or a jump costs no order of accuracy.

    `initial` is a function of the place in cells. The `marks` are [mark, point], and in cells too.
    """
    marks = np.sort(np.where((marks > 0) & (marks < intervals), marks, np.nan), axis=0)
    marks = marks[~np.isnan(marks).all(axis=1)]
    if len(marks) > _MOST_LANDMARKS:
        raise InputError(f"the payoff has {len(marks)} breaks or turns in reach, and the limit is {_MOST_LANDMARKS}")
    start = smooth_breaks(
        initial(np.arange(intervals + 1.0)[:, None]), initial, (marks + _LADDER).reshape(-1, marks.shape[1])
    )
    if not np.isfinite(start).all():
        raise InputError("the payoff is not a finite real number everywhere in reach")
    return start

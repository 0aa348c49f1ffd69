"""A slab: one range of Lamperti's variable y, marched through a `Life` on finer and finer grids.

The heat solver's x is the part of that range, from 0 to 1, and its time is the part of the life.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ...common.arrays import Array, Index
from ...common.errors import InputError
from ...heat.boundaries import Boundary as Condition
from ...heat.boundaries import Neumann
from ...heat.coefficients import Coefficient, Steady
from ...heat.core.kernel import CRANK_NICOLSON
from ...heat.core.reading import interpolate
from ...heat.steps import damped
from ...heat.varying import Varying
from ...refinement.control import refine
from .density import PROBE, Density
from .diffusion import Diffusion, Field, Life, nothing
from .feller import Boundary
from .march import COARSEST, FINEST, INTERVALS_PER_STEP, TARGET, TOO_LARGE, Points, smoothed
from .window import INSET, Data

_CLEAR = 8  # Chosen: the cells that must lie between a wall and a landmark, which is smoothed on six nodes
_BRISK = 0.4  # Chosen: the most e-folds of growth in a step of the first grid
_FEWEST_STEPS, _MOST_STEPS = 2, 2**10  # Chosen: of the first grid, in a period and in all


class Edge(NamedTuple):
    y: float
    boundary: Boundary | None = None  # if it is a wall. Any other edge is too far to matter.
    condition: Condition = Neumann(0)


@dataclass(frozen=True)
class Slab:
    diffusion: Diffusion
    life: Life
    data: Data
    edges: tuple[Edge, Edge]
    periods: Array  # their ends, as parts of the life
    level: float  # the logarithm of the size of the data

    def solve(self, y: Array) -> tuple[Array, Array, Array]:
        """The size of the solution at each of these; and its value and its error, in units of that."""
        x, unit = self._x(y), math.exp(self.level)
        gaps = [abs(mark - side) for side in self._walls for mark in self._x(self.data.landmarks)]
        least = _CLEAR / min((gap for gap in gaps if gap > INSET), default=np.inf)
        if least > FINEST:
            raise InputError("the payoff breaks too near a boundary for a grid to tell them apart")
        first = self._on_grid(x, COARSEST)
        size = np.maximum(unit, np.abs(first))

        def on_grid(active: Index, intervals: int) -> Array:
            return (first if intervals == COARSEST else self._on_grid(x[active], intervals)) / size[active]

        (value,), error, _, _ = refine(Points(on_grid, np.arange(len(x)), least))
        # Rounding at a wall that is not sharp grows fourfold from grid to grid, so a difference shows only most of it.
        return size, value, error if all(each.is_sharp for each in self._walls.values()) else 2 * error + TARGET

    def _on_grid(self, x: Array, intervals: int) -> Array:
        problem = self._problem(intervals)
        u = problem.start(self._initial(intervals))
        for (start, end), steps in zip(pairwise(self.periods), self._steps, strict=True):
            levels = damped(np.linspace(start, end, steps * intervals // COARSEST + 1), CRANK_NICOLSON, 2)
            problem.advance(u, levels.times, levels.implicit)
        if not np.isfinite(u).all():
            raise InputError(TOO_LARGE)
        return self._read(u, x * intervals)

    def _problem(self, intervals: int) -> Varying:
        d, span = self.diffusion, self.life.span
        density = Density(lambda x, time: d.log_density(self._y(x), time), self._walls, intervals)

        def diffusivity(x: Array, time: float) -> Array:
            return density(x, time, conducts=True) * (span * d.speed(time) / self._width**2)

        def weighted(field: Field) -> Field:
            return lambda x, time: density(x, time) * span * field(self._y(density.outside_layers(x)), time)

        def in_parts(field: Field) -> Coefficient:
            def function(x: Array, part: float) -> Array:
                return field(x, self.life.time(part))

            return Steady(function) if d.steady else function

        reaction, source = (None if each is nothing else in_parts(weighted(each)) for each in (d.growth, d.source))
        terms = {"diffusivity": in_parts(diffusivity), "capacity": in_parts(density), "reaction": reaction or 0.0}
        ends = self.edges[0].condition, self.edges[1].condition
        return Varying(np.linspace(0, 1, intervals + 1), (), ends, source, None, 4, 1, terms)

    def _initial(self, intervals: int) -> Array:
        # A payoff that is infinite at a wall is given its value half a cell away, where the node's weight lies.
        gaps = [0.5 if edge.boundary and edge.boundary.unbounded else 0 for edge in self.edges]

        def initial(cells: Array) -> Array:
            return self._payoff(cells.clip(gaps[0], intervals - gaps[1]) / intervals)

        marks = self._x(self.data.landmarks)[:, None] * intervals
        # What is smoothed with no landmarks at all is for ends at which u is 0.
        for_ends = smoothed(initial, marks[:0], intervals) - initial(np.arange(intervals + 1.0)[:, None])
        return (smoothed(initial, marks, intervals) - for_ends)[:, 0]

    def _read(self, u: Array, cells: Array) -> Array:
        """u at these places, which are in cells.

        From a wall that absorbs, u rises as distance^(2 − its dimension). If that is rough, it is taken out first.
        """
        value, n = interpolate(u, cells[:, None])[:, 0], len(u) - 1
        for side, found in self._walls.items():
            if found.absorbs and (power := 2 - found.dimension) < 4:
                inward, distance = u[::-1] if side else u, np.abs(cells - side * n)
                smooth = (inward[1:] - inward[0]) / np.arange(1.0, n + 1)[:, None] ** power
                near = inward[0] + distance**power * interpolate(smooth, distance[:, None] - 1)[:, 0]
                value = np.where(distance < n / 2, near, value)
        return value

    @cached_property
    def _steps(self) -> list[int]:
        """The number of steps in each period, on the first grid."""
        folds = self.life.span * self.life.sampled(self.diffusion.growth, self._y(PROBE))
        steps = max(COARSEST // INTERVALS_PER_STEP, folds.max() / _BRISK)
        if not steps <= _MOST_STEPS:
            raise InputError("the solution grows too fast within reach, and may not exist")
        return [max(math.ceil(steps * part), _FEWEST_STEPS) for part in np.diff(self.periods)]

    @property
    def _walls(self) -> dict[int, Boundary]:
        return {side: edge.boundary for side, edge in enumerate(self.edges) if edge.boundary}

    def _payoff(self, x: Array) -> Array:
        return self.data.payoff(self._y(x.clip(INSET, 1 - INSET)))

    @property
    def _width(self) -> float:
        return self.edges[1].y - self.edges[0].y

    def _x(self, y: Array) -> Array:
        return (y - self.edges[0].y) / self._width

    def _y(self, x: Array) -> Array:
        return self.edges[0].y * (1 - x) + self.edges[1].y * x

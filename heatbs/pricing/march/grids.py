"""One level of refinement: its numbers of nodes and of steps, and how the steps are spaced."""

from collections.abc import Callable
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ...heat.steps import Steps, damped
from ..plan.planning import Plan
from ..problem import Problem
from ..settings import Grid


@lru_cache(maxsize=64)
def even_steps(nt: int) -> Steps:
    return damped(np.linspace(0, 1, nt + 1), 0.5, 2)


@lru_cache(maxsize=64)
def smooth_steps(nt: int) -> Steps:
    """Short steps at both ends damp every wavelength: those of the payoff's kink, and any made on the way."""
    s = np.linspace(0, 1, nt + 1)
    return damped(s**2 * (3 - 2 * s), 0.5, 1)


@lru_cache(maxsize=64)
def steep_steps(nt: int) -> Steps:
    """Both ends are short enough to damp the shortest wave on any mesh, as a barrier's unmended jump needs."""
    s = np.linspace(0, 1, nt + 1)
    return damped(s**4 * (35 - 84 * s + 70 * s**2 - 20 * s**3), 0.5, 1)


@lru_cache(maxsize=128)
def rough_steps(nt: int) -> Steps:
    """Nearly even in √τ, as an exercise boundary moves. The first is long enough to smooth out the mended kink."""
    s = np.linspace(1 / (nt + 1), 1, nt + 1)
    times = s**2 * (2 - s**2)
    return damped((times - times[0]) / (1 - times[0]), 0.5, 1)


class Level(NamedTuple):
    """A grid for every period, with its time levels as fractions of the period from its end."""

    nx: int
    nt: int
    spacing: Callable[[int], Steps]  # in the period that holds today
    later_spacing: Callable[[int], Steps]
    order: int = 4
    rough: bool = False  # whether the error is too ragged to extrapolate

    @property
    def steps(self) -> Steps:
        return self.spacing(self.nt)

    def times(self, gain: float) -> "Level":
        return Level(round(gain * self.nx), round(gain * self.nt), *self[2:])


def level_for(problem: Problem, plan: Plan, nx: int, nt: int, rough: bool) -> Level:
    spacing = steep_steps if problem.walls else rough_steps if rough else smooth_steps
    # Another period may have called for far more nodes than today's needs, and then gentler steps would let it ring.
    return Level(nx, nt, steep_steps if plan.periods.last[0] else spacing, spacing, rough=bool(rough))


def level_of(grid: Grid) -> Level:
    return Level(grid.nx, grid.nt, even_steps, even_steps, grid.order)

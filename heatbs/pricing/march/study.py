"""A plan as a study for `refinement`: it solves on any grid, and says what the error estimate must know."""

from typing import NamedTuple

import numpy as np

from ...common.arrays import Array, Mask, Real
from ...common.checks import require
from ...common.records import joined, parted
from ...heat.core.kernel import NO_TABLE
from ...heat.core.lanes import WIDTH
from ...refinement.control import compare, refine
from ...refinement.study import Control, Estimate, Reading
from ..models.black_scholes import BlackScholes
from ..plan.first_grid import FINEST_NX, FINEST_WORK, FirstGrid, first_grid, fixed_grid
from ..plan.planning import LEAST_RESTART_NX, Plan
from ..problem import Custom, Problem
from ..settings import MAX_WORK, Grid, Settings
from .clock import follows_calendar
from .contact import hidden_error
from .events import events_of
from .marching import solve
from .meshes import Records, first_meshes

# Chosen: the most values that one solve keeps at a time, which is 32 MB; and how many a level of a calendar counts as.
_VALUES, _VALUES_A_LEVEL = 2**22, 16
# Fitted: a fixed grid is compared with a coarser one if it has this many nodes and steps, and else with a finer one.
_COARSE_GRID = 64
# Measured: the least order that a fixed grid shows. Its even steps follow a free boundary badly.
_FIXED_ORDER, _FIXED_ORDER_WITH_OBSTACLE = 1.5, 0.8
# The rest are fitted, on random books. `python -m tests.benchmarks coverage` measures what they give.
# The safety factors on an extrapolation. With a wall and a restart, the terms beyond the second are less regular.
_SAFETY, _SAFETY_AT_WALLS = 0.5, 1.0
# A ragged error falls as h², and a little more slowly in time; or as h, with the same margin.
_RAGGED_ORDER, _ORDER_AT_A_STEP = 1.8, 0.9
# With an obstacle and restarts, the coarsest grids say nothing of a small error. So below this part of the scale, the
# first ratio doubles each time that it falls to a quarter, up to the second; and leaves the third for finer grids.
_LOOSE, _LATEST_START, _ROOM_AFTER_START = 4e-5, 4, 4
# A frame that moves by more than this many deviations adds an error of its own to an obstacle's.
_MOVING = 0.05
# Between walls the value is smooth over at most these parts of the deviation, and of the distance between the ends.
_WALLED_DEVIATION, _WALLED_WIDTH = 1 / 3, 1 / 8


class Marches(NamedTuple):
    problem: Problem
    plan: Plan
    first: FirstGrid
    meshes: Records
    events: Records
    grid: Grid | None
    control: Control

    def under(self, model: BlackScholes) -> "Marches":
        """The same grids, for a model that is slightly different."""
        problem, periods = self.problem._replace(model=model), self.plan.periods
        plan = self.plan._replace(spans=model.span(periods.start, periods.end))
        return self._replace(problem=problem, plan=plan, meshes=first_meshes(problem, plan, self.first))

    def estimate(self) -> Estimate:
        if self.grid:
            order = _FIXED_ORDER_WITH_OBSTACLE if self.plan.obstacle else _FIXED_ORDER
            found = compare(self, 0.5 if min(self.grid.nx, self.grid.nt) >= _COARSE_GRID else 2, order)
        else:
            found = refine(self)
        # Grids that all miss a feature agree with each other, so their agreement proves nothing.
        return found._replace(error=np.maximum(found.error + self.plan.tail, self.first.unresolved * self.control.size))

    def read(self, ratio: Real) -> Reading:
        if (size := self.problem.size) <= WIDTH:
            return self.solve(ratio)
        levels = follows_calendar(self.problem, self.plan) * self.first.nt.sum(axis=0)
        values = size * np.max(ratio * (self.first.nx.max(axis=0) + _VALUES_A_LEVEL * levels))
        parts = parted((self, ratio), size, int(values / _VALUES) + 1, WIDTH)
        return joined([marches.solve(its_ratio) for marches, its_ratio in parts])

    def hidden(self, reading: Reading, ratio: Real) -> Real:
        if not (self.plan.obstacle and self.problem.floor):
            return 0.0
        return hidden_error(self.problem, self.problem.floor.pays, self.plan, self.first, reading.derivatives, ratio)

    def solve(self, ratio: Real, history: Array = NO_TABLE) -> Reading:
        order = self.grid.order if self.grid else 4
        return solve(self.problem, self.plan, self.meshes, self.events, ratio, order, history)


def marches_of(problem: Problem, plan: Plan, settings: Settings) -> Marches:
    periods, grid = plan.periods, settings.grid
    if grid:
        _check_grid(grid, problem, len(periods.end))
    first = fixed_grid(problem, plan, grid) if grid else first_grid(problem, plan)
    work = (first.nx * first.nt * periods.real).sum(axis=0)
    allowed = settings.tol * problem.allowance * problem.scale - plan.tail
    finest = np.minimum(FINEST_NX / (first.nx * periods.real).max(axis=0), np.sqrt(FINEST_WORK / work))
    control = Control(
        allowed=allowed,
        size=problem.scale,
        length=_smooth_length(problem, plan),
        cell=plan.windows.width[0] / first.nx[0],
        work=work,
        finest=finest,
        safety=np.where(bool(problem.walls) & (periods.last > 0), _SAFETY_AT_WALLS, _SAFETY),
        ragged=first.ragged,
        order=np.where(first.first_order, _ORDER_AT_A_STEP, _RAGGED_ORDER),
        mixed=_is_mixed(problem, plan),
        start=_start(allowed / problem.scale, finest) ** (plan.obstacle & (periods.last > 0)),
        stride=plan.deviation * first.longest_step,
    )
    return Marches(problem, plan, first, first_meshes(problem, plan, first), events_of(problem, plan), grid, control)


def _check_grid(grid: Grid, problem: Problem, periods: int) -> None:
    if not problem.plain or isinstance(problem.terminal, Custom):
        require(grid.nx >= LEAST_RESTART_NX, "nx", f"at least {LEAST_RESTART_NX} for this contract", grid.nx)
    work = grid.nx * grid.nt * periods
    require(work <= MAX_WORK, f"nx × nt × {periods} periods", f"at most {MAX_WORK:,}", work)


def _start(tol: Array, finest: Array) -> Array:
    wanted = np.fmin(np.sqrt(_LOOSE / tol), finest / _ROOM_AFTER_START)
    return 2 ** np.floor(np.log2(np.minimum(np.maximum(wanted, 1), _LATEST_START)))


def _is_mixed(problem: Problem, plan: Plan) -> Mask:
    """With a moving frame, restarts, walls or curves, errors of several kinds can cancel."""
    moving = plan.obstacle & (np.abs(problem.life.shift(plan.alpha)) > _MOVING * plan.deviation)
    return moving | (plan.periods.last > 0) | bool(problem.walls or not problem.model.steady)


def _smooth_length(problem: Problem, plan: Plan) -> Array:
    """The distance in x over which today's value is smooth. The first kink or wall that the spot meets decides it."""
    windows, pinned = plan.windows, plan.windows.pinned
    walled = np.minimum(_WALLED_DEVIATION * windows.deviation, _WALLED_WIDTH * windows.width)
    length = np.where(pinned, walled, windows.deviation)[(plan.kinked | pinned).argmax(axis=0), np.arange(problem.size)]
    if not problem.walls:
        return length
    # A drift squeezes the value into a layer at the wall.
    nearest = np.where(windows.walls[:, 0], np.abs([windows.low[0], windows.high[0]]), np.inf).min(axis=0)
    return np.fmin(length, np.maximum(nearest, problem.life.tau / np.abs(problem.life.shift(0.5))))

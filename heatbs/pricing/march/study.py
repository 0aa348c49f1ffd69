"""A plan as a study for `refinement`: it solves on any grid, and says what the error estimate must know."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...common.arrays import Array, Real
from ...common.checks import require
from ...common.records import joined, parted, take
from ...heat.core.kernel import NO_TABLE
from ...heat.core.lanes import WIDTH
from ...heat.core.smoothing import CutExponentials
from ...refinement.control import compare, refine
from ...refinement.study import Control, Estimate, Reading
from ..plan.alignment import aligned, with_spans
from ..plan.first_grid import FINEST_NX, FINEST_SKEWED_WORK, FINEST_WORK, FirstGrid, first_grid, fixed_grid
from ..plan.periods import over_periods
from ..plan.planning import LEAST_RESTART_NX, Plan
from ..problem import Contact, Custom, Jump, Problem
from ..settings import MAX_WORK, Grid, Settings
from .clock import follows_calendar
from .edge import standing_error
from .events import events_of
from .marching import solve, terminal_data
from .meshes import Records, first_meshes
from .roughness import unseen

# Chosen: the most values that one solve keeps at a time, which is 32 MB; and how many a level of a calendar counts as.
_VALUES, _VALUES_A_LEVEL = 2**22, 16
# Measured: up to this many problems, bumped markets share one call. Beyond it the lanes are full anyway.
_SIDE_BY_SIDE = 1024
# Fitted: a fixed grid is compared with a coarser one if it has this many nodes and steps, and else with a finer one.
_COARSE_GRID = 64
# Measured: the least order that a fixed grid shows. Its even steps follow a free boundary badly.
_FIXED_ORDER, _FIXED_ORDER_WITH_OBSTACLE = 1.5, 0.8
# The rest are fitted, on random books. `python -m tests.benchmarks coverage` measures what they give.
# The safety factor for each regularity. The terms beyond the second are less regular under a floor with dates; and
# still less for a wall with dates or a skew, or a floor with curves.
_SAFETY, _SAFETY_WITH_DATES, _SAFETY_IF_IRREGULAR = np.array([0.5, 0.16, 2.5, 3.0]), 0.3, 1.0
# What is added to it under a floor, once the frame moves this many times as far in a first step as heat spreads.
_SAFETY_IF_OUTRUN, _OUTRUN = 1.0, 3.0
# Between walls the value is smooth over at most these parts of the deviation, and of the distance between the ends.
_WALLED_DEVIATION, _WALLED_WIDTH = 1 / 3, 1 / 8


class Marches(NamedTuple):
    problem: Problem
    plan: Plan
    first: FirstGrid
    meshes: Records
    events: Records
    terminal: CutExponentials | None
    grid: Grid | None
    control: Control

    def bumped(self, cases: Sequence[tuple[Array, Real, Real]]) -> list[Array]:
        """The derivatives at a ratio, with so much more vol and rate, for each case. They are solved side by side."""
        size = self.problem.size
        if len(cases) > 1 and size * len(cases) > _SIDE_BY_SIDE:
            return [found for case in cases for found in self.bumped([case])]
        ratio, vol, rate = np.hstack([np.broadcast_arrays(*case) for case in cases])
        whole = self.problem, self.plan, self.first, self.events, self.control
        problem, plan, first, events, control = take(whole, np.arange(len(ratio)) % size)
        problem = problem.bumped(vol, rate)
        spans = problem.model.span(plan.periods.start, plan.periods.end)
        plan = with_spans(problem, plan, spans._replace(tau=plan.spans.tau) if problem.skew else spans)
        (found,) = _marches(problem, plan, first, events, self.grid, control).read(ratio)
        return np.split(found.derivatives, len(cases), axis=1)

    def ratios_of(self, estimate: Estimate) -> list[Array]:
        """Those of its readings."""
        return [estimate.ratio * part for part in ((_other_ratio(self.grid), 1) if self.grid else (0.25, 0.5, 1))]

    def estimate(self) -> Estimate:
        if self.grid:
            order = _FIXED_ORDER_WITH_OBSTACLE if self.plan.obstacle else _FIXED_ORDER
            found = compare(self, _other_ratio(self.grid), order)
        else:
            found = refine(self)
        # Grids that all miss a feature agree with each other, so their agreement proves nothing.
        return found._replace(error=np.maximum(found.error + self.plan.tail, self.first.unresolved * self.control.size))

    def read(self, *ratios: Real) -> list[Reading]:
        size, table = self.problem.size, np.array(ratios, float).reshape(len(ratios), -1)
        if size > WIDTH:
            levels = follows_calendar(self.problem, self.plan) * self.first.nt.sum(axis=0)
            values = len(table) * size * np.max(table * (self.first.nx.max(axis=0) + _VALUES_A_LEVEL * levels))
            if values > _VALUES:
                parts = parted((self, table + np.zeros(size)), size, int(values / _VALUES) + 1, WIDTH)
                return joined([marches.solve(its_ratios) for marches, its_ratios in parts])
        return self.solve(table)

    def hidden(self, reading: Reading, ratio: Real) -> Real:
        floor, rough = self.problem.floor, self.rough(ratio)
        if self.plan.contact != Contact.ATTACHED or floor is None:
            return rough
        return rough + standing_error(self.problem, floor.pays, reading, self.control.cell / ratio)

    def rough(self, ratio: Real) -> Real:
        return unseen(self.problem, self.plan, self.meshes, ratio) if self.control.rough else 0.0

    def solve(self, ratios: Array, history: Array = NO_TABLE) -> list[Reading]:
        order, size = self.grid.order if self.grid else 4, self.problem.size
        found = solve(self.problem, self.plan, self.meshes, self.events, self.terminal, ratios, order, history)
        return [take(found, slice(grid * size, (grid + 1) * size)) for grid in range(len(ratios))]


def marches_of(problem: Problem, plan: Plan, settings: Settings) -> Marches:
    periods, grid = plan.periods, settings.grid
    if grid:
        _check_grid(grid, problem, len(periods.end))
    first = fixed_grid(problem, plan, grid) if grid else first_grid(problem, plan, settings.tol)
    if plan.obstacle:
        plan = aligned(problem, plan, first.nx)
    nx = periods.if_real(first.nx, 0)
    work = over_periods(np.add, nx * first.nt)
    allowed = settings.tol * problem.allowance * problem.scale - plan.tail
    finest = np.minimum(
        FINEST_NX / over_periods(np.maximum, nx), np.sqrt((FINEST_SKEWED_WORK if problem.skew else FINEST_WORK) / work)
    )
    control = Control(
        allowed=allowed,
        size=problem.scale,
        length=_smooth_length(problem, plan),
        cell=plan.windows.width[0] / first.nx[0],
        work=work,
        finest=finest,
        safety=_safety(problem, plan, first),
        regularity=first.regularity,
        rough=problem.skew is not None and not problem.skew.smooth,
    )
    return _marches(problem, plan, first, events_of(problem, plan), grid, control)


def _marches(
    problem: Problem, plan: Plan, first: FirstGrid, events: Records, grid: Grid | None, control: Control
) -> Marches:
    meshes = first_meshes(problem, plan, first)
    return Marches(problem, plan, first, meshes, events, terminal_data(problem, plan, meshes), grid, control)


def _check_grid(grid: Grid, problem: Problem, periods: int) -> None:
    if not problem.plain or isinstance(problem.terminal, Custom):
        require(grid.nx >= LEAST_RESTART_NX, "nx", f"at least {LEAST_RESTART_NX} for this contract", grid.nx)
    work = grid.nx * grid.nt * periods
    require(work <= MAX_WORK, f"nx × nt × {periods} periods", f"at most {MAX_WORK:,}", work)


def _other_ratio(grid: Grid) -> float:
    return 0.5 if min(grid.nx, grid.nt) >= _COARSE_GRID else 2


def _safety(problem: Problem, plan: Plan, first: FirstGrid) -> Array:
    periods, safety = plan.periods, _SAFETY[first.regularity]
    if not plan.obstacle:
        if not problem.walls:
            return safety
        return np.maximum(safety, _SAFETY_IF_IRREGULAR * ((periods.last > 0) | bool(problem.skew)))
    if not problem.model.steady:
        safety = np.maximum(safety, _SAFETY_IF_IRREGULAR)
    elif problem.events:
        safety = np.maximum(safety, _SAFETY_WITH_DATES * periods.due(Jump).any(axis=0))
    # A boundary that moves further in a step than heat spreads has no error in k² yet, so extrapolation overshoots.
    spread = plan.deviation * np.sqrt(over_periods(np.add, periods.if_real(first.nt, 0)))
    return safety + _SAFETY_IF_OUTRUN * np.minimum(np.abs(problem.life.shift(plan.alpha)) / (_OUTRUN * spread), 1)


def _smooth_length(problem: Problem, plan: Plan) -> Array:
    """The distance in x over which today's value is smooth. The first kink or wall that the spot meets decides it."""
    windows, pinned = plan.windows, plan.windows.pinned
    first = ((plan.kinked | pinned).argmax(axis=0), np.arange(problem.size)) if plan.periods.several else 0
    if problem.skew and not problem.skew.steady:  # it may be ever less smooth towards today, as a smile's is
        first = 0
    if not problem.walls:
        return windows.deviation[first]
    walled = np.minimum(_WALLED_DEVIATION * windows.deviation, _WALLED_WIDTH * windows.width)
    length = np.where(pinned, walled, windows.deviation)[first]
    # A drift squeezes the value into a layer at the wall.
    nearest = np.where(windows.walls[:, 0], np.abs([windows.low[0], windows.high[0]]), np.inf).min(axis=0)
    return np.fmin(length, np.maximum(nearest, problem.life.tau / np.abs(problem.life.shift(0.5))))

"""A plan as a study for `refinement`: it solves on any grid, and says what the error estimate must know."""

from typing import NamedTuple

import numpy as np

from ...common.arrays import Array, Mask, Real
from ...common.checks import require
from ...common.records import by_group
from ...refinement.control import compare, refine
from ...refinement.study import Control, Estimate, Reading
from ..models.black_scholes import BlackScholes
from ..plan.first_grid import FINEST_NX, FINEST_WORK, FirstGrid, first_grid
from ..plan.planning import Plan
from ..problem import Claim, Custom, Problem
from ..settings import MAX_WORK, Grid, Settings
from .grids import Level, level_for, level_of
from .marching import solve_level


class Marches(NamedTuple):
    problem: Problem
    plan: Plan
    first: FirstGrid
    grid: Grid | None
    control: Control

    def under(self, model: BlackScholes) -> "Marches":
        """The same grids, for a model that is slightly different."""
        return self._replace(problem=self.problem._replace(model=model))

    def estimate(self) -> Estimate:
        if self.grid:
            found = compare(
                self, 0.5 if min(self.grid.nx, self.grid.nt) >= 64 else 2, 0.8 if self.plan.obstacle else 1.5
            )
        else:
            found = refine(self)
        # Grids that all miss a feature agree with each other, so their agreement proves nothing.
        return found._replace(error=np.maximum(found.error + self.plan.tail, self.first.unresolved * self.control.size))

    def level(self, ratio: float) -> Level:
        if self.grid:
            return level_of(self.grid).times(ratio)
        nx, nt = round(ratio * self.first.nx[0]), round(ratio * self.first.nt[0])
        return level_for(self.problem, self.plan, nx, nt, self.control.ragged[0])

    def read(self, ratio: Real) -> Reading:
        ratios = ratio + 0 * self.first.nx
        keys = np.unique([*self.first[:2], ratios, self.plan.periods.last], axis=1, return_inverse=True)[1].ravel()
        rows = by_group(lambda _, p: solve_level(p[0].problem, p[0].plan, p[0].level(p[1][0])), keys, (self, ratios))
        hidden = 0 * ratios
        if self.plan.obstacle and self.problem.floor:
            hidden = self._late_contact(
                self.problem.floor.pays, rows, self.control.stride / self.plan.deviation / ratios
            )
        return Reading(rows[:3], rows[3] if len(rows) > 3 else 0 * ratios, hidden)

    def _late_contact(self, floor: Claim, derivatives: Array, step: Array) -> Array:
        span = self.problem.life
        stride = np.maximum(floor.side * span.shift(self.plan.alpha), 0) * step
        by_gamma = 0.2 * np.abs(derivatives[2] + floor.side * derivatives[1]) * stride**2
        at_most = 0.3 * floor.edge * np.abs(span.interest * (span.interest - span.payout)) * step**2
        return np.where(stride > 0.7 * self.plan.deviation, at_most, by_gamma)


def marches_of(problem: Problem, plan: Plan, settings: Settings) -> Marches:
    one, count, grid = np.ones(problem.size), plan.periods.last + 1, settings.grid
    if grid:
        if not problem.plain or isinstance(problem.terminal, Custom):  # a restart interpolates on six nodes
            require(grid.nx >= 8, "nx", "at least 8 for this contract", grid.nx)
        work = grid.nx * grid.nt * count.max()
        require(work <= MAX_WORK, f"nx × nt × {count.max()} periods", f"at most {MAX_WORK:,}", work)
    first = FirstGrid(grid.nx * one, grid.nt * one, one > 0, one < 0) if grid else first_grid(problem, plan)
    lengths, work = plan.periods.end - plan.periods.start, first.nx * first.nt * count
    control = Control(
        allowed=settings.tol * problem.allowance * problem.scale - plan.tail,
        size=problem.scale,
        length=_smooth_length(problem, plan),
        cell=plan.windows.width[0] / first.nx,
        work=work,
        finest=np.minimum(FINEST_NX / first.nx, np.sqrt(FINEST_WORK / work)),
        safety=np.where(bool(problem.walls) & (count > 1), 1, 0.5),
        ragged=first.ragged,
        mixed=_is_mixed(problem, plan),
        stride=plan.deviation * lengths.max(axis=0) / (problem.expiry - problem.today) / first.nt,
        steps=first.nt,
    )
    return Marches(problem, plan, first, grid, control)


def _is_mixed(problem: Problem, plan: Plan) -> Mask:
    moving = plan.obstacle & (np.abs(problem.life.shift(plan.alpha)) > 0.05 * plan.deviation)
    return moving | (plan.periods.last > 0) | bool(problem.walls or not problem.model.steady)


def _smooth_length(problem: Problem, plan: Plan) -> Array:
    """The distance in x over which today's value is smooth. The first kink or wall that the spot meets decides it."""
    windows, pinned = plan.windows, plan.windows.pinned
    lengths = np.where(pinned, np.minimum(windows.deviation / 3, windows.width / 8), windows.deviation)
    length = lengths[(plan.kinked | pinned).argmax(axis=0), np.arange(problem.size)]
    if not problem.walls:
        return length
    # A drift squeezes the value into a layer at the wall.
    nearest = np.where(windows.walls[:, 0], np.abs([windows.low[0], windows.high[0]]), np.inf).min(axis=0)
    return np.fmin(length, np.maximum(nearest, problem.life.tau / np.abs(problem.life.shift(0.5))))

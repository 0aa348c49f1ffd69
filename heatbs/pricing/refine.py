"""A plan as a study for `refinement`."""

from typing import NamedTuple

import numpy as np

from ..common.arrays import Array
from ..common.checks import require
from ..common.parallel import split
from ..common.records import by_group, take
from ..heat.core.lanes import WIDTH
from ..refinement import control as refinement
from ..refinement.study import Control, Estimate, Reading
from .batch import Batch
from .grids import Level, level_for, level_of
from .marching import solve_level
from .plan import Plan
from .resolution import FINEST_NX, FINEST_WORK, first_grid
from .settings import MAX_WORK, Grid, Settings

# Values in one call. A shared march reads its data several times, so they should stay in the cache.
_SHARED_VALUES, _MARCHED_VALUES = 2**16, 2**19


class Marches(NamedTuple):
    batch: Batch
    plan: Plan
    nx: Array
    nt: Array
    blind: Array
    grid: Grid | None
    control: Control

    def level(self, ratio):
        if self.grid:
            return level_of(self.grid).times(ratio)
        nx, nt = round(ratio * self.nx[0]), round(ratio * self.nt[0])
        return level_for(self.batch, self.plan, nx, nt, self.control.ragged[0])

    def read(self, ratio):
        ratio = ratio + 0 * self.nx
        keys = np.unique([self.nx, self.nt, ratio], axis=1, return_inverse=True)[1].ravel()
        rows = by_group(lambda _, p: _solve(p[0].batch, p[0].plan, p[0].level(p[1][0])), keys, (self, ratio))
        late = _late_exercise(self.batch, self.plan, rows, self.control.stride / self.plan.deviation / ratio)
        return Reading(rows[:3], rows[3] if len(rows) > 3 else 0 * ratio, late if self.plan.obstacle else 0 * ratio)


def study_of(batch: Batch, plan: Plan, settings: Settings) -> Marches:
    one, count = np.ones(batch.size), len(plan.periods)
    if settings.grid:
        nx, nt, ragged, blind = settings.grid.nx * one, settings.grid.nt * one, one > 0, one < 0
    else:
        nx, nt, ragged, blind = first_grid(batch, plan)
    lengths = np.array([period.end - period.start for period in plan.periods])
    control = Control(
        allowed=settings.tol * batch.allowance * batch.scale - plan.tail,
        size=batch.scale,
        length=plan.grain,
        cell=(plan.windows[0].high - plan.windows[0].low) / nx,
        stride=plan.deviation * lengths.max(axis=0) / lengths.sum(axis=0) / nt,
        work=nx * nt * count,
        finest=np.minimum(FINEST_NX / nx, np.sqrt(FINEST_WORK / (nx * nt * count))),
        safety=one / (8 if plan.shared else 1 if batch.barriers and count > 1 else 2),
        ragged=ragged,
        mixed=(np.abs(plan.approach) > 0.05 * plan.deviation) | bool(count > 1 or batch.barriers or batch.terms.curves),
        steps=nt,
    )
    return Marches(batch, plan, nx, nt, blind, settings.grid, control)


def refine(batch: Batch, plan: Plan, settings: Settings) -> Estimate:
    study = study_of(batch, plan, settings)
    if grid := settings.grid:
        if not batch.plain or callable(batch.terms.payoff):  # a restart interpolates on six nodes
            require(grid.nx >= 8, "nx", "at least 8 for this contract", grid.nx)
        work = grid.nx * grid.nt * len(plan.periods)
        require(work <= MAX_WORK, f"nx × nt × {len(plan.periods)} periods", f"at most {MAX_WORK:,}", work)
        found = refinement.compare(study, 0.5 if min(grid.nx, grid.nt) >= 64 else 2, 0.8 if plan.obstacle else 1.5)
    else:
        found = refinement.refine(study)
    # Grids that all miss a feature agree with each other, so their agreement proves nothing.
    return found._replace(error=np.maximum(found.error + plan.tail, study.blind * batch.scale))


def replay(batch: Batch, bumped: Batch, plan: Plan, settings: Settings, found: Estimate) -> Array:
    return refinement.replay(study_of(batch, plan, settings)._replace(batch=bumped), found.ratio)


def _late_exercise(batch: Batch, plan: Plan, jet: Array, step: Array) -> Array:
    """The loss when a drift carries paths into exercise between two time levels. Other errors can hide it.

    Gamma measures it, unless a step outruns the diffusion. Then missing the best time by dt costs K·r·(r − q)·dt²/2.
    """
    span, stride = batch.life, np.maximum(plan.approach, 0) * step
    by_gamma = 0.2 * np.abs(jet[2] + batch.sign * jet[1]) * stride**2
    at_most = 0.3 * batch.strike * np.abs(span.interest * (span.interest - span.payout)) * step**2
    return np.where(stride > 0.7 * plan.deviation, at_most, by_gamma)


def _solve(batch: Batch, plan: Plan, level: Level) -> Array:
    values = level.nx + level.nt + 24 * len(plan.breaks)
    parts = -(-batch.size * values // (_SHARED_VALUES if plan.shared else _MARCHED_VALUES))
    if parts <= 1:
        return solve_level(batch, plan, level)
    return np.hstack([solve_level(*take([batch, plan], part), level) for part in split(batch.size, parts, WIDTH)])

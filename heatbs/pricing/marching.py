"""A plan on one grid: each period's data handed to the heat solver, from expiry back to today."""

from functools import lru_cache, partial
from typing import Any

import numpy as np

from ..common.arrays import Array
from ..heat.core.green import green, middle_nodes
from ..heat.core.kernel import Obstacle, march
from ..heat.core.reading import NODES, jets, side_of_contact
from .batch import Batch
from .conditions import conditions
from .grids import Level, smooth_steps
from .mesh import Mesh, mesh_of
from .plan import REACH, Plan
from .restart import Ending, expiry_value, level_value, payoff_data, restart_data

# Standard deviations from the strike, between which a digital's value is smooth.
_RISE = np.array([-4, -1.5, 1.5, 4])[:, None]


def solve_level(batch: Batch, plan: Plan, level: Level) -> Array:
    """w = V/S^bounded at the spot, scaled to equal V there, and its first two derivatives in x: [3, batch].

    With an obstacle a fourth row holds the ripple: what the exercise boundary's place between nodes can cost there.
    """
    tilt = plan.alpha - plan.bounded
    if plan.shared and level.spacing is smooth_steps:
        u = middle_nodes(_green(level), plan.shared.on_grid(level.nx))
        return jets(u, np.full(batch.size, NODES // 2, float), plan.deviation * (2 * REACH / level.nx), tilt)

    mesh, u, obstacle = march_periods(batch, plan, level)
    spot, unit = -mesh.origin / mesh.h, np.exp(-mesh.alpha * mesh.centre)
    if obstacle is None:
        return unit * jets(u, spot, mesh.h, tilt)
    # Gamma jumps at the exercise boundary, so only nodes on the spot's side of it are read.
    nodes, exercised, bend = side_of_contact(u, spot, obstacle.weights, obstacle.growth)  # signals end at 1
    jet = unit * np.vstack([jets(u, spot, mesh.h, tilt, nodes), bend / 8])
    jet[0] = np.where(exercised, batch.intrinsic(batch.spot), jet[0])
    return jet


def march_periods(
    batch: Batch, plan: Plan, level: Level, history: Array | None = None
) -> tuple[Mesh, Array, Obstacle | None]:
    """The mesh, last level and obstacle of the period that holds today. `history` is filled with its levels."""
    later: Any = partial(expiry_value, batch)
    breaks, at_zero = plan.breaks, None
    floored = np.any([window.floored for window in plan.windows], axis=0)
    for period, window in zip(plan.periods[::-1], plan.windows[::-1], strict=True):
        mesh, span = mesh_of(batch, plan, window, level.nx), batch.span(period.start, period.end)
        ending = Ending(batch, period, later, breaks)
        if period is plan.periods[-1] and not period.drops.any() and not callable(batch.terms.payoff):
            u = payoff_data(batch, mesh, span)
        else:
            u = restart_data(ending, mesh, span)
        steps = level.steps if period is plan.periods[0] else level.later_spacing(level.nt)
        data = conditions(ending, mesh, span, steps, plan.obstacle)
        if history is not None and period is plan.periods[0]:
            history[0], data["history"] = u, history[1:]
        march(u, steps.implicit, order=level.order, **data)

        if floored.any():
            at_zero = np.where(floored, ending(np.full(batch.size, -np.inf)) * np.exp(-span.interest), np.nan)
            at_zero = np.maximum(at_zero, batch.intrinsic(0)) if plan.obstacle else at_zero
        later = partial(level_value, mesh, u, plan.bounded, at_zero)
        breaks = plan.breaks if batch.terms.dates and batch.terms.payoff != "vanilla" else plan.breaks[:0]
        if batch.terms.payoff == "cash" and floored.any():  # the drop can squeeze all of its rise into one cell
            rise = batch.strike * np.exp(_RISE * batch.span(period.start, batch.expiry).deviation)
            breaks = np.vstack([breaks, np.where(floored, rise, np.nan)])
    return mesh, u, data.get("obstacle")


@lru_cache(maxsize=64)
def _green(level: Level) -> Array:
    """In units of the standard deviation, every window of ±REACH is the same heat problem."""
    ratio = 0.5 * np.diff(level.steps.times)[:, None] * (level.nx / (2 * REACH)) ** 2
    return green(level.nx, level.steps.implicit, ratio, level.order)

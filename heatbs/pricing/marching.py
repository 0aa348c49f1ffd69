"""A plan on one grid: each period's data handed to the heat solver, from expiry back to today."""

from functools import lru_cache, partial
from typing import Any

import numpy as np

from ..heat.checks import Array
from ..heat.green import green, middle_nodes
from ..heat.kernel import Ends, Obstacle, march
from ..heat.reading import NODES, jets
from ..heat.steps import Steps
from ..transform import Span
from .batch import Batch
from .mesh import Level, Mesh, mesh_of, smooth_steps
from .plan import REACH, Plan
from .restart import Ending, expiry_value, level_value, payoff_data, restart_data
from .schedule import Period


def solve_level(batch: Batch, plan: Plan, level: Level) -> Array:
    """w = V/S^bounded at the spot, scaled to equal V there, and its first two derivatives in x: [3, batch].

    With an obstacle a fourth row holds the ripple: what the exercise boundary's place between nodes can cost there.
    """
    if plan.shared and level.spacing is smooth_steps:
        mesh = mesh_of(batch, plan, plan.windows[0], level.nx)
        u = middle_nodes(_green(level), payoff_data(batch, mesh, batch.span(batch.today, batch.expiry)))
        mesh = mesh._replace(nx=NODES - 1, origin=-(NODES // 2) * mesh.h)
    else:
        mesh, u = march_periods(batch, plan, level)
    return _jet(batch, plan, mesh, u)


def march_periods(batch: Batch, plan: Plan, level: Level, history: Array | None = None) -> tuple[Mesh, Array]:
    """Today's mesh and level. `history` is filled with the levels of the period that holds today."""
    later: Any = partial(expiry_value, batch)
    breaks, at_zero = plan.breaks, np.full(batch.size, np.nan)
    floored = np.any([window.floored for window in plan.windows], axis=0)
    for period, window in zip(plan.periods[::-1], plan.windows[::-1], strict=True):
        mesh, span = mesh_of(batch, plan, window, level.nx), batch.span(period.start, period.end)
        ending = Ending(batch, period, later, breaks)
        if period is plan.periods[-1] and not period.drops.any() and not callable(batch.terms.payoff):
            u = payoff_data(batch, mesh, span)
        else:
            u = restart_data(ending, mesh, span)
        options = {}
        if history is not None and period is plan.periods[0]:
            history[0], options["history"] = u, history[1:]
        steps = level.steps if period is plan.periods[0] else level.later_spacing(level.nt)
        _march(ending, mesh, span, steps, plan.obstacle, u, order=level.order, **options)

        if floored.any():
            at_zero = np.where(floored, ending(np.full(batch.size, -np.inf)) * np.exp(-span.interest), np.nan)
            at_zero = np.maximum(at_zero, batch.intrinsic(0)) if plan.obstacle else at_zero
        later = partial(level_value, mesh, u, plan.bounded, at_zero)
        breaks = plan.breaks if batch.terms.dates and batch.terms.payoff != "vanilla" else plan.breaks[:0]
    return mesh, u


def clock(batch: Batch, period: Period, steps: Steps, obstacle: bool) -> Span:
    """From the period's start to each time level, [level, batch]."""
    gone = 1 - steps.times[:, None]
    if batch.terms.curves and (obstacle or batch.barriers):
        return batch.span(period.start, period.start + gone * (period.end - period.start))
    # Nothing looks at the calendar, so the steps can be laid on the heat equation's own clock.
    return Span(*(gone * whole for whole in batch.span(period.start, period.end)))


def _march(ending: Ending, mesh: Mesh, span: Span, steps: Steps, obstacle: bool, u: Array, **options: Any) -> None:
    batch, period = ending.batch, ending.period
    elapsed = clock(batch, period, steps, obstacle)
    ratio = np.maximum(-np.diff(elapsed.tau, axis=0), 0) / mesh.h**2
    if mesh.pinned.any():
        options["slide"] = np.where(mesh.pinned, -np.diff(elapsed.shift(mesh.alpha), axis=0) / mesh.h, 0)
        if obstacle:  # its matrix cannot carry a drift with no diffusion. Such a grid is known to be `blind`.
            ratio = np.maximum(ratio, np.abs(options["slide"]) / 4)

    elapsed = Span(*(part[1:] for part in elapsed))
    x = (mesh.origin + np.array([0, mesh.nx, mesh.nx - 1])[:, None] * mesh.h)[:, None] + mesh.moved(elapsed)
    weight = np.exp(-mesh.log_weight(x, elapsed))
    # The far field is the discounted value at the forward, which is exact wherever the value is linear in S.
    interest, payout = span.interest - elapsed.interest, span.payout - elapsed.payout
    far = ending(x + (interest - payout)) * np.exp(-interest)
    if batch.barriers:
        far[:2] = np.where(mesh.walls[:, None], batch.barriers.rebate, far[:2])
    ends = Ends(np.ascontiguousarray((far * weight).swapaxes(0, 1)), far=1.0 - mesh.walls[1])
    if obstacle:
        cash, share = _raised_obstacle(batch, mesh, span)
        # Mended data dip below the obstacle beside a kink, so it waits until they have spread over a cell.
        felt = np.cumsum(ratio, axis=0) >= np.minimum(0.5, 0.5 * ratio.sum(axis=0))
        amplitudes = np.stack([np.where(felt, cash * weight[0], -np.inf), share * np.exp(x[0]) * weight[0]], axis=1)
        options["obstacle"] = Obstacle(amplitudes, np.exp([-mesh.alpha * mesh.h, (1 - mesh.alpha) * mesh.h]))
    march(u, steps.implicit, ratio, ends, **options)


def _jet(batch: Batch, plan: Plan, mesh: Mesh, u: Array) -> Array:
    spot = -mesh.origin / mesh.h
    first, last = np.zeros(batch.size, np.intp), np.full(batch.size, mesh.nx, np.intp)
    if plan.obstacle:
        first, last, exercised, ripple = _free_nodes(batch, plan, mesh, u, spot)
    jet = jets(u, spot[None], (plan.alpha - plan.bounded) * mesh.h, first, last)[:, 0]
    jet *= np.exp(-mesh.alpha * mesh.centre) / np.array([mesh.h**0, mesh.h, mesh.h**2])
    if plan.obstacle:
        jet[0] = np.where(exercised, batch.intrinsic(batch.spot), jet[0])
        return np.vstack([jet, ripple])
    return jet


def _raised_obstacle(batch: Batch, mesh: Mesh, span: Span) -> tuple[Array, Array]:
    """The obstacle as cash + share·eˣ.

    A boundary between nodes is felt at the nearest one, which lowers the value by h²/24 times the jump in V_xx on
    average. The equation gives that jump, which is linear in S too, so the obstacle is raised by as much.
    """
    raised = np.where(span.tau > mesh.h**2, mesh.h**2 / (24 * span.tau), 0)
    share = batch.sign * batch.spot * (1 + raised * span.payout)
    return -batch.sign * batch.strike * (1 + raised * span.interest), share


def _free_nodes(batch: Batch, plan: Plan, mesh: Mesh, u: Array, spot: Array) -> tuple[Array, Array, Array, Array]:
    """The few nodes about the spot that are on its side of the exercise boundary, where gamma jumps."""
    nearest = np.clip(np.round(spot).astype(np.intp), 1, mesh.nx - 1)
    nodes = nearest + np.arange(-4, 5)[:, None]
    inner = np.clip(nodes, 1, mesh.nx - 1)  # a barrier's own value says nothing about exercise near it
    x = mesh.origin + inner * mesh.h
    cash, share = _raised_obstacle(batch, mesh, batch.span(batch.today, plan.periods[0].end))
    stock = share * np.exp(x)
    gap = np.take_along_axis(u, inner, axis=0) * np.exp(mesh.alpha * (x - mesh.centre)) - cash - stock
    free = gap > 4e-16 * mesh.nx * (np.abs(stock) + batch.strike)
    bend = np.where(inner[2:] - inner[:-2] == 2, np.abs(np.diff(gap, 2, axis=0)), 0).max(axis=0)
    ripple = np.where(free.any(axis=0) & ~free.all(axis=0), bend / 8, 0)
    alike = (free == free[4]) & (nodes >= 0) & (nodes <= mesh.nx)
    before, after = np.cumprod(alike[3::-1], axis=0).sum(axis=0), np.cumprod(alike[5:], axis=0).sum(axis=0)
    before, after = np.minimum(before, np.maximum(4 - after, 2)), np.minimum(after, np.maximum(4 - before, 2))
    return nearest - before, nearest + after, ~free[4], ripple


@lru_cache(maxsize=64)
def _green(level: Level) -> Array:
    """In units of the standard deviation, every window of ±REACH is the same heat problem."""
    ratio = 0.5 * np.diff(level.steps.times)[:, None] * (level.nx / (2 * REACH)) ** 2
    return green(level.nx, level.steps.implicit, ratio, level.order)

"""The coarsest grid that sees all of a problem's features. Grids that miss one agree, and prove nothing."""

from typing import NamedTuple

import numpy as np

from ...common.arrays import Array, Mask
from ...refinement.study import round_up
from ..problem import Problem
from ..settings import Grid
from .planning import Plan
from .spacing import Spacing

# The largest grid: nodes, and nodes × steps in all.
FINEST_NX, FINEST_WORK = 2**15, 2**27
# The largest first grid. Two finer ones must follow it.
_FIRST_NX, _FIRST_NT, _FIRST_WORK = 4096, 1024, 2**22
# A kink that would need more nodes than this is left to converge slowly.
_MAX_KINK_NX = 1024
LEAST_NX, STEPS = 32, 8


class FirstGrid(NamedTuple):
    nx: Array
    nt: Array
    spacing: Array
    detail: Array
    ragged: Mask
    unresolved: Mask  # whether even the largest first grid is too coarse


def first_grid(problem: Problem, plan: Plan) -> FirstGrid:
    periods, windows = plan.periods, plan.windows
    count, span, width = periods.last + 1, problem.model.span(periods.start, periods.end), windows.width
    deviation = span.deviation

    def most(table: Array) -> Array:
        return np.fmax.reduce(np.where(periods.real, table, 0))

    # The powers of e by which u grows over one deviation.
    tilt = np.maximum(np.abs(plan.alpha - plan.power), 0.25) * windows.deviation
    needed = np.maximum(LEAST_NX, 2 * width / windows.deviation * np.maximum(tilt, 1))
    steps = np.where(plan.obstacle & (count == 1), 16.0, np.where(count < 16, STEPS, 4.0))
    steps = np.maximum(steps, np.maximum(8 * tilt, tilt**2) * deviation / windows.deviation)

    # Against a drift, a wall or a floor makes a thin layer, and features travel far.
    drift, layered = np.abs(span.shift(plan.alpha)), windows.pinned
    if plan.obstacle and problem.floor:
        approach = problem.floor.pays.side * span.shift(plan.alpha)
        layered[0] |= (approach[0] < 0) & (np.abs(np.log(problem.floor.pays.edge / problem.spot)) < width[0])
        # Paths carried into contact by a deviation a step would all stop at one time level.
        steps = np.fmax(steps, np.minimum(approach / windows.deviation, _FIRST_NT))
    needed = most(np.fmax(needed, np.where(layered, 0.5 * width * drift / span.tau, 0)))
    steps = most(np.fmax(steps, np.where(layered, 4 * (drift / deviation) ** 1.5, 0)))

    clock = np.cumsum(span.tau, axis=0)
    since_kink = np.minimum.accumulate(np.where(plan.kinked, clock, np.inf)[::-1])[::-1] - clock + span.tau
    wanted = np.maximum(LEAST_NX, most(width / np.sqrt(2 * since_kink) * 1.4))

    nx = round_up(np.maximum(needed, np.minimum(wanted, _MAX_KINK_NX)))
    nt = round_up(np.maximum(steps, 4.5 * np.sqrt(most(windows.pinned * deviation / width) * nx)))
    if plan.obstacle:  # a kink's many nodes must not run out before the steps have caught up
        nt = np.maximum(nt, round_up(nx / (4 * count)))
    excess = np.sqrt(np.maximum(np.minimum(nx, _FIRST_NX) * np.minimum(nt, _FIRST_NT) * count / _FIRST_WORK, 1))
    fit_nx, fit_nt = round_up(np.minimum(nx, _FIRST_NX) / excess), round_up(np.minimum(nt, _FIRST_NT) / excess)
    ragged = (0.99 * wanted > fit_nx) | plan.obstacle
    spacing = (
        np.where(problem.walls is not None, Spacing.STEEP, np.where(ragged, Spacing.ROOT, Spacing.SMOOTH)) + 0 * width
    )
    spacing[0] = np.where(count > 1, Spacing.STEEP, spacing[0])
    one = np.ones(width.shape)
    return FirstGrid(
        one * np.maximum(fit_nx, LEAST_NX),
        one * fit_nt,
        spacing,
        np.sqrt(2 * since_kink),
        ragged,
        (fit_nx < 0.99 * needed) | (fit_nt < 0.5 * steps),
    )


def fixed_grid(problem: Problem, plan: Plan, grid: Grid) -> FirstGrid:
    one = np.ones(plan.periods.end.shape)
    return FirstGrid(
        grid.nx * one, grid.nt * one, Spacing.EVEN * one, first_grid(problem, plan).detail, one[0] > 0, one[0] < 0
    )

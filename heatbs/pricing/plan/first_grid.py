"""The coarsest grid that sees all of a problem's features. Grids that miss one agree, and prove nothing.

Each period has its own nodes and steps, so a short or a difficult one costs the others nothing.
"""

from typing import NamedTuple

import numpy as np

from ...common.arrays import Array, Index, Mask
from ...refinement.study import SLACK, round_up
from ...transform import Span
from ..problem import Claim, Jump, Problem, Stop
from ..settings import Grid
from .planning import Plan
from .spacing import Spacing

# Chosen, so that no problem takes more than seconds. The largest grid: nodes, and nodes × steps over all periods.
FINEST_NX, FINEST_WORK = 2**15, 2**27
# Chosen, likewise: the largest first grid. Two finer ones must follow it.
_FIRST_NX, _FIRST_NT, _FIRST_WORK = 4096, 1024, 2**22
# The rest are fitted, on random books. `python -m tests.benchmarks coverage` measures what they give.
# The fewest nodes; the steps for a whole life; the power of its part of the deviation that gives a period's share of
# them; and the fewest in a period.
LEAST_NX, STEPS, _SHARING, _LEAST_STEPS = 32, 8, 0.4, 2
# With an obstacle: the steps for a life of one period, and for one of several; the factor on the share of the last of
# those, in which the free boundary is born.
_OBSTACLE_STEPS, _DATED_STEPS, _LAST_PERIOD = 16, 6, 1.5
# Nodes in a deviation of the spot; in the width that a kink has spread to, without an obstacle and with; in a layer.
_NODES_A_DEVIATION, _NODES_A_KINK, _NODES_A_KINK_WITH_OBSTACLE, _NODES_A_LAYER = 2.0, 1.0, 1.4, 0.5
# A kink is weak if the next spreads over less than this part of the deviation; and the least part of the nodes it gets.
_SOON, _WEAKEST = 0.16, 0.3
# A kink that would need more nodes than a first grid can have is left to converge slowly, from at most this many.
_RAGGED_KINK_NX = 128
# Steps for each power of e in u, which counts as at least the second; for a drift of a deviation across a layer; and
# for the root of the nodes in a deviation, so that the steps at a wall start short enough.
_STEPS_A_TILT, _LEAST_TILT, _STEPS_A_DRIFT, _STEPS_AT_A_WALL = 8.0, 0.25, 4.0, 4.5
# With an obstacle, the most nodes for each step of a whole life; and the part of the steps that is enough to see by.
_NODES_A_STEP, _ENOUGH_STEPS = 4, 0.5


class FirstGrid(NamedTuple):
    nx: Array  # [period, batch], as are the next four
    nt: Array
    spacing: Index
    detail: Array  # the distance in x over which the value at a period's start is smooth
    resolves: Array  # the finest such distance that a period's nodes can sample well
    longest_step: Array  # as a part of the life, if the steps were even
    ragged: Mask  # whether the error is too irregular to extrapolate
    unresolved: Mask  # whether even the largest first grid is too coarse


def first_grid(problem: Problem, plan: Plan) -> FirstGrid:
    windows, real, span = plan.windows, plan.periods.real, plan.spans
    width, spread, layer = windows.width, _kink_spread(plan.kinked, span), _layer(problem, plan, span)
    # The powers of e by which u grows over one deviation.
    tilt = np.maximum(np.abs(plan.alpha - plan.power), _LEAST_TILT) * windows.deviation

    # Without the `needed` nodes a feature is not seen at all. Without the `wanted` ones, a kink costs the order.
    needed = width * np.fmax(_NODES_A_DEVIATION * np.maximum(tilt, 1) / windows.deviation, _NODES_A_LAYER / layer)
    nodes_a_kink = _NODES_A_KINK_WITH_OBSTACLE if plan.obstacle else _NODES_A_KINK
    seen = _seen_width(problem, plan, spread)
    needed, wanted = np.where(real, [np.maximum(needed, LEAST_NX), nodes_a_kink * width / seen], 0)
    ragged = plan.obstacle | (wanted.max(axis=0) > _FIRST_NX)
    nx = np.maximum(needed, np.minimum(wanted, np.where(ragged, _RAGGED_KINK_NX, np.inf)))
    nx = round_up(np.minimum(nx, _FIRST_NX))

    steps = np.where(real, _steps(problem, plan, span, tilt, layer), 0)
    nt = np.fmax(steps, windows.pinned * _STEPS_AT_A_WALL * np.sqrt(nx * span.deviation / width))
    if plan.obstacle:  # many nodes must not run out before the steps have caught up
        nt = np.fmax(nt, nx / _NODES_A_STEP * span.deviation / windows.deviation)
    nt = np.ceil(np.clip(SLACK * nt, 1, _FIRST_NT))

    excess = np.sqrt((real * nx * nt).sum(axis=0) / _FIRST_WORK)
    if excess.max() > 1:
        nx, nt = round_up(nx / np.maximum(excess, 1)), np.ceil(nt / np.maximum(excess, 1))
        ragged |= (nx < round_up(wanted)).any(axis=0)
    nx = np.maximum(nx, LEAST_NX)
    unresolved = ((nx < round_up(needed)) | (nt < _ENOUGH_STEPS * steps)).any(axis=0)
    spacing = np.where(
        windows.pinned | _steps_in_value(problem, plan),
        Spacing.STEEP.value,
        np.where(ragged, Spacing.ROOT.value, Spacing.SMOOTH.value),
    )
    detail, resolves = np.fmin(seen, layer), SLACK * nodes_a_kink * width / nx
    return FirstGrid(nx, nt, spacing, detail, resolves, _longest_step(problem, plan, nt), ragged, unresolved)


def fixed_grid(problem: Problem, plan: Plan, grid: Grid) -> FirstGrid:
    shape, always = plan.periods.end.shape, np.ones(problem.size, bool)
    nx, nt, even = np.full(shape, float(grid.nx)), np.full(shape, float(grid.nt)), np.full(shape, Spacing.EVEN.value)
    detail, resolves = _kink_spread(plan.kinked, plan.spans), _NODES_A_KINK * plan.windows.width / nx
    return FirstGrid(nx, nt, even, detail, resolves, _longest_step(problem, plan, nt), always, ~always)


def _longest_step(problem: Problem, plan: Plan, nt: Array) -> Array:
    return ((plan.periods.end - plan.periods.start) / nt).max(axis=0) / (problem.expiry - problem.today)


def _seen_width(problem: Problem, plan: Plan, spread: Array) -> Array:
    """The width that a period's nodes must see. A choice that is soon offered again makes only a weak kink."""
    if plan.obstacle or len(spread) == 1 or not isinstance(problem.terminal, Claim):
        return spread
    repeated, strength = np.zeros(spread.shape, bool), np.ones(spread.shape)
    repeated[:-1] = plan.periods.real[1:] & ~plan.periods.due(Jump, Stop)[:-1] & problem.terminal.is_convex
    strength[:-1] = np.sqrt(spread[1:] / (_SOON * plan.windows.deviation[:-1])).clip(_WEAKEST, 1)
    return np.fmin(spread / strength, _kink_spread(plan.kinked & ~repeated, plan.spans))


def _steps_in_value(problem: Problem, plan: Plan) -> Mask:
    """Whether a period starts from a step in the value, whose ringing an earlier event would make into an error."""
    convex = problem.terminal.is_convex if isinstance(problem.terminal, Claim) else False
    return (plan.periods.due(Stop) | (plan.kinked & ~np.asarray(convex))) & (plan.periods.last > 0)


def _kink_spread(kinked: Mask, span: Span) -> Array:
    """How far the next kink has spread by each period's start, as a standard deviation."""
    clock = span.tau.cumsum(axis=0)
    next_kink = np.minimum.accumulate(np.where(kinked, clock, np.inf)[::-1])[::-1]
    return np.sqrt(2 * (next_kink - clock + span.tau))


def _layer(problem: Problem, plan: Plan, span: Span) -> Array:
    """The thickness of the layer that a drift makes against a wall, or against a floor near the spot; or ∞."""
    layered, drift = plan.windows.pinned, span.shift(plan.alpha)
    if plan.obstacle and problem.floor:
        floor = problem.floor.pays
        layered[0] |= (floor.side * drift[0] < 0) & (np.abs(np.log(floor.edge / problem.spot)) < plan.windows.width[0])
    return np.where(layered, span.tau / np.abs(drift), np.inf)


def _steps(problem: Problem, plan: Plan, span: Span, tilt: Array, layer: Array) -> Array:
    """A period's share of the steps grows with its share of the variance, and with a drift or a tilt."""
    deviation, so_far = span.deviation, plan.windows.deviation
    if plan.obstacle:  # its error comes from wherever the free boundary moves
        is_last = np.arange(len(so_far))[:, None] == plan.periods.last
        whole = np.where(plan.periods.last, _DATED_STEPS * np.where(is_last, _LAST_PERIOD, 1), _OBSTACLE_STEPS)
        steps = np.maximum(whole * deviation / plan.deviation, _LEAST_STEPS)
    else:  # its error matters most on the way from the nearest kink or wall
        to_kink = np.minimum.accumulate(np.where(plan.kinked | plan.windows.pinned, so_far, np.inf)[::-1])[::-1]
        steps = np.maximum(STEPS * (deviation / to_kink) ** _SHARING, _LEAST_STEPS)
    steps = np.maximum(steps, np.maximum(_STEPS_A_TILT * tilt, tilt**2) * deviation / so_far)
    steps = np.fmax(steps, _STEPS_A_DRIFT * (0.5 * deviation / layer) ** 1.5)
    if plan.obstacle and problem.floor:  # paths carried onto it by a deviation a step would all stop at one time level
        steps = np.fmax(steps, np.minimum(problem.floor.pays.side * span.shift(plan.alpha) / so_far, _FIRST_NT))
    return steps

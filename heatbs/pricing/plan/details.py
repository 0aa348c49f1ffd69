"""The fine details of the value that a grid must see: kinks that have not yet spread, steps, and layers.

Each result is [period, batch], and each width is in x.
"""

import numpy as np

from ...common.arrays import Array, Mask
from ..problem import Claim, Jump, Problem, Stop
from .planning import Plan

# Fitted, on Bermudans of 50 to 10,000 dates: a kink is weak if the next one spreads over less than this part of the
# deviation, and its strength counts as at least the second.
_SOON, _WEAKEST = 0.16, 0.3


def kink_width(problem: Problem, plan: Plan) -> Array:
    """The width of the next kink at each period's start, or more if it is too weak to need seeing so closely.

    A choice that is soon offered again gains little, so it makes only a weak kink.
    """
    spread = _spread(plan, plan.kinked)
    if plan.obstacle or len(spread) == 1 or not isinstance(problem.terminal, Claim):
        return spread
    repeated, strength = np.zeros(spread.shape, bool), np.ones(spread.shape)
    repeated[:-1] = plan.periods.real[1:] & ~plan.periods.due(Jump, Stop)[:-1] & problem.terminal.is_convex
    strength[:-1] = np.sqrt(spread[1:] / (_SOON * plan.windows.deviation[:-1])).clip(_WEAKEST, 1)
    return np.fmin(spread / strength, _spread(plan, plan.kinked & ~repeated))


def layer_width(problem: Problem, plan: Plan) -> Array:
    """The thickness of the layer that a drift makes against a wall, or against a floor near the spot; or ∞."""
    layered, drift = plan.windows.pinned, plan.spans.shift(plan.alpha)
    if plan.obstacle and problem.floor:
        floor = problem.floor.pays
        layered[0] |= (floor.side * drift[0] < 0) & (np.abs(np.log(floor.edge / problem.spot)) < plan.windows.width[0])
    return np.where(layered, plan.spans.tau / np.abs(drift), np.inf)


def must_not_ring(problem: Problem, plan: Plan) -> Mask:
    """Whether a period starts from a step in the value: at a wall, or where an earlier event would feel its ringing."""
    convex = problem.terminal.is_convex if isinstance(problem.terminal, Claim) else np.False_
    return plan.windows.pinned | ((plan.periods.due(Stop) | (plan.kinked & ~convex)) & (plan.periods.last > 0))


def at_next(table: Array, where: Mask) -> Array:
    """For each period, a rising table's value at the first period from it on for which `where` holds."""
    return np.minimum.accumulate(np.where(where, table, np.inf)[::-1])[::-1]


def _spread(plan: Plan, kinked: Mask) -> Array:
    """How far the next of these kinks has spread by each period's start, as a standard deviation."""
    clock = plan.spans.tau.cumsum(axis=0)
    return np.sqrt(2 * (at_next(clock, kinked) - clock + plan.spans.tau))

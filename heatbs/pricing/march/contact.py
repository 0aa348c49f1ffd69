"""Errors of contact with a floor that the change between two grids can hide.

Each constant here is fitted, on random books. `python -m tests.benchmarks coverage` measures what they give.
"""

import numpy as np

from ...common.arrays import Array, Real
from ..plan.first_grid import FirstGrid
from ..plan.planning import Plan
from ..problem import Claim, Problem

# The factors on the two measures of late contact, and the deviations in a step at which it outruns the diffusion.
_LATE_BY_GAMMA, _LATE_AT_MOST, _OUTRUNS = 0.2, 0.3, 0.7
# The part of the obstacle's raising by which a boundary that crosses few nodes can miss its average.
_UNAVERAGED = 0.2


def hidden_error(
    problem: Problem, floor: Claim, plan: Plan, first: FirstGrid, derivatives: Array, ratio: Real
) -> Array:
    value, slope, curvature = derivatives
    late = _late_contact(problem, floor, plan, np.abs(curvature + floor.side * slope), first.longest_step / ratio)
    if len(first.nx) == 1:
        return late
    chance = np.minimum(np.abs(slope + plan.power * value) / problem.spot, 1)  # of contact, as delta suggests
    return late + (plan.periods.last > 0) * chance * _UNAVERAGED * _raising(problem, floor, plan, ratio * first.nx)


def _late_contact(problem: Problem, floor: Claim, plan: Plan, bend: Array, step: Array) -> Array:
    """The loss when a drift carries paths onto the floor between two time levels, a `step` of the life apart.

    Gamma measures it, unless a step outruns the diffusion. Then missing the best time by dt costs K·r·(r − q)·dt²/2.
    """
    span = problem.life
    approach = np.maximum(floor.side * span.shift(plan.alpha), 0) * step
    at_most = _LATE_AT_MOST * floor.edge * np.abs(span.interest * (span.interest - span.payout)) * step**2
    return np.where(approach > _OUTRUNS * plan.deviation, at_most, _LATE_BY_GAMMA * bend * approach**2)


def _raising(problem: Problem, floor: Claim, plan: Plan, nx: Array) -> Array:
    """The most by which any period's obstacle is raised: h²/24τ of what the floor earns in it."""
    span = plan.spans
    earned = np.maximum(span.interest * floor.cash, span.payout * floor.shares * problem.scale)
    return (np.fmin((plan.windows.width / nx) ** 2 / span.tau, 1) * np.maximum(earned, 0)).max(axis=0) / 24

"""How far, and which way, to bump the rate of a contract that may be exercised early.

Waiting costs interest on the cash and yield on the shares. Where both are 0, exercise is on the point of paying, and
the value is smooth in the rate on only one side: on the other, rho leaves its limit as slowly as a logarithm. So a bump
must be small beside the larger of the two, and from 0 it must go the smooth way.
"""

from typing import NamedTuple

import numpy as np

from ...common.arrays import Array, Mask, Real
from ..plan.periods import over_periods
from ..problem import Choice, Claim
from .study import Marches

# Chosen: the most of that rate or yield that the finest grid's bump may be. The coarsest grid's is 16 times as large.
_PART = 1 / 64
# Derived: below this bump, as a part of the rate's natural size, rounding would be 10⁻⁴ of rho or more.
_LEAST = 1e-8


class RateBump(NamedTuple):
    size: Real  # signed, and as a part of the rate's natural size
    unsure: Mask | bool = False  # whether neither way is known to be smooth. Rho then lies between the two ways'.


def rate_bump(marches: Marches, usual: Array, unit: Array) -> RateBump:
    """In place of the `usual` bump, which is a part of this `unit`."""
    whole = marches.successor or marches
    problem, periods, span = whole.problem, whole.plan.periods, whole.plan.spans
    may_choose = whole.plan.obstacle | periods.due(Choice).any(axis=0)
    if not may_choose.any():
        return RateBump(usual)
    cost = np.maximum(np.abs(span.interest), np.abs(span.payout)) / (periods.end - periods.start)
    room = np.where(periods.real & may_choose, _PART * cost / unit, np.inf)
    at_onset = room < _LEAST
    size = np.minimum(usual, room.min(axis=0, where=~at_onset, initial=np.inf))
    claim = problem.terminal
    if not isinstance(claim, Claim):  # it may be a put at some spots and a call at others
        return RateBump(size, over_periods(np.logical_or, at_onset))
    # Where waiting is free, a lower rate keeps it so for a put, and for either kind on a future.
    is_free = at_onset | ((room < np.inf) & (span.interest <= np.minimum(span.payout, 0)))
    down = is_free.any(axis=0) & claim.is_convex & ((claim.cash > 0) | problem.model.futures)
    return RateBump(np.where(down, -size, size), over_periods(np.logical_or, at_onset & (room > 0)))

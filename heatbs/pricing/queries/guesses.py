"""Where the search for an implied vol starts: Black's formula or Bachelier's, inverted. It knows of no early exercise.

As in `implied.py`, z = log(σ√T). Each formula is for the time value, as that of an option out of the money.
"""

import math
from typing import NamedTuple

import numpy as np

from ...common.arrays import Array
from ...tiers.each import for_each
from ...tiers.jit import helper
from ...transform import Span
from ..plan.planner import MAX_DEVIATION
from ..problem import Claim

LOWEST, HIGHEST = math.log(1e-7), math.log(0.99 * MAX_DEVIATION)
# Chosen: the step in z after which Newton's next would be only rounding; and steps enough to get there by bisection.
_CONVERGED, _MOST_STEPS = 1e-7, 40
# Chosen: dividends are taken to leave at least this part of the share.
_LEAST_SHARE = 0.01


class Guess(NamedTuple):
    z: Array
    vega: Array  # by z
    remoteness: Array  # of the strike from the forward, in deviations


@for_each
def lognormal_guess(
    least: float, time_value: float, claim: Claim, life: Span, prepaid: float, spot: float, unit: float
) -> Guess:
    """The quote is this `time_value` above its `least` value. `prepaid` is today's value of a share at expiry."""
    share, cash = max(prepaid, _LEAST_SHARE * spot), claim.edge * np.exp(-life.interest)
    small, large = np.minimum(share, cash), np.maximum(share, cash)
    intrinsic = np.maximum(claim.side * (share - cash), 0.0)
    return _inverted(False, np.log(small / large), small, time_value + np.maximum(least - intrinsic, 0.0))


@for_each
def normal_guess(
    least: float, time_value: float, claim: Claim, life: Span, prepaid: float, spot: float, unit: float
) -> Guess:
    """The vol is in this `unit` of money."""
    gap, doubled = claim.side * (prepaid - claim.edge * np.exp(-life.interest)), 2 * (life.interest - life.payout)
    spread = unit * np.exp(-life.interest) * np.sqrt(np.expm1(doubled) / doubled if doubled else 1.0)
    return _inverted(True, -abs(gap) / spread, spread, time_value + np.maximum(least - np.maximum(gap, 0.0), 0.0))


@helper
def _inverted(is_normal: bool, x: float, unit: float, time_value: float) -> Guess:
    """By Newton's method on the log of the time value, within a bracket. The moneyness x is at most 0."""
    low, high, goal = LOWEST, HIGHEST, time_value / unit
    # Each term is about right where the other is small: at the money, and far from it.
    z = np.log(np.sqrt(2 * np.pi) * goal - x / np.sqrt(1 - 2 * np.log(min(goal, 1.0))))
    for _ in range(_MOST_STEPS):
        z = z if low < z < high else (low + high) / 2
        worth, vega = _time_value(is_normal, x, np.exp(z))
        low, high = (low, z) if worth > goal else (z, high)
        step = np.log(goal / worth) * worth / vega
        z += step
        if abs(step) < _CONVERGED:
            break
    z = np.fmin(np.fmax(z, low), high)
    return Guess(z, unit * _time_value(is_normal, x, np.exp(z))[1], x / np.exp(z))


@helper
def _time_value(is_normal: bool, x: float, deviation: float) -> tuple[float, float]:
    """With its derivative by z."""
    d = x / deviation if is_normal else x / deviation + deviation / 2
    vega = deviation * np.exp(-d * d / 2) / np.sqrt(2 * np.pi)
    return x * _normal(d) + vega if is_normal else _normal(d) - np.exp(-x) * _normal(d - deviation), vega


@helper
def _normal(d: float) -> float:
    return 0.5 * math.erfc(-d / np.sqrt(2.0))

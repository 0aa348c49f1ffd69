"""The error of a result, from its change between grids. A jet is what `solve_level` returns."""

import numpy as np

from ..common.arrays import Array
from .batch import Batch
from .grids import Level
from .plan import Plan


def extrapolated(coarse: Array, middle: Array, fine: Array) -> tuple[Array, Array]:
    """The limit of three jets, and the change in the first extrapolation.

    The error is a·k² + b·k⁴ + c·h⁴ + …. One Richardson step leaves fourth order, and a second removes it.
    Chapter 10 of the derivations finds the weights.
    """
    step = (fine - middle) / 3
    change = 4 * step - (middle - coarse) / 3
    return fine + step + change / 15, change


def envelope(change: Array, plan: Plan, level: Level, floor: Array) -> Array:
    """The size of a jet's change near the spot. At the spot it may be zero by chance."""
    value, slope, curvature = np.abs(change)
    step, per_cell = 0.5 * plan.grain, level.nx / (plan.windows[0].high - plan.windows[0].low)
    noise = 0.1 * floor * per_cell  # differences magnify rounding, which is not the value's error
    return value + step * (np.maximum(slope - noise, 0) + step * np.maximum(curvature - noise * per_cell, 0))


def ragged_error(batch: Batch, plan: Plan, level: Level, coarse: Array, fine: Array, fall: float) -> Array:
    """The error of the finer of two jets, if it is `fall` times smaller. The weights were fitted on random books."""
    value, slope = np.abs(fine[:2] - coarse[:2])
    # Next to the exercise boundary, the slope's change says where the boundary fell and not how good the value is.
    smooth = (ripple(fine) + ripple(coarse) == 0) & (value > 0)
    measured = (1.8 * value + 0.3 * smooth * plan.grain * slope) / (fall - 1)
    lengths = np.array([period.end - period.start for period in plan.periods])
    longest_step = lengths.max(axis=0) / lengths.sum(axis=0) / level.nt
    usual = 0.1 * smooth * np.abs(fine[2]) * (plan.deviation * longest_step) ** 2
    if plan.obstacle:
        usual += (value > 0) * _late_exercise(batch, plan, fine, longest_step)
    return np.maximum(measured, usual + 0.35 * (ripple(fine) == 0) * ripple(coarse) / fall)


def _late_exercise(batch: Batch, plan: Plan, jet: Array, step: Array) -> Array:
    """The loss when a drift carries paths into exercise between two time levels. Other errors can hide it.

    Gamma measures it, unless a step outruns the diffusion. Then missing the best time by dt costs K·r·(r − q)·dt²/2.
    """
    span, stride = batch.life, np.maximum(plan.approach, 0) * step
    by_gamma = 0.2 * np.abs(jet[2] + batch.sign * jet[1]) * stride**2
    at_most = 0.3 * batch.strike * np.abs(span.interest * (span.interest - span.payout)) * step**2
    return np.where(stride > 0.7 * plan.deviation, at_most, by_gamma)


def ripple(jet: Array) -> Array:
    return jet[3] if len(jet) > 3 else np.zeros(1)


def rounding(batch: Batch, plan: Plan, level: Level, jet: Array) -> Array:
    """Rounding and the truncated tails. A steep value also feels the rounding of the spot."""
    value, slope = np.abs(jet[:2])
    return (3e-13 + 1e-18 * level.nx * level.nt * len(plan.periods)) * np.maximum(batch.scale, value) + 2e-15 * slope

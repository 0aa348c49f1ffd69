"""Finer and finer grids, until a contract's own error estimate meets its tolerance."""

import math
from typing import NamedTuple

import numpy as np

from ..common.arrays import Array
from ..common.checks import require
from ..common.parallel import split
from ..heat.core.lanes import WIDTH
from .batch import Batch
from .estimates import envelope, extrapolated, ragged_error, ripple, rounding
from .grids import Level, level_for, level_of
from .grouping import by_group, kept, take
from .marching import solve_level
from .plan import Plan
from .resolution import FINEST_NX, FINEST_WORK, first_grid, rounded
from .settings import MAX_WORK, Settings

# Values in one call. A shared march reads its data several times, so they should stay in the cache.
_SHARED_VALUES, _MARCHED_VALUES = 2**16, 2**19
# A ragged error falls as h², and a little more slowly in time.
_RAGGED_ORDER = 1.8
_LONGEST_JUMP = 8


class Refined(NamedTuple):
    jet: Array  # as `solve_level` gives it
    error: Array
    grid: Array  # the key of the finest


def refine(batch: Batch, plan: Plan, settings: Settings) -> Refined:
    def from_first(key: int, batch: Batch, plan: Plan, allowed: Array) -> Array:
        level = level_for(batch, plan, key)
        first = _solve(batch, plan, level)
        if level.rough:
            return _jump(2, level, batch, plan, allowed, first, None)
        return _climb(level.times(4), batch, plan, allowed, first, _solve(batch, plan, level.times(2)), None)

    if settings.grid:
        rows = _compare(level_of(settings.grid), batch, plan)
        return Refined(rows[:3], rows[3] + plan.tail, rows[4])
    start = first_grid(batch, plan)
    rows = by_group(from_first, start.grid, batch, plan, settings.tol * batch.allowance * batch.scale - plan.tail)
    # Grids that all miss a feature agree with each other, so their agreement proves nothing.
    return Refined(rows[:3], np.maximum(rows[3] + plan.tail, start.blind * batch.scale), rows[4])


def replay(batch: Batch, plan: Plan, settings: Settings, refined: Refined) -> Array:
    """The value in a slightly different market, on the very same grids, so that their errors cancel."""

    def again(key: int, batch: Batch, plan: Plan) -> Array:
        level = level_of(settings.grid) if settings.grid else level_for(batch, plan, key)
        if settings.grid or level.rough:
            return _solve(batch, plan, level)[0]
        return extrapolated(*(_solve(batch, plan, level.times(gain))[0] for gain in (0.25, 0.5, 1)))[0]

    return by_group(again, refined.grid, batch, plan)


def _climb(
    level: Level, batch: Batch, plan: Plan, allowed: Array, coarse: Array, middle: Array, previous: Array | None
) -> Array:
    """Halve both steps again and again. The difference between two extrapolated values estimates their error."""
    fine = _solve(batch, plan, level)
    jet, change = extrapolated(coarse, middle, fine)
    floor = rounding(batch, plan, level, jet)
    estimate = envelope(change, plan, level, floor)
    if previous is not None:
        estimate = np.minimum(estimate, 2 * envelope(jet - previous, plan, level, floor))
    # With a barrier or a restart the terms beyond the second are less regular.
    estimate /= 8 if plan.shared else 1 if batch.barriers and len(plan.periods) > 1 else 2

    rows, going = _rows(jet, estimate + floor, level), estimate > np.maximum(allowed - floor, 0.1 * floor)
    if _room(plan, level) >= 2 and going.any():
        rows[:, going] = _climb(level.times(2), *kept([batch, plan, allowed, middle, fine, jet], going))
    return rows


def _jump(
    gain: float, level: Level, batch: Batch, plan: Plan, allowed: Array, coarse: Array, previous: Array | None
) -> Array:
    """For a ragged error, which extrapolation would magnify: measure its size, and go to the grid that should do."""
    level, fall = level.times(gain), gain**_RAGGED_ORDER
    fine = _solve(batch, plan, level)
    estimate = measured = ragged_error(batch, plan, level, coarse, fine, fall)
    if previous is not None:  # two grids can agree by chance, so the pair before them still counts
        estimate = np.maximum(measured, previous / fall)
    # With a moving frame, restarts, barriers or curves, errors of several kinds can cancel, so one pair is not enough.
    mixed = np.abs(plan.approach) > 0.05 * plan.deviation
    mixed |= len(plan.periods) > 1 or bool(batch.barriers or batch.terms.curves)
    unproven = mixed & (previous is None)
    estimate, floor = (1 + 0.7 * mixed) * estimate + ripple(fine), rounding(batch, plan, level, fine)

    rows, going = _rows(fine, estimate + floor, level), unproven | (estimate > np.maximum(allowed - floor, floor))
    if (room := _room(plan, level)) >= 1.4 and going.any():
        wanted = np.fmax(1.05 * (estimate / np.maximum(allowed, floor)) ** (1 / _RAGGED_ORDER), 1.3 + 0.6 * unproven)
        wanted = np.where(wanted > _LONGEST_JUMP, np.minimum(wanted / 3, _LONGEST_JUMP), wanted)
        gains = rounded(np.minimum(wanted, room / 1.1) * level.nt) / level.nt
        rest = kept([gains, batch, plan, allowed, fine, measured], going)
        rows[:, going] = by_group(lambda gain, *rest: _jump(gain, level, *rest), *rest)
    return rows


def _compare(level: Level, batch: Batch, plan: Plan) -> Array:
    """One grid's result. Its error comes from a second grid, half as fine if that is fine enough to tell."""
    if not batch.plain or callable(batch.terms.payoff):  # a restart interpolates on six nodes
        require(level.nx >= 8, "nx", "at least 8 for this contract", level.nx)
    work = level.nx * level.nt * len(plan.periods)
    require(work <= MAX_WORK, f"nx × nt × {len(plan.periods)} periods", f"at most {MAX_WORK:,}", work)
    gain = 0.5 if min(level.nx, level.nt) >= 64 else 2
    jet, other = _solve(batch, plan, level), _solve(batch, plan, level.times(gain))
    floor = rounding(batch, plan, level, jet)
    order = 0.8 if plan.obstacle else 1.5  # the least that is seen; even steps follow an exercise boundary badly
    error = envelope(jet[:3] - other[:3], plan, level, floor) / abs(gain**-order - 1)
    return _rows(jet, error + ripple(jet) + floor, level)


def _rows(jet: Array, error: Array, level: Level) -> Array:
    rows = np.empty((5, len(error)))
    rows[:3], rows[3], rows[4] = jet[:3], error, level.key
    return rows


def _room(plan: Plan, level: Level) -> float:
    """By what factor the grid may still grow."""
    return min(FINEST_NX / level.nx, math.sqrt(FINEST_WORK / (level.nx * level.nt * len(plan.periods))))


def _solve(batch: Batch, plan: Plan, level: Level) -> Array:
    values = level.nx + level.nt + 24 * len(plan.breaks)
    parts = -(-batch.size * values // (_SHARED_VALUES if plan.shared else _MARCHED_VALUES))
    if parts <= 1:
        return solve_level(batch, plan, level)
    return np.hstack(
        [solve_level(take(batch, part), take(plan, part), level) for part in split(batch.size, parts, WIDTH)]
    )

"""Finer and finer grids, until a contract's own error estimate meets its tolerance."""

from typing import NamedTuple

import numpy as np

from ..heat.checks import Array
from ..heat.parallel import split
from .batch import Batch, by_group, take
from .marching import solve_level
from .mesh import Level, level_for, level_of
from .plan import Plan
from .resolution import MAX_NX, MAX_WORK, Start, first_grid, rounded
from .settings import Settings

# Values in the meshes of one call, so that they stay in the cache.
_VALUES_AT_ONCE = 2**17
# A ragged error falls as h², and a little more slowly in time.
_RAGGED_ORDER = 1.8
_LONGEST_JUMP = 8


class Refined(NamedTuple):
    jet: Array  # as `solve_level` gives it
    error: Array
    nx: Array  # of the finest grid
    nt: Array
    rough: Array


def refine(batch: Batch, plan: Plan, settings: Settings) -> Refined:
    start = first_grid(batch, plan)
    if settings.grid:
        rows = _compare(batch, plan, level_of(settings.grid))
    else:
        allowed = settings.tol * batch.allowance * batch.scale - plan.tail
        rows = by_group(
            lambda rough, *rest: (_jump if rough else _climb)(*rest), start.rough, batch, plan, start, allowed
        )
    # Grids that all miss a feature agree with each other, so their agreement proves nothing.
    error = np.maximum(rows[3] + plan.tail, np.where(start.blind & (not settings.grid), batch.scale, 0))
    return Refined(rows[:3], error, rows[4].astype(int), rows[5].astype(int), start.rough)


def replay(batch: Batch, plan: Plan, settings: Settings, refined: Refined) -> Array:
    """The value in a slightly different market, on the very same grids, so that their errors cancel."""

    def again(rough: bool, batch: Batch, plan: Plan, nx: Array, nt: Array) -> Array:
        if rough:
            return _solve(batch, plan, nx, nt, rough)[0]
        return _extrapolated(*(_solve(batch, plan, nx // n, nt // n)[0] for n in (4, 2, 1)))[0]

    if settings.grid:
        return _solve_in_parts(batch, plan, level_of(settings.grid))[0]
    return by_group(again, refined.rough, batch, plan, refined.nx, refined.nt)


def _climb(batch: Batch, plan: Plan, start: Start, allowed: Array) -> Array:
    """Halve both steps again and again. The difference between two extrapolated values estimates their error."""
    rows, which, nx, nt = np.empty((6, batch.size)), np.arange(batch.size), 2 * start.nx, 2 * start.nt
    coarse, middle, previous = _solve(batch, plan, start.nx, start.nt), _solve(batch, plan, nx, nt), None
    # With a barrier or a restart the terms beyond the second are less regular.
    trust = 8 if plan.shared else 1 if batch.barriers and len(plan.periods) > 1 else 2
    while True:
        nx, nt = 2 * nx, 2 * nt
        fine = _solve(batch, plan, nx, nt)
        jet, change = _extrapolated(coarse, middle, fine)
        floor = _rounding(batch, plan, nx, nt, jet)
        estimate = _envelope(change, plan, nx, floor) / trust
        if previous is not None:
            estimate = np.minimum(estimate, _envelope(jet - previous, plan, nx, floor) * 2 / trust)
        rows[:3, which], rows[3:, which] = jet, (estimate + floor, nx, nt)
        going = (estimate > np.maximum(allowed - floor, 0.1 * floor)) & (_room(plan, nx, nt) >= 2)
        if not going.any():
            return rows
        kept = take([batch, plan, which, allowed, nx, nt, middle, fine, jet], np.flatnonzero(going))
        batch, plan, which, allowed, nx, nt, coarse, middle, previous = kept


def _extrapolated(coarse: Array, middle: Array, fine: Array) -> tuple[Array, Array]:
    """The error is a·k² + b·k⁴ + c·h⁴ + …. One Richardson step leaves fourth order, and a second removes it."""
    change = (4 * fine - 5 * middle + coarse) / 3
    return (4 * fine - middle) / 3 + change / 15, change


def _jump(batch: Batch, plan: Plan, start: Start, allowed: Array) -> Array:
    """For a ragged error, which extrapolation would magnify: measure its size, and go to the grid that should do."""
    rows, which, nx, nt = np.empty((6, batch.size)), np.arange(batch.size), start.nx, start.nt
    coarse, gain, expected = _solve(batch, plan, nx, nt, True), np.full(batch.size, 2.0), np.zeros(batch.size)
    # With restarts, barriers or curves, errors of several kinds can cancel on the first pair of grids.
    mixed = unproven = len(plan.periods) > 1 or bool(batch.barriers or batch.terms.curves)
    while True:
        nx, nt = np.rint(gain * nx).astype(int), np.rint(gain * nt).astype(int)
        fine, fall = _solve(batch, plan, nx, nt, True), gain**_RAGGED_ORDER
        measured, floor = _ragged_error(plan, coarse, fine, fall, nt), _rounding(batch, plan, nx, nt, fine)
        # Two grids can agree by chance, so the pair before them still counts.
        estimate = np.maximum(measured, expected / fall) * (1.5 if mixed else 1) + fine[3:].sum(axis=0)
        rows[:3, which], rows[3:, which] = fine[:3], (estimate + floor, nx, nt)
        room = _room(plan, nx, nt)
        going = (unproven | (estimate > np.maximum(allowed - floor, floor))) & (room >= 1.4)
        if not going.any():
            return rows
        wanted = np.clip(
            1.05 * (estimate / np.maximum(allowed, floor)) ** (1 / _RAGGED_ORDER), 1.3 + 0.6 * unproven, 1e6
        )
        wanted = np.where(wanted > _LONGEST_JUMP, np.minimum(wanted / 3, _LONGEST_JUMP), wanted)
        gain = np.minimum(rounded(wanted * nx), rounded(room * nx / 1.1)) / nx
        kept = take([batch, plan, which, allowed, nx, nt, gain, fine, measured], np.flatnonzero(going))
        batch, plan, which, allowed, nx, nt, gain, coarse, expected = kept
        unproven = False


def _ragged_error(plan: Plan, coarse: Array, fine: Array, fall: Array, nt: Array) -> Array:
    """The error of the finer of two grids, if it is `fall` times smaller. The weights were fitted on random books."""
    value, slope = np.abs(fine[:2] - coarse[:2])
    ripple, coarse_ripple = fine[3:].sum(axis=0), coarse[3:].sum(axis=0)
    # Next to the exercise boundary, the slope's change says where the boundary fell and not how good the value is.
    smooth = (ripple + coarse_ripple == 0) & (value > 0)
    measured = (1.8 * value + 0.3 * smooth * plan.grain * slope) / (fall - 1)
    lengths = np.array([period.end - period.start for period in plan.periods])
    longest_step = lengths.max(axis=0) / lengths.sum(axis=0) / nt
    usual = 0.1 * smooth * np.abs(fine[2]) * (plan.deviation * longest_step) ** 2
    return np.maximum(measured, usual + 0.35 * (ripple == 0) * coarse_ripple / fall)


def _compare(batch: Batch, plan: Plan, level: Level) -> Array:
    """One grid's result. Its error comes from a second grid, half as fine if that is fine enough to tell."""
    halve = min(level.nx, level.nt) >= 64
    nx, nt = (level.nx // 2, level.nt // 2) if halve else (2 * level.nx, 2 * level.nt)
    jet, other = (_solve_in_parts(batch, plan, each) for each in (level, level._replace(nx=nx, nt=nt)))
    floor = _rounding(batch, plan, level.nx, level.nt, jet)
    error = _envelope(jet[:3] - other[:3], plan, level.nx, floor) * (0.5 if halve else 2) + jet[3:].sum(axis=0) + floor
    return np.vstack([jet[:3], error, np.zeros((2, batch.size))])


def _envelope(change: Array, plan: Plan, nx: Array | int, floor: Array) -> Array:
    """The size of a change near the spot. At the spot it may be zero by chance."""
    value, slope, curvature = np.abs(change)
    step, h = plan.grain / 2, (plan.windows[0].high - plan.windows[0].low) / nx
    noise = floor / h  # differences magnify rounding, which is not the value's error
    return value + step * (np.maximum(slope - 0.1 * noise, 0) + step * np.maximum(curvature - 0.1 * noise / h, 0))


def _rounding(batch: Batch, plan: Plan, nx: Array | int, nt: Array | int, jet: Array) -> Array:
    """Rounding and the truncated tails. A steep value also feels the rounding of the spot."""
    steps = nt * len(plan.periods)
    return (3e-13 + 1e-18 * nx * steps) * np.maximum(batch.scale, np.abs(jet[0])) + 2e-15 * np.abs(jet[1])


def _room(plan: Plan, nx: Array, nt: Array) -> Array:
    """By what factor the grid may still grow."""
    return np.minimum(MAX_NX / nx, np.sqrt(MAX_WORK / (nx * nt * len(plan.periods))))


def _solve(batch: Batch, plan: Plan, nx: Array, nt: Array, rough: bool = False) -> Array:
    def on_level(key: int, batch: Batch, plan: Plan) -> Array:
        return _solve_in_parts(batch, plan, level_for(batch, plan, *divmod(key, 2**32), rough))

    return by_group(on_level, nx * 2**32 + nt, batch, plan)


def _solve_in_parts(batch: Batch, plan: Plan, level: Level) -> Array:
    parts = split(batch.size, batch.size * (level.nx + 24 * len(plan.breaks)) // _VALUES_AT_ONCE)
    if len(parts) == 1:
        return solve_level(batch, plan, level)
    return np.hstack([solve_level(take(batch, part), take(plan, part), level) for part in parts])

"""Finer and finer grids, until a contract's own error estimate meets its tolerance.

Each rung of the ladder halves both steps. The error is a·k² + b·k⁴ + c·h⁴ + …, so one Richardson step leaves
fourth order. The difference between two such results estimates their error, and a second step removes it.
"""

from typing import NamedTuple

import numpy as np

from ..heat.checks import Array
from ..heat.parallel import split
from .batch import Batch, take
from .marching import Level, solve_level
from .plan import Stage
from .settings import Grid, Settings

TOP = 9
# Nodes in the meshes of one call, so that they stay in the cache.
_NODES_AT_ONCE = 2**16


class Refined(NamedTuple):
    jet: Array  # as `solve_level` gives it
    error: Array
    rung: Array


def ladder(rung: int) -> Level:
    return Level(32 << rung, 8 << rung)


def on_grid(grid: Grid) -> Level:
    return Level(grid.nx, grid.nt, grid.order, graded=False)


def refine(batch: Batch, stage: Stage, settings: Settings) -> Refined:
    if settings.grid:
        return _compare(batch, stage, on_grid(settings.grid))
    shared = settings.frame == "auto"
    wanted = _first_rung(stage)
    first = np.minimum(wanted, TOP - 2)
    result = Refined(np.empty((3, batch.size)), np.empty(batch.size), np.empty(batch.size, int))
    for lowest in sorted(set(first.tolist())):
        _climb(batch, stage, np.flatnonzero(first == lowest), lowest, settings.tol, shared, result)
    # Grids that all miss a feature agree with each other, so their agreement proves nothing.
    np.maximum(result.error, np.where(wanted > first, batch.scale, 0), out=result.error)
    return result


def _climb(batch: Batch, stage: Stage, which: Array, lowest: int, tol: float, shared: bool, out: Refined) -> None:
    if len(which) < batch.size:
        batch, stage = take([batch, stage], which)
    coarse, middle = (_solve(batch, stage, ladder(lowest + i), shared) for i in (0, 1))
    previous = None
    for rung in range(lowest + 2, TOP + 1):
        level = ladder(rung)
        fine = _solve(batch, stage, level, shared)
        change = (4 * fine - 5 * middle + coarse) / 3
        jet = (4 * fine - middle) / 3 + change / 15
        floor = _rounding(level) * np.maximum(batch.scale, np.abs(jet[0]))
        estimate = _envelope(change, stage, level, floor) / 8
        if previous is not None:
            estimate = np.minimum(estimate, _envelope(jet - previous, stage, level, floor) / 4)
        out.jet[:, which], out.error[which], out.rung[which] = jet, estimate + floor, rung
        going = np.flatnonzero(~(estimate <= np.maximum(tol * batch.scale - floor, 0.1 * floor)))
        if not len(going):
            return
        batch, stage, which, coarse, middle, previous = take([batch, stage, which, middle, fine, jet], going)


def _compare(batch: Batch, stage: Stage, level: Level) -> Refined:
    """One grid's result. Its error comes from a second grid, half as fine if that is fine enough to tell."""
    halve = min(level.nx, level.nt) >= 64
    nx, nt = (level.nx // 2, level.nt // 2) if halve else (2 * level.nx, 2 * level.nt)
    jet, other = (_solve(batch, stage, each, False) for each in (level, level._replace(nx=nx, nt=nt)))
    floor = _rounding(level) * batch.scale
    error = _envelope(jet - other, stage, level, floor) * (0.5 if halve else 2) + floor
    return Refined(jet, error, np.zeros(batch.size, int))


def _envelope(change: Array, stage: Stage, level: Level, floor: Array) -> Array:
    """The size of a change within half a deviation of the spot. At the spot it may be zero by chance."""
    value, slope, curvature = np.abs(change)
    step, h = stage.deviation / 2, (stage.high - stage.low) / level.nx
    noise = floor / h  # differences magnify rounding, which is not the value's error
    return value + step * (np.maximum(slope - 0.1 * noise, 0) + step * np.maximum(curvature - 0.1 * noise / h, 0))


def _rounding(level: Level) -> float:
    """Rounding and the truncated tails, as a fraction of the contract's size."""
    return 3e-13 + 1e-18 * level.nx * level.nt


def _first_rung(stage: Stage) -> Array:
    """The coarsest rung that sees the problem's shortest length and fastest growth."""
    sharpness = np.maximum(np.maximum(stage.tilt, stage.deviation / 4), 1)
    needed = np.maximum((stage.high - stage.low) / (16 * stage.deviation) * sharpness, stage.tilt**2 / 8)
    return np.ceil(np.log2(needed) - 0.01).astype(int)


def _solve(batch: Batch, stage: Stage, level: Level, shared: bool) -> Array:
    parts = split(batch.size, batch.size * level.nx // _NODES_AT_ONCE)
    if len(parts) == 1:
        return solve_level(batch, stage, level, shared)
    return np.hstack([solve_level(take(batch, part), take(stage, part), level, shared) for part in parts])

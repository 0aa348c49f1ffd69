"""What a grid can miss of a user's σ(S, t), between its nodes: a kink, a step or a spike.

Such an error is irregular, so grids can agree on it by chance. It is bounded instead, by looking between the nodes.
"""

from functools import partial

import numpy as np

from ...common.arrays import Array, Real
from ...common.records import by_group, joined, parted
from ...heat.core.reading import interpolate
from ..plan.planning import Plan
from ..problem import Claim, Problem
from .frame import spots_at
from .medium import Periodic
from .meshes import Records, refined

# Chosen: the parts of a period at which to look; and the points in a cell, which each of those takes at other places.
_MOMENTS, _POINTS = (0.15, 0.5, 0.85), 4
# Fitted, on kinked, stepped and tabulated vols: the part of the scale that is at stake if all of the variance is
# wrong. For a call or a put with no wall, it is that for each deviation.
_AT_STAKE = 0.5
# Chosen, as parts of the usual vol: one that counts as 0, and the least by which paths are taken to spread.
_NO_VOL, _LEAST_SPREAD = 0.01, 0.3
# Measured: the most values to keep at a time.
_VALUES = 2**17


def unseen(problem: Problem, plan: Plan, first: Records, ratio: Real) -> Array:
    """In money, on the grid of this ratio."""
    meshes = refined(first, np.array([ratio], float).reshape(1, -1))
    misfits = by_group(partial(_in_parts, problem, plan), meshes["nx"], meshes)
    claim = problem.terminal
    is_smooth = isinstance(claim, Claim) and not problem.stops and claim.is_convex
    at_stake = _AT_STAKE * problem.scale * np.where(is_smooth, np.minimum(plan.deviation, 1), 1)
    return at_stake * np.bincount(meshes["column"], misfits, problem.size) / plan.deviation**2


def _in_parts(problem: Problem, plan: Plan, nx: int, meshes: Records) -> Array:
    parts = parted(meshes, len(meshes), len(meshes) * nx * _POINTS // _VALUES + 1, 1)
    return joined([_misfits(problem, plan, nx, part) for part in parts])


def _misfits(problem: Problem, plan: Plan, nx: int, meshes: Records) -> Array:
    """For each mesh, the variance in its period that the nodes misjudge."""
    period, cells = Periodic.of(problem, plan, meshes), np.arange(nx + 1.0)
    deviation, nodes = plan.windows.deviation[meshes["period"], meshes["column"]], spots_at(meshes, cells)
    x, found = np.log(nodes / meshes["spot"]) - meshes["focus"], np.zeros(len(meshes))

    def variance(spots: Array, moment: float) -> Array:
        vol = period.vol(spots, meshes["pinned"], np.full((1, 1), moment))[0] / spots
        return vol**2 + (_NO_VOL * period.rates.vol) ** 2

    for turn, moment in enumerate(_MOMENTS):
        between = (np.arange(nx * _POINTS) + (turn + 0.5) / len(_MOMENTS)) / _POINTS
        at_nodes, positions = variance(nodes, moment), np.repeat(between[:, None], len(meshes), axis=1)
        misfit = np.abs(np.log(variance(spots_at(meshes, between), moment)) - interpolate(np.log(at_nodes), positions))
        usual, chance = _where_paths_are(x / deviation, at_nodes)
        found += usual * (chance * misfit.reshape(nx, _POINTS, -1).mean(axis=1)).sum(axis=0)
    return found * period.length / len(_MOMENTS)


def _where_paths_are(x: Array, variance: Array) -> tuple[Array, Array]:
    """The usual variance, and roughly the chance of each cell. The nodes are at x deviations from the middle."""
    middles, widths, variance = (x[1:] + x[:-1]) / 2, np.diff(x, axis=0), np.maximum(variance[1:], variance[:-1])
    usual = np.average(variance, axis=0, weights=np.exp(-(middles**2) / 2) * np.abs(widths))
    steps = widths / np.maximum(np.sqrt(variance / usual), _LEAST_SPREAD)
    z = steps.cumsum(axis=0) - steps / 2 - (steps * (middles * widths < 0)).sum(axis=0)  # Lamperti's distance
    return usual, np.exp(-(z**2) / 2) * np.abs(steps) / np.sqrt(2 * np.pi)

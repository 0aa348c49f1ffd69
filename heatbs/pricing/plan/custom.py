"""What must be found out about a user's own payoff: how fast it grows, and where it breaks."""

import math

import numpy as np

from ...common.arrays import Array
from ...common.errors import InputError
from ...common.panels import smooth_panels
from ..problem import Custom, Problem

_POINTS = 2**15  # in the search of one tile
_FARTHEST, _LOOK_AHEAD = 36.0, 4.0  # standard deviations


def growth(problem: Problem, payoff: Custom, reach: Array) -> tuple[Array, Array]:
    """The power of S about whose paths a mesh should lie, and how many deviations from them it must reach.

    A user's payoff is followed outward until the normal density outweighs it.
    """
    span = problem.life
    deviation, sides = span.deviation, np.array([[-1], [1]])
    breaks = np.log(np.array(payoff.breaks)[:, None] * (1 + 1e-9 * sides.T)).reshape(-1, 1, 1)
    declared = np.clip(sides * (breaks - np.log(problem.spot) - span.shift(0)) / deviation, 0, _FARTHEST)
    reaches = np.array([reach, reach])
    while reaches.max() < _FARTHEST:
        z = np.vstack([np.linspace(0, reaches + _LOOK_AHEAD, 65), declared])
        size = np.abs(payoff(problem.spot * np.exp(span.shift(0) + sides * z * deviation)))
        needed = np.sqrt(reach**2 + 2 * np.log(np.maximum(size / problem.scale, 1)))
        needed = np.where(needed + 0.2 > z, needed, 0).max(axis=0)
        if np.all(needed < reaches + 0.05):
            return (reaches[1] - reaches[0]) / (2 * deviation), reaches.mean(axis=0)
        reaches = np.where(needed < reaches + 0.05, reaches, needed)
    raise InputError("the payoff grows too fast for its expected value to be found; cap it")


def payoff_breaks(payoff: Custom, spot: Array, low: Array, high: Array, allowed: Array) -> Array:
    """The spots, [break, batch], that part the payoff into smooth pieces for log(S/spot) from `low` to `high`.

    A user's payoff is searched on tiles of log S that do not depend on the problem, and each tile only once.
    """
    low, high = np.log(spot) + low, np.log(spot) + high
    searched: dict[tuple[float, int, float], Array] = {}
    columns = []
    for a, b, area in zip(low.tolist(), high.tolist(), allowed.tolist(), strict=True):
        size, area = 2.0 ** math.ceil(math.log2((b - a) / 8)), 4.0 ** math.floor(math.log(area, 4))
        tiles = [(size, i, area) for i in range(math.floor(a / size), math.floor(b / size) + 1)]
        searched.update({tile: _search(payoff, *tile) for tile in tiles if tile not in searched})
        edges = np.concatenate([searched[tile] for tile in tiles])
        columns.append(edges[(a < edges) & (edges < b)])
    table = np.full((max(map(len, columns)), len(spot)), np.nan)
    for c, edges in enumerate(columns):
        table[: len(edges), c] = np.exp(edges)
    return table


def _search(payoff: Custom, size: float, tile: int, allowed: float) -> Array:
    low, high = tile * size, (tile + 1) * size
    declared = np.log(payoff.breaks)
    edges = np.union1d(np.linspace(low, high, 5), declared[(low < declared) & (declared < high)])
    return smooth_panels("the payoff", lambda x: payoff(np.exp(x)), edges, allowed, _POINTS)[1:]

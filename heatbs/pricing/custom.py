"""What must be found out about a user's own payoff: how fast it grows, and where it breaks."""

import math
from typing import Any

import numpy as np

from ..common.arrays import Array
from ..common.errors import InputError
from ..common.panels import sampled, smooth_panels
from ..contracts import Payoff
from .batch import Batch
from .payoffs import bounded_alpha, payoff

_POINTS = 2**15  # in the search of one tile
_FARTHEST, _LOOK_AHEAD = 36.0, 4.0  # standard deviations


def growth(batch: Batch, reach: Array) -> tuple[Array, Array]:
    """The power of S about whose paths a mesh should lie, and how many deviations from them it must reach.

    A user's payoff is followed outward until the normal density outweighs it.
    """
    if not callable(batch.terms.payoff):
        return bounded_alpha(batch), reach
    span = batch.life
    deviation, sides = span.deviation, np.array([[-1], [1]])
    breaks = np.log(_declared(batch.terms.payoff)[:, None] * (1 + 1e-9 * sides.T)).reshape(-1, 1, 1)
    declared = np.clip(sides * (breaks - np.log(batch.spot) - span.shift(0)) / deviation, 0, _FARTHEST)
    reaches = np.array([reach, reach])
    while reaches.max() < _FARTHEST:
        z = np.vstack([np.linspace(0, reaches + _LOOK_AHEAD, 65), declared])
        size = np.abs(payoff(batch, batch.spot * np.exp(span.shift(0) + sides * z * deviation)))
        needed = np.sqrt(reach**2 + 2 * np.log(np.maximum(size / batch.scale, 1)))
        needed = np.where(needed + 0.2 > z, needed, 0).max(axis=0)
        if np.all(needed < reaches + 0.05):
            return (reaches[1] - reaches[0]) / (2 * deviation), reaches.mean(axis=0)
        reaches = np.where(needed < reaches + 0.05, reaches, needed)
    raise InputError("the payoff grows too fast for its expected value to be found; cap it")


def payoff_breaks(batch: Batch, low: Array, high: Array, allowed: Array) -> Array:
    """The spots, [break, batch], that part the payoff into smooth pieces for log(S/spot) from `low` to `high`.

    A user's payoff is searched on tiles of log S that do not depend on the batch, and each tile only once.
    """
    if not callable(batch.terms.payoff):
        return batch.strike[None]
    low, high = np.log(batch.spot) + low, np.log(batch.spot) + high
    searched: dict[tuple[float, int, float], Array] = {}
    columns = []
    for a, b, area in zip(low.tolist(), high.tolist(), allowed.tolist(), strict=True):
        size, area = 2.0 ** math.ceil(math.log2((b - a) / 8)), 4.0 ** math.floor(math.log(area, 4))
        tiles = [(size, i, area) for i in range(math.floor(a / size), math.floor(b / size) + 1)]
        searched.update({tile: _search(batch.terms.payoff, *tile) for tile in tiles if tile not in searched})
        edges = np.concatenate([searched[tile] for tile in tiles])
        columns.append(edges[(a < edges) & (edges < b)])
    table = np.full((max(map(len, columns)), batch.size), np.nan)
    for c, edges in enumerate(columns):
        table[: len(edges), c] = np.exp(edges)
    return table


def _search(function: Any, size: float, tile: int, allowed: float) -> Array:
    low, high = tile * size, (tile + 1) * size
    declared = np.log(_declared(function))
    edges = np.union1d(np.linspace(low, high, 5), declared[(low < declared) & (declared < high)])
    return smooth_panels("the payoff", lambda x: sampled("the payoff", function, np.exp(x)), edges, allowed, _POINTS)[
        1:
    ]


def _declared(function: Any) -> Array:
    return np.array(function.breaks if isinstance(function, Payoff) else ())

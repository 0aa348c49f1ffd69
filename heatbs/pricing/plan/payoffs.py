"""What must be found out about a custom payoff: how fast it grows, and the polynomials that it is made of."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...common.arrays import Array, Index
from ...common.errors import InputError
from ...common.panels import FEWEST_POINTS, fit, inside, smooth_panels
from ..coordinates import Coordinate
from ..problem import Custom, State

# Chosen: a range is searched in about this many tiles, each at first in this many panels and at this many points,
# or at least this many.
_TILES, _PANELS, _POINTS, _LEAST_POINTS = 8, 4, 2**15, 2**8
# Derived: in standard deviations, where the normal density leaves the range of a float.
_FARTHEST = 36.0
# Chosen, in standard deviations: how far beyond the present reach a payment is looked at; how far a point may lie
# beyond the reach that its size calls for, and still count; and a change of the reach that is too small to matter.
_LOOK_AHEAD, _NEARLY, _SETTLED = 4.0, 0.2, 0.05


@dataclass(frozen=True)
class Pieces:
    """For a whole batch. Each row has a range of the absolute coordinate, and a polynomial in the fraction of it."""

    rows: Array


class Tabulated(NamedTuple):
    pieces: Pieces
    first: Index  # each state's first piece, and its last
    last: Index

    def serves(self, payoff: Custom, other: Custom, absolute: Coordinate) -> bool:
        """Whether the payoff that it was made from is the same as another. Its pieces crowd where that could hide."""
        spots = absolute.spot(inside(self.pieces.rows[:, 0], self.pieces.rows[:, 1], FEWEST_POINTS))
        return np.array_equal(payoff(spots), other(spots))


def growth(state: State, payoff: Custom, reach: Array) -> tuple[Array, Array]:
    """The power of S about whose paths a mesh should lie, and how many deviations from them it must reach.

    A user's payoff is followed outward until the normal density outweighs it.
    """
    span = state.life
    deviation, sides = span.deviation, np.array([[-1], [1]])
    breaks = np.log(np.array(payoff.breaks)[:, None] * (1 + 1e-9 * sides.T)).reshape(-1, 1, 1)
    declared = np.clip(sides * (breaks - np.log(state.spot) - span.shift(0)) / deviation, 0, _FARTHEST)
    reaches = np.array([reach, reach])
    while reaches.max() < _FARTHEST:
        z = np.vstack([np.linspace(0, reaches + _LOOK_AHEAD, 65), declared])
        size = np.abs(payoff(state.spot * np.exp(span.shift(0) + sides * z * deviation)))
        needed = np.sqrt(reach**2 + 2 * np.log(np.maximum(size / state.scale, 1)))
        needed = np.where(needed + _NEARLY > z, needed, 0).max(axis=0)
        if np.all(needed < reaches + _SETTLED):
            return (reaches[1] - reaches[0]) / (2 * deviation), reaches.mean(axis=0)
        reaches = np.where(needed < reaches + _SETTLED, reaches, needed)
    raise InputError("the payoff grows too fast for its expected value to be found; cap it")


def tabulate(payoff: Custom, absolute: Coordinate, low: Array, high: Array, allowed: Array, many: int = 1) -> Tabulated:
    """Pieces from `low` to `high` in the `absolute` coordinate, each within the `allowed` area of the payoff.

    The payoff is searched on tiles that do not depend on the batch, and each tile only once. If it is one of `many`,
    it is searched less closely.
    """
    spans = []
    for a, b, area in zip(low.tolist(), high.tolist(), allowed.tolist(), strict=True):
        size, area = 2.0 ** math.ceil(math.log2((b - a) / _TILES)), 4.0 ** math.floor(math.log(area, 4))
        spans.append([(size, area, i) for i in range(math.floor(a / size), math.floor(b / size) + 1)])
    tiles = sorted({tile for span in spans for tile in span})
    rows = [_search(payoff, absolute, max(_POINTS // many, _LEAST_POINTS), *tile) for tile in tiles]
    ends = dict(zip(tiles, np.cumsum([len(each) for each in rows]).tolist(), strict=True))
    starts = dict(zip(tiles, [0, *ends.values()], strict=False))
    first, last = np.array([starts[span[0]] for span in spans]), np.array([ends[span[-1]] - 1 for span in spans])
    return Tabulated(Pieces(np.ascontiguousarray(np.vstack(rows))), first, last)


def _search(payoff: Custom, absolute: Coordinate, points: int, size: float, allowed: float, tile: int) -> Array:
    def paid(y: Array) -> Array:
        return payoff(absolute.spot(y))

    low, high, declared = tile * size, (tile + 1) * size, absolute.x(np.array(payoff.breaks))
    inside = declared[(low < declared) & (declared < high)]
    # Every panel gets the points that the widest needs, so among many narrow ones none may be wide.
    edges = np.union1d(np.linspace(low, high, max(_PANELS, len(inside) // _PANELS) + 1), inside)
    edges = smooth_panels("the payoff", paid, edges, allowed, round(points * np.diff(edges).max() / size))
    return np.vstack([edges[:-1], edges[1:], fit(paid, edges[:-1], edges[1:])[0]]).T

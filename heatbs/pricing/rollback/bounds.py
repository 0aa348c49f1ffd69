"""The floor and the ceiling between which the choices and the bands of a span hold the value.

The value can rest on a corner of either, or at the edge of a band. So those are points of their own, between the nodes.
"""

from functools import partial
from typing import NamedTuple

import numpy as np

from ...common.arrays import Array, Mask
from ...heat.core.corners import corners
from ...heat.core.obstacle import Obstacle
from .payments import Payments

_UNBOUNDED = np.array([-np.inf, np.inf]).reshape(2, 1, 1, 1)


class Bounds(NamedTuple):
    """As u, at some moments."""

    at_nodes: Array  # [floor, ceiling; moment; node; mesh]
    points: Array  # [moment; point; place, floor, ceiling; mesh]

    def obstacle(self, k: int) -> Obstacle:
        return Obstacle(self.at_nodes[0, k : k + 1], ceiling=self.at_nodes[1, k], points=self.points[k])


def range_at(payments: Payments, moments: Array, spots: Array) -> Array:
    """The least and the most that V can be, whatever it is worth to go on: [2, moment, point, mesh]."""
    return payments.before(payments.state.bounds, moments, spots, _UNBOUNDED + np.zeros(spots.shape), {})


def bounds_at(payments: Payments, moments: Array, is_felt: Mask | np.bool_ = np.True_) -> Bounds:
    """There are none at a moment and on a mesh where they are not felt."""

    def at_cells(cells: Array) -> Array:
        return range_at(payments, moments, payments.spots(moments, cells))

    at_nodes, found = range_at(payments, moments, payments.spots(moments)), [_at_edges(payments, moments)]
    for side, sign in enumerate((1, -1)):
        one_side = partial(lambda side, cells: at_cells(cells)[side], side)
        if (cells := np.hstack([*corners(one_side, at_nodes[side], payments.blunt, (sign,))])).size:
            found.append(np.array([cells, *at_cells(np.nan_to_num(cells))]))
    points = np.concatenate(found, axis=2)
    points[0] = np.where(np.isfinite(points[0]), points[0], np.inf)
    points = np.take_along_axis(points, points[:1].argsort(axis=2), axis=2)

    at_nodes *= payments.cash(moments)
    points[1:] *= payments.cash(moments, points[0].clip(0, at_nodes.shape[2]))
    if not is_felt.all():
        at_nodes, points[1:] = (np.where(np.expand_dims(is_felt, 1), u, _UNBOUNDED) for u in (at_nodes, points[1:]))
    return Bounds(at_nodes, np.ascontiguousarray(points.transpose(1, 2, 0, 3)))


def _at_edges(payments: Payments, moments: Array) -> Array:
    """The place of each edge of a band, and the range there: [3, moment, edge, mesh]."""
    edges = sorted({edge for rule in payments.state.bounds for edge in rule.band or () if np.isfinite(edge)})
    spots = np.reshape(edges, (-1, 1)) + np.zeros((len(moments), 1, len(payments.meshes)))
    if not edges:
        return np.zeros((3, *spots.shape))
    return np.array([payments.cells(moments, spots), *range_at(payments, moments, spots)])

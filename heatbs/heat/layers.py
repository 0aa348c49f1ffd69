"""Where and when to search for a layer so thin that it lies between the nodes, or between a cell's usual samples."""

from collections.abc import Callable

import numpy as np

from ..common.arrays import Array
from ..common.checks import pointwise

# Chosen: the points that are searched, and the most values if a function gives a batch. One that is written for single
# numbers takes a few milliseconds.
_POINTS, _MOST_VALUES = 2**14, 2**22
# Chosen: the parts of the run in each of which there is a search.
SEARCHES = 8
# Chosen: the part of a function's size by which a layer must stand out.
CONTRAST = 1e-3


def search_points(nodes: Array, batch: int) -> Array:
    """Even points inside the interval. A layer is seen if it holds one."""
    count = min(_POINTS, _MOST_VALUES // batch + 1)
    return nodes[0] + (nodes[-1] - nodes[0]) * (np.arange(count) + 0.5) / count


def hides_a_layer(function: Callable[..., object], nodes: Array, *t: float) -> bool:
    """Whether a function leaves the range of a cell's two nodes, by more than half of its range over all the nodes."""
    try:
        at_nodes = np.asarray(pointwise(function, nodes, *t), float)
        points = search_points(nodes, at_nodes.size // len(nodes) or 1)
        cell = np.searchsorted(nodes, points) - 1
        left, right = at_nodes[..., cell], at_nodes[..., cell + 1]
        between = np.asarray(pointwise(function, points, *t), float)
        beyond = np.abs(between - np.clip(between, np.minimum(left, right), np.maximum(left, right))).max(axis=-1)
    except Exception:  # it is a constant, or was written for the nodes alone. What is wrong at those is refused later.
        return False
    return bool(np.any(beyond > np.ptp(at_nodes, axis=-1) / 2 + CONTRAST * np.abs(at_nodes).max(axis=-1)))

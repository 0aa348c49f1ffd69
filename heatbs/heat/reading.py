"""Values and derivatives between the nodes of a level. Positions are in cells from node 0."""

import math

import numpy as np

from .checks import Array
from .lanes import compiled

NODES = 7


@compiled
def jets(u: Array, positions: Array, tilt: Array, first: Array, last: Array) -> Array:
    """The value and two derivatives of e^(tilt·(i − position))·u[i] at each position, [3, position, batch].

    Only nodes from `first` to `last` are used. Removing a known exponential before differentiating keeps its
    truncation error out of the derivatives.
    """
    result = np.empty((3, positions.shape[0], positions.shape[1]))
    differences = np.empty(NODES)
    for c in range(positions.shape[1]):
        size, growth = min(NODES, last[c] - first[c] + 1), math.exp(tilt[c])
        for p in range(len(positions)):
            start = max(first[c], min(math.floor(positions[p, c] + 0.5) - size // 2, last[c] + 1 - size))
            offset = positions[p, c] - start
            weight = math.exp(-tilt[c] * offset)
            for i in range(size):
                differences[i] = weight * u[start + i, c]
                weight *= growth
            for k in range(1, size):
                for i in range(size - 1, k - 1, -1):
                    differences[i] -= differences[i - 1]
            value = slope = curvature = 0.0
            for k in range(size - 1, -1, -1):  # Horner's rule on Newton's forward formula
                share = 1 / (k + 1)
                curvature = (curvature * (offset - k) + 2 * slope) * share
                slope = (slope * (offset - k) + value) * share
                value = value * (offset - k) * share + differences[k]
            result[0, p, c], result[1, p, c], result[2, p, c] = value, slope, curvature
    return result

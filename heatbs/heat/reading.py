"""Values and derivatives between the nodes of a level. Positions are in cells from node 0."""

import math
from typing import Any

import numpy as np

from .checks import Array
from .lanes import compiled, helper

NODES = 7


@helper
def lagrange(position: float, n: int) -> Any:
    """The first of the six nodes nearest to a position, of nodes 0 to n, and the weight of each."""
    first = max(0, min(math.floor(position) - 2, n - 5))
    a = position - first
    b, c, d, e, f = a - 1, a - 2, a - 3, a - 4, a - 5
    ab, cd, ef = a * b, c * d, e * f
    return first, (
        b * cd * ef * (-1 / 120),
        a * cd * ef * (1 / 24),
        ab * d * ef * (-1 / 12),
        ab * c * ef * (1 / 12),
        ab * cd * f * (-1 / 24),
        ab * cd * e * (1 / 120),
    )


@compiled
def interpolate(u: Array, positions: Array) -> Array:
    """`u` at each position, [position, batch], to sixth order."""
    result = np.empty_like(positions)
    for p in range(len(positions)):
        for c in range(positions.shape[1]):
            first, weights = lagrange(positions[p, c], len(u) - 1)
            total = 0.0
            for j in range(6):
                total += weights[j] * u[first + j, c]
            result[p, c] = total
    return result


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

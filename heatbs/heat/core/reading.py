"""Values and derivatives between the nodes of a level. Positions are in cells from node 0."""

from typing import Any

import numpy as np

from ...common.arrays import Array, Index
from ...tiers.jit import compiled, floor, helper

NODES, ORDERS = 7, 5
ANY_NODES = np.empty((0, 0), np.intp)


@helper
def lagrange(position: float, n: int) -> Any:
    """The first of the six nodes nearest to a position, of nodes 0 to n, and the weight of each."""
    first = max(0, min(floor(position) - 2, n - 5))
    return first, lagrange_weights(position - first)


@helper
def lagrange_weights(a: Any) -> Any:
    """Of six nodes, at `a` cells from the first. It is a number or lanes."""
    b, c, d, e, f = a - 1, a - 2, a - 3, a - 4, a - 5
    ab, cd, ef = a * b, c * d, e * f
    return (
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
def exact_for_lines(u: Array, positions: Array, nodes: Array, points: Array) -> Array:
    """Every column of `u` at the same `positions`, [position, batch], to sixth order.

    The `nodes` are uneven in some other x, in which the positions are at these `points`. The slope there makes it exact
    for a line in x, and beyond the ends it is that line.
    """
    n, found = len(nodes) - 1, np.zeros((len(points), u.shape[1]))
    for p in range(len(points)):
        position = min(max(positions[p], 0.0), n)
        (first, weights), cell, lacking = lagrange(position, n), min(floor(position), n - 1), points[p]
        for j in range(6):
            lacking -= weights[j] * nodes[first + j]
            for c in range(u.shape[1]):
                found[p, c] += weights[j] * u[first + j, c]
        cells = lacking / (nodes[cell + 1] - nodes[cell])
        for c in range(u.shape[1]):
            found[p, c] += cells * (u[cell + 1, c] - u[cell, c])
    return found


@compiled
def between(u: Array, position: Array, h: Array, growth_rate: Array, nodes: Index) -> Array:
    """The value and the derivatives in x of e^(growth_rate·(x − x₀))·u at each position x₀, as [`ORDERS`, position].

    Removing a known exponential before differentiating keeps its truncation error out of the derivatives.
    There may be a multiple of the batch's positions, each with its own `h` and rate. Entry c reads column c % batch.
    It uses only the nodes between a first and a last, which are `nodes`, [2, position]; or else `ANY_NODES`.
    """
    result, differences = np.empty((ORDERS, len(position))), np.empty(NODES)
    column = -1
    for c in range(len(position)):
        column = column + 1 if column + 1 < u.shape[1] else 0  # c % batch, with no division
        first, last = (nodes[0, c], nodes[1, c]) if len(nodes) else (0, len(u) - 1)
        size = min(NODES, last - first + 1)
        start = max(first, min(floor(position[c] + 0.5) - size // 2, last + 1 - size))
        offset = position[c] - start
        weight, factor = np.exp(-growth_rate[c] * h[c] * offset), np.exp(growth_rate[c] * h[c])
        for i in range(size):
            differences[i] = weight * u[start + i, column]
            weight *= factor
        for k in range(1, size):
            for i in range(size - 1, k - 1, -1):
                differences[i] -= differences[i - 1]
        value = slope = curvature = third = fourth = 0.0
        for k in range(size - 1, -1, -1):  # Horner's rule on Newton's forward formula
            share = 1 / (k + 1)
            fourth = (fourth * (offset - k) + 4 * third) * share
            third = (third * (offset - k) + 3 * curvature) * share
            curvature = (curvature * (offset - k) + 2 * slope) * share
            slope = (slope * (offset - k) + value) * share
            value = value * (offset - k) * share + differences[k]
        per_cell = 1 / h[c]
        result[0, c], result[1, c], result[2, c] = value, slope * per_cell, curvature * per_cell**2
        result[3, c], result[4, c] = third * per_cell**3, fourth * per_cell**4
    return result


@compiled
def on_uneven_nodes(point: Array, x: Array, u: Array) -> Array:
    """The value and its derivatives at each problem's `point`, from Newton's polynomial through the nearest nodes.

    That polynomial is in x and not in the node's number, so that it is exact for a line.
    """
    found, differences = np.zeros((ORDERS, len(point))), np.empty(NODES)
    for c in range(len(point)):
        nearest = 0
        while nearest + 1 < len(x) and x[nearest, c] + x[nearest + 1, c] < 2 * point[c]:
            nearest += 1
        first = max(min(nearest - NODES // 2, len(x) - NODES), 0)
        for i in range(NODES):
            differences[i] = u[first + i, c]
        for k in range(1, NODES):
            for i in range(NODES - 1, k - 1, -1):
                differences[i] = (differences[i] - differences[i - 1]) / (x[first + i, c] - x[first + i - k, c])
        for k in range(NODES - 1, -1, -1):  # Horner's rule, with its derivatives
            for order in range(ORDERS - 1, -1, -1):
                lower = order * found[order - 1, c] if order else differences[k]
                found[order, c] = found[order, c] * (point[c] - x[first + k, c]) + lower
    return found


@compiled
def side_of_contact(u: Array, position: Array, amplitudes: Array, growth: Array) -> tuple[Index, Array, Array]:
    """Where a position lies, against an obstacle of two geometric terms.

    Returns the first and the last of up to five nearby nodes on its side of the free boundary; whether it is in
    contact; and, if the boundary is within four cells, the largest second difference of u less the obstacle there.
    """
    n, size = len(u) - 1, len(position)
    nodes, touching, bend = np.empty((2, size), np.intp), np.empty(size), np.empty(size)
    for c in range(size):
        nearest = max(1, min(floor(position[c] + 0.5), n - 1))
        low, high = max(nearest - 4, 1), min(nearest + 4, n - 1)  # an end's own value says nothing of contact near it
        one, other = amplitudes[0, c] * growth[0, c] ** float(low), amplitudes[1, c] * growth[1, c] ** float(low)
        first, last, was_free, crossed = max(nearest - 4, 0), min(nearest + 4, n), False, False
        largest = previous = earlier = 0.0
        for i in range(low, high + 1):
            gap = u[i, c] - one - other
            free = gap > 4e-16 * n * (abs(one) + abs(other))
            if i > low and free != was_free:
                first, last, crossed = i if i <= nearest else first, last if i <= nearest else min(last, i - 1), True
            if i > low + 1:
                largest = max(largest, abs(gap - 2 * previous + earlier))
            if i == nearest:
                touching[c] = not free
            one, other, was_free, previous, earlier = one * growth[0, c], other * growth[1, c], free, gap, previous
        nodes[0, c], nodes[1, c] = max(first, min(last - 4, nearest - 2)), min(last, max(first + 4, nearest + 2))
        bend[c] = largest if crossed else 0.0
    return nodes, touching, bend

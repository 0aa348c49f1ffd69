"""Initial data with a kink or a jump, put on a grid without losing the scheme's order.

A solution at a later time is the sum of the data against a smooth Green's function G: a trapezium rule for
∫G·f, where f is the data. That rule is very accurate except at a break, which is a kink or a jump of f. To smooth a
break is to add what the rule misses to the few nodes near it. Chapter 10 of the derivations finds the weights.

Positions are in cells from node 0, and arrays have the batch as their last axis.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ...common.arrays import Array
from ...tiers.jit import compiled, floor, helper, routine
from .reading import lagrange

SMOOTHED = 6  # beside a break
# Chosen: a break within this many cells of a node may have that node on either side of it.
_ON_A_NODE = 1e-6

# The Bernoulli polynomials B₁ to B₆, each divided by its degree; highest power first.
_BERNOULLI = np.array(
    [
        [0, 0, 0, 0, 0, 1, -1 / 2],
        [0, 0, 0, 0, 1, -1, 1 / 6],
        [0, 0, 0, 1, -3 / 2, 1 / 2, 0],
        [0, 0, 1, -2, 1, 0, -1 / 30],
        [0, 1, -5 / 2, 5 / 3, 0, -1 / 6, 0],
        [1, -3, 5 / 2, 0, -1 / 2, 0, 1 / 42],
    ]
) / np.arange(1, SMOOTHED + 1).reshape(-1, 1)


_GAUSS_POINTS, _GAUSS_WEIGHTS = (column / 2 for column in np.polynomial.legendre.leggauss(4))


def _end_defects(power: int, of_the_end: float) -> Array:
    """These weights give ∫x^power·interpolant, less what the compact scheme makes of the nodes."""
    moments = np.zeros(20)
    for x, weight in np.broadcast(np.arange(12) + 0.5 + _GAUSS_POINTS[:, None], _GAUSS_WEIGHTS[:, None]):
        first, shares = lagrange(x, len(moments))
        moments[first : first + SMOOTHED] += weight * x**power * np.array(shares)
    return moments[:SMOOTHED] - [of_the_end, *np.arange(1, SMOOTHED) ** power]


# At x cells from an end G grows as x·(1 + asymmetry·x). That is (inner − outer)/(inner + outer), for the mass's weights
# on the two neighbours of the node beside that end. It is 0 for a symmetric stencil.
_END_DEFECTS, _ASYMMETRY_DEFECTS = _end_defects(1, 1 / 12), _end_defects(2, 0) - _end_defects(1, 1 / 12)


def smooth_breaks(samples: Array, f: Callable[[Array], Array], breaks: Array, at_ends: bool = True) -> Array:
    """The `samples` of any f, smoothed near its `breaks`, which are [break, batch] and may be NaN.

    The trapezium rule integrates the samples' interpolant rightly. So only f less its interpolant is missing, and
    that is negligible beyond the five cells around a break. Gauss's rule adds it, on panels that end at the breaks.
    Data need the same `at_ends` where u is 0, but a source does not.
    """
    panels = [_panels_of(np.ascontiguousarray(each), len(samples) - 1) for each in breaks.T]
    points = np.zeros((max(len(each) for each, _ in panels), len(panels)))
    for column, (each, _) in zip(points.T, panels, strict=True):
        column[: len(each)] = each
    u, values = np.empty_like(samples), f(points) if len(points) else points
    for c, (each, weights) in enumerate(panels):
        u[:, c] = _smoothed(samples[:, c].copy(), each, weights, values[:, c].copy(), 0.0 if at_ends else math.nan)
    return u


@compiled
def _panels_of(breaks: Array, n: int) -> tuple[Array, Array]:
    return gauss_panels(list(breaks), n)


@compiled
def _smoothed(samples: Array, points: Array, weights: Array, values: Array, asymmetry: float) -> Array:
    u = np.empty(len(samples))
    smooth_column(u, samples, points, weights, values, (asymmetry, asymmetry))
    return u


@routine
def gauss_panels(breaks: list[float], n: int) -> tuple[Array, Array]:
    """The points and weights for the cells around each of the breaks that lie inside a mesh of n cells."""
    edges, count = np.empty(len(breaks)), 0
    for each in breaks:
        if 0 < each < n:
            edges[count], count = each, count + 1
    _sort(edges[:count])
    points, weights, size = np.empty(44 * count), np.empty(44 * count), 0  # ten cells and a break, at four points
    low, stop, passed, widened = 0.0, 0.0, 0, 0
    while widened < count or low < stop:
        if low >= stop:
            low = max(_touched(edges[widened], n)[0], low)
        while widened < count and _touched(edges[widened], n)[0] <= low:
            stop, widened = _touched(edges[widened], n)[1], widened + 1
        while passed < count and edges[passed] <= low:
            passed += 1
        high = min(floor(low) + 1.0, edges[passed] if passed < count else n)
        for k in range(len(_GAUSS_POINTS)):
            points[size], weights[size] = (
                low + (0.5 + _GAUSS_POINTS[k]) * (high - low),
                _GAUSS_WEIGHTS[k] * (high - low),
            )
            size += 1
        low = high
    return points[:size], weights[:size]


@helper
def _touched(edge: float, n: int) -> tuple[float, float]:
    """The range whose interpolant uses nodes on both sides of a break. Near an end its six nodes shift inward."""
    first, last = floor(edge - _ON_A_NODE), floor(edge + _ON_A_NODE)
    return (0.0 if first < SMOOTHED - 1 else first - 2.0), (float(n) if last > n - SMOOTHED else last + 3.0)


@helper
def _sort(values: Array) -> None:
    """Shell's sort. Numba takes seconds to compile its own."""
    gap = len(values)
    while gap > 1:
        gap = gap // 3 + 1 if gap > 2 else 1
        for i in range(gap, len(values)):
            while i >= gap and values[i - gap] > values[i]:
                values[i - gap], values[i], i = values[i], values[i - gap], i - gap


@routine
def smooth_column(
    u: Array, samples: Array, points: Array, weights: Array, values: Array, asymmetry: tuple[float, float]
) -> None:
    """Set `u` to one problem's `samples`, smoothed by its `values` at Gauss's points, and beside each end.

    The mass has this `asymmetry` inward at each. It is NaN for an end that is to be left alone.
    """
    n = len(samples) - 1
    for i in range(n + 1):
        u[i] = samples[i]
    for j in range(SMOOTHED):
        if not math.isnan(asymmetry[0]):
            u[1] += (_END_DEFECTS[j] + asymmetry[0] * _ASYMMETRY_DEFECTS[j]) * samples[j]
        if not math.isnan(asymmetry[1]):
            u[n - 1] += (_END_DEFECTS[j] + asymmetry[1] * _ASYMMETRY_DEFECTS[j]) * samples[n - j]
    for p in range(len(points)):
        first, shares = lagrange(points[p], n)
        missing = values[p]
        for j in range(SMOOTHED):
            missing -= shares[j] * samples[first + j]
        for j in range(SMOOTHED):
            if 0 < first + j < n:
                u[first + j] += weights[p] * missing * shares[j]


class CutExponentials(NamedTuple):
    """f(s) = a·e^(log_a + a_rate·s) + b·e^(log_b + b_rate·s) where side·(s − cut) > 0, and 0 elsewhere."""

    a: Array
    log_a: Array
    a_rate: Array
    b: Array
    log_b: Array
    b_rate: Array
    cut: Array
    side: Array

    def on_grid(self, n: int, nodes: int = SMOOTHED) -> Array:
        """At s = 0, 1/n, …, 1. The Euler–Maclaurin formula says exactly what the break costs, and that is put back.

        It goes on so many `nodes`. Two keep fourth order at a kink, and leave the data convex if it is on one.
        """
        u = np.empty((n + 1, len(self.cut)))
        fill_cut(u, self[:], nodes)
        return u


@compiled
def fill_cut(u: Array, exponentials: tuple[Array, ...], nodes: int) -> None:
    n, batch, (a, log_a, a_rate, b, log_b, b_rate, cut, side) = len(u) - 1, u.shape[1], exponentials
    first, second, place, growth = np.empty(batch), np.empty(batch), np.empty(batch), np.empty((2, batch))
    for c in range(batch):
        first[c], second[c] = a[c] * np.exp(log_a[c]), b[c] * np.exp(log_b[c])
        place[c], growth[0, c], growth[1, c] = cut[c] * n, np.exp(a_rate[c] / n), np.exp(b_rate[c] / n)
    for i in range(n + 1):
        for c in range(batch):
            u[i, c] = first[c] + second[c] if (i > place[c]) == (side[c] > 0) else 0.0
            first[c] *= growth[0, c]
            second[c] *= growth[1, c]

    bernoulli, taylor, moments = np.empty(SMOOTHED), np.empty(SMOOTHED), np.empty(SMOOTHED)
    for c in range(batch):
        at, one_rate, other_rate = place[c], a_rate[c] / n, b_rate[c] / n
        if not 0 < at < n:
            continue
        to_next_node = floor(at) + 1 - at
        one = side[c] * a[c] * np.exp(log_a[c] + one_rate * at)
        other = side[c] * b[c] * np.exp(log_b[c] + other_rate * at)
        for k in range(SMOOTHED):
            taylor[k] = one + other
            one, other = one * one_rate / (k + 1), other * other_rate / (k + 1)
            total = 0.0
            for power in range(SMOOTHED + 1):
                total = total * to_next_node + _BERNOULLI[k, power]
            bernoulli[k] = total
        for j in range(SMOOTHED):
            total = 0.0
            for k in range(SMOOTHED - j):
                total += bernoulli[j + k] * taylor[k]
            moments[j] = total
        _spread(u, c, at, moments[:nodes])


@helper
def _spread(u: Array, column: int, centre: float, moments: Array) -> None:
    """Add to the nodes near `centre` the weights that have these moments about it.

    This is Björck and Pereyra's solution of the Vandermonde system, done in place. The end nodes are left
    alone: the boundary condition decides them.
    """
    n = len(u) - 1
    size = min(len(moments), n + 1)
    first = max(0, min(floor(centre) + 1 - size // 2, n + 1 - size))
    for k in range(size - 1):
        for i in range(size - 1, k, -1):
            moments[i] -= (first + k - centre) * moments[i - 1]
    for k in range(size - 2, -1, -1):
        share = 1 / (k + 1)
        for i in range(k + 1, size):
            moments[i] *= share
        for i in range(k, size - 1):
            moments[i] -= moments[i + 1]
    for i in range(max(first, 1), min(first + size, n)):
        u[i, column] += moments[i - first]

"""The dates that a curve's shape calls for: its jumps, its kinks, and enough to follow each bump.

Between two of them the curve is nearly one polynomial, so even the first grid's few steps see all of it. Each date is
as late as that allows. It therefore depends on nothing that comes after it, and so not on the batch.
"""

import math

import numpy as np

from ...common.arrays import Array
from ...heat.core.jit import compiled, routine

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(6)
_TERMS = len(_NODES)  # of Legendre's series. Gauss's rule is then exact for the square of a misfit.
_BISECTIONS = 52  # the bits of a float
# Chosen: a function's jump is placed to about 10⁻¹³, so the search starts again this much later, in years.
_SKIPPED = 1e-11


@compiled
def knots_of(edges: Array, coefficients: Array, area: float) -> Array:
    """For a piecewise polynomial, [panel, power], in falling powers of t − edge. One panel always fits."""
    knots, count, start, panel, last = np.empty(len(edges)), 0, 0.0, 0, len(edges) - 1
    while start < edges[last]:
        while edges[panel + 1] <= start:
            panel += 1
        ahead = 2
        while panel + 1 == last or _misfit(edges, coefficients, panel, start, edges[min(panel + ahead, last)]) <= area:
            if panel + ahead >= last:
                return knots[:count]
            ahead *= 2
        fits, fails = edges[panel + ahead // 2], edges[min(panel + ahead, last)]
        for _ in range(_BISECTIONS):
            middle = 0.5 * (fits + fails)
            fits, fails = (
                (middle, fails) if _misfit(edges, coefficients, panel, start, middle) <= area else (fits, middle)
            )
        knots[count], count, start = fits, count + 1, fits + _SKIPPED
    return knots[:count]


@routine
def _misfit(edges: Array, coefficients: Array, panel: int, start: float, end: float) -> float:
    """A bound on the area between the curve and its best polynomial: the width times their root-mean-square gap."""
    series, legendre, width, squares = np.zeros(_TERMS), np.ones(_TERMS), end - start, 0.0
    for projecting in (True, False):
        p = panel
        while p < len(coefficients) and edges[p] < end:
            low, high = max(edges[p], start), min(edges[p + 1], end)
            for i in range(_TERMS):
                t, weight = low + 0.5 * (1 + _NODES[i]) * (high - low), 0.5 * _WEIGHTS[i] * (high - low) / width
                value = 0.0
                for coefficient in coefficients[p]:
                    value = value * (t - edges[p]) + coefficient
                legendre[1] = z = 2 * (t - start) / width - 1
                for k in range(2, _TERMS):  # Bonnet's recurrence
                    legendre[k] = ((2 * k - 1) * z * legendre[k - 1] - (k - 1) * legendre[k - 2]) / k
                for k in range(_TERMS):
                    if projecting:
                        series[k] += (2 * k + 1) * weight * value * legendre[k]
                    else:
                        value -= series[k] * legendre[k]
                squares += 0.0 if projecting else weight * value**2
            p += 1
    return width * math.sqrt(squares)

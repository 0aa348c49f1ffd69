"""A tridiagonal complementarity problem, solved exactly and in linear time for any pattern of contact."""

import numpy as np

from ...common.arrays import Array
from .jit import helper

_BEFORE, _AFTER, _REST, _U = range(4)


@helper
def settle(rows: Array) -> None:
    """Solve u[i] = max(g[i], a[i]·u[i−1] + b[i]·u[i+1] + c[i]), for a and b that are not negative.

    Row i holds a, b, c and g, and u takes the place of g. A node that stays above the obstacle even when its
    neighbours lie on it is certainly free, so it can be eliminated, which makes those two neighbours. When no such
    node remains, the rest are in contact.
    """
    n = len(rows)
    before, after, freed = np.empty(n, np.intp), np.empty(n, np.intp), np.empty(n, np.intp)
    count = 0
    for i in range(n):
        before[i] = i - 1
    for right in range(1, n + 1):
        i = right - 1
        while i >= 0 and _free_value(rows, i, before[i], right) > rows[i, _U]:
            left = before[i]
            if left >= 0:
                _absorb(rows, left, i, _AFTER, _BEFORE)
            if right < n:
                _absorb(rows, right, i, _BEFORE, _AFTER)
                before[right] = left
            after[i], freed[count] = right, i
            count, i = count + 1, left
    for k in range(count - 1, -1, -1):
        i = freed[k]
        rows[i, _U] = _free_value(rows, i, before[i], after[i])


@helper
def _free_value(rows: Array, i: int, left: int, right: int) -> float:
    # A row has no weight on a neighbour beyond the end, so any index will do there.
    neighbours = rows[i, _BEFORE] * rows[max(left, 0), _U] + rows[i, _AFTER] * rows[min(right, len(rows) - 1), _U]
    return neighbours + rows[i, _REST]


@helper
def _absorb(rows: Array, kept: int, gone: int, towards: int, away: int) -> None:
    """Put the row of a free node into its neighbour's."""
    weight = rows[kept, towards]
    pivot = 1 / (1 - weight * rows[gone, away])
    rows[kept, away] *= pivot
    rows[kept, towards] = pivot * weight * rows[gone, towards]
    rows[kept, _REST] = pivot * (rows[kept, _REST] + weight * rows[gone, _REST])

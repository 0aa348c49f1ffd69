"""Substitution under an obstacle g, for any pattern of contact. `kernel.py` defines the words.

A step is then a complementarity problem: u ≥ g, and the equation holds wherever u > g. Brennan and Schwartz's
substitution solves it if u touches g only from the left end on. Otherwise `settle` does, exactly and in linear time.
With a ceiling too it is a game, which `settle_between` solves. If u is known to touch it only from the left end on,
the obstacle can be a `Front`, whose step is more accurate.
"""

from typing import Any, NamedTuple

import numpy as np

from ...common.arrays import Array
from ...tiers.jit import helper, in_place, routine
from ...tiers.lanes import (
    DUST,
    any_larger,
    everywhere,
    exponential,
    fetch,
    lane,
    lane_count,
    larger,
    load,
    store,
    where_positive,
)

_BEFORE, _AFTER, _REST, _U, _CEILING = range(5)
# Chosen: a bound that is absent. It is finite, so that a weight of 0 can cancel it.
_ABSENT = 1e150
# Chosen: the least part of a cell between a point and its neighbour.
_APART = 1e-9


class Obstacle(NamedTuple):
    """g[i] = table[i] + Σⱼ weightⱼ·signalⱼ·exp(slopeⱼ·i), with the ends' first two signals."""

    table: Array = np.zeros((0, 1, 1))  # [step, node, batch]
    weights: Array = np.zeros((2, 1))  # [j, batch]
    slopes: Array = np.zeros((2, 1))
    wait: Array = np.zeros(1)  # [batch]: how many steps pass before it is felt
    ceiling: Array = np.zeros((0, 1))  # [node, batch]: what u must not exceed. Where the two cross, g prevails.
    # With a ceiling, bounds that hold between the nodes, as at a corner of either: [point; place, g, ceiling; batch].
    # Their places are in cells, and rise.
    points: Array = np.zeros((0, 3, 1))


@in_place
def substitute_above(
    work: Any, steady: int, new: Any, end: Any, medium: Any, obstacle: Any, signals: Array, at: Any
) -> None:
    """Turn the eliminated rows into the new level, which is nowhere below the obstacle."""
    (table, weights, slopes, wait, ceiling, points), (step, first) = obstacle, at
    one = fetch(weights, (0, first)) * fetch(signals, (step, 0, first))
    other = fetch(weights, (1, first)) * fetch(signals, (step, 1, first))
    one = where_positive(fetch(wait, (first,)) - step, -np.inf, one)
    g = table, one, other, exponential(fetch(slopes, (0, first))), exponential(fetch(slopes, (1, first)))
    rows = work.rests, work.carries, steady, new, work.notes
    excess = everywhere(1.0) if len(ceiling) else _brennan_schwartz(work.u, rows, medium, end, g, at)
    if any_larger(excess, everywhere(0.0)):
        for column in range(min(lane_count(), work.size - first)):
            if lane(excess, column) > 0:
                _solve_again(work.u, rows, medium, end, g, (ceiling, points), at, column)


@in_place
def _brennan_schwartz(u: Array, rows: Any, medium: Any, end: Any, g: Any, at: Any) -> Any:
    """Substitute, and lift each value to the obstacle. Returns an excess, which is positive if that was not exact.

    Elimination took a share of row i + 1 into row i. So row i holds only if its lift covers that share of the next.
    """
    (table, one, other, one_growth, other_growth), (step, first) = g, at
    rests, carries, steady, (_, centre, above), shares = rows
    carry = larger(load(carries, steady), load(carries, len(u) - 1))  # they run monotonically between these
    cover = centre / larger(0.0 - above, DUST) - carry

    diagonal = 1.0 - end[0] * load(carries, steady)
    free = (end[1] + end[0] * load(rests, 1)) / diagonal
    value = larger(free, _plus_table(one + other, table, step, 0, first))
    room = where_positive(end[0], (value - free) * diagonal / end[0], np.inf)
    store(u, 0, value)
    excess = everywhere(0.0)
    for i in range(1, len(u)):
        one, other = one * one_growth, other * other_growth
        free = load(rests, i) + load(carries, max(i, steady)) * value
        value = larger(free, _plus_table(one + other, table, step, i, first))
        store(u, i, value)
        lift = value - free
        if medium is not None:
            cover = 1.0 / larger(load(shares, i), DUST)
        excess, room = larger(excess, lift - room), lift * cover
    return excess


@in_place
def _plus_table(g: Any, table: Array, step: int, node: int, first: int) -> Any:
    return g + fetch(table, (step, node, first)) if len(table) else g


@routine
def _solve_again(u: Array, eliminated: Any, medium: Any, end: Any, g: Any, bounds: Any, at: Any, c: int) -> None:
    """Recover the rows of lane `c` from their elimination, and solve them for any pattern of contact."""
    (table, one, other, one_growth, other_growth), (step, first) = g, at
    n, (rests, carries, steady, new, shares) = len(u) - 1, eliminated
    below, centre, above = lane(new[0], c), lane(new[1], c), lane(new[2], c)
    rows = np.empty((n + 1, 4))
    for i in range(n + 1):
        if i == 0:
            row = 0.0, lane(end[0], c), lane(end[1], c)
        elif i == n:
            row = carries[n, c], 0.0, rests[n, c]
        elif medium is not None:
            share = shares[i, c]
            pivot = 1.0 / (1.0 + share * carries[i + 1, c])
            row = carries[i, c] * pivot, share * pivot, (rests[i, c] - share * rests[i + 1, c]) * pivot
        else:
            rest = rests[i, c] + above / centre * (rests[i, c] * carries[max(i + 1, steady), c] + rests[i + 1, c])
            row = -below / centre, -above / centre, rest
        rows[i, 0], rows[i, 1], rows[i, 2] = row
        rows[i, 3] = lane(_plus_table(one + other, table, step, i, first), c)
        one, other = one * one_growth, other * other_growth
    if len(bounds[0]):
        _settle_with_points(rows, bounds[0], bounds[1], first + c)
    else:
        settle(rows)
    for i in range(n + 1):
        u[i, c] = rows[i, 3]


@routine
def _settle_with_points(rows: Array, ceiling: Array, points: Array, c: int) -> None:
    """Each point becomes a node with no mass, at its true distance from its neighbours, as Shortley and Weller's."""
    every, nodes = np.empty((len(rows) + len(points), 5)), np.empty(len(rows), np.intp)
    count = point = 0
    for i in range(len(rows)):
        (a, b, rest), behind = (rows[i, _BEFORE], rows[i, _AFTER], rows[i, _REST]), i - 1.0
        while point < len(points) and points[point, 0, c] < i:
            place, point = points[point, 0, c], point + 1
            if i and place > behind:
                part = min(max((place - behind) / (i - behind), _APART), 1 - _APART)
                _draw_closer(every, count - 1, _AFTER, _BEFORE, part)
                _set(every, count, 1 - part, part, 0.0, points[point - 1, 1, c], points[point - 1, 2, c])
                count, behind = count + 1, behind + part * (i - behind)
        _set(every, count, a, b, rest, rows[i, _U], ceiling[i, c])
        if behind > i - 1:
            _draw_closer(every, count, _BEFORE, _AFTER, max(i - behind, _APART))
        nodes[i], count = count, count + 1
    settle_between(every[:count])
    for i in range(len(rows)):
        rows[i, _U] = every[nodes[i], _U]


@helper
def _set(rows: Array, i: int, a: float, b: float, rest: float, floor: float, ceiling: float) -> None:
    rows[i, _BEFORE], rows[i, _AFTER], rows[i, _REST] = a, b, rest
    rows[i, _U], rows[i, _CEILING] = max(floor, -_ABSENT), min(ceiling, _ABSENT)


@helper
def _draw_closer(rows: Array, i: int, towards: int, away: int, part: float) -> None:
    """Row i's neighbour is now at this `part` of its distance, on the line to where it was."""
    weight = rows[i, towards] / part
    pivot = 1 / (1 + weight - rows[i, towards])
    rows[i, towards], rows[i, away], rows[i, _REST] = pivot * weight, pivot * rows[i, away], pivot * rows[i, _REST]


@helper
def settle_between(rows: Array) -> None:
    """The same as `settle`, with a ceiling after each g.

    The two sides answer each other in turn. Each alone finds only contact that the true solution has too, since the
    other's contact can only press u closer. So contact is kept, until one side's answer satisfies both.
    """
    n, side = len(rows), 1.0
    one_sided, held = np.empty((n, 4)), np.empty(n)
    for i in range(n):
        held[i] = rows[i, _U] if rows[i, _U] >= rows[i, _CEILING] else np.nan
        side = -1.0 if rows[i, _CEILING] < _ABSENT else side
    contact, before = 0, -1
    while True:
        own, other = (_U, _CEILING) if side > 0 else (_CEILING, _U)
        for i in range(n):
            is_free = np.isnan(held[i])
            one_sided[i, _BEFORE], one_sided[i, _AFTER] = is_free * rows[i, _BEFORE], is_free * rows[i, _AFTER]
            one_sided[i, _REST] = side * (rows[i, _REST] if is_free else held[i])
            one_sided[i, _U] = side * (rows[i, own] if is_free else held[i])
        settle(one_sided)
        is_crossed = False
        for i in range(n):
            if np.isnan(held[i]) and one_sided[i, _U] == side * rows[i, own]:
                held[i], contact = rows[i, own], contact + 1
            elif np.isnan(held[i]):
                is_crossed |= one_sided[i, _U] > side * rows[i, other]
        if not is_crossed or contact == before:
            break
        side, before = -side, contact
    for i in range(n):
        rows[i, _U] = side * one_sided[i, _U]


@routine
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

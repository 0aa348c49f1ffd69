"""A table of local vols: linear in the spot between a row's knots, and flat beyond. A row holds up to its time."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import cast

import numpy as np

from ..common.arrays import Array, Index, Real
from ..common.checks import MAX_DATES, numbers, require
from ..common.dates import is_dated, listed_times, looks_dated, ordinal, ordinals
from ..common.errors import InputError
from ..common.hints import Floats, Numbers
from ..market import checked_term
from ..tiers.jit import compiled, helper, in_place

# Stands in for a variance of 0.
_LEAST = 1e-100
# Chosen: the most by which sharpening may change a mean capacity, as a factor. Only a vol that no mesh follows needs
# it.
_SHARPEST = 2.0


@dataclass(frozen=True)
class Table:
    """σ(S, t), as a function. Each row has its own knots."""

    spots: tuple[tuple[float, ...], ...]
    times: tuple[float, ...]
    vols: tuple[tuple[float, ...], ...]

    @classmethod
    def of(cls, spots: object, times: object, vols: object) -> "Table":
        """From a user's lists or arrays, which are checked."""
        ends = np.array(listed_times("times", times)) if looks_dated(times) else numbers("times", times, above=0)
        if np.ndim(ends) != 1 or not 0 < len(ends) <= MAX_DATES:
            raise InputError(f"times must be one list of 1 to {MAX_DATES:,} numbers, got shape {np.shape(ends)}")
        require(np.diff(ordinals(ends), prepend=0) > 0, "times", "increasing", ends)
        rows = _rows("vols", vols)
        knots = _rows("spots", spots)
        knots = knots * len(ends) if len(knots) == 1 else knots
        if not len(knots) == len(rows) == len(ends) or any(len(a) != len(b) for a, b in zip(knots, rows, strict=True)):
            raise InputError(
                f"vols must be [time, spot], with a row for each of the {len(ends)} time(s) and an entry for each of "
                f"the {len(knots[0])} spot(s), got {len(rows)} row(s), the first of {len(rows[0])}"
            )
        for row in knots:
            require(np.diff(row, prepend=-1) > 0, "spots", "increasing", row)
        checked_term("vol", np.median(np.concatenate(rows)))  # a wing may be far above any usual vol
        return cls(_tuples(knots), tuple(ends.tolist()), _tuples(rows))

    def __call__(self, spot: Numbers, t: Numbers) -> Floats:
        vol = self.at(np.asarray(spot, float), np.asarray(t, float))
        return cast(Floats, vol if vol.ndim else float(vol))

    def __repr__(self) -> str:
        return f"<{len(self.times)} row(s) of up to {self.knots.shape[1]} vols, to time {ordinal(self.times[-1]):.4g}>"

    def __getstate__(self) -> dict[str, object]:
        return {"spots": self.spots, "times": self.times, "vols": self.vols}

    @cached_property
    def knots(self) -> Array:
        """`spots` as [row, knot]."""
        return _padded(self.spots)

    @cached_property
    def heights(self) -> Array:
        """`vols` as [row, knot]."""
        return _padded(self.vols)

    @cached_property
    def dates(self) -> Array:
        """The times at which one row gives way to the next."""
        if is_dated(self.times):
            raise InputError("a table on dates has values only in a Market, which says what today is")
        return np.array(self.times[:-1])

    def row_at(self, t: Real) -> Index:
        return np.asarray(self.dates.searchsorted(t))

    def at(self, spot: Array, t: Array) -> Array:
        spot, rows = np.broadcast_arrays(spot, self.row_at(t))
        return _looked_up(spot.flatten(), rows.flatten(), self.knots, self.heights).reshape(spot.shape)


def _padded(rows: Sequence[Sequence[float]]) -> Array:
    """As one array, in which a short row repeats its last entry."""
    table = np.empty((len(rows), max(map(len, rows))))
    for line, row in zip(table, rows, strict=True):
        line[:], line[: len(row)] = row[-1], row
    return table


def _rows(name: str, given: object) -> list[Array]:
    """One list of numbers, or several, which may differ in length."""
    is_nested = isinstance(given, list | tuple) and len(given) > 0 and all(map(np.iterable, given))
    rows = cast(Iterable[object], given) if is_nested else np.atleast_2d(numbers(name, given, least=0))
    found = [np.asarray(numbers(name, row, least=0)) for row in rows]
    if not found or any(row.ndim != 1 or not row.size for row in found):
        raise InputError(f"{name} must be a list of numbers, or a list of such lists, and not be empty")
    return found


def _tuples(rows: list[Array]) -> tuple[tuple[float, ...], ...]:
    return tuple(tuple(row.tolist()) for row in rows)


@compiled
def _looked_up(spot: Array, rows: Index, knots: Array, heights: Array) -> Array:
    found = np.empty(len(spot))
    for i in range(len(spot)):
        found[i] = _height(spot[i], _next_knot(spot[i], knots[rows[i]]), knots[rows[i]], heights[rows[i]])
    return found


@in_place
def _next_knot(spot: float, knots: Array) -> int:
    """The place of the first knot above this spot, or their number."""
    low, high = 0, len(knots)
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if knots[middle] <= spot else (low, middle)
    return low


@in_place
def _height(spot: float, k: int, knots: Array, heights: Array) -> float:
    """At a spot that lies between the knots k − 1 and k."""
    if k == 0 or k == len(knots):
        return heights[max(k - 1, 0)] + 0.0 * min(spot, 0.0)  # which keeps a NaN
    return heights[k - 1] + (heights[k] - heights[k - 1]) * (spot - knots[k - 1]) / (knots[k] - knots[k - 1])


@compiled
def vols_at_nodes(nodes: Array, growth: Array, knots: Array, vols: Array) -> Array:
    """The normal vol that a mesh should take for one row: [step, node, mesh].

    `nodes` is [node, mesh], and in each step their spots are `growth`, [step, mesh], times that. The row of each mesh
    has these `knots` and `vols`, [mesh, knot].

    A kink between nodes would make an irregular error of second order. So a node gets the mean of the capacity 1/σ²
    under its hat function, less what that mean adds to a smooth one. Chapter 17 of the derivations has both.
    """
    n = len(nodes) - 1
    found, spots, means = np.empty((len(growth), n + 1, nodes.shape[1])), np.empty(n + 1), np.empty(n + 1)
    for c in range(nodes.shape[1]):
        first, way = (0, 1) if nodes[0, c] < nodes[n, c] else (n, -1)
        for step in range(len(growth)):
            for i in range(n + 1):
                spots[i] = growth[step, c] * nodes[first + way * i, c]
            _mean_capacities(spots, knots[c], vols[c], means)
            for i in range(n + 1):
                capacity = means[i]
                if 0 < i < n:
                    back, on = spots[i] - spots[i - 1], spots[i + 1] - spots[i]
                    sharp = sharpened(means[i - 1], capacity, means[i + 1], back, on)
                    capacity = min(max(sharp, capacity / _SHARPEST), capacity * _SHARPEST)
                found[step, first + way * i, c] = nodes[first + way * i, c] / np.sqrt(capacity)
    return found


@in_place
def _mean_capacities(spots: Array, knots: Array, vols: Array, means: Array) -> None:
    """Under the hat function of each of some rising `spots`. The two ends get the capacity itself."""
    n, k = len(spots) - 1, _next_knot(spots[0], knots)
    start, at_start, carried = spots[0], _height(spots[0], k, knots, vols), 0.0
    means[0] = 1 / (at_start * at_start + _LEAST)
    for i in range(n):
        area = moment = 0.0  # of the capacity in this cell, about its lower node
        is_last = False
        while not is_last:
            is_last = k == len(knots) or not knots[k] < spots[i + 1]
            end, at_end = (spots[i + 1], _height(spots[i + 1], k, knots, vols)) if is_last else (knots[k], vols[k])
            piece, centre = capacity_of_a_ramp(end - start, at_start, at_end)
            area, moment = area + piece, moment + piece * (start - spots[i] + centre)
            start, at_start, k = end, at_end, k + (not is_last)
        upper = moment / (spots[i + 1] - spots[i])
        if i:
            means[i] = 2 * (carried + area - upper) / (spots[i + 1] - spots[i - 1])
        carried = upper
    means[n] = 1 / (at_start * at_start + _LEAST)


@helper
def capacity_of_a_ramp(width: float, first: float, last: float) -> tuple[float, float]:
    """∫dS/σ² where σ runs straight from `first` to `last`, and about how far along its centre lies."""
    rise = (last - first) / (last + first + _LEAST)
    return width / (first * last + _LEAST), width * (0.5 - rise / 3)


@helper
def sharpened(below: float, here: float, above: float, back: float, on: float) -> float:
    """A function's value at a node, from its means under three hats. The neighbours are `back` and `on` away."""
    on_above, on_below = (on * on + back * on - back * back) / on, (back * back + back * on - on * on) / back
    return here - (on_above * (above - here) + on_below * (below - here)) / (6 * (back + on))

"""The table's rows, one expiry after another. Each starts from the prices that the rows before it have left.

A row's knots are even in y = asinh(log(K/forward)/deviation), and its unknowns p are the logs of their vols.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..common.arrays import Array, Mask
from ..common.records import joined
from ..models.table import Table
from .forward import Leg, Level, Row
from .loss import Roughness
from .search import FEWEST_TO_JUDGE, Search, Trial

# Chosen: the distance between knots in y, and the most of them, which with the put and the call fill 32 lanes.
_SPACING, _MOST_KNOTS = 0.3, 30
# Chosen: the knots reach this far each way in y, which is three deviations, and this far beyond the quotes.
_LEAST_REACH, _BEYOND = 1.8, 0.15
# Fitted, on SPX with and without most of its quotes, on AAPL and on noisy CEV chains: the weights on the bend of p, on
# how its slope differs from that of the row before, on how p itself does, and on a row's own height in a shared shape.
_STIFFNESS, _SAME_SLOPE, _SAME_LEVEL, _SAME_HEIGHT = 0.5, 1.0, 0.3, 2.0
# Chosen: a local vol stays within these factors of the implied vol at the money.
_BOUNDS = np.log([1 / 50, 50])
# Chosen: a range of strikes is nearly as wide as another if it reaches this part of the way.
_NEARLY = 0.7
# Chosen: the quotes that fix a shape, if they are scattered over many expiries.
_ENOUGH_TO_SHARE = 24
# Chosen: a miss is measured in the log of the time value, plus this part of the bid's.
_CUSHION = 0.02


def table_of(rows: list[Row], times: Array) -> Table:
    """Past the last expiry it has the mean variance of the later half, since one short row may hold an event."""
    lengths = np.diff(np.maximum(times, times[-1] / 2), prepend=times[-1] / 2)
    if np.count_nonzero(lengths) > 1:
        knots = rows[-1].knots
        mean = Row(knots, np.sqrt(lengths @ np.square([row.at(knots) for row in rows]) / lengths.sum()))
        rows, times = [*rows, mean], np.append(times, 2 * times[-1])
    spots, vols = tuple(tuple(row.knots.tolist()) for row in rows), tuple(tuple(row.vols.tolist()) for row in rows)
    return Table(spots, tuple(times.tolist()), vols)


class Targets(NamedTuple):
    """European quotes, as a record."""

    is_call: Mask
    strike: Array
    intrinsic: Array
    low: Array  # these two are the time values of the bid and the ask
    high: Array
    implied: Array  # Black's deviation, of the mid

    def misses(self, prices: Array) -> tuple[Array, Array]:
        """They are −1 at the bid and 1 at the ask; with their slopes. Logs straighten a wing's prices."""
        cushion = _CUSHION * self.low
        low, value = self.low + cushion, np.maximum(prices - self.intrinsic, 0) + cushion
        per_half_spread = 2 / np.log((self.high + cushion) / low)
        return np.log(value / low) * per_half_spread - 1, per_half_spread / value


class Expiry(NamedTuple):
    years: float
    forward: float
    deviation: float  # at the money
    targets: Targets
    legs: list[Leg]  # from the expiry before

    def y(self, strikes: Array) -> Array:
        return np.arcsinh(np.log(strikes / self.forward) / self.deviation)


class Fitted(NamedTuple):
    row: Row
    level: Level  # that it leaves
    bad: Mask  # of its quotes


def fitted_rows(today: Level, expiries: list[Expiry]) -> Iterator[Fitted]:
    """Expiries with few quotes first share a shape. Each is then fitted by itself only if that misses its quotes."""
    level, row = today, None
    for group in _groups(expiries):
        rows, after, bad = _fit_rows(level, group, row)
        if len(group) == 1:
            yield Fitted(row := rows[0], level := after, bad)
            continue
        for expiry, row in zip(group, rows, strict=True):
            if not (found := _if_inside(level, expiry, row)):
                (own,), after, bad = _fit_rows(level, [expiry], row)
                found = Fitted(own, after, bad)
            level = found.level
            yield found


def _groups(expiries: list[Expiry]) -> Iterator[list[Expiry]]:
    """Runs of expiries that have enough quotes, over nearly as wide a range as any has."""
    reaches = np.array([each.y(each.targets.strike[[0, -1]]) for each in expiries]) * [-1, 1]
    counts = np.array([len(each.targets.strike) for each in expiries])
    wide, first = _NEARLY * np.minimum(reaches.max(axis=0), _LEAST_REACH), 0
    for last in range(len(expiries)):
        run = slice(first, last + 1)
        is_enough = counts[last] >= FEWEST_TO_JUDGE or counts[run].sum() >= _ENOUGH_TO_SHARE
        if last == len(expiries) - 1 or (is_enough and (reaches[run].max(axis=0) >= wide).all()):
            yield expiries[run]
            first = last + 1


def _if_inside(level: Level, expiry: Expiry, row: Row) -> Fitted | None:
    level, targets = level.marched(expiry.legs, row), expiry.targets
    is_outside = np.abs(targets.misses(level.of(targets.is_call, targets.strike)[0])[0]) > 1
    return None if is_outside.any() else Fitted(row, level, is_outside)


def _fit_rows(level: Level, expiries: list[Expiry], prior: Row | None) -> tuple[list[Row], Level, Mask]:
    """Rows of one shape, the level that they leave, and the bad quotes. Each of several has its own height."""
    targets, last = joined([each.targets for each in expiries]), expiries[-1]
    knots, start, roughness = _first_guess(last, targets, prior)
    heights = len(expiries) * (len(expiries) > 1)
    # For each expiry, what each unknown adds to the logs of its vols: [unknown, knot].
    own = (np.outer(np.arange(heights) == place, np.ones(len(knots))) for place in range(len(expiries)))
    bases = [np.concatenate([np.eye(len(knots)), height]) for height in own]

    def rows(p: Array) -> list[Row]:
        return [Row(knots, np.exp(p @ basis)) for basis in bases]

    def trial(p: Array, jacobian: Array | None) -> Trial[Level]:
        marched, found = level, []
        for expiry, row, basis in zip(expiries, rows(p), bases, strict=True):
            marched = marched.marched(expiry.legs, row, basis if jacobian is None else None)
            found.append(marched.of(expiry.targets.is_call, expiry.targets.strike))
        prices, by_unknown = map(np.concatenate, zip(*found, strict=True))
        misses, slopes = targets.misses(prices)
        return Trial(p, misses, slopes[:, None] * by_unknown if jacobian is None else jacobian, marched)

    bounds = _BOUNDS[:, None] + np.append(
        0 * knots + math.log(last.deviation / math.sqrt(last.years)), np.zeros(heights)
    )
    first = trial(np.append(start, np.zeros(heights)).clip(*bounds), None)
    best, bad = Search(trial, first, roughness.with_more(heights, _SAME_HEIGHT), bounds).robustly()
    return rows(best.p), best.state.plain(), bad


def _first_guess(expiry: Expiry, targets: Targets, prior: Row | None) -> tuple[Array, Array, Roughness]:
    """The knots; the p to start from; and how rough any other would be."""
    quoted, vol = expiry.y(targets.strike), expiry.deviation / math.sqrt(expiry.years)
    low, high = min(quoted.min() - _BEYOND, -_LEAST_REACH), max(quoted.max() + _BEYOND, _LEAST_REACH)
    if prior:
        lowest, highest = expiry.y(prior.knots[[0, -1]])
        low, high = min(low, lowest), max(high, highest)
    count = min(math.ceil((high - low) / _SPACING) + 1, _MOST_KNOTS)
    h = (high - low) / (count - 1)
    knots = expiry.forward * np.exp(expiry.deviation * np.sinh(low + h * np.arange(count)))
    if prior:
        start = before = np.log(prior.at(knots))
    else:  # a local vol has about twice the skew of the implied one
        before, own = np.full(count, math.log(vol)), expiry.targets
        start = before + np.maximum(2 * np.log(np.interp(knots, own.strike, own.implied) / expiry.deviation), 0)
    same = np.eye(count)
    slope = same[1:] - same[:-1]
    bend = _STIFFNESS / h**1.5 * (slope[1:] - slope[:-1])
    likeness = np.concatenate([_SAME_SLOPE / h**0.5 * slope, _SAME_LEVEL * h**0.5 * same])
    return knots, start, Roughness(bend.T @ bend, likeness.T @ likeness, before)

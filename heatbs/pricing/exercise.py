"""Where early exercise pays. The batch is one contract at many times, and y = sign·log(S/strike) is depth in the money.

One mesh would hold only the part of the boundary near the spot. So it is searched for, by solves about trial spots.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..common.arrays import Array
from ..common.records import take
from .batch import Batch
from .schedule import drop_today, is_bermudan_date, just_after

_SCAN = np.append(0, np.geomspace(1e-7, 12, 63))[:, None]
_BETWEEN = np.linspace(0, 1, 9)[:, None]
_ZOOMS = 7


class _Search(NamedTuple):
    batch: Batch
    solve: Callable[[Batch], Array]  # to value and error
    sudden: Array  # whether the choice is at this instant only, so that the value has a kink at the boundary
    keep: Array
    cash: Array

    def spot(self, y: Array) -> Array:
        return self.batch.strike * np.exp(self.batch.sign * y)

    def width(self) -> Array:
        """The distance in y over which the value bends away from the payoff."""
        span = self.batch.span(self.batch.today, self.batch.expiry)
        return np.fmin(span.deviation, span.tau / np.abs(span.interest - span.payout))

    def loss(self, y: Array, looseness: float = 100) -> Array:
        """What exercise loses against holding on, [trial, time]. It is at most 0 where exercise is right."""
        batch, spot, now = self.batch, self.spot(y), self.batch.at(self.batch.today)
        carry = batch.sign * (now.dividend_yield * spot - now.rate * batch.strike)
        # The loss is far smaller than the value, so the tolerance follows its size.
        size = (np.abs(carry) + np.abs(now.rate) * batch.strike * self.width()) * (self.width() / now.vol) ** 2
        allowance = np.where(self.sudden, 1, looseness * np.fmax(20 * size / np.maximum(spot, batch.strike), 1e-5))
        held = take(batch, np.arange(y.size) % batch.size)._replace(
            spot=np.maximum(self.keep * spot - self.cash, 0).ravel(), allowance=np.minimum(allowance, looseness).ravel()
        )
        value, error = self.solve(held).reshape(2, *y.shape)
        loss = value + self.sudden * error - batch.intrinsic(spot)
        # Where waiting costs nothing, the two may be equal without exercise being better.
        pays = np.where(self.sudden, loss < 0, (carry > 0) | (batch.today == batch.expiry))
        return np.where(batch.knocked(spot) | ((loss <= 0) & ~pays), np.inf, loss)


@np.errstate(all="ignore")
def exercise_region(batch: Batch, solve: Callable[[Batch], Array]) -> Array:
    """The spots at which exercise begins and ends, going into the money: [2, time]. NaN if it never pays."""
    keep, cash = np.where((batch.sign > 0) & batch.terms.american, drop_today(batch), [[1], [0]])
    expired = batch.today == batch.expiry
    sudden = ((keep < 1) | (cash > 0) | is_bermudan_date(batch, batch.today)) & ~expired
    later = batch._replace(today=np.where(sudden, just_after(batch), batch.today))
    possible = np.flatnonzero(sudden | expired | batch.terms.american)
    region = np.full((2, batch.size), np.nan)
    if len(possible):
        search = take(_Search(later, solve, sudden, keep, cash), possible)
        region[:, possible] = search.spot(_depths(search))
    return region


def _depths(search: _Search) -> Array:
    y = closer = _SCAN + np.zeros(search.batch.size)
    loss = nearby = search.loss(y)
    for _ in range(2):  # a region between two boundaries can be narrow
        low, high = _rows(closer, nearby.argmin(axis=0) + np.array([[-1], [1]]))
        closer = low + _BETWEEN * (high - low)
        nearby = search.loss(closer)
        y, loss = np.vstack([y, closer]), np.vstack([loss, nearby])
    order = np.argsort(y, axis=0)
    y, inside = _rows(y, order), _rows(loss, order) <= 0
    beyond = np.maximum.accumulate(inside, axis=0) & ~inside
    depths = np.where(inside.any(axis=0), [[0.0], [np.inf]], np.nan)
    for side, (passed, steps) in enumerate([(inside, [[0], [-1]]), (beyond, [[-1], [0]])]):
        which = np.flatnonzero(passed.argmax(axis=0))
        if len(which):
            depths[side, which] = _edge(
                take(search, which), *_rows(y, passed.argmax(axis=0) + np.array(steps))[:, which]
            )
    return depths


def _edge(search: _Search, inner: Array, outer: Array) -> Array:
    step = 0.05 * search.width() * np.sign(outer - inner)
    for _ in range(_ZOOMS):
        y = inner + _BETWEEN * (outer - inner)
        first_out = np.vstack([search.loss(y[1:-1]) > 0, np.ones(len(inner))]).argmax(axis=0)
        inner, outer = _rows(y, first_out + np.array([[0], [1]]))
    # That is right only to a cell. But the value meets the payoff smoothly, so √loss runs straight to the boundary.
    a, b, c = np.sqrt(search.loss(inner + step * np.arange(1, 4)[:, None], looseness=1))
    at_inner, slope = 3 * a - 3 * b + c, (-5 * a + 8 * b - 3 * c) / 2
    steps = -at_inner / (slope - at_inner / slope * (a - 2 * b + c) / 2)
    return np.where(~search.sudden & (np.abs(steps) < 2), np.maximum(inner + steps * step, 0), inner)


def _rows(table: Array, index: Array) -> Array:
    return np.take_along_axis(table, np.clip(index, 0, len(table) - 1), axis=0)

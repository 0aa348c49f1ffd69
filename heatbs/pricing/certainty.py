"""Contracts with nothing to diffuse: at expiry 0, vol 0 or spot 0 the spot's path is known."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ..common.arrays import Array
from .batch import Batch
from .payoffs import payoff, payoff_slope
from .plan import REACH
from .schedule import Period, all_periods, is_bermudan_date

# A mesh that moves the value by less than this fraction holds only rounding error in its differences.
_FROZEN = 1e-9
_SAMPLES = np.linspace(0, 1, 129)[:, None]
_ZOOMS = 8


def is_certain(batch: Batch) -> Array:
    span = batch.life
    deviation = span.deviation
    highest = batch.spot * np.exp(np.minimum(span.shift(1) + REACH * deviation, 700))
    # A spot that stays tiny beside the strike is as good as 0, unless something happens down there.
    moving = batch.spot > 0
    if not callable(batch.terms.payoff):
        moving = np.where(moving, np.fmin(highest / batch.strike, 1), 0)
    if batch.barriers:
        moving = np.where((batch.barriers.lower > 0) | (highest > batch.barriers.upper), batch.spot > 0, moving)
    return deviation * moving < _FROZEN


def certain_results(batch: Batch) -> Array:
    """Value, error and the five Greeks along the known path, as [7, batch]."""

    def moved(part: Any) -> Array:
        return _best_outcome(batch._replace(spot=batch.spot * (1 + part)))

    value, delta, rho = _best_outcome(batch)
    spread = np.minimum(REACH * batch.life.deviation, 1)
    error = np.abs(moved(spread)[0] + moved(-spread)[0] - 2 * value) if spread.any() else 0 * value
    # Across a kink the slope's change does not shrink with the step.
    near, far = ((moved(step)[1] - moved(-step)[1]) / (2 * step * batch.spot) for step in (2.0**-14, 2.0**-13))
    gamma = np.where(np.abs(near - far) < 0.1 * np.abs(far), far, 0)
    theta = batch.theta(value, batch.spot * delta, batch.spot**2 * gamma)
    if batch.terms.american:
        theta = np.where(value == batch.intrinsic(batch.spot), np.minimum(theta, 0), theta)
    return np.array([value, error, delta, gamma, theta, 0 * value, rho]) + 0.0


class _Point(NamedTuple):
    """A point of the path, with the spot's derivatives by today's spot and by the rate."""

    t: Array
    discount: Array
    spot: Array
    by_spot: Array
    by_rate: Array

    def at(self, batch: Batch, t: Array) -> "_Point":
        span = batch.span(self.t, t)
        growth = np.exp(span.interest - span.payout)
        by_rate = (self.by_rate + (t - self.t) * self.spot) * growth
        return _Point(t, self.discount * np.exp(-span.interest), self.spot * growth, self.by_spot * growth, by_rate)

    def dropped(self, period: Period) -> "_Point":
        spot = np.maximum(period.keep * self.spot - period.cash, 0)
        keep = np.where((spot > 0) | (period.cash == 0), period.keep, 0)
        return self._replace(spot=spot, by_spot=keep * self.by_spot, by_rate=keep * self.by_rate)

    def paying(self, batch: Batch, amount: Any, slope: Any) -> Array:
        """Value, delta and rho of a payment here, which has this slope in the spot."""
        rho = slope * self.by_rate - (self.t - batch.today) * amount
        return self.discount * np.array([amount, slope * self.by_spot, rho])

    def exercised(self, batch: Batch) -> Array:
        return self.paying(batch, payoff(batch, self.spot), payoff_slope(batch, self.spot))


def _best_outcome(batch: Batch) -> Array:
    """Value, delta and rho of the best time to stop."""
    one = np.ones(batch.size)
    point, alive, best = _Point(batch.today, one, batch.spot, one, 0 * one), one > 0, np.full((3, batch.size), -np.inf)

    def offer(allowed: Array, outcome: Array) -> None:
        np.copyto(best, outcome, where=allowed & (outcome[0] >= best[0]))

    offer(is_bermudan_date(batch, batch.today), point.exercised(batch))
    for period in all_periods(batch):
        last = point.at(batch, _first_hit(batch, point, period.end) if batch.barriers else period.end)
        if batch.terms.american:
            offer(alive, point.at(batch, _best_exercise(batch, point, last.t)).exercised(batch))
        hit, point = batch.knocked(last.spot), last.dropped(period)
        if batch.barriers:
            # A hit comes earlier if the spot starts nearer. That changes only the discount on what is paid.
            now, rebate = batch.at(last.t), batch.barriers.rebate
            paid = np.maximum(rebate, batch.intrinsic(last.spot)) if batch.terms.american else rebate
            slope = np.nan_to_num(now.rate * paid / ((now.rate - now.dividend_yield) * last.spot), posinf=0, neginf=0)
            offer(alive & hit, last.paying(batch, paid, slope))
            offer(alive & ~hit & batch.knocked(point.spot), point.paying(batch, rebate, 0))
        alive = alive & ~hit & ~batch.knocked(point.spot)
        offer(alive & period.bermudan, point.exercised(batch))
    offer(alive, point.exercised(batch))
    return best


def _first_hit(batch: Batch, start: _Point, end: Array) -> Array:
    def first(t: Array) -> Array:
        hit = batch.knocked(start.at(batch, t).spot)
        return np.where(hit.any(axis=0), hit.argmax(axis=0), len(t) - 1)

    return _zoom(first, start.t, end)


def _best_exercise(batch: Batch, start: _Point, end: Array) -> Array:
    def best(t: Array) -> Array:
        point = start.at(batch, t)
        return (point.discount * batch.intrinsic(point.spot)).argmax(axis=0)

    return _zoom(best, start.t, end)


def _zoom(choose: Callable[[Array], Array], low: Array, high: Array) -> Array:
    """The time that `choose` picks from a table of times, looking ever more closely about its last pick."""
    for _ in range(_ZOOMS):
        t = (1 - _SAMPLES) * low + _SAMPLES * high
        low, chosen, high = np.take_along_axis(t, np.clip(choose(t) + np.array([[-1], [0], [1]]), 0, len(t) - 1), 0)
    return chosen

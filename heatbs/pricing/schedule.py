"""The dates that cut a contract's life into periods, and what happens at the end of each."""

from typing import NamedTuple

import numpy as np

from ..common.arrays import Array
from .batch import Batch

# Times closer than this fraction of the expiry are one time.
_INSTANT = 1e-11


class Period(NamedTuple):
    """At its end the spot S drops to max(keep·S − cash, 0), and then a Bermudan holder may exercise."""

    start: Array
    end: Array
    keep: Array
    cash: Array
    bermudan: Array

    @property
    def drops(self) -> Array:
        return (self.keep < 1) | (self.cash > 0)

    def after_drop(self, spot: Array, x: Array) -> Array:
        """Where the drop takes x = log(S/spot). It is −∞ if nothing is left."""
        paid = np.where(self.cash > 0, self.cash / spot * np.exp(-x), 0)
        return x + np.log(np.maximum(self.keep - paid, 0))

    def before_drop(self, spot: Array) -> Array:
        """The spot that drops to this one."""
        return (spot + self.cash) / self.keep


def cut_times(batch: Batch, *more: Array) -> Array:
    """The distinct dates strictly between today and expiry, in order, as [cut, batch]. The rest is ∞."""
    terms, times = batch.terms, [np.array(batch.terms.dates)[:, None], *more]
    if batch.dividends:
        times.append(_paying_times(batch))
    if terms.curves and (terms.american or batch.barriers):  # any other contract sees only a period's integrals
        times.append(terms.curves.knots[:, None])
    cuts = np.vstack([np.broadcast_to(each, (len(each), batch.size)) for each in times])
    instant = _INSTANT * batch.expiry
    cuts = np.sort(np.where((cuts > batch.today + instant) & (cuts < batch.expiry - instant), cuts, np.inf), axis=0)
    cuts[1:][np.diff(cuts, axis=0) <= instant] = np.inf
    return np.sort(cuts, axis=0)


def periods(batch: Batch, cuts: Array) -> list[Period]:
    """The periods between `cuts`, of which every contract must have the same number."""
    times = np.vstack([batch.today, cuts, batch.expiry])
    keep, cash = np.ones((len(times) - 1, batch.size)), np.zeros((len(times) - 1, batch.size))
    if batch.dividends:
        paying = _paying_times(batch)
        for time, paid, fraction in zip(paying, batch.dividends.cash, batch.dividends.fraction, strict=True):
            due = _same(batch, times[1:], time)
            due &= np.cumsum(due, axis=0) == 1
            keep, cash = np.where(due, keep * (1 - fraction), keep), np.where(due, cash * (1 - fraction) + paid, cash)
    bermudan = is_bermudan_date(batch, times[1:])
    bermudan[-1] = False  # the payoff is that exercise
    return list(map(Period, times[:-1], times[1:], keep, cash, bermudan))


def all_periods(batch: Batch) -> list[Period]:
    """The periods of any batch. A contract with fewer than another ends with empty ones."""
    cuts = cut_times(batch)
    return periods(batch, np.minimum(cuts[np.isfinite(cuts).any(axis=1)], batch.expiry))


def just_after(batch: Batch) -> Array:
    """A time so near today that nothing has changed, but that today's events have passed."""
    return np.minimum(batch.today + 3 * _INSTANT * batch.expiry, batch.expiry)


def drop_today(batch: Batch) -> tuple[Array, Array]:
    """The `keep` and the `cash` of the drop that has just happened."""
    (period,) = periods(batch._replace(today=0 * batch.today, expiry=batch.today), np.empty((0, batch.size)))
    return period.keep, period.cash


def drops_at_expiry(batch: Batch) -> Array:
    if not batch.dividends:
        return np.zeros(batch.size, bool)
    return np.logical_or.reduce(_same(batch, _paying_times(batch), batch.expiry))


def is_bermudan_date(batch: Batch, t: Array) -> Array:
    dates = np.array([*batch.terms.dates, np.inf])
    return _same(batch, dates[np.searchsorted(dates, t - _INSTANT * batch.expiry)], t)


def _paying_times(batch: Batch) -> Array:
    assert batch.dividends
    time, cash, fraction = batch.dividends
    return np.where((time > batch.today + _INSTANT * batch.expiry) & ((cash > 0) | (fraction > 0)), time, np.inf)


def _same(batch: Batch, one: Array, other: Array) -> Array:
    return np.abs(one - other) <= _INSTANT * batch.expiry

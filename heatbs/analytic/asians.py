"""Geometric Asians. The mean G is lognormal, so each is an option to exchange it for the strike or for the share.

A move of log S at time t reaches log G with the weight W(t) of all that is still to be fixed after t.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, xlogy

from ..common.arrays import Array, Real
from ..contracts import ROUNDED_UP
from ..path_payoffs import Asian
from .contract import Contract
from .jets import Dual
from .limits import ratio, times
from .motion import Motion
from .normal import density


class _Schedule(NamedTuple):
    """All that the formula needs of the fixings."""

    so_far: Real  # the mean of those that are past
    past: Array  # their weight
    future: Array  # the weight of the rest
    ahead: Array  # the same, without any of today's
    time: Array  # ∫W dt
    clock: Array  # ∫W² dt, the variance of log G at a vol of 1
    floating_clock: Array  # ∫(1 − W)² dt, that of log(G/S)


class _Leg(NamedTuple):
    """One side of the exchange. It is worth amount·S^power today, and goes as S^ahead once today's fixing is taken."""

    amount: Dual
    power: Real
    ahead: Real

    def rows(self, c: Contract) -> Array:
        amount, power, ahead = self.amount.value, self.power, self.ahead
        value, vega, rho = np.array([amount, *self.amount.slopes[2:]]) * c.spot**power
        delta = times(power * amount, c.spot ** (power - 1))
        gamma = times(power * (power - 1) * amount, c.spot ** (power - 2))
        growth = ahead * (c.rate.mean - c.dividend_yield.mean + (ahead - 1) * c.vol.mean**2 / 2)
        return np.array([value, delta, gamma, (c.rate.mean - growth) * value, vega, rho])


def geometric_asian(c: Contract, asian: Asian) -> Array:
    """The rows value, delta, gamma, theta, vega and rho.

    Dates stay fixed as today moves, so theta comes from the Black–Scholes equation, and not from the slope in expiry.
    """
    m = Motion(c)
    w = _continuous(asian, c.expiry) if asian.times is None else _fixings(asian.times, asian.past, c.expiry)
    log_growth = m.drift * w.time - 0.5 * m.variance * (w.time - w.clock)
    mean = _Leg(w.so_far**w.past * (log_growth - m.rate * c.expiry).exp(), w.future, w.ahead)
    if asian.floating:
        other, sign, clock = _Leg((-m.payout * c.expiry).exp(), 1.0, 1.0), -c.sign, w.floating_clock
        lead = xlogy(w.past, ratio(w.so_far, c.spot)) - m.drift.value * c.expiry
    else:
        other, sign, clock = _Leg(c.strike * m.discount, 0.0, 0.0), c.sign, w.clock
        lead = xlogy(w.past, ratio(w.so_far, c.strike)) + xlogy(w.future, ratio(c.spot, c.strike))
    moneyness = np.where(np.isnan(lead), -np.inf, lead + log_growth.value)  # a mean of 0 is below every strike, 0 too

    deviation = c.vol.mean * np.sqrt(clock)
    d1, d2 = (ratio(moneyness, deviation) + half * deviation for half in (0.5, -0.5))
    received = mean.rows(c)
    rows = sign * (times(ndtr(sign * d1), received) - times(ndtr(sign * d2), other.rows(c)))

    # To first order the moves of d1 and d2 cancel, but for the deviation's. Their curvature in log S does not.
    by_deviation = np.where(deviation > 0, received[0] * density(d1), 0.0)
    curvature = ratio(by_deviation, deviation)
    rows[2] += ratio(ratio((mean.power - other.power) ** 2 * curvature, c.spot), c.spot)
    rows[3] -= (c.vol.mean * (mean.ahead - other.ahead)) ** 2 / 2 * curvature
    rows[4] += np.sqrt(clock) * by_deviation
    return rows


def _continuous(asian: Asian, expiry: Array) -> _Schedule:
    """W falls in a straight line, to 0 at expiry."""
    history = asian._fields()
    elapsed = history["elapsed"]
    past, future = ratio(elapsed, elapsed + expiry), np.where(elapsed > 0, expiry / (elapsed + expiry), 1.0)
    clock = expiry * future**2 / 3
    return _Schedule(history["so_far"], past, future, future, expiry * future / 2, clock, expiry * past + clock)


def _fixings(fixings: tuple[float, ...], past: tuple[float, ...], expiry: Array) -> _Schedule:
    """W falls in steps. Each sum is a running one, which a contract reads at its own last fixing."""
    dates, count = np.array([0.0, *fixings]), np.searchsorted(fixings, expiry * ROUNDED_UP, side="right")
    n = len(past) + count
    total = np.cumsum(dates)
    overlap = np.cumsum(2 * total - dates)  # the earlier of two dates, over all pairs
    taken = np.cumsum(np.r_[0, (len(past) + np.arange(len(fixings))) ** 2 * np.diff(dates)])
    return _Schedule(
        so_far=np.exp(np.mean(np.log(past))) if past else 0.0,
        past=len(past) / n,
        future=count / n,
        ahead=(count - fixings.count(0.0)) / n,
        time=total[count] / n,
        clock=overlap[count] / n**2,
        floating_clock=taken[count] / n**2 + np.maximum(expiry - dates[count], 0),
    )

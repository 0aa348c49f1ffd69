"""Geometric Asians. The mean G is lognormal, so each is an option to exchange it for the strike or for the share.

A move of log S at time t reaches log G with the weight W(t) of all that is still to be fixed after t.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple, TypeAlias

import numpy as np
from scipy.special import ndtr, xlogy

from ..common.arrays import Array, Real
from ..common.hints import Function
from ..contracts import ROUNDED_UP
from ..market import Curve, Market
from ..path_payoffs import Asian
from .contract import Contract
from .jets import Dual
from .limits import ratio, times
from .motion import Motion
from .normal import density
from .terms import first_edges, panel_integrals, sampled_term

# Of a function f of time: from some ends T and a power p to ∫f·(t/T)^p dt, from 0 to each.
_Moment: TypeAlias = Callable[[Array, int], Array]


class _Schedule(NamedTuple):
    """All that the formula needs of the fixings."""

    so_far: Real  # the mean of those that are past
    past: Array  # their weight
    future: Array  # the weight of the rest
    ahead: Array  # the same, without any of today's
    integrals: Callable[[_Moment], Array]  # the rows ∫f·W dt, ∫f·W² dt and ∫f·(1 − W)² dt

    def of(self, name: str, given: Real | Function, power: int = 1) -> Array:
        """Those integrals, for a power of a rate, a yield or a vol."""
        if callable(given):
            return self.integrals(partial(_moment, name, given, power))
        return np.array([given**power * row for row in self.integrals(lambda ends, p: ends / (p + 1))])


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
        growth = ahead * (c.rate.now - c.dividend_yield.now + (ahead - 1) * c.vol.now**2 / 2)
        return np.array([value, delta, gamma, (c.rate.now - growth) * value, vega, rho])


def geometric_asian(c: Contract, asian: Asian, market: Market) -> Array:
    """The rows value, delta, gamma, theta, vega and rho.

    Dates stay fixed as today moves, so theta comes from the Black–Scholes equation, and not from the slope in expiry.
    """
    m = Motion(c)
    w = _continuous(asian, c.expiry) if asian.times is None else _fixings(asian.times, asian.past, c.expiry)
    wait, carry = w.of("time", 1.0)[0], w.of("rate", market.rate)[0] - w.of("dividend_yield", market.dividend_yield)[0]
    vol, variance = (w.of("vol", market.vol if callable(market.vol) else c.vol.mean, power) for power in (1, 2))
    # The last two terms are 0, and give the slopes for parallel shifts.
    log_growth = (
        (0 if c.futures else carry)
        - 0.5 * (variance[0] - variance[1])
        + (m.drift - m.drift.value) * wait
        - (m.vol - m.vol.value) * (vol[0] - vol[1])
    )
    mean = _Leg(w.so_far**w.past * (log_growth - m.rate * c.expiry).exp(), w.future, w.ahead)
    if asian.floating:  # `row` is that of the integrals for log(G/S), or for log G
        other, sign, row = _Leg((-m.payout * c.expiry).exp(), 1.0, 1.0), -c.sign, 2
        lead = xlogy(w.past, ratio(w.so_far, c.spot)) - m.drift.value * c.expiry
    else:
        other, sign, row = _Leg(c.strike * m.discount, 0.0, 0.0), c.sign, 1
        lead = xlogy(w.past, ratio(w.so_far, c.strike)) + xlogy(w.future, ratio(c.spot, c.strike))
    moneyness = np.where(np.isnan(lead), -np.inf, lead + log_growth.value)  # a mean of 0 is below every strike, 0 too

    deviation = np.sqrt(np.maximum(variance[row], 0))
    d1, d2 = (ratio(moneyness, deviation) + half * deviation for half in (0.5, -0.5))
    received = mean.rows(c)
    rows = sign * (times(ndtr(sign * d1), received) - times(ndtr(sign * d2), other.rows(c)))

    # To first order the moves of d1 and d2 cancel, but for the deviation's. Their curvature in log S does not.
    by_deviation = np.where(deviation > 0, received[0] * density(d1), 0.0)
    curvature = ratio(by_deviation, deviation)
    rows[2] += ratio(ratio((mean.power - other.power) ** 2 * curvature, c.spot), c.spot)
    rows[3] -= (c.vol.now * (mean.ahead - other.ahead)) ** 2 / 2 * curvature
    rows[4] += times(curvature, vol[row])
    return rows


def _continuous(asian: Asian, expiry: Array) -> _Schedule:
    """W falls in a straight line, to 0 at expiry."""
    history = asian._fields()
    elapsed = history["elapsed"]
    past, future = ratio(elapsed, elapsed + expiry), np.where(elapsed > 0, expiry / (elapsed + expiry), 1.0)

    def integrals(moment: _Moment) -> Array:
        a, b, c = (moment(expiry, p) for p in range(3))
        floating = past**2 * a + future * (2 * past * b + future * c)
        return np.array([future * (a - b), future**2 * (a - 2 * b + c), floating])

    return _Schedule(history["so_far"], past, future, future, integrals)


def _fixings(fixings: tuple[float, ...], past: tuple[float, ...], expiry: Array) -> _Schedule:
    """W falls in steps. Each sum is a running one, which a contract reads at its own last fixing."""
    dates, count = np.array([0.0, *fixings]), np.searchsorted(fixings, expiry * ROUNDED_UP, side="right")
    n = len(past) + count

    def integrals(moment: _Moment) -> Array:
        clock = moment(dates, 0)
        total = np.cumsum(clock)
        overlap = np.cumsum(2 * total - clock)  # the earlier of two dates, over all pairs
        taken = np.cumsum(np.r_[0, (len(past) + np.arange(len(fixings))) ** 2 * np.diff(clock)])
        after = np.where(expiry > dates[count], moment(expiry, 0) - clock[count], 0)
        return np.array([total[count] / n, overlap[count] / n**2, taken[count] / n**2 + after])

    so_far = np.exp(np.mean(np.log(past))) if past else 0.0
    return _Schedule(so_far, len(past) / n, count / n, (count - fixings.count(0.0)) / n, integrals)


def _moment(name: str, f: Function, power: int, ends: Array, p: int) -> Array:
    """∫f^power·(t/T)^p dt, from 0 to each of the `ends` T."""
    if isinstance(f, Curve):
        edges = np.union1d([0, *f.times], ends)
        pieces = f(edges[1:]) ** power * np.diff(edges ** (p + 1)) / (p + 1)
    else:
        edges = np.union1d(first_edges(ends.max(initial=0)), ends)
        pieces = panel_integrals(name, lambda t: sampled_term(name, f, np.asarray(t)) ** power * t**p, edges)[0]
    return ratio(np.cumsum(np.r_[0, pieces])[np.searchsorted(edges, ends)], ends**p)

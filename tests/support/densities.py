"""Independent values of Asians under curves, by a recursion on densities. It solves no differential equation.

The sum of the fixings is S·e^Y₁, where Yⱼ = Zⱼ + log(wⱼ + e^Yⱼ₊₁), the wⱼ are weights, and the log returns Zⱼ are
independent normals. Each Y is held as masses on even nodes. That is the trapezoidal rule, which for such smooth
densities is exact to rounding. With the share as numeraire and time reversed, a floating strike becomes a fixed one.

A function of time must be smooth, except at the `knots` that are given. A vol may be negative, for differences at 0.
"""

from dataclasses import replace

import numpy as np
from scipy.special import ndtr

import heatbs as hb
from tests.support.books import later, singles, with_terms
from tests.support.watched import ROUNDED_UP

REACH = 8.5  # deviations, beyond which a normal has a mass of 1e-17
SPACING, WIDEST = 0.7, 0.3  # of the nodes: in deviations, where the rule errs by e^(−2π²/0.49), and at most
STILL = 1e-15  # a variance that counts as none
COUNTS = (2, 3, 4, 6, 8, 12)  # the multiples of the fewest fixings, from which a continuous mean is extrapolated
NODES, WEIGHTS = np.polynomial.legendre.leggauss(24)


def value(option, market, knots=(), fewest=4):
    """Of one Asian. A continuous mean is the limit of midpoint rules, with `fewest` fixings in a unit of its pace.

    That pace counts the share of the life, the share of the variance, and the variance itself.
    """
    asian, expiry = option.payoff, float(option.expiry)
    curves = (term for term in (market.rate, market.dividend_yield, market.vol) if isinstance(term, hb.Curve))
    edges = np.unique(np.clip([0, expiry, *knots, *(t for curve in curves for t in curve.times)], 0, expiry))
    if asian.times is not None:
        times = np.array([min(t, expiry) for t in asian.times if t <= expiry * ROUNDED_UP])
        return _on(option, market, edges, times, np.ones(len(times)), np.array(asian.past), np.ones(len(asian.past)))

    variance = _between(market.vol, edges, edges, 2)
    pace = np.diff(edges) / expiry + variance / max(variance.sum(), STILL) + variance
    past, found = np.array([[asian.so_far or 1.0], [asian.elapsed or 0.0]]), []
    for count in COUNTS:
        parts = count * np.ceil(fewest * pace / 2).astype(int)
        lengths = np.repeat(np.diff(edges) / parts, parts)
        found.append(_on(option, market, edges, lengths.cumsum() - lengths / 2, lengths, *past))
    return np.linalg.solve(np.vander(1 / np.square(COUNTS)), found)[-1]


def values(option, market, of=value, **settings):
    """Of a batch, one contract at a time. Each keeps the whole of every curve."""
    curves = {name: term for name, term in vars(market).items() if callable(term)}
    numbers = with_terms((option, market), **dict.fromkeys(curves, 0.0))
    return np.array([of(*with_terms(single, **curves), **settings) for single in singles(numbers)])


def after(wait, option, market):
    """The contract and its market, once the spot has stood still for so long."""

    def moved(term):
        if isinstance(term, hb.Curve):
            ahead = min(np.searchsorted(term.times, wait, "right"), len(term.times) - 1)
            return hb.Curve(np.maximum(np.subtract(term.times[ahead:], wait), 0), term.values[ahead:])
        return lambda t: term(t + wait)

    curves = {name: moved(term) for name, term in vars(market).items() if callable(term)}
    return later(option, market.spot, wait), replace(market, **curves)


def _between(term, dates, edges, power=1):
    """The integral of a power of a number or a function, between each two of the dates."""
    if not callable(term):
        return term**power * np.diff(dates)
    cuts = np.unique(np.r_[dates, edges, np.linspace(0, edges[-1], 17)])
    half = np.diff(cuts) / 2
    pieces = term(cuts[:-1, None] + half[:, None] * (1 + NODES)) ** power @ WEIGHTS * half
    return np.bincount(np.searchsorted(dates, cuts[:-1], "right") - 1, pieces, len(dates) - 1)


def _on(option, market, edges, times, weights, past, past_weights):
    """The value for fixings at these times with these weights, after the past ones with theirs."""
    asian, spot, dates = option.payoff, float(market.spot), np.r_[0, times, edges[-1]]
    interest, variance = _between(market.rate, dates, edges), _between(market.vol, dates, edges, 2)
    payout = interest if market.futures else _between(market.dividend_yield, dates, edges)
    whole = weights.sum() + past_weights.sum()
    weights, past_weights, carry = weights / whole, past_weights / whole, interest - payout
    # The mean is of exp(Z₁ + … + Zⱼ), with a weight for each Z. The past's spots go with the last Z, or with none.
    if asian.floating:
        weights, carry, variance = np.r_[weights[::-1], 0], -carry[::-1], variance[::-1]
        strike, unit = 1.0, spot * np.exp(-payout.sum())
    else:
        weights, strike, unit = np.r_[weights, 0], option.strike / spot, spot * np.exp(-interest.sum())
    if asian.mean == "geometric":
        felt = weights[::-1].cumsum()[::-1] + asian.floating * past_weights.sum()
        spread = felt**2 @ variance
        forward = np.exp(past_weights @ np.log(past / spot) + felt @ (carry - variance / 2) + spread / 2)
        put = _put(forward, strike, spread)
    else:
        accrued = past_weights @ past / spot
        weights[-1], strike = accrued * asian.floating, strike - accrued * (not asian.floating)
        forward = weights @ np.exp(carry.cumsum())
        put = _put_on_sum(weights, carry, variance, strike)
    return float(unit * (put + forward - strike if (option.kind == "call") != asian.floating else put))


def _put(forward, strike, variance):
    if variance <= STILL or strike <= 0:
        return np.maximum(strike - forward, 0)
    d = np.log(strike / forward) / variance**0.5 + variance**0.5 / 2
    return strike * ndtr(d) - forward * ndtr(d - variance**0.5)


def _put_on_sum(weights, carry, variance, strike):
    """E(strike − Σ wⱼ·exp(Z₁ + … + Zⱼ))⁺, where Zⱼ has this variance, and e^Zⱼ has the mean e^carry."""
    moves = np.flatnonzero((variance > STILL) & (weights[::-1].cumsum()[::-1] > 0))
    # Take the growth into the weights. Then fixings with no variance between them are one.
    sure, *weights = (each.sum() for each in np.split(weights * np.exp(carry.cumsum()), moves))
    if not weights:
        return max(strike - sure, 0)
    variance, sums, masses = variance[moves], np.array(weights[-1:]), np.ones(1)
    for j in range(len(moves) - 1, 0, -1):
        deviation, centres = variance[j] ** 0.5, np.log(sums) - variance[j] / 2
        h = min(SPACING * (1 / variance[j] + 1 / variance[j - 1]) ** -0.5, WIDEST)
        band = int(REACH * deviation / h) + 1
        nodes = np.rint(centres / h).astype(int)[:, None] + np.arange(-band, band + 1)
        density = np.exp(-0.5 * ((h * nodes - centres[:, None]) / deviation) ** 2) / (deviation * np.sqrt(2 * np.pi))
        masses = np.bincount((nodes - nodes.min()).ravel(), (h * masses[:, None] * density).ravel())
        kept = np.flatnonzero(masses > 1e-18)
        sums, masses = weights[j - 1] + np.exp(h * (kept + nodes.min())), masses[kept]
    return masses @ _put(sums, strike - sure, variance[0])

"""An independent pricer for contracts with dates: the value on each is a Gaussian integral of that on the next.

Everything is a function of x = log(S/spot). Kinks and jumps are found by bisection and become edges of the
Gauss–Legendre panels, so they cost no accuracy.
"""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.polynomial import chebyshev, legendre
from scipy.integrate import quad

import heatbs as hb

REACH = 10  # standard deviations
TOLERANCE = 1e-13  # of each panel's share in the integral
FLOOR = 1e-20  # the fraction of the strike that stands for a spot of 0
BLOCK = 4096  # points whose series fit in the processor's cache
NODES, WEIGHTS = legendre.leggauss(16)
SAMPLES = chebyshev.chebpts2(17)  # with both ends, so that no jump hides beside an edge
TO_SERIES = np.linalg.inv(chebyshev.chebvander(SAMPLES, 16))


def values(option, market):
    """The value of each contract of a batch, to about 1e-9 of the strike or better.

    European or Bermudan exercise with any payoff, dividends and coefficients, and American calls with
    yield ≤ 0 ≤ rate, which are exercised only just before a drop. No barriers.
    """
    if option.barrier:
        raise NotImplementedError("quadrature does not watch barriers")
    shape = np.broadcast_shapes(option.shape, market.shape)
    result = np.empty(shape)
    for index in np.ndindex(shape):

        def at(field, index=index):
            return field if callable(field) else np.broadcast_to(field, shape)[index].item()

        expiry, exercise = at(option.expiry), option.exercise
        if not isinstance(exercise, str):
            exercise = [t for t in exercise if t <= expiry]
        one = hb.Option(at(option.kind), at(option.strike), expiry, exercise, option.payoff)
        terms = at(market.rate), at(market.dividend_yield), at(market.vol)
        dividends = [(at(each.time), at(each.cash), at(each.fraction)) for each in market.dividends]
        result[index] = _value(one, at(market.spot), terms, dividends)
    return result


@dataclass
class _Step:
    """From one date to the next: how x moves, and the dividends at the end."""

    end: float
    discount: float
    drift: float
    variance: float
    dividends: list

    def drop(self, spot):
        for cash, fraction in self.dividends:
            spot = np.maximum(spot * (1 - fraction) - cash, 0)
        return spot


def _value(option, spot, terms, dividends):
    american = option.exercise == "american"
    if american and not (option.kind == "call" and _range(terms[1]).max() <= 0 <= _range(terms[0]).min()):
        raise NotImplementedError("American exercise needs a call with yield ≤ 0 ≤ rate")
    rights = () if isinstance(option.exercise, str) else option.exercise
    steps = _steps(option.expiry, rights, terms, dividends)
    payoff, floor = _payoff(option), FLOOR * option.strike
    spot, unit = max(spot, floor), 1.0 if option.payoff == "cash" else option.strike
    breaks = np.log(np.array([option.strike, *getattr(option.payoff, "breaks", ())]) / spot)

    def log(s):
        return np.log(np.maximum(s, floor) / spot)

    held = None  # the value of holding on past the date in hand
    for step, (start, end) in reversed(list(zip(steps, _windows(steps, spot, log), strict=True))):

        def arriving(x, step=step, held=held):
            before = spot * np.exp(x)
            after = step.drop(before)
            value = held(log(after)) if held else payoff(after)
            if american:
                return np.maximum(value, payoff(before))
            return np.maximum(value, payoff(after)) if step.end in rights else value

        if step.variance:
            edges, _ = _resolve(arriving, end, unit, step.variance, breaks)
            held = _expectation(arriving, edges, step)
            held = _interpolant(*_resolve(held, start, unit, step.variance)) if start.variance else held
        else:

            def held(x, step=step, arriving=arriving):
                return step.discount * arriving(x + step.drift)

    return held(np.zeros(1))[0]


def _payoff(option):
    if callable(option.payoff):
        return lambda s: option.payoff(s) + np.zeros_like(s)
    sign, strike = 1 if option.kind == "call" else -1, option.strike
    pays = {"vanilla": lambda s: sign * (s - strike), "cash": lambda s: 1.0, "asset": lambda s: s}[option.payoff]
    return lambda s: pays(s) * np.heaviside(sign * (s - strike), 0.5)


def _range(term):
    if callable(term) and not isinstance(term, hb.Curve):
        raise NotImplementedError("American exercise needs a rate and a yield that are numbers or Curves")
    return np.array(getattr(term, "values", term))


def _integral(term, start, end, power=1):
    if isinstance(term, hb.Curve):
        return np.diff(np.clip([0, *term.times[:-1], np.inf], start, end)) @ np.power(term.values, power)
    if callable(term):
        return quad(lambda t: term(t) ** power, start, end, epsabs=1e-13, epsrel=1e-13, limit=500)[0]
    return term**power * (end - start)


def _steps(expiry, rights, terms, dividends):
    """The first has no length, and stands for today."""
    rate, dividend_yield, vol = terms
    dates = {0.0, expiry, *rights, *(time for time, *_ in dividends)}
    steps = []
    for start, end in pairwise([0.0, *sorted(date for date in dates if date <= expiry)]):
        interest, variance = _integral(rate, start, end), _integral(vol, start, end, 2)
        drift = interest - _integral(dividend_yield, start, end) - variance / 2
        due = [amounts for time, *amounts in dividends if 0 < time == end]
        steps.append(_Step(end, np.exp(-interest), drift, variance, due))
    return steps


@dataclass
class _Window:
    """Where x can be on a date, and the variance that it has gathered by then."""

    low: float
    high: float
    variance: float


def _windows(steps, spot, log):
    """The window at the start of each step, and at its end before the drop."""
    core, fresh, total = np.zeros(2), 0.0, 0.0  # `fresh` is the variance since the last drop

    def ends():
        return core + np.array([0, fresh]) + np.array([-REACH, REACH]) * fresh**0.5

    for step in steps:
        start = _Window(*ends(), total)
        core, fresh, total = core + step.drift, fresh + step.variance, total + step.variance
        yield start, _Window(*ends(), total)
        if step.dividends:
            # The padding keeps a window open when the drop takes every spot to 0.
            core, fresh = log(step.drop(spot * np.exp(ends()))) + np.array([-1e-3, 1e-3]) * total**0.5, 0.0


def _resolve(f, window, unit, variance, breaks=()):
    """The edges of panels on which f is a polynomial, and its Chebyshev series on each."""
    spread = window.variance**0.5
    count = np.clip((window.high - window.low) / min(spread, 4 * variance**0.5), 8, 200)
    edges = np.union1d(np.linspace(window.low, window.high, int(count) + 1), np.clip(breaks, window.low, window.high))
    left, right, done = edges[:-1], edges[1:], []
    while len(left):
        assert len(left) < 20_000, "the function is too rough to resolve"
        middle, half = (left + right) / 2, (right - left) / 2
        samples = f((middle[:, None] + half[:, None] * SAMPLES).ravel()).reshape(len(left), -1)
        series = samples @ TO_SERIES.T
        miss = abs(series[:, -3:]).max(axis=1) * np.minimum(half / spread, 1)
        good = (miss <= TOLERANCE * np.maximum(unit, abs(samples).max(axis=1))) | (half < 4 * np.spacing(abs(middle)))
        done.append((left[good], series[good]))
        left, right = np.r_[left[~good], middle[~good]], np.r_[middle[~good], right[~good]]
    left, series = map(np.concatenate, zip(*done, strict=True))
    return np.append(np.sort(left), window.high), series[np.argsort(left)]


def _interpolant(edges, series):
    terms = np.ascontiguousarray(series.T)

    def f(x):
        if len(x) > BLOCK:
            return np.concatenate([f(x[i : i + BLOCK]) for i in range(0, len(x), BLOCK)])
        x = np.clip(x, edges[0], edges[-1])
        panel = np.searchsorted(edges[1:-1], x)
        local = 2 * (x - edges[panel]) / (edges[panel + 1] - edges[panel]) - 1
        return chebyshev.chebval(local, terms.take(panel, axis=1), tensor=False)

    return f


def _expectation(f, edges, step):
    """x ↦ the discounted mean of f one step later."""
    deviation = step.variance**0.5
    below, above, cell = REACH * deviation, REACH * deviation + step.variance, 3 * deviation

    def mean(x):
        centre = x + step.drift
        # One lattice of panels serves all points, and only the cells within their reach are built.
        cells = np.unique(np.floor(centre / cell))[:, None] + np.arange(-below // cell, above // cell + 3)
        cuts = np.union1d(cells * cell, edges)
        half = np.diff(cuts)[:, None] / 2
        y = (cuts[:-1, None] + half * (1 + NODES)).ravel()
        weights, heights = (half * WEIGHTS).ravel(), f(np.clip(y, edges[0], edges[-1]))
        # The nodes within reach of each point, end to end in one array.
        first, last = np.searchsorted(y, [centre - below, centre + above])
        counts = last - first
        starts = np.cumsum(counts) - counts
        near = np.arange(counts.sum()) + np.repeat(first - starts, counts)
        density = weights[near] * np.exp(-((y[near] - np.repeat(centre, counts)) ** 2) / (2 * step.variance))
        return step.discount * np.add.reduceat(density * heights[near], starts) / np.add.reduceat(density, starts)

    return mean

"""An independent pricer for curves with known knots: finite differences on the Black–Scholes equation itself.

There is no change of variables. The mesh is stretched in log S, with the spot, the strike and the barriers on nodes.
The steps end on the knots, and are those of Alexander's L-stable Runge–Kutta scheme. Both are halved until
Richardson's extrapolation settles.
"""

from itertools import pairwise

import numba
import numpy as np
from numpy.polynomial import legendre

REACH = 6.5  # standard deviations
STAGE = 1 - 0.5**0.5  # the share of a step that each of its two implicit stages takes
NODES, WEIGHTS = legendre.leggauss(4)
SAMPLES = np.linspace(0, 1, 1001) ** 3  # of the time between two knots, back from the later
ROUNDING, TARGET, AMERICAN_TARGET = 2e-10, 2e-9, 2e-8  # errors, as shares of the strike
ENOUGH = 1.5e7  # nodes × steps


def value(option, market, knots=(), coarsest=2):
    """The value of one call or put, European or American, plain or knock-out, and an estimate of its error.

    The curves must be vectorised, and smooth between the `knots`, which must also bracket every narrow feature.
    Refinement starts from grids of fineness `coarsest`, and stops at the target or after about a second.
    """
    barrier, american = option.barrier, option.exercise == "american"
    if not isinstance(option.exercise, str) or option.payoff != "vanilla" or market.dividends:
        raise NotImplementedError("the direct solver takes no dates, and only a vanilla payoff")
    if option.shape or market.shape or (barrier and barrier.knock != "out"):
        raise NotImplementedError("the direct solver takes one contract, and no knock-in")
    spot, strike, sign = float(market.spot), float(option.strike), 1 if option.kind == "call" else -1
    lower, upper, rebate = (barrier.lower, barrier.upper, barrier.rebate) if barrier else (None, None, 0.0)
    if not (lower or 0) < spot < (upper or np.inf):
        raise NotImplementedError("the spot has already hit a barrier")

    steps = _clock(market, float(option.expiry), knots, american)
    mesh = _mesh(spot, strike, lower, upper, *_integrals(market, steps(1)))

    def solve(fineness):
        spots = mesh(fineness)
        payoff = np.maximum(sign * (spots - strike), 0)
        values = payoff.copy()  # an end with no barrier keeps its payoff: it is too far away to matter
        for end, level in ((0, lower), (-1, upper)):
            if level:
                values[end] = max(rebate, payoff[end]) if american else rebate
        floor = payoff if american else np.full_like(payoff, -np.inf)
        _march(values, floor, *_differences(spots), *_integrals(market, steps(fineness)))
        return values[np.argmin(abs(spots - spot))]

    target = strike * (AMERICAN_TARGET if american else TARGET)
    found, fineness = [solve(coarsest * times) for times in (1, 2, 4)], 8 * coarsest
    while True:
        found.append(solve(fineness))
        best, error = _extrapolate(np.array(found), american)
        if not error > target or len(mesh(fineness)) * len(steps(fineness)) > ENOUGH:
            return float(best), float(error + ROUNDING * strike)
        fineness *= 2


def _extrapolate(found, american):
    """The error goes as h², and then as h³ unless an exercise boundary makes the rest ragged."""
    for order in (2,) if american else (2, 3):
        found, before = found[1:] + np.diff(found) / (2**order - 1), found
    # One change can vanish by chance, so another, scaled to its usual size, stands behind it.
    behind = abs(found[-2] - found[-3]) / 4 if american else abs(found[-1] - before[-1])
    return found[-1], max(abs(found[-1] - found[-2]), behind)


def _terms(market, t):
    """The variance, the carry and the rate, each for a year."""
    vol, rate, dividend_yield = (
        (term(t) if callable(term) else term) + np.zeros_like(t)
        for term in (market.vol, market.rate, market.dividend_yield)
    )
    return vol**2, rate - dividend_yield, rate


def _integrals(market, times):
    """Those of `_terms` over each step. The times run back from expiry."""
    half = -np.diff(times) / 2
    points = times[..., 1:, None] + half[..., None] * (1 + NODES)
    return [half * (term @ WEIGHTS) for term in _terms(market, points)]


def _spread(pieces):
    """Nodes as a function of their fineness, from pieces (places, cells up to each). Every piece ends on a node."""

    def nodes(fineness):
        parts = [pieces[0][0][:1]]
        for places, cells in pieces:
            wanted = np.linspace(cells[0], cells[-1], fineness * int(np.ceil(cells[-1] - cells[0])) + 1)
            parts.append(np.interp(wanted[1:], cells, places))
        return np.concatenate(parts)

    return nodes


def _clock(market, expiry, knots, american):
    """Times back from expiry. Steps are short near expiry, and where variance or drift gathers."""
    edges = np.unique(np.clip([0, *knots, expiry], 0, expiry))[::-1]
    times = edges[:-1, None] + np.diff(edges)[:, None] * SAMPLES
    variance, carry, _ = _integrals(market, times)
    total = variance.sum()
    share = variance / total + abs(carry) / total**0.5 - np.diff(times) / expiry / 2
    gone = np.cumsum(share).reshape(share.shape)
    cells = 6 * share + 14 * (np.cbrt(gone) - np.cbrt(np.maximum(gone - share, 0)))
    if american:
        # The best time to exercise is near where a spike turns the carry's sign. Long steps there all miss it
        # by the same amount, and so seem to have converged.
        cells += abs(np.diff(np.arcsinh(_terms(market, times)[1] / 0.03)))
    # A feature can leave a kink behind it, as expiry does, so each piece starts with short steps too.
    cells = np.cumsum(np.pad(cells, ((0, 0), (1, 0))), axis=1) + 1.5 * SAMPLES**0.5
    return _spread(list(zip(times, cells, strict=True)))


def _mesh(spot, strike, lower, upper, variance, carry, _):
    """Nodes gather at the spot and the strike, and more tightly at a barrier, where drift makes a thin layer."""
    deviation, drift = variance.sum() ** 0.5, np.cumsum(carry[::-1])
    reach = REACH * deviation + deviation**2 / 2
    low = np.log(lower) if lower else np.log(spot) + min(drift.min(), 0) - reach
    high = np.log(upper) if upper else np.log(spot) + max(drift.max(), 0) + reach
    width = min(deviation, high - low)
    centres = [(np.log(spot), width / 2, 12), (np.log(strike), width / 4, 12)]
    centres += [(np.log(level), width / 30, 6) for level in (lower, upper) if level]
    pieces = []
    for start, end in pairwise(np.unique(np.clip([low, np.log(spot), np.log(strike), high], low, high))):
        x = np.linspace(start, end, 50_001)
        pieces.append((np.exp(x), sum(weight * np.arcsinh((x - at) / size) for at, size, weight in centres)))
    return _spread(pieces)


def _differences(spots):
    """The weights of a node's two neighbours in S²·V_SS/2, and in S·V_S. A straight line has no error."""
    spot, down, up = spots[1:-1], np.diff(spots)[:-1], np.diff(spots)[1:]
    weights = np.array([spot / down, spot / up, -up / down, down / up]) * spot / (down + up)
    return np.pad(weights, ((0, 0), (1, 1)))


@numba.njit(error_model="numpy")
def _march(values, floor, bend_down, bend_up, slope_down, slope_up, variances, carries, rates):
    """From expiry to today, in place. The ends keep their values.

    Each stage is eliminated from both ends, and substituted back with the floor. Either sweep is the value of stopping
    on one side only, so the larger is the solution if the holder exercises on one interval.
    """
    n = len(values)
    below, above, middle, known = np.zeros(n), np.zeros(n), np.zeros(n), np.zeros(n)
    pivot_up, pivot_down, rising, falling = np.zeros(n), np.zeros(n), values.copy(), values.copy()
    for step in range(len(rates)):
        for i in range(1, n - 1):
            below[i] = STAGE * (variances[step] * bend_down[i] + carries[step] * slope_down[i])
            above[i] = STAGE * (variances[step] * bend_up[i] + carries[step] * slope_up[i])
            middle[i] = 1 + STAGE * rates[step] + below[i] + above[i]
            known[i] = values[i]
        for i in range(1, n - 1):
            j = n - 1 - i
            pivot_up[i] = 1 / (middle[i] - below[i] * above[i - 1] * pivot_up[i - 1])
            pivot_down[j] = 1 / (middle[j] - above[j] * below[j + 1] * pivot_down[j + 1])
        for stage in range(2):
            for i in range(1, n - 1):
                j = n - 1 - i
                rising[i] = known[i] * pivot_up[i] + below[i] * pivot_up[i] * rising[i - 1]
                falling[j] = known[j] * pivot_down[j] + above[j] * pivot_down[j] * falling[j + 1]
            for i in range(1, n - 1):
                j = n - 1 - i
                rising[j] = max(rising[j] + above[j] * pivot_up[j] * rising[j + 1], floor[j])
                falling[i] = max(falling[i] + below[i] * pivot_down[i] * falling[i - 1], floor[i])
            for i in range(1, n - 1):
                solved = max(rising[i], falling[i])
                if stage:
                    values[i] = solved
                else:
                    known[i] += (solved - values[i]) * (1 / STAGE - 1)

"""A phoenix note by Monte Carlo, with scrambled Sobol points and a Brownian bridge, on one thread.

Each quarter it pays 2 if S ≥ 70, and from the fourth on it is then called for 100 if S ≥ 100. If it is never called it
pays 100 at 3 years, or min(S, 100) if any of the 756 closes was at or under 60.

Only the quarters are drawn. Given those, the chance that no close between them knocks in is that of a bridge, with the
level moved as Broadie, Glasserman and Kou do for discrete watching. That is faster than drawing the closes, and has
less variance, for a small bias.
"""

import numpy as np
from scipy.special import ndtri
from scipy.stats import qmc

SPOT, RATE, YIELD, VOL = 100.0, 0.03, 0.01, 0.25
FACE, COUPON, COUPON_LEVEL, CALL_LEVEL, KNOCK_LEVEL = 100.0, 2.0, 70.0, 100.0, 60.0
QUARTERS, FIRST_CALL, CLOSES_A_YEAR = 12, 4, 252
BLOCK = 2**13  # paths at a time, so that they stay in the cache

DRIFT, VARIANCE = (RATE - YIELD - VOL**2 / 2) / 4, VOL**2 / 4  # of log S over a quarter
DISCOUNTS = np.exp(-RATE * np.arange(QUARTERS + 1) / 4)
PAYS, CALLS, KNOCKS = np.log(np.array([COUPON_LEVEL, CALL_LEVEL, KNOCK_LEVEL]) / SPOT)
SHIFT = 0.5826 * VOL / CLOSES_A_YEAR**0.5  # −ζ(½)/√(2π) deviations of a day
# Each is (quarter, the known one before it, the known one after it). Half of the paths need only the first year.
FIRST_YEAR = [(4, 0, None), (2, 0, 4), (3, 2, 4), (1, 0, 2)]
LATER = [(12, 4, None), (8, 4, 12), (6, 4, 8), (10, 8, 12), (5, 4, 6), (7, 6, 8), (9, 8, 10), (11, 10, 12)]


def sobol_price(paths, seed):
    """`paths` is a power of two."""
    sobol, size = qmc.Sobol(QUARTERS, rng=seed), min(paths, BLOCK)
    # Half a step of its 30 bits keeps a point off 0.
    return float(sum(_total(sobol.random(size).T + 2.0**-31) for _ in range(paths // size)) / paths)


def _bridge(x, points, order):
    for z, (k, before, after) in zip(ndtri(points), order, strict=True):
        gone = k - before
        if after is None:
            x[k] = x[before] + DRIFT * gone + (VARIANCE * gone) ** 0.5 * z
        else:
            share = gone / (after - before)
            x[k] = x[before] + share * (x[after] - x[before]) + (VARIANCE * gone * (1 - share)) ** 0.5 * z


def _total(points):
    """The sum of the present values of these paths. x is log(S/spot), with a row for each quarter."""
    x = np.zeros((QUARTERS + 1, points.shape[1]))
    _bridge(x, points[:FIRST_CALL], FIRST_YEAR)
    total, alive = 0.0, np.ones(x.shape[1], bool)
    for k in range(1, QUARTERS + 1):
        total += DISCOUNTS[k] * COUPON * np.count_nonzero(alive & (x[k] >= PAYS))
        if k >= FIRST_CALL:
            total += DISCOUNTS[k] * FACE * np.count_nonzero(alive & (x[k] >= CALLS))
            alive &= x[k] < CALLS
        if k == FIRST_CALL:
            x, points, alive = x.compress(alive, 1), points[FIRST_CALL:].compress(alive, 1), alive[alive]
            _bridge(x, points, LATER)
    x = x.compress(alive, 1)
    heights = np.where(x > KNOCKS, x - KNOCKS + SHIFT, 0)
    spared = np.prod(1 - np.exp(-2 / VARIANCE * heights[:-1] * heights[1:]), axis=0)
    loss = np.maximum(FACE - SPOT * np.exp(x[-1]), 0)
    return total + DISCOUNTS[-1] * np.sum(FACE - (1 - spared) * loss)

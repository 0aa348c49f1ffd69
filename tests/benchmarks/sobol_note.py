"""A phoenix note by Monte Carlo, with scrambled Sobol points and a Brownian bridge, on one thread.

Each quarter it pays 2 if S ≥ 70, and from the fourth on it is then called for 100 if S ≥ 100. If it is never called it
pays 100 at 3 years, or min(S, 100) if any of the 756 closes was at or under 60.

`drawing_closes` simulates that contract. `drawing_quarters` is a shortcut for this one product and a constant vol. It
takes the chance that no close between two quarters knocks in to be that of a bridge, with the level moved as Broadie,
Glasserman and Kou do. That has a small bias, which it cannot estimate.
"""

import numpy as np
from numba import njit
from scipy.special import ndtri
from scipy.stats import qmc

SPOT, RATE, YIELD, VOL = 100.0, 0.03, 0.01, 0.25
FACE, COUPON, COUPON_LEVEL, CALL_LEVEL, KNOCK_LEVEL = 100.0, 2.0, 70.0, 100.0, 60.0
QUARTERS, FIRST_CALL, DAYS = 12, 4, 63
BLOCK = 2**13  # paths at a time, so that they stay in the cache

DRIFT, VARIANCE = (RATE - YIELD - VOL**2 / 2) / 4, VOL**2 / 4  # of log S over a quarter
DISCOUNTS = np.exp(-RATE * np.arange(QUARTERS + 1) / 4)
PAYS, CALLS, KNOCKS = np.log(np.array([COUPON_LEVEL, CALL_LEVEL, KNOCK_LEVEL]) / SPOT)
SHIFT = 0.5826 * VOL / (4 * DAYS) ** 0.5  # −ζ(½)/√(2π) deviations of a day
# Each is (quarter, the known one before it, the known one after it). Half of the paths need only the first year.
FIRST_YEAR = [(4, 0, None), (2, 0, 4), (3, 2, 4), (1, 0, 2)]
LATER = [(12, 4, None), (8, 4, 12), (6, 4, 8), (10, 8, 12), (5, 4, 6), (7, 6, 8), (9, 8, 10), (11, 10, 12)]


def drawing_quarters(paths, seed):
    return _mean(QUARTERS, _spared_by_a_bridge, paths, seed, BLOCK)


def drawing_closes(paths, seed):
    """The quarters have the first dimensions. A path that is called needs no closes, so none are made for it."""
    return _mean(QUARTERS * DAYS, _spared_by_its_closes, paths, seed, BLOCK // 16)


def _mean(dimensions, spared, paths, seed, block):
    """`paths` is a power of two."""
    sobol, size = qmc.Sobol(dimensions, rng=seed), min(paths, block)
    return float(sum(_total(sobol.random(size), spared) for _ in range(paths // size)) / paths)


def _normal(points):
    return ndtri(points + 2.0**-31)  # half a step of Sobol's 30 bits keeps a point off 0


def _spared_by_a_bridge(x, points, rows):
    heights = np.where(x > KNOCKS, x - KNOCKS + SHIFT, 0)
    return np.prod(1 - np.exp(-2 / VARIANCE * heights[:-1] * heights[1:]), axis=0)


def _spared_by_its_closes(x, points, rows):
    normals = _normal(points[rows, QUARTERS:]).reshape(len(rows), QUARTERS, DAYS - 1)
    return _stays_above(np.ascontiguousarray(x.T), normals)


@njit
def _stays_above(x, normals):
    """Each close is drawn from the bridge between the last one and the end of its quarter."""
    left = np.arange(DAYS, 1, -1)
    pull, deviation, spared = 1 / left, np.sqrt(VARIANCE / DAYS * (left - 1) / left), np.ones(len(x))
    for path in range(len(x)):
        for k in range(QUARTERS):
            here, lowest = x[path, k], x[path, k + 1]
            for day in range(DAYS - 1):
                here += pull[day] * (x[path, k + 1] - here) + deviation[day] * normals[path, k, day]
                lowest = min(lowest, here)
            if lowest <= KNOCKS:
                spared[path] = 0
                break
    return spared


def _bridge(x, points, order):
    for z, (k, before, after) in zip(_normal(points), order, strict=True):
        gone = k - before
        if after is None:
            x[k] = x[before] + DRIFT * gone + (VARIANCE * gone) ** 0.5 * z
        else:
            share = gone / (after - before)
            x[k] = x[before] + share * (x[after] - x[before]) + (VARIANCE * gone * (1 - share)) ** 0.5 * z


def _total(points, spared):
    """The sum of the present values of these paths. x is log(S/spot), with a row for each quarter."""
    x, rows = np.zeros((QUARTERS + 1, len(points))), np.arange(len(points))
    _bridge(x, points[:, :FIRST_CALL].T, FIRST_YEAR)
    total, alive = 0.0, np.ones(len(points), bool)
    for k in range(1, QUARTERS + 1):
        total += DISCOUNTS[k] * COUPON * np.count_nonzero(alive & (x[k] >= PAYS))
        if k >= FIRST_CALL:
            total += DISCOUNTS[k] * FACE * np.count_nonzero(alive & (x[k] >= CALLS))
            alive &= x[k] < CALLS
        if k == FIRST_CALL:
            x, rows, alive = x.compress(alive, 1), rows[alive], alive[alive]
            _bridge(x, points[rows, FIRST_CALL:QUARTERS].T, LATER)
    x, rows = x.compress(alive, 1), rows[alive]
    loss = np.maximum(FACE - SPOT * np.exp(x[-1]), 0)
    return total + DISCOUNTS[-1] * np.sum(FACE - (1 - spared(x, points, rows)) * loss)

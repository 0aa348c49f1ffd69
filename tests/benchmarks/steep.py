"""Americans under a steep skew: the value, vega and rho against an independent solver, alone and in one batch.

It takes about half an hour, nearly all of it the reference's.
"""

import warnings

import numpy as np

import heatbs as hb
from tests.support import skewed
from tests.support.books import scale, singles, steep_book

HEADER = ("the steep book", "contracts", "value within `.error`", "silent misses", "vega within", "rho within", "warn")
SIZE, SEED = 1500, 5001
NAMES = ("value", "vega", "rho")


def solved(book):
    """The three results, their bars, and whether there was a warning."""
    with warnings.catch_warnings(record=True, action="always") as caught:
        found = hb.greeks(*book, workers=1)
    bars = found.error, found.errors.vega, found.errors.rho
    return np.array([getattr(found, name) for name in NAMES]), np.array(bars), bool(caught)


def rows():
    book = steep_book(SIZE, SEED)
    contracts = list(singles(book))
    alone, together = [np.array(each).T for each in zip(*map(solved, contracts), strict=True)], solved(book)
    exact, slack = np.transpose([skewed.american_cev(*each) for each in contracts], (1, 2, 0))
    # Differences of the reference are rough. So where they disagree, it solves again on far finer grids.
    disagree = [abs(found - exact) > bars + slack for found, bars, _ in (alone, together)]
    for i in np.flatnonzero(np.any(disagree, axis=(0, 1))):
        exact[:, i], slack[:, i] = skewed.american_cev(*contracts[i], fineness=5)
    for name, (found, bars, warned) in (("one at a time", alone), ("in one batch", together)):
        error = abs(found - exact) - slack
        value, vega, rho = (f"{share:.2%}" for share in np.mean(error <= bars, axis=1))
        yield name, SIZE, value, np.sum(error[0] > 1e-6 * scale(*book)), vega, rho, np.sum(warned)

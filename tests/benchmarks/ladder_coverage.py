"""How well a ladder's `.error` covers its distance from a far finer solve at each spot, less that solve's own error."""

import warnings
from functools import partial

import numpy as np

import heatbs as hb
from heatbs.pricing.contracts.deals import stated
from tests.support.ladders import BOOKS, one_at_a_time
from tests.support.random_deals import built, random_deal

HEADER = ("ladders of 11 spots, to ±25%", "tol", "values", "within `.error`", "silent misses", "warn")
SHOCKS = np.linspace(-0.25, 0.25, 11)
# For each book: its cases, the tols, and the tol of the reference.
CASES = {
    name: (partial(book, 8 if "tables" in name else 24), 5, (1e-4, 1e-6), 1e-8) for name, book in BOOKS.items()
} | {
    "deals with rules on dates": (lambda seed: built(random_deal(seed, False)), 100, (1e-4, 1e-6), 1e-8),
    "deals with spans too": (lambda seed: built(random_deal(seed, True)), 30, (1e-4,), 1e-5),
}


def judged(priced, market, tols, fine):
    """For each tol: the values, those that are covered, those that miss it in silence, and those that say so."""
    with warnings.catch_warnings(action="ignore"):
        exact, state = one_at_a_time(priced, market, SHOCKS, fine), stated(priced, market)[0]
        spots = np.abs(np.multiply.outer(1 + SHOCKS, state.spot))
        scale = np.maximum(state.unit, spots * state.per_share).reshape(exact.value.shape)
        for tol in tols:
            found = hb.scenarios(priced, market, SHOCKS, tol=tol)
            error, bar = np.abs(found.value[:, 0, 0] - exact.value) - exact.error, found.error[:, 0, 0]
            warned = bar > tol * scale
            yield (
                error.size,
                np.sum(error <= bar + 1e-13 * scale),
                np.sum((error > tol * scale) & ~warned),
                warned.sum(),
            )


def rows(names=CASES):
    for name in names:
        case, seeds, tols, fine = CASES[name]
        counts = [[*judged(*case(seed), tols, fine)] for seed in range(2000, 2000 + seeds)]
        for tol, (size, covered, missed, warned) in zip(tols, np.sum(counts, axis=0), strict=True):
            yield name, tol, size, f"{covered / size:.2%}", missed, warned

"""How well `.error` covers the true error of random deals. An error counts by as much as it exceeds the reference's."""

import warnings

import numpy as np

import heatbs as hb
from heatbs.pricing.contracts.deals import stated
from tests.support.deal_references import reference
from tests.support.random_deals import built, random_deal

HEADER = ("deals", "tol", "contracts", "within `.error`", "silent misses", "warn", "reference")
SEEDS = range(1000, 1300)  # none of which was used to choose a constant
BOOKS = (
    ("with rules on dates", False, (1e-4, 1e-6), "quadrature"),
    ("with spans too", True, (1e-4, 1e-6), "differences"),
)


def judged(description, exact, uncertainty, tol):
    """Whether it is covered, whether it misses `tol` in silence, and whether it warns."""
    deal, market = built(description)
    with warnings.catch_warnings(record=True, action="always") as caught:
        found = hb.price(deal, market, tol=tol)
    error = abs(found.value - exact) - uncertainty
    return error <= found.error, not caught and error > tol * stated(deal, market)[0].scale.item(), bool(caught)


def rows():
    for name, spans, tols, method in BOOKS:
        cases = [(description := random_deal(seed, spans), *reference(description)) for seed in SEEDS]
        for tol in tols:
            covered, missed, warned = np.sum([judged(*case, tol) for case in cases], axis=0)
            yield name, tol, len(cases), f"{covered / len(cases):.2%}", missed, warned, method

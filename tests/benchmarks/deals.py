"""A three-year quarterly phoenix with a daily knock-in, to 10⁻⁴ of its face; and what other deals cost."""

from functools import partial

import numpy as np

import heatbs as hb

from .dates import row
from .race import Run, best_time, race
from .sobol_note import drawing_closes, drawing_quarters

MARKET, QUARTERS, CLOSES = hb.Market(100, 0.03, 0.25, 0.01), np.arange(1, 13) / 4, np.arange(1, 757) / 252
EXACT = 98.296737464  # by the quadrature of tests/support/deal_references.py
TOL, SEEDS = 1e-4, range(20)


def phoenix(**terms):
    terms = {"strike": 100, "knock_in": 60, "coupon_barrier": 70, "watched": CLOSES, "first_call": 1} | terms
    return hb.deals.autocallable(QUARTERS, 2, 100, **terms)


def fewest_paths(simulate):
    """At which its largest error, over the seeds, is within `TOL` of the face."""
    for power in range(16, 23):
        if (error := max(abs(simulate(2**power, seed) - EXACT) for seed in SEEDS)) <= 100 * TOL:
            return Run(f"2^{power} paths", error, partial(best_time, partial(simulate, 2**power, 0)))
    raise AssertionError("no number of paths is enough")


def against_sobol():
    solve = partial(hb.price, phoenix(), MARKET, tol=TOL, workers=1)
    for name, simulate in (("drawing each close", drawing_closes), ("drawing only the quarters", drawing_quarters)):
        ours = Run(f"tol {TOL:g}", abs(solve().value - EXACT), partial(best_time, solve))
        yield race(f"That note at 1e-2, Sobol paths {name}", ours, fewest_paths(simulate))


def rows():
    yield from against_sobol()
    barrier = hb.Option("put", 100, 3.0, barrier=hb.Barrier(lower=60, times=CLOSES)), MARKET, TOL
    yield row("That note", (phoenix(), MARKET, TOL), barrier, "for one daily knock-out")
    yield row("With memory, which makes 26 states", (phoenix(memory=True), MARKET, TOL), barrier, "for the same")
    terms = {"call_price": 110, "call_from": 2, "put_price": 105, "put_times": [3]}
    bond = hb.deals.convertible_bond(np.arange(1, 11) / 2, 4, 1, **terms), hb.Market(100, 0.05, 0.2)
    yield row("The convertible of `heatbs verify`, at the default `tol`", bond, (*bond, TOL), "at 1e-4")

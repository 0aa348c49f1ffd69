"""How well the error estimate, with its fitted constants, covers the true error on seeded books.

An error counts only by as much as it exceeds the reference's own. The last figure, the median of the error over the
error that `tol` allows, is without that allowance: far below 1, it shows work that was not asked for.
"""

import warnings

import numpy as np

import heatbs as hb
from tests.support import integral, quadrature, quantlib, shapes
from tests.support.books import (
    bachelier_book,
    cev_book,
    dividend_book,
    mixed_book,
    random_barrier,
    random_dividends,
    scale,
    skew_book,
    standard_book,
    wide_book,
    with_terms,
)

HEADER = ("book", "tol", "contracts", "within `.error`", "silent misses", "warn", "median error / allowed", "reference")
TOLS = (1e-4, 1e-5, 1e-6)
FINER = 3e-8


def oracle(values, accuracy):
    """A reference: from a book to (option, market, values, their errors). `accuracy` is relative, as `tol` is."""
    return lambda book: (*book, values(*book), accuracy * scale(*book))


def finer(book):
    with warnings.catch_warnings(action="ignore", category=hb.AccuracyWarning):  # its error is allowed for
        result = hb.price(*book, tol=FINER, workers=1)
    return *book, result.value, result.error


REFERENCES = {
    "the formula": oracle(lambda *book: hb.closed_form(*book).value, 1e-14),
    "QuantLib's formulas": oracle(quantlib.barrier_values, 1e-11),
    "the integral equation": oracle(integral.values, 1e-11),
    "quadrature": oracle(quadrature.values, 1e-11),
    f"heatbs at tol {FINER:.0e}": finer,
    "the direct solver, stored": lambda case: case,
}


def barriers(n, seed):
    for own, sides in enumerate((["upper"], ["lower"], ["lower", "upper"]), seed):
        book = mixed_book(n, own)
        yield with_terms(book, barrier=random_barrier(book, sides, seed=own + 100))


def bermudans(n, seed, dates_a_year, longest=2.0):
    option, market = mixed_book(n, seed)
    expiry = option.expiry * longest / 2
    dates = np.arange(1, dates_a_year * expiry.max()) / dates_a_year
    return with_terms((option, market), expiry=expiry, exercise=dates)


def with_cash(book, seed):
    return with_terms(book, dividend_yield=0.0, dividends=random_dividends(book, seed=seed))


def two_boundaries(n, seed):
    """Puts whose yield is below a negative rate."""
    book = standard_book(n, seed, exercise="american")
    rate = -book[1].rate / 4
    return with_terms(book, rate=rate, dividend_yield=rate - book[1].dividend_yield)


def knock_outs(n, seed):
    book = mixed_book(n, seed, exercise="american")
    return with_terms(book, barrier=random_barrier(book, ["lower"], seed=seed + 100))


def books():
    """A name, its batches, and its reference. The seeds are not those of the tests."""
    yield "standard Europeans", [mixed_book(4096, 1001)], "the formula"
    yield "standard Americans", [standard_book(2048, 1002, exercise="american")], "the integral equation"
    yield "the wide book", [wide_book(1024, 1003)], "the integral equation"
    yield "barriers: up, down and double", barriers(256, 1004), "QuantLib's formulas"
    yield "Bermudans, 3 dates a year", [bermudans(128, 1007, 3)], "quadrature"
    yield "Bermudans, monthly", [bermudans(48, 1008, 12)], "quadrature"
    yield "Bermudans, daily for up to 6 months", [bermudans(12, 1009, 252, longest=0.5)], "quadrature"
    yield "Europeans with cash dividends", [with_cash(mixed_book(256, 1010), 2010)], "quadrature"
    yield "the dividend book", [dividend_book(128, 1011)], f"heatbs at tol {FINER:.0e}"
    calls = standard_book(256, 1012, "call", exercise="american")
    yield "American calls with cash dividends", [with_cash(calls, 2012)], "quadrature"
    yield "Americans with two boundaries", [two_boundaries(128, 1013)], f"heatbs at tol {FINER:.0e}"
    yield "American knock-outs", [knock_outs(128, 1014)], f"heatbs at tol {FINER:.0e}"
    yield "shaped curves", shapes.stored(), "the direct solver, stored"
    yield from models()


def models():
    yield "CEV", [cev_book(1000, 1015)], "the formula"
    yield "Bachelier", [bachelier_book(1000, 1016)], "the formula"
    yield "the skew book's Americans", [skew_book(256, 1017, exercise="american")], f"heatbs at tol {FINER:.0e}"
    book = skew_book(512, 1018, kind="call")
    barrier = random_barrier(with_terms(book, vol=0.25), ["lower"], seed=1118)
    yield "the skew book's calls, down-and-out", [with_terms(book, barrier=barrier)], f"heatbs at tol {FINER:.0e}"


def judge(option, market, exact, slack, tol):
    """For each contract: whether it is covered, a silent miss or warned of, and its error over the allowed one."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        result = hb.price(option, market, tol=tol, workers=1)
    error, allowed = np.abs(result.value - exact), tol * scale(option, market)
    # A batch warns once, for the contracts whose estimate is too large.
    warned = any(issubclass(each.category, hb.AccuracyWarning) for each in caught) & np.greater(result.error, allowed)
    met = error - slack <= allowed
    return np.column_stack([error - slack <= result.error, ~(met | warned), warned, error / allowed])


def rows(chosen=books, tols=TOLS):
    for name, batches, reference in chosen():
        solved = [REFERENCES[reference](batch) for batch in batches]
        for tol in tols:
            covered, missed, warned, share = np.vstack([judge(*batch, tol) for batch in solved]).T
            counts = len(share), f"{covered.mean():.2%}", int(missed.sum()), int(warned.sum())
            yield name, f"{tol:.0e}", *counts, f"{np.median(share):.2g}", reference

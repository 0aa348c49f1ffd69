"""The coverage of the error estimate on 50,000 contracts of the wide book, at every tolerance that is in use."""

from tests.support.books import standard_book, wide_book

from . import coverage

HEADER = coverage.HEADER
REFERENCE = "the integral equation"


def rows():
    yield from coverage.rows(
        lambda: [("the wide book", [wide_book(50_000, 4001)], REFERENCE)], (1e-4, 1e-5, 1e-6, 1e-7)
    )
    standard = standard_book(2048, 4002, exercise="american")
    yield from coverage.rows(lambda: [("standard Americans", [standard], REFERENCE)], (1e-8,))

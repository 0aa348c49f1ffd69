"""Books for ladders, and the values of a ladder from a solve at each of its spots."""

from dataclasses import replace

import numpy as np

import heatbs as hb
from tests.support import books
from tests.support.tables import SHAPES, table_book


def with_barrier(book, sides, knock="out", seed=0, **terms):
    barrier = replace(books.random_barrier(book, sides, knock, seed), **terms)
    return books.with_terms(book, barrier=barrier)


def weekly(book):
    return np.arange(1, 52 * book[0].expiry.max()) / 52


def paying(book, seed):
    return books.with_terms(book, dividends=books.random_dividends(book, seed=seed))


def watched(book, level=85):
    return books.with_terms(book, barrier=hb.Barrier(level, times=np.linspace(0, book[0].expiry.max(), 13)[1:]))


BOOKS = {
    "Americans": lambda n, s: books.mixed_book(n, s, exercise="american"),
    "Americans, from a day to 30 years": books.wide_book,
    "Americans with dividends": lambda n, s: paying(books.mixed_book(n, s, exercise="american"), s),
    "Bermudans": lambda n, s: books.with_terms(book := books.mixed_book(n, s), exercise=weekly(book)[::4]),
    "digitals with dividends": lambda n, s: paying(books.mixed_book(n, s, payoff="cash"), s),
    "one-touches": lambda n, s: books.mixed_book(n, s, payoff="cash", exercise="american"),
    "custom payoffs": lambda n, s: paying(books.mixed_book(n, s, payoff=lambda S: np.clip(S - 90, 0, 30) ** 2 / 30), s),
    "knock-outs": lambda n, s: with_barrier(books.mixed_book(n, s), ["lower"], seed=s),
    "double knock-ins": lambda n, s: with_barrier(books.mixed_book(n, s), ["lower", "upper"], "in", s),
    "weekly barriers": lambda n, s: with_barrier(book := books.mixed_book(n, s), ["upper"], seed=s, times=weekly(book)),
    "American knock-ins": lambda n, s: with_barrier(books.mixed_book(n, s, exercise="american"), ["lower"], "in", s),
    "CEV": books.cev_book,
    "CEV Americans": books.steep_book,
    "Bachelier": books.bachelier_book,
    "a skew, with a barrier on dates": lambda n, s: watched(books.skew_book(n, s)),
    "tables": lambda n, s: table_book(SHAPES[s % len(SHAPES)], n, s),
    "tables, with a barrier on dates": lambda n, s: watched(table_book(SHAPES[s % len(SHAPES)], n, s)),
    "tables, Americans": lambda n, s: table_book(SHAPES[s % len(SHAPES)], n, s, exercise="american"),
}


def one_at_a_time(priced, market, shocks, tol):
    """As a `Price`, [spot, batch...]."""
    return hb.price(
        priced, replace(market, spot=market.spot * (1 + shocks.reshape(-1, *[1] * _axes(priced, market)))), tol=tol
    )


def _axes(priced, market):
    return max(len(getattr(priced, "shape", ())), len(market.shape))

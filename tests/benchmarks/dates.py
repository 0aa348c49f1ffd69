"""What dividends and exercise dates cost, at the default `tol`."""

from functools import partial

import numpy as np

import heatbs as hb
from tests.support.books import dividend_book, quarterly_dividends, with_terms

from .race import best_time, duration, take_turns

MARKET = hb.Market(100, 0.05, 0.2)
AMERICAN = hb.Option("put", 100, 1.0, exercise="american")


def with_four_dividends():
    return with_terms((AMERICAN, MARKET), dividends=quarterly_dividends(1.0))


def bermudan(dates):
    return hb.Option("put", 100, 1.0, exercise=np.linspace(0, 1, dates + 1)[1:]), MARKET


def timer(option, market, tol=1e-6):
    """A function that prices the book on one thread, and returns the seconds for a contract."""
    size = np.size(hb.price(option, market, tol=tol).value)
    return lambda: best_time(partial(hb.price, option, market, tol=tol, workers=1)) / size


def row(name, book, other, what):
    ours, theirs = take_turns(timer(*book), timer(*other))
    return name, duration(ours), f"{duration(theirs)} {what}", f"{ours / theirs:.1f}× the time"


def rows():
    for n in (256, 2048):
        book = dividend_book(n)
        yield row(f"The dividend book, in a batch of {n:,}", book, with_terms(book, dividends=()), "with no dividends")
    yield row("One American with four cash dividends", with_four_dividends(), (AMERICAN, MARKET), "with no dividends")
    yield row("One Bermudan with 252 dates", bermudan(252), (AMERICAN, MARKET), "for the American")
    yield row("One Bermudan with 2,520 dates", bermudan(2520), bermudan(252), "for 252")

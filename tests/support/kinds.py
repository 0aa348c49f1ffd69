"""The terms that turn a book of Europeans into each other kind of contract."""

from dataclasses import replace

import numpy as np

import heatbs as hb

from .books import random_barrier, random_dividends, with_terms

KINDS = {
    "american": lambda book: {"exercise": "american"},
    "bermudan": lambda book: {"exercise": [0.001, 0.1, 0.5, 1]},
    "custom": lambda book: {"payoff": lambda s: np.minimum(s, 100)},
    "knock-out": lambda book: {"barrier": random_barrier(book, ["lower", "upper"])},
    "knock-in": lambda book: {"barrier": random_barrier(book, ["lower"], "in")},
    "american knock-out": lambda book: {"exercise": "american", "barrier": random_barrier(book, ["lower"])},
    "dividends": lambda book: {"dividends": random_dividends(book)},
    "american dividends": lambda book: {"exercise": "american", "dividends": random_dividends(book)},
    "american curves": lambda book: {"exercise": "american", "rate": hb.Curve([0.5, 1], [-0.01, 0.06])},
}
PATHS = {
    "barrier on dates": lambda book: {"barrier": watched(book, times=[0.001, 0.1, 0.5, 1])},
    "barrier in a window": lambda book: {
        "barrier": watched(book, start=0.3 * book[0].expiry, end=0.8 * book[0].expiry)
    },
    "one-touch": lambda book: {"exercise": "american", "payoff": "asset"},
    "american knock-in": lambda book: {"exercise": "american", "barrier": random_barrier(book, ["lower"], "in")},
    "asian": lambda book: {"payoff": hb.Asian(elapsed=0.3, so_far=book[1].spot)},
    "floating asian on fixings": lambda book: {"payoff": hb.Asian([0.001, 0.1, 0.5, 1], [90], floating=True)},
    "floating geometric asian": lambda book: {
        "payoff": hb.Asian(elapsed=0.3, so_far=95, mean="geometric", floating=True)
    },
    "lookback": lambda book: {"payoff": hb.Lookback(book[1].spot * np.where(book[0].kind == "call", 1.1, 0.9))},
}
KINDS |= PATHS


def watched(book, **when):
    return replace(random_barrier(book, ["lower", "upper"]), **when)


def of_kind(kind, book):
    return with_terms(book, **KINDS[kind](book))

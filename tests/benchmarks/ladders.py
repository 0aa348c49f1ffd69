"""A ladder of 11 spots and 5 vols, beside pricing the same contracts once, at the default `tol`."""

from functools import partial

import numpy as np

import heatbs as hb
from tests.support.books import standard_book

from .deals import MARKET, phoenix
from .race import best_time, duration, take_turns

SPOTS, VOLS = np.linspace(-0.25, 0.25, 11), np.linspace(-0.05, 0.05, 5)


def daily_barriers(kind, days, knock="out", seed=0):
    """Each is 5 to 25% below the spot."""
    uniform = partial(np.random.default_rng(seed).uniform, size=96)
    barrier = hb.Barrier(lower=uniform(75, 95), knock=knock, times=np.arange(1, days + 1) / 252)
    return hb.Option(kind, uniform(90, 110), days / 252, barrier=barrier), hb.Market(100, 0.04, uniform(0.15, 0.4))


def beside_a_rung():
    barrier = hb.Barrier(lower=80, knock="in", times=np.arange(1, 22) / 252)
    return hb.Option("put", np.linspace(90, 110, 96), 21 / 252, barrier=barrier), hb.Market(100, 0.04, 0.2)


def row(name, priced, market):
    ladder = partial(hb.scenarios, priced, market, SPOTS, VOLS, workers=1)
    ours, once = take_turns(
        partial(best_time, ladder), partial(best_time, partial(hb.price, priced, market, workers=1))
    )
    return name, duration(ours), f"{duration(once)} once", f"{ours / once:.1f}× the time"


def rows():
    yield row("96 down-and-out calls, watched daily for a year", *daily_barriers("call", 252))
    yield row("96 down-and-in puts, watched daily for three months", *daily_barriers("put", 63, "in"))
    yield row("The same for one month, with every barrier at 80", *beside_a_rung())
    yield row("96 American puts", *standard_book(96, exercise="american"))
    yield row("The note above", phoenix(), MARKET)

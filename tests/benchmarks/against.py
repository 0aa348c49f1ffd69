"""`python -m tests.benchmarks.against PATH [NAME ...]` times this checkout against the checkout of heatbs at PATH.

Each runs in a process of its own, on one thread, and they take turns. A name picks the rows that start with it.
"""

import argparse
import io
import subprocess
import sys
import time
from contextlib import contextmanager
from functools import cache, partial
from pathlib import Path

import numpy as np

import heatbs as hb
from tests.support.books import dividend_book, skew, skew_book, standard_book, with_terms
from tests.support.chains import index_chain

from .__main__ import show, show_header
from .dates import MARKET, bermudan, timer, with_four_dividends
from .race import best_time, duration, take_turns

ROOT = Path(__file__).resolve().parents[2]
UP_AND_OUT = hb.Barrier(upper=135.0)
EUROPEAN = hb.Option("put", 100, 1.0), MARKET
WORK = {
    "european-book": lambda: timer(*standard_book(4096)),
    "european-one": lambda: single(hb.price),
    "european-one-implied": lambda: single(hb.implied_vol, vol=None, price=5.57),
    "american-book": lambda: timer(*standard_book(2048, exercise="american")),
    "american-one": lambda: single(hb.price, "american"),
    "barrier-book": lambda: timer(*standard_book(2048, barrier=UP_AND_OUT)),
    "barrier-one": lambda: timer(*with_terms(EUROPEAN, barrier=UP_AND_OUT)),
    "dividend-book-256": lambda: timer(*dividend_book(256)),
    "dividend-book-2048": lambda: timer(*dividend_book(2048)),
    "dividend-one": lambda: timer(*with_four_dividends()),
    "dividend-one-implied": lambda: inverter(*with_four_dividends()),
    "bermudan-252-dates": lambda: timer(*bermudan(252)),
    "bermudan-2520-dates": lambda: timer(*bermudan(2520)),
    "skew-book": lambda: timer(*skew_book(2048)),
    "skew-one": lambda: single(hb.price, vol=hb.LocalVol(skew)),
    "asian-book": lambda: timer(*standard_book(2048, payoff=hb.Asian())),
    "asian-one": lambda: timer(*with_terms(EUROPEAN, payoff=hb.Asian([0.25, 0.5, 0.75, 1]))),
    "greeks-european-book": lambda: greeks_timer(*standard_book(4096)),
    "greeks-american-book": lambda: greeks_timer(*standard_book(2048, exercise="american")),
    "heat-one": lambda: partial(best_time, partial(hb.heat.solve, np.sin, (0, np.pi), 0.1, 8, 32, history=False)),
    "chain-15000-rows": lambda: chain_timer(),
}
# Only heatbs comes from the other checkout. The work is this one's, so that both do the same.
CHILD = """
import sys
sys.path.insert(0, sys.argv[1])
import heatbs
sys.path[0] = sys.argv[2]
from tests.benchmarks.against import serve
serve()
"""


def single(query, exercise="european", vol=0.2, **more):
    """One call, with the building of its option and its market."""
    return partial(best_time, lambda: query(hb.Option("put", 100, 1.0, exercise), hb.Market(100, 0.05, vol), **more))


def inverter(option, market):
    quote = round(hb.price(option, market).value, 2)
    return lambda: best_time(partial(hb.implied_vol, option, market, quote, workers=1))


def greeks_timer(option, market):
    return lambda: best_time(partial(hb.greeks, option, market, workers=1)) / market.spot.size


def chain_timer():
    """For the whole of a European chain, from its text to its results."""
    from heatbs.book import price_book, read_book

    text = index_chain().to_csv(index=False).encode()
    return lambda: best_time(lambda: price_book(read_book(io.BytesIO(text)), spot=5000, rate=0.04, workers=1))


def serve():
    """For each name that is read, print the time of its work."""
    timers = cache(lambda name: WORK[name]())
    for line in sys.stdin:
        # A process that has just woken has cold caches, which would show in a short call.
        measure, times = timers(line.strip()), []
        end = time.perf_counter() + 0.05
        while time.perf_counter() < end:
            times.append(measure())
        print(min(times), flush=True)


@contextmanager
def checkout(path):
    """A function that times the work of a name, with the heatbs at `path`."""
    command = [sys.executable, "-c", CHILD, path, ROOT]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as child:

        def seconds(name):
            print(name, file=child.stdin, flush=True)
            return float(child.stdout.readline() or sys.exit(f"the heatbs at {path} failed on {name}"))

        yield seconds


def main():
    parser = argparse.ArgumentParser(prog=f"python -m {__spec__.name}", description=__doc__)
    parser.add_argument("path", type=Path)
    parser.add_argument("names", nargs="*", help=", ".join(WORK))
    arguments = parser.parse_args()
    if not (arguments.path / "heatbs/__init__.py").is_file():  # or the installed one would be timed in its place
        parser.error(f"{arguments.path} holds no heatbs")
    for start in arguments.names:
        if not any(name.startswith(start) for name in WORK):
            parser.error(f"no row starts with {start!r}; the rows are {', '.join(WORK)}")

    show_header(("for a contract", "this checkout", "the other", "times faster"))
    with checkout(ROOT) as this, checkout(arguments.path.resolve()) as other:
        for name in WORK:
            if name.startswith(tuple(arguments.names) or ""):
                ours, theirs = take_turns(partial(this, name), partial(other, name))
                show((name, duration(ours), duration(theirs), f"{theirs / ours:.2f}×"))


if __name__ == "__main__":
    main()

"""Large inputs: time that grows in proportion, and bounded memory. Each size runs in a process of its own."""

import subprocess
import sys
import tempfile
import time
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

import heatbs as hb
from heatbs.book import price_book
from tests.support.books import mixed_book, standard_book

from .race import best_time, duration

# The peak is read from /proc, because a child's own count starts at its parent's size.
PEAK = "print(next(line.split()[1] for line in open('/proc/self/status') if line.startswith('VmHWM')))"
TIMED = f"import time\n{{}}\nstart = time.perf_counter()\n{{}}\nprint(time.perf_counter() - start)\n{PEAK}"


def measured(setup, job):
    """The job's seconds, and the process's peak memory in GB."""
    done = subprocess.run([sys.executable, "-c", TIMED.format(setup, job)], capture_output=True, text=True, check=True)
    seconds, kilobytes = map(float, done.stdout.split())
    return seconds, kilobytes / 1e6


def growth(name, run):
    (small, _), (large, memory) = min(run(100_000), run(100_000)), run(1_000_000)
    return (
        name,
        f"{duration(large)}, {memory:.2f} GB",
        f"{duration(small)} for 100,000",
        f"{large / small:.1f}× the time",
    )


def table(option, market):
    return pd.DataFrame({"kind": option.kind, "strike": option.strike, "expiry": option.expiry, **market._fields()})


def one_call(n, exercise):
    setup = "import heatbs as hb\nfrom tests.support.books import standard_book\n"
    setup += f"book = standard_book({n}, exercise={exercise!r})\nhb.price(*standard_book(99, exercise={exercise!r}))"
    return measured(setup, "hb.price(*book, workers=1)")


def one_file(n):
    with tempfile.TemporaryDirectory() as folder:
        file, out = Path(folder, "book.csv"), Path(folder, "out.csv")
        table(*mixed_book(n)).to_csv(file, index_label="id", float_format="%.6f")
        return measured(
            "from heatbs.cli import main", f"assert main(['book', {str(file)!r}, '-o', {str(out)!r}, '--strict']) == 0"
        )


def chain():
    """50 expiries and 200 strikes, calls and puts, quoted to a cent on a smile."""
    kind, expiry, strike = (
        x.ravel() for x in np.meshgrid(["call", "put"], np.linspace(7, 730, 50) / 365, np.linspace(60, 150, 200))
    )
    vol = 0.22 - 0.1 * np.log(strike / 100) + 0.3 * np.log(strike / 100) ** 2
    with_vols = table(hb.Option(kind, strike, expiry), hb.Market(100, 0.04, vol, 0.015))
    start = time.perf_counter()
    priced = price_book(with_vols, exercise="american", workers=1)
    pricing = time.perf_counter() - start
    quoted = with_vols.drop(columns="vol").assign(price=priced["model_value"].round(2))
    inverting = best_time(lambda: price_book(quoted, exercise="american", workers=1))
    name = "A chain of 20,000 Americans: implied vols and Greeks"
    return name, duration(inverting), f"{duration(pricing)} from vols", f"{inverting / pricing:.1f}× the time"


def many_dates():
    put, market = hb.Option("put", 100, 1.0, exercise=np.linspace(0, 1, 10_001)[1:]), hb.Market(100, 0.05, 0.2)
    pricing, valued = (best_time(partial(function, put, market)) for function in (hb.price, hb.greeks))
    name = "One Bermudan with 10,000 dates: Greeks"
    return name, duration(valued), f"{duration(pricing)} for the price", f"{valued / pricing:.1f}× the time"


def rows():
    hb.implied_vol(*standard_book(16, exercise="american"), 30)  # so that nothing below compiles
    yield growth("A million Europeans in one `price` call", lambda n: one_call(n, "european"))
    yield growth("A million Americans in one `price` call", lambda n: one_call(n, "american"))
    yield growth("A million European rows through `heatbs book`", one_file)
    yield chain()
    yield many_dates()

"""Largest error against time on the standard book, as docs/images/performance.png."""

from pathlib import Path

import numpy as np
import QuantLib as ql
from matplotlib.figure import Figure

import heatbs as hb
from tests.support import integral, quantlib
from tests.support.books import standard_book

from .race import Run, best_time, run_heatbs, run_peer

PATH = Path(__file__).parents[2] / "docs/images/performance.png"
SCHEMES = [
    (3, 1, 3, 7),
    (5, 2, 5, 15),
    (7, 2, 7, 27),
    (15, 4, 10, 51),
    (25, 6, 7, 35),
    (51, 10, 13, 81),
    (121, 20, 24, 151),
]


def draw(ax, label, runs, style):
    ax.loglog([run.seconds * 1e6 for run in runs], [run.error for run in runs], style, label=label)


def on_grids(book, kind, exact, sizes):
    contracts = quantlib.contracts(*book)[:32]
    engines = (lambda process, size=size: ql.FdBlackScholesVanillaEngine(process, *size) for size in sizes)
    return [run_peer(contracts, kind, "", engine, exact) for engine in engines]


def rows():
    figure = Figure(figsize=(11, 4.5), layout="constrained")
    left, right = figure.subplots(1, 2, sharex=True)

    book = standard_book(4096)
    exact = hb.closed_form(*book).value
    draw(left, "heatbs", [run_heatbs(*book, exact, tol) for tol in 10.0 ** np.arange(-5, -11, -1)], "C0o-")
    sizes = [(25 * 2**i, 100 * 2**i) for i in range(6)]
    draw(left, "QuantLib, finite differences", on_grids(book, quantlib.european, exact, sizes), "C1s-")
    formula = Run("", 0, lambda: best_time(lambda: hb.closed_form(*book)) / 4096)
    left.axvline(formula.seconds * 1e6, color="0.3", linestyle="--", label="the formula, with Greeks")

    book = standard_book(1024, exercise="american")
    exact, contracts = integral.values(*book), quantlib.contracts(*book)
    draw(right, "heatbs", [run_heatbs(*book, exact, tol) for tol in (1e-4, 1e-5, 3e-6, 1e-6, 3e-7, 1e-7, 3e-8)], "C0o-")
    sizes = [(200 * 2**i, 50 * 2**i) for i in range(5)]
    draw(right, "QuantLib, finite differences", on_grids(book, quantlib.american, exact, sizes), "C1s-")
    engines = (
        lambda process, size=size: ql.QdFpAmericanEngine(process, ql.QdFpLegendreScheme(*size)) for size in SCHEMES
    )
    draw(right, "QuantLib, QdFp", [run_peer(contracts, quantlib.american, "", each, exact) for each in engines], "C2^-")

    for ax, title in ((left, "European puts"), (right, "American puts")):
        ax.set(title=title, xlabel="microseconds for a contract", ylabel="largest error, for a strike of 100")
        ax.grid(alpha=0.3)
        ax.legend(loc="upper center", bbox_to_anchor=(0.5, -0.16), ncols=3, fontsize="small", frameon=False)
    figure.savefig(PATH, dpi=110)
    return ()

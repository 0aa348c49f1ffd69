"""American puts against QuantLib's finite differences, and against its integral equation, QdFp."""

import itertools
import math

import numpy as np
import QuantLib as ql

import heatbs as hb
from tests.support import integral, quantlib
from tests.support.books import standard_book

from .dates import MARKET
from .race import Run, best_heatbs, best_peer, best_time, grids, race


def schemes():
    """QdFp's Legendre schemes, cheapest first: quadrature points, iterations, collocation points, final points."""
    sizes = itertools.product(
        (3, 4, 5, 6, 7, 9, 12, 15, 20, 25, 35, 41, 51),
        range(1, 11),
        (3, 4, 5, 6, 7, 8, 10, 13, 16, 20),
        (7, 11, 15, 21, 27, 35, 51, 81, 121, 201),
    )
    for size in sorted(sizes, key=lambda size: math.prod(size[:3]) + 3 * size[2] + size[3]):
        scheme = ql.QdFpLegendreScheme(*size)
        yield f"scheme {size}", lambda process, scheme=scheme: ql.QdFpAmericanEngine(process, scheme)


def against_quantlib():
    book = standard_book(2048, exercise="american")
    exact, contracts = integral.values(*book), quantlib.contracts(*book)
    peer = best_peer(contracts[:64], quantlib.american, grids(), exact, 1e-3)
    yield race("Americans at 1e-3, QuantLib's grid", best_heatbs(*book, exact, 1e-3), peer)

    for target in ("1e-3", "1e-4", "1e-5"):
        peer = best_peer(contracts, quantlib.american, schemes(), exact, float(target), finalists=8)
        ours = best_heatbs(*book, exact, float(target))
        yield race(f"Americans at {target}, QuantLib's QdFp", ours, peer)

    one = hb.Option("put", [100.0], 1.0, exercise="american"), MARKET
    exact = integral.values(*one)
    peer = best_peer(quantlib.contracts(*one), quantlib.american, schemes(), exact, 1e-4, finalists=8)
    yield race("One American at 1e-4, QuantLib's QdFp", best_heatbs(*one, exact, 1e-4), peer)


def rows():
    yield from against_quantlib()
    book = standard_book(8192, exercise="american")
    error = np.abs(hb.price(*book).value - integral.values(*book)).max()
    one, two = (
        Run(f"{n} thread(s)", error, lambda n=n: best_time(lambda: hb.price(*book, workers=n)) / 8192) for n in (1, 2)
    )
    yield race("Americans at the default tol, two threads against one", two, one)

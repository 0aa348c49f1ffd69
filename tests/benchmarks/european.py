"""European puts against QuantLib's finite differences."""

import QuantLib as ql

import heatbs as hb
from tests.support import quantlib
from tests.support.books import standard_book

from .race import best_heatbs, best_peer, best_time, duration, run_peer


def grids(engine=ql.FdBlackScholesVanillaEngine):
    """QuantLib's Crank–Nicolson (its Douglas scheme, in one dimension) on many grids, cheapest first."""
    sizes = [round(25 * 2 ** (i / 3)) for i in range(28)]
    for nt, nx in sorted(((nt, nx) for nt in sizes for nx in sizes), key=lambda grid: grid[0] * grid[1]):
        for damping in (0, 2):
            yield f"{nt} steps × {nx} nodes", lambda p, grid=(nt, nx, damping): engine(p, *grid)


def rows():
    option, market = standard_book(4096)
    exact, contracts = hb.closed_form(option, market).value, quantlib.contracts(option, market)[:128]
    ours, peer = (
        best_heatbs(option, market, exact, 1e-4),
        best_peer(contracts, quantlib.european, grids(), exact, 1e-4),
    )
    yield "European at 1e-4, QuantLib's grid", ours, peer, f"{peer.seconds / ours.seconds:,.0f}×"

    peer = run_peer(contracts, quantlib.european, "default grid", ql.FdBlackScholesVanillaEngine, exact, repeats=7)
    singles = [
        (
            hb.Option("put", 100, option.expiry[i]),
            hb.Market(*(float(x[i]) for x in market._fields().values())),
        )
        for i in range(128)
    ]
    seconds = best_time(lambda: [hb.price(*single) for single in singles]) / len(singles)
    yield (
        "One scalar call, QuantLib's grid",
        f"{duration(seconds)} (default tol)",
        peer,
        f"{peer.seconds / seconds:.1f}×",
    )

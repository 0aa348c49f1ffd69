"""European puts against QuantLib's finite differences."""

import QuantLib as ql

import heatbs as hb
from tests.support import quantlib
from tests.support.books import standard_book

from .race import best_heatbs, best_peer, best_time, duration, grids, ratio, run_peer


def rows():
    option, market = standard_book(4096)
    exact, contracts = hb.closed_form(option, market).value, quantlib.contracts(option, market)[:128]
    ours, peer = (
        best_heatbs(option, market, exact, 1e-4),
        best_peer(contracts, quantlib.european, grids(), exact, 1e-4),
    )
    yield "European at 1e-4, QuantLib's grid", ours, peer, ratio(ours, peer)

    peer = run_peer(contracts, quantlib.european, "default grid", ql.FdBlackScholesVanillaEngine, exact)
    singles = [
        (
            hb.Option("put", 100, option.expiry[i]),
            hb.Market(*(float(x[i]) for x in (market.spot, market.rate, market.vol, market.dividend_yield))),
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

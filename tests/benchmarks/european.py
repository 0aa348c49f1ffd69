"""European puts against QuantLib's finite differences."""

import numpy as np
import QuantLib as ql

import heatbs as hb
from tests.support import quantlib
from tests.support.books import standard_book

from .race import Run, best_heatbs, best_peer, best_time, grids, race, run_peer


def rows():
    option, market = standard_book(4096)
    exact, contracts = hb.closed_form(option, market).value, quantlib.contracts(option, market)[:128]
    ours, peer = (
        best_heatbs(option, market, exact, 1e-4),
        best_peer(contracts, quantlib.european, grids(), exact, 1e-4),
    )
    yield race("Europeans at 1e-4, QuantLib's grid", ours, peer)

    peer = run_peer(contracts, quantlib.european, "default grid", ql.FdBlackScholesVanillaEngine, exact)
    singles = [
        (
            hb.Option("put", 100, option.expiry[i]),
            hb.Market(*(float(x[i]) for x in (market.spot, market.rate, market.vol, market.dividend_yield))),
        )
        for i in range(128)
    ]
    error = np.abs([hb.price(*single).value for single in singles] - exact[:128]).max()
    ours = Run("default tol", error, lambda: best_time(lambda: [hb.price(*single) for single in singles]) / 128)
    yield race("One European, each side's defaults, QuantLib's grid", ours, peer)

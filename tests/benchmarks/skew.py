"""The skew book against QuantLib's local-vol grid."""

from functools import partial

import numpy as np
import QuantLib as ql

import heatbs as hb
from tests.support import quantlib
from tests.support.books import skew, skew_book, with_terms

from .race import best_heatbs, best_peer, grids, race

# QuantLib calls no Python in its grid, so it gets the function as a table that is fine enough not to limit it.
SPOTS = np.geomspace(0.01, 1e5, 8001)


def local_vol_grid(table, process, nt, nx, damping):
    market = process.stateVariable(), process.dividendYield(), process.riskFreeRate(), process.blackVolatility()
    skewed = ql.GeneralizedBlackScholesProcess(*market, table)
    return ql.FdBlackScholesVanillaEngine(skewed, nt, nx, damping, ql.FdmSchemeDesc.Douglas(), True)


def rows():
    book = skew_book(4096)
    exact = hb.closed_form(*with_terms(book, vol=hb.CEV(0.25, 0.75, 100))).value
    vols = ql.Matrix([[vol, vol] for vol in skew(SPOTS, 0).tolist()])
    table = ql.FixedLocalVolSurface(quantlib.TODAY, [0.0, 10.0], SPOTS.tolist(), vols, ql.Actual365Fixed())
    table.enableExtrapolation()
    contracts = quantlib.contracts(*with_terms(book, vol=0.25))[:32]  # that vol only sizes its mesh
    engines = grids(partial(local_vol_grid, ql.LocalVolTermStructureHandle(table)))
    peer = best_peer(contracts, quantlib.european, engines, exact, 1e-4)
    yield race("Europeans under a local vol at 1e-4, QuantLib's grid", best_heatbs(*book, exact, 1e-4), peer)

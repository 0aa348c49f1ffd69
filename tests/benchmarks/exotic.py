"""The standard book with a barrier, and with cash dividends, against QuantLib's finite differences."""

import QuantLib as ql

import heatbs as hb
from tests.support import quantlib
from tests.support.books import standard_book, with_terms

from .race import best_heatbs, best_peer, grids, race

LEVEL, CASH = 135.0, 1.0
TIMES = [days / 365 for days in (91, 273, 456, 638)]


def up_and_out(payoff, expiry):
    return ql.BarrierOption(ql.Barrier.UpOut, LEVEL, 0.0, payoff, ql.EuropeanExercise(expiry))


def with_dividends(process, *grid):
    schedule = ql.DividendVector([quantlib.date(t) for t in TIMES], [CASH] * len(TIMES))
    return ql.FdBlackScholesVanillaEngine(process, schedule, *grid)


def rows():
    book = standard_book(2048, barrier=hb.Barrier(upper=LEVEL))
    exact, contracts = hb.closed_form(*book).value, quantlib.contracts(*book)[:64]
    peer = best_peer(contracts, up_and_out, grids(ql.FdBlackScholesBarrierEngine), exact, 1e-3)
    ours = best_heatbs(*book, exact, 1e-3)
    yield race("Up-and-out at 1e-3, QuantLib's grid", ours, peer)

    # There is no formula. The reference is a far finer solve, which the peer confirms by converging to it.
    book = with_terms(standard_book(4096, exercise="american"), dividends=[hb.Dividend(t, CASH) for t in TIMES])
    exact, contracts = hb.price(*book, tol=3e-7).value, quantlib.contracts(*book)[:32]
    peer = best_peer(contracts, quantlib.american, grids(with_dividends), exact, 1e-3)
    ours = best_heatbs(*book, exact, 1e-3)
    yield race("American with cash dividends at 1e-3, QuantLib's grid", ours, peer)

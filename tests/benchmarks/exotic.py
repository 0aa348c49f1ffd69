"""The standard book with a barrier, and the dividend book, against QuantLib's finite differences."""

from functools import partial

import QuantLib as ql

import heatbs as hb
from tests.support import quantlib
from tests.support.books import dividend_book, standard_book

from .race import best_heatbs, best_peer, grids, race

LEVEL = 135.0


def up_and_out(payoff, expiry):
    return ql.BarrierOption(ql.Barrier.UpOut, LEVEL, 0.0, payoff, ql.EuropeanExercise(expiry))


def with_dividends(dividends, process, *grid):
    schedule = ql.DividendVector([quantlib.date(each.time) for each in dividends], [each.cash for each in dividends])
    return ql.FdBlackScholesVanillaEngine(process, schedule, *grid)


def rows():
    book = standard_book(2048, barrier=hb.Barrier(upper=LEVEL))
    exact, contracts = hb.closed_form(*book).value, quantlib.contracts(*book)[:64]
    peer = best_peer(contracts, up_and_out, grids(ql.FdBlackScholesBarrierEngine), exact, 1e-3)
    ours = best_heatbs(*book, exact, 1e-3)
    yield race("Up-and-outs at 1e-3, QuantLib's grid", ours, peer)

    # There is no formula. The reference is a far finer solve, which the peer confirms by converging to it.
    book = dividend_book(2048)
    exact, contracts = hb.price(*book, tol=3e-7).value, quantlib.contracts(*book)[:32]
    peer = best_peer(contracts, quantlib.american, grids(partial(with_dividends, book[1].dividends)), exact, 1e-3)
    ours = best_heatbs(*book, exact, 1e-3)
    yield race("Americans with dividends at 1e-3, QuantLib's grid", ours, peer)

"""Asians and daily barriers against the best of QuantLib's engines, and what the other path contracts cost."""

import itertools
from functools import partial

import numpy as np
import QuantLib as ql

import heatbs as hb
from tests.support import averages, quantlib, watched
from tests.support.books import singles, standard_book, with_terms

from .dates import MARKET, bermudan, timer
from .race import best_heatbs, best_peer, duration, race, take_turns

DAILY = np.arange(1, 253) / 252
PEERS_SHARE = 8  # contracts. Chosen: the peer takes up to seconds for each, and fewer only make its target easier.
SEED = 1  # of Sobol's direction numbers. QuantLib takes 0 to mean the clock.


def choi():
    """Its other setting, a cap on the number of nodes, acts only by lowering λ."""
    for density in np.arange(1, 30, 0.5):
        yield f"Choi's engine, λ = {density:g}", lambda process, density=density: ql.ChoiAsianEngine(process, density)


def asian_grids(fixings):
    """Steps, spots and means, cheapest first. Each fixing adds a step. Measured: it costs as much as three."""
    sizes = [round(25 * 2 ** (i / 2)) for i in range(11)]
    meshes = [(spots, means) for spots in sizes for means in sizes if 0.48 < spots / means < 2.1]
    grids = [(steps, *mesh) for steps in (1, 25, 50, 100) for mesh in meshes]
    for grid in sorted(grids, key=lambda grid: (grid[0] + 3 * fixings) * grid[1] * grid[2]):
        setting = "its grid, {} step(s) × {} spots × {} means".format(*grid)
        yield setting, lambda process, grid=grid: ql.FdBlackScholesAsianEngine(process, *grid)


def sobol(engine, **settings):
    """Sobol points on a Brownian bridge, with and without mirror images, fewest first.

    Measured: for the same time, pseudo-random numbers or no bridge leave a far larger error.
    """
    for power, mirrored in itertools.product(range(8, 22), (False, True)):
        draws = {"antitheticVariate": mirrored, "requiredSamples": 2 ** (power - mirrored) - 1, "seed": SEED}
        setting = f"{2**power:,} {'antithetic ' * mirrored}Sobol paths"
        yield setting, partial(engine, traits="ld", brownianBridge=True, **draws, **settings)


def reference(book, oracle, checked):
    """A far finer solve, which the independent `oracle` confirms on the first few contracts."""
    exact = hb.price(*book, tol=1e-8).value
    for value, single in zip(exact[:checked], singles(book), strict=False):
        assert abs(value - oracle(*single)) < 1e-6
    return exact


def asian_row(name, book, fixings, target, share=PEERS_SHARE):
    """The fixings are on whole days, as QuantLib needs, and evenly over one year."""
    times = np.linspace(0, 365, fixings + 1)[1:].round() / 365
    book = with_terms(book, expiry=1.0, payoff=hb.Asian(times))
    exact, contracts = reference(book, averages.on_fixings, 8), quantlib.contracts(*book)[:share]

    def asian(payoff, expiry):
        dates = [quantlib.date(t) for t in times]
        return ql.DiscreteAveragingAsianOption(ql.Average.Arithmetic, dates, payoff, ql.EuropeanExercise(expiry))

    # The likely winner goes first, since its time is when the search of the others gives up.
    families = [choi(), asian_grids(fixings)][:: 1 if fixings <= 12 else -1]
    families.append(sobol(ql.MCDiscreteArithmeticAPEngine, controlVariate=True))
    peer = None
    for engines in families:
        peer = best_peer(contracts, asian, engines, exact, float(target), finalists=1, rival=peer)
    ours = best_heatbs(*book, exact, float(target))
    return race(f"{name} at {target}, QuantLib's best engine", ours, peer)


def barrier_row(target):
    barrier = hb.Barrier(upper=135.0, times=DAILY)
    book = with_terms(standard_book(128), expiry=1.0, barrier=barrier)
    exact, contracts = reference(book, watched.on_dates, 2), quantlib.contracts(*book)[:PEERS_SHARE]

    def up_and_out(payoff, expiry):
        return ql.BarrierOption(ql.Barrier.UpOut, barrier.upper, 0.0, payoff, ql.EuropeanExercise(expiry))

    engines = sobol(ql.MCBarrierEngine, timeSteps=len(DAILY), isBiased=True)  # so it watches its steps, and no more
    peer = best_peer(contracts, up_and_out, engines, exact, float(target), finalists=1)
    ours = best_heatbs(*book, exact, float(target))
    return race(f"Up-and-out, watched daily, at {target}, QuantLib's Monte Carlo", ours, peer)


def slowest_daily_barrier():
    barriers = {
        "a down-and-out call": hb.Barrier(lower=90, times=DAILY),
        "an up-and-out call": hb.Barrier(upper=130, times=DAILY),
        "a double knock-out call": hb.Barrier(80, 130, times=DAILY),
        "a down-and-in call": hb.Barrier(lower=90, knock="in", times=DAILY),
    }
    timers = (timer(hb.Option("call", 100, 1.0, barrier=barrier), MARKET) for barrier in barriers.values())
    theirs, *times = take_turns(timer(*bermudan(len(DAILY))), *timers)
    ours, name = max(zip(times, barriers, strict=True))
    case = f"One barrier with 252 dates: {name}, the slowest of four"
    return case, duration(ours), f"{duration(theirs)} for the Bermudan", f"{ours / theirs:.1f}× the time"


def on_fixings():
    one = hb.Option("put", [100.0], 1.0), MARKET
    yield asian_row("One Asian with 4 fixings", one, 4, "1e-4")
    yield asian_row("Asians with 4 fixings", standard_book(2048), 4, "1e-4", share=2048)
    yield asian_row("Asians with 12 fixings", standard_book(2048), 12, "1e-4")


def rows():
    yield from on_fixings()
    # At 1e-4 every engine takes seconds for a contract, and a search for the best takes too long.
    yield asian_row("Asians with 52 fixings", standard_book(2048), 52, "1e-3")
    yield barrier_row("2e-2")
    yield slowest_daily_barrier()
    for name, n, terms in (
        ("Continuous Asians", 2048, {"payoff": hb.Asian()}),
        ("Lookbacks", 2048, {"payoff": hb.Lookback()}),
        ("American down-and-ins", 256, {"exercise": "american", "barrier": hb.Barrier(lower=65.0, knock="in")}),
    ):
        (seconds,) = take_turns(timer(*standard_book(n, **terms)))
        yield f"{name}, in a batch of {n:,}", duration(seconds), "", ""

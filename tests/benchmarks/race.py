"""The method: equal measured largest error, one thread, warm, in one run, with each side at its best setting."""

import time
from functools import partial

import numpy as np
import QuantLib as ql

import heatbs as hb
from tests.support import quantlib

MUCH_SLOWER = 1.5  # Chosen: more than one timing's noise
SETTING_UP = 0.01  # seconds. Chosen: more than it takes to build an instrument, which a search times too


class Run:
    """One setting of one solver. `timer` runs it and returns the seconds for one contract; the best is kept."""

    def __init__(self, setting, error, timer):
        self.setting, self.error, self.timer, self.seconds = setting, error, timer, np.inf
        self.repeat(0.3)

    def repeat(self, seconds):
        end = time.perf_counter() + seconds
        while time.perf_counter() < end:
            self.seconds = min(self.seconds, self.timer())

    def __str__(self):
        return f"{duration(self.seconds)} (error {self.error:.1e}, {self.setting})"


def duration(seconds):
    unit, size = next((u, s) for u, s in (("s", 1), ("ms", 1e-3), ("µs", 1e-6), ("ns", 0)) if seconds >= 0.9995 * s)
    return f"{seconds / (size or 1e-9):.3g} {unit}"


def best_time(function, repeats=1):
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        function()
        times.append(time.perf_counter() - start)
    return min(times)


def take_turns(*timers, seconds=2.5):
    """The best time of each, over two turns or more. The first may compile, so the `seconds` count from its end."""
    turns = [[timer() for timer in timers]]
    end = time.perf_counter() + seconds
    while len(turns) < 2 or time.perf_counter() < end:
        turns.append([timer() for timer in timers])
    return np.min(turns, axis=0)


def run_heatbs(option, market, exact, tol):
    """Timed through `hb.price`, error estimate included."""
    solve = partial(hb.price, option, market, tol=tol, workers=1)
    error = np.abs(solve().value - exact).max()
    return Run(f"tol {tol:.2g}", error, lambda: best_time(solve) / len(exact))


def best_heatbs(option, market, exact, target):
    """At the loosest tolerance whose largest error meets the target."""
    for tol in target / 100 * 2 ** np.arange(3, -2, -0.125):
        if np.abs(hb.price(option, market, tol=tol).value - exact).max() <= target:
            return run_heatbs(option, market, exact, tol)
    raise AssertionError(f"heatbs does not reach {target}")


def run_peer(contracts, kind, setting, engine, exact):
    values = [quantlib.instrument(contract, kind, engine).NPV() for contract in contracts]
    return Run(setting, np.abs(values - exact[: len(contracts)]).max(), peer_timer(contracts, kind, engine))


def peer_timer(contracts, kind, engine):
    """Only `NPV()` is timed."""

    def timer():
        fresh = [quantlib.instrument(contract, kind, engine) for contract in contracts]  # NPV() keeps its result
        return best_time(lambda: [each.NPV() for each in fresh]) / len(fresh)

    return timer


def best_peer(contracts, kind, engines, exact, target, finalists=3, rival=None):
    """The fastest of the first few `engines`, given cheapest first, whose largest error meets the target.

    Or a `rival` run, if that is faster. The search then gives up once the engines have become much slower than it.
    """
    order, runs = list(range(len(contracts))), []
    patience = MUCH_SLOWER * rival.seconds + SETTING_UP if rival else np.inf
    for setting, engine in engines:
        start, errors = time.perf_counter(), []
        for i in order:
            errors.append(abs(quantlib.instrument(contracts[i], kind, engine).NPV() - exact[i]))
            if not errors[-1] <= target:
                order.insert(0, order.pop(order.index(i)))  # the next engine meets this contract first
                break
        else:
            runs.append(Run(setting, max(errors), peer_timer(contracts, kind, engine)))
        if len(runs) == finalists or (time.perf_counter() - start) / len(errors) > patience:
            break
    return min(filter(None, [*runs, rival]), key=lambda run: run.seconds)


def grids(engine=ql.FdBlackScholesVanillaEngine):
    """QuantLib's Crank–Nicolson (its Douglas scheme, in one dimension) on many grids, cheapest first."""
    sizes = [round(25 * 2 ** (i / 3)) for i in range(28)]
    for nt, nx in sorted(((nt, nx) for nt in sizes for nx in sizes), key=lambda grid: grid[0] * grid[1]):
        for damping in (0, 2):
            yield f"{nt} steps × {nx} nodes", lambda p, grid=(nt, nx, damping): engine(p, *grid)


def race(name, ours, peer, seconds=4):
    """A row of the table. The two take turns, so that a machine whose speed drifts favours neither."""
    end = time.perf_counter() + seconds
    while time.perf_counter() < end:
        ours.repeat(0.3)
        peer.repeat(0.3)
    times = peer.seconds / ours.seconds
    return name, ours, peer, f"{times:,.0f}×" if times >= 20 else f"{times:.3g}×"

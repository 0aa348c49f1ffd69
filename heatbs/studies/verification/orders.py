"""Errors fall as fast as the theory of each stencil says."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

import heatbs as hb

from ...common.arrays import Array
from ..orders import Convergence, convergence
from .measurement import Measurement, at_least, at_most, check, near

if TYPE_CHECKING:
    from matplotlib.axes import Axes

FINE = 4096  # intervals or steps, in the direction that a study is not measuring
DECAYED = np.exp(-0.1 * np.pi**2) * np.sin(np.pi * np.array([0.25, 0.5, 0.75]))
BARRIER, DRIFTING = hb.Barrier(upper=110), hb.Market(np.linspace(80, 105, 6), 0.15, 0.1)
# Kind, expiry, market and value, at strike 100. The values are from Kim's integral equation for the boundary, as
# tests/support/integral.py solves it.
AMERICANS = [
    ("put", 1.0, hb.Market(100, 0.05, 0.2), 6.0903705910),
    ("put", 0.5, hb.Market(90, 0.03, 0.35, 0.01), 14.5832037580),
    ("put", 2.0, hb.Market(115, 0.08, 0.3, 0.02), 7.5681626587),
    ("put", 1.5, hb.Market(95, 0.04, 0.45, 0.06), 23.7132850963),
    ("call", 1.0, hb.Market(100, 0.02, 0.25, 0.06), 8.2133969691),
    ("call", 0.75, hb.Market(110, 0.03, 0.4, 0.08), 17.7348040785),
    ("call", 2.0, hb.Market(90, 0.01, 0.2, 0.04), 4.6986706343),
    ("call", 3.0, hb.Market(105, 0.07, 0.3, 0.05), 23.1721087402),
]
TOLS = 10.0 ** -np.arange(3, 9)


def _rod(nx: int, nt: int, order: int, left: hb.heat.Neumann | None = None, bdf4: bool = False) -> Array:
    """The solution that `DECAYED` is exact for."""
    solve = partial(hb.heat.solve, scheme="bdf4") if bdf4 else hb.heat.solve
    end = left or hb.heat.Dirichlet(0.0)
    rod = solve(lambda x: np.sin(np.pi * x), (0, 1), 0.1, nx, nt, order=order, left=end, history=False)
    return rod.u[-1, nx // 4 : nx : nx // 4]


def _orders(
    solve: Callable[[int, int, int], Array | hb.Price], exact: Array | hb.Price, coarsest: int
) -> Iterator[Measurement]:
    """The orders of `solve(nx, nt, stencil's order)` in each direction."""
    sizes = [coarsest * 2**level for level in range(4)]
    studies = [
        ("space, three-point stencil", 2, lambda n: solve(n, FINE, 2)),
        ("space, compact stencil", 4, lambda n: solve(n, 4 * FINE, 4)),
        ("time, Crank-Nicolson", 2, lambda n: solve(FINE, n, 4)),
    ]
    for name, order, function in studies:
        study = convergence(function, sizes, exact)

        def draw(ax: "Axes", study: Convergence = study, name: str = name) -> None:
            study.plot(ax, label=name).set(xlabel="intervals in space, or steps in time", ylabel="largest error")
            ax.legend(loc="lower left")

        yield near(f"order in {name}", study.order, order, 0.1, draw)


@check(
    "Convergence of the heat solver",
    "The heat equation on [0, 1] from sin πx to t = 0.1, against its exact solution at x = 1/4, 1/2 and 3/4. "
    "Each order is fitted to grids of 8 to 64 intervals or steps, with the other direction held fine.",
)
def heat_solver() -> Iterator[Measurement]:
    yield from _orders(_rod, DECAYED, coarsest=8)


@check(
    "Convergence of prices",
    "European calls and puts with strike 100, expiry 1, rate 5%, dividend yield 2%, vol 20% and nine spots from 80 "
    "to 120, against the Black–Scholes formula. Each order is fitted to fixed grids of 32 to 256 intervals or steps, "
    "with no extrapolation and the other direction held fine.",
)
def prices() -> Iterator[Measurement]:
    option, market = hb.Option([["call"], ["put"]], 100, 1.0), hb.Market(np.linspace(80, 120, 9), 0.05, 0.2, 0.02)
    yield from _price_orders(option, market)


@check(
    "Convergence on a sliding mesh",
    "Up-and-out puts with strike 100, barrier 110, expiry 1, rate 15%, vol 10% and six spots from 80 to 105, against "
    "their formula, on the same grids. So strong a drift moves the frame, and the mesh slides with the barrier. The "
    "compact stencil then keeps its order only by its Péclet terms.",
)
def sliding_mesh() -> Iterator[Measurement]:
    yield from _price_orders(hb.Option("put", 100, 1.0, barrier=BARRIER), DRIFTING)


@check(
    "Convergence under a local vol with a drift",
    "The same up-and-out puts, with their vol given as a function, so that the stencils of uneven nodes carry the "
    "drift. Then European puts in that market under CEV, with β = 0.75 and a vol of 30%, on 32 to 128 intervals.",
)
def local_vol() -> Iterator[Measurement]:
    yield from _price_orders(hb.Option("put", 100, 1.0, barrier=BARRIER), DRIFTING, hb.LocalVol(lambda S, t: 0.1))
    put, skewed = hb.Option("put", 100, 1.0), replace(DRIFTING, vol=hb.CEV(0.3, 0.75, 100))
    study = convergence(
        lambda n: hb.price(put, skewed, grid=hb.Grid(n, FINE, 4)), [32, 64, 128], hb.closed_form(put, skewed)
    )
    yield near("order in space, compact stencil, under CEV", study.order, 4, 0.1)


def _price_orders(option: hb.Option, market: hb.Market, model: hb.LocalVol | None = None) -> Iterator[Measurement]:
    """A `model` is another way to give the market's vol."""

    def solve(nx: int, nt: int, order: int) -> hb.Price:
        return hb.price(option, replace(market, vol=model or market.vol), grid=hb.Grid(nx, nt, order))

    return _orders(solve, hb.closed_form(option, market), coarsest=32)


@check(
    "Other parts of fourth order",
    "The decaying sine again: with its slope given at one end, on 4 to 32 intervals; and by scheme='bdf4', in 32 to "
    "128 steps. Then the sliding mesh again, on 32 to 128 intervals, with a call's payoff given as a function. That "
    "jumps at the barrier, so the nodes beside it need their own weights.",
)
def fourth_order() -> Iterator[Measurement]:
    given = hb.heat.Neumann(lambda t: np.pi * np.exp(-(np.pi**2) * t))
    call = hb.Option("call", 100, 1.0, barrier=BARRIER)
    custom = replace(call, payoff=hb.Payoff(lambda spot: np.maximum(spot - 100, 0), [100]))
    slope = convergence(lambda n: _rod(n, FINE, 4, left=given), [4, 8, 16, 32], DECAYED)
    bdf4 = convergence(lambda n: _rod(FINE // 4, n, 4, bdf4=True), [32, 64, 128], DECAYED)
    jump = convergence(
        lambda n: hb.price(custom, DRIFTING, grid=hb.Grid(n, FINE, 4)), [32, 64, 128], hb.closed_form(call, DRIFTING)
    )
    yield near("order in space, with a slope given", slope.order, 4, 0.1)
    yield near("order in time, BDF4", bdf4.order, 4, 0.1)
    yield near("order in space, with a custom payoff at a barrier", jump.order, 4, 0.1)


@check(
    "Convergence of American prices",
    "Four puts and four calls with strike 100, spot 90 to 115, expiry 0.5 to 3 and vol 20 to 45%, at each tol from "
    "1e-03 to 1e-08, against stored values from Kim's integral equation. One order is fitted to all their errors, "
    "against the cell of the finest grid that each price needed. It is about 3 with the exercise boundary placed "
    "between nodes and one Richardson step, and 2 without either.",
)
def american() -> Iterator[Measurement]:
    studies, misses = [], []
    for kind, expiry, market, exact in AMERICANS:
        solutions = [hb.solve(hb.Option(kind, 100, expiry, "american"), market, tol=tol) for tol in TOLS]
        errors = np.abs([solution.value() - exact for solution in solutions])
        misses.append(errors / (TOLS * np.maximum(market.spot, 100)))
        # A smaller tol also widens the mesh. So a grid is measured by its cell, and at the last tol that needs it,
        # where its ends cost least.
        meshes = (solution.heat.x for solution in solutions)
        grids = {len(x): (x[1] - x[0], error) for x, error in zip(meshes, errors, strict=True)}
        studies.append(np.transpose(list(grids.values())))

    def draw(ax: "Axes") -> None:
        for cells, errors in studies:
            ax.loglog(cells, errors, "o-")
        ax.set(xlabel="the finest grid's cell, in log S", ylabel="error")

    yield at_least("order in space and time together", _common_order(studies), 2.5)._replace(draw=draw)
    yield at_most("largest error / (tol * max(spot, strike))", misses, 1)


def _common_order(studies: list[Array]) -> float:
    """The least-squares p of error = C·cellᵖ, where each study has its own C. One alone is too irregular to fit."""
    cells, errors = np.hstack([logs - logs.mean(axis=1, keepdims=True) for logs in map(np.log, studies)])
    return float(cells @ errors / (cells @ cells))

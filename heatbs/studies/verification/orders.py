"""Errors fall as fast as the theory of each stencil says."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

import heatbs as hb

from ...common.arrays import Array
from ..orders import Convergence, convergence
from .measurement import Measurement, check, near

if TYPE_CHECKING:
    from matplotlib.axes import Axes

FINE = 4096  # intervals or steps, in the direction that a study is not measuring
DECAYED = np.exp(-0.1 * np.pi**2) * np.sin(np.pi * np.array([0.25, 0.5, 0.75]))
BARRIER, DRIFTING = hb.Barrier(upper=110), hb.Market(np.linspace(80, 105, 6), 0.15, 0.1)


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


def _price_orders(option: hb.Option, market: hb.Market) -> Iterator[Measurement]:
    def solve(nx: int, nt: int, order: int) -> hb.Price:
        return hb.price(option, market, grid=hb.Grid(nx, nt, order))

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

"""Errors fall as fast as the theory of each stencil says."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

import heatbs as hb

from ..orders import convergence
from .measurement import Measurement, check, near

FINE = 4096  # intervals or steps, in the direction that a study is not measuring


def _orders(solve: Callable[[int, int, int], Any], exact: Any, coarsest: int) -> Iterator[Measurement]:
    """The orders of `solve(nx, nt, stencil's order)` in each direction."""
    sizes = [coarsest * 2**level for level in range(4)]
    studies = [
        ("space, three-point stencil", 2, lambda n: solve(n, FINE, 2)),
        ("space, compact stencil", 4, lambda n: solve(n, 4 * FINE, 4)),
        ("time, Crank-Nicolson", 2, lambda n: solve(FINE, n, 4)),
    ]
    for name, order, function in studies:
        study = convergence(function, sizes, exact)

        def draw(ax: Any, study: Any = study, name: str = name) -> None:
            study.plot(ax, label=name).set(xlabel="intervals in space, or steps in time", ylabel="largest error")
            ax.legend(loc="lower left")

        yield near(f"order in {name}", study.order, order, 0.1, draw)


@check(
    "Convergence of the heat solver",
    "The heat equation on [0, 1] from sin πx to t = 0.1, against its exact solution at x = 1/4, 1/2 and 3/4. "
    "Each order is fitted to grids of 8 to 64 intervals or steps, with the other direction held fine.",
)
def heat_solver() -> Iterator[Measurement]:
    def solve(nx: int, nt: int, order: int) -> Any:
        rod = hb.heat.solve(lambda x: np.sin(np.pi * x), (0, 1), 0.1, nx, nt, order=order, history=False)
        return rod.u[-1, nx // 4 : nx : nx // 4]

    yield from _orders(solve, np.exp(-0.1 * np.pi**2) * np.sin(np.pi * np.array([0.25, 0.5, 0.75])), coarsest=8)


@check(
    "Convergence of prices",
    "European calls and puts with strike 100, expiry 1, rate 5%, dividend yield 2%, vol 20% and nine spots from 80 "
    "to 120, against the Black–Scholes formula. Each order is fitted to fixed grids of 32 to 256 intervals or steps, "
    "with no extrapolation and the other direction held fine.",
)
def prices() -> Iterator[Measurement]:
    option, market = hb.Option([["call"], ["put"]], 100, 1.0), hb.Market(np.linspace(80, 120, 9), 0.05, 0.2, 0.02)

    def solve(nx: int, nt: int, order: int) -> Any:
        return hb.price(option, market, grid=hb.Grid(nx, nt, order))

    yield from _orders(solve, hb.closed_form(option, market), coarsest=32)

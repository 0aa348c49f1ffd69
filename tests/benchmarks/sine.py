"""u_t = u_xx from sin πx to t = 0.1, against py-pde and SciPy, each at its fastest for an error of 1e-5."""

from functools import partial
from itertools import product

import numpy as np
from scipy.integrate import solve_ivp

from heatbs import heat
from heatbs.heat.core.front import Front
from heatbs.heat.core.kernel import Ends, March

from .race import Run, best_time, race

END, TARGET = 0.1, 1e-5
BANDED = {"method": "LSODA", "lband": 1, "uband": 1}


def sine(x):
    return np.sin(np.pi * x)


def fastest(candidates):
    """Each candidate is a setting and a function that returns nodes and values."""
    runs = []
    for setting, solve in candidates:
        x, u = solve()
        error = np.abs(u - sine(x) * np.exp(-END * np.pi**2)).max()
        if error <= TARGET:
            runs.append(Run(setting, error, partial(best_time, solve)))
    return min(runs, key=lambda run: run.seconds)


def with_heatbs(nx, nt):
    solution = heat.solve(sine, (0, 1), END, nx, nt, order=4, history=False)
    return solution.x, solution.u[-1]


def with_py_pde(nx, **options):
    import pde  # only this row needs it

    grid = pde.CartesianGrid([[0, 1]], nx)
    start, equation = pde.ScalarField(grid, sine(grid.axes_coords[0])), pde.DiffusionPDE(bc={"value": 0})
    return lambda: (grid.axes_coords[0], equation.solve(start, END, tracker=None, **options).data)


def with_scipy(nx, rtol):
    x = np.linspace(0, 1, nx + 1)[1:-1]
    stencil = np.array([1.0, -2, 1]) * nx**2
    solved = solve_ivp(
        lambda _, u: np.convolve(u, stencil, "same"), (0, END), sine(x), rtol=rtol, atol=rtol / 10, **BANDED
    )
    return x, solved.y[:, -1]


def py_pde_settings():
    """Its Numba backend compiles again in every `solve`, so NumPy is the faster. At k = h²/6 Euler's errors cancel."""
    for nx, rtol in product((180, 200, 240), (1e-5, 1e-6, 1e-7)):
        yield (
            f"{nx} cells, LSODA",
            with_py_pde(nx, backend="numpy", solver="scipy", rtol=rtol, atol=rtol / 10, **BANDED),
        )
    for nx, backend in [(12, "numpy"), (13, "numpy"), (14, "numpy"), (16, "numpy"), (14, "numba")]:
        step = END / round(6 * END * nx**2)
        yield f"{nx} cells, Euler at h²/6", with_py_pde(nx, backend=backend, solver="euler", dt=step)


def kernel_row(name, obstacle):
    nx, nt, batch = 512, 256, 64
    start = np.tile(np.maximum(1 - np.exp(np.linspace(-0.5, 0.5, nx + 1)), 0)[:, None], batch)
    ends, floor = Ends(np.ones((1, 3, 1)), far=np.ones(1), weights=np.zeros((3, 1, 1))), None
    if obstacle:  # a put's, with half of the nodes in contact
        weights, slopes = np.array([[1], [-np.exp(-0.5)]]), np.array([[0], [1 / nx]])
        floor = Front(weights, slopes, np.array([[[1e-3], [0]]]), np.empty(batch))
    seconds = best_time(
        lambda: March(np.full(nt, 0.5), np.ones((nt, batch)), ends, order=4, obstacle=floor)(start.copy()), 200
    )
    return name, f"{seconds / (start.size * nt) * 1e9:.2f} ns for a node and step", "", ""


def fastest_heatbs():
    sizes = product((8, 10, 12, 16), (32, 48, 64))
    return fastest((f"{nx} cells × {nt} steps, order 4", partial(with_heatbs, nx, nt)) for nx, nt in sizes)


def against_scipy():
    sizes = product((180, 200, 240), (1e-5, 1e-6, 1e-7))
    peer = fastest(((f"{nx} cells, LSODA", partial(with_scipy, nx, rtol)) for nx, rtol in sizes))
    return race("sin πx at 1e-5, SciPy's `solve_ivp`", fastest_heatbs(), peer)


def rows():
    yield race("sin πx at 1e-5, py-pde", fastest_heatbs(), fastest(py_pde_settings()))
    yield against_scipy()
    yield kernel_row("The kernel", obstacle=False)
    yield kernel_row("The kernel with a free boundary", obstacle=True)

"""The tuned kernel against the plainest possible march."""

import numpy as np
import pytest
from scipy.linalg import solve_banded

from heatbs import InputError
from heatbs.heat.core import kernel
from heatbs.heat.core.kernel import (
    CRANK_NICOLSON,
    MASS,
    Ends,
    March,
    Obstacle,
    Scheme,
    crank_nicolson_step,
    deliver_lanes,
    load_lanes,
    step_lanes,
    work_in,
)
from heatbs.tiers.jit import compiled
from heatbs.tiers.lanes import lane_count


@pytest.mark.parametrize("order", [2, 4])
@pytest.mark.parametrize("theta", [CRANK_NICOLSON, 1.0])
def test_one_step_agrees_with_a_dense_solve(order, theta):
    rng, identity = np.random.default_rng(1), np.eye(12)
    u, explicit = rng.normal(size=(2, 12, 19))
    ratio, left, given = rng.uniform(0.1, 20, 19), rng.normal(size=19), u.copy()
    new = crank_nicolson_step(u, ratio, left, 0.7, explicit=explicit, theta=theta, order=order)
    np.testing.assert_array_equal(u, given)

    second = np.diff(identity, 2, axis=0)  # the inner rows
    mass = identity[1:-1] + MASS[order] * second
    for c, stiffness in enumerate(ratio[:, None, None] * second):
        matrix = np.vstack([identity[0], mass - theta * stiffness, identity[-1]])
        known = (mass + (1 - theta) * stiffness) @ u[:, c] + explicit[1:-1, c]
        assert new[:, c] == pytest.approx(np.linalg.solve(matrix, [left[c], *known, 0.7]), abs=1e-13)


@pytest.mark.parametrize("shape", [(5,), (2, 5)])
def test_a_step_needs_a_level_with_an_inner_node(shape):
    with pytest.raises(InputError, match="at least three nodes"):
        crank_nicolson_step(np.ones(shape), 1.0)


def test_steps_taken_alone_from_python_and_from_compiled_code_are_the_march():
    @compiled
    def steps(u, scheme, ends, explicit, room):
        work = work_in(room, u, False, False)
        for first in range(0, u.shape[1], lane_count()):
            load_lanes(work.u, work.mixing, u, ends.weights, first)
            for step in range(len(scheme.implicit)):
                step_lanes(work, scheme, ends, explicit, None, None, None, (step, first))
            deliver_lanes(work.u, u, 1.0, first)

    rng, implicit = np.random.default_rng(2), np.full(5, CRANK_NICOLSON)
    start, explicit = rng.normal(size=(30, 19)), rng.normal(size=(5, 30, 19))
    ratio, ends = rng.uniform(0.1, 20, (5, 19)), Ends(rng.normal(size=(5, 2, 19)))
    March(implicit, ratio, ends, order=4, source=explicit)(marched := start.copy())

    u = start
    for n in range(5):
        u = crank_nicolson_step(u, ratio[n], *ends.signals[n], explicit=explicit[n], order=4)
    np.testing.assert_array_equal(u, marched)
    steps(u := start.copy(), Scheme(MASS[4], implicit, ratio), ends, explicit, kernel.room_for(30))
    assert u == pytest.approx(marched, abs=1e-13)


def plain_step(u, theta, ratio, slide, order, rows, values, source):
    """One step's banded matrix and right-hand side, for one problem."""
    m, peclet = MASS[order], slide / ratio
    mass = np.array([m - m * peclet / 2, 1 - 2 * m, m + m * peclet / 2])
    stiffness = ratio * (1 + m * peclet**2) * np.array([1, -2, 1]) + slide / 2 * np.array([-1, 0, 1])
    bands = np.tile((mass - theta * stiffness)[::-1, None], len(u))
    known = np.correlate(u, mass + (1 - theta) * stiffness, "same") + source
    bands[1, 0], bands[0, 1], known[0] = 1, -rows[0, 0], rows[0, 1:] @ u[:2] + values[0]
    bands[1, -1], bands[2, -2], known[-1] = 1, -rows[1, 0], rows[1, 1:] @ u[:-3:-1] + values[1]
    return bands, known


@pytest.mark.parametrize("order", [2, 4])
@pytest.mark.parametrize(("nx", "batch"), [(2, 1), (3, 16), (50, 5), (301, 37)])
def test_kernel_agrees_with_solve_banded(order, nx, batch):
    rng = np.random.default_rng(nx)
    nt = 6
    u, source = rng.normal(size=(nx + 1, batch)), rng.normal(size=(nt, nx + 1, batch))
    implicit, ratio = np.array([1, 0.5, 0.5, 0.7, 0.5, 1]), 10 ** rng.uniform(-3, 3, (nt, batch))
    slide = ratio * rng.uniform(-1, 1, (nt, batch))
    ends = Ends(rng.normal(size=(nt, 2, batch)), rng.uniform(0, 0.9, (nt, 2, 3, batch)))

    expected = u.copy()
    for n, c in np.ndindex(nt, batch):
        data = ends.rows[n, ..., c], ends.signals[n, :, c], source[n, :, c]
        system = plain_step(expected[:, c], implicit[n], ratio[n, c], slide[n, c], order, *data)
        expected[:, c] = solve_banded((1, 1), *system)
    March(implicit, ratio, ends, order=order, slide=slide, source=source)(u)
    assert np.abs(u - expected).max() < 1e-12 * np.abs(expected).max()


def test_a_far_end_continues_the_line():
    x, nt, ratio = np.linspace(0, 1, 41)[:, None], 8, 5.0
    t = ratio / 40**2 * np.arange(1, nt + 1)[:, None, None]
    u = x**2  # u = x² + 2t is exact on the grid
    March(
        np.full(nt, 0.5),
        np.full((1, 1), ratio),
        Ends(x[[0, -1, -2]] ** 2 + 2 * t, far=np.ones(1)),
        order=4,
    )(u)
    assert u == pytest.approx(x**2 + 2 * t[-1], abs=1e-14)


def complementary(bands, known, g):
    """Howard's policy iteration, with a dense matrix."""
    matrix = np.diag(bands[1]) + np.diag(bands[0, 1:], 1) + np.diag(bands[2, :-1], -1)
    contact = np.zeros(len(g), bool)
    while True:
        u = np.linalg.solve(np.where(contact[:, None], np.eye(len(g)), matrix), np.where(contact, g, known))
        contact, previous = u - g < matrix @ u - known, contact
        if np.array_equal(contact, previous):
            return u


@pytest.mark.parametrize("order", [2, 4])
@pytest.mark.parametrize("roughness", [0, 0.02, 1])
@pytest.mark.parametrize(("nx", "batch"), [(2, 3), (7, 16), (60, 21)])
def test_any_pattern_of_contact_is_solved_exactly(order, roughness, nx, batch):
    rng = np.random.default_rng(nx)
    nt, nodes = 4, np.arange(nx + 1)[:, None]
    u = roughness * rng.normal(size=(nx + 1, batch))
    implicit, ratio = np.array([1, 0.5, 0.5, 0.7]), 10 ** rng.uniform(-0.5, 3, (nt, batch))
    slide = ratio * rng.uniform(-0.5, 0.5, (nt, batch))
    ends = Ends(rng.normal(size=(nt, 2, batch)), rng.uniform(0, 0.9, (nt, 2, 3, batch)))
    growth = np.exp(rng.normal(size=(2, batch)) / nx)
    table, wait = roughness * rng.normal(size=(nt, nx + 1, batch)), rng.choice([0.0, 0, 1, 2], batch)
    obstacle = Obstacle(table, rng.normal(size=(2, batch)), np.log(growth), wait)
    g = table + ((obstacle.weights * ends.signals)[:, :, None] * growth[:, None] ** nodes).sum(axis=1)
    g = np.where(np.arange(nt)[:, None, None] < wait, -1e3, g)

    expected = u.copy()
    for n, c in np.ndindex(nt, batch):
        data = ends.rows[n, ..., c], ends.signals[n, :, c], 0
        system = plain_step(expected[:, c], implicit[n], ratio[n, c], slide[n, c], order, *data)
        expected[:, c] = complementary(*system, g[n, :, c])
    March(implicit, ratio, ends, order=order, slide=slide, obstacle=obstacle)(u)
    assert np.abs(u - expected).max() < 1e-11 * np.abs(expected).max()


@pytest.mark.parametrize("obstacle", [None, Obstacle(weights=np.array([[0.5], [0.0]]))])
def test_each_problem_stops_after_its_own_steps_even_across_bursts(obstacle, monkeypatch):
    rng, lengths = np.random.default_rng(7), np.arange(19.0) % 6 + 1
    start, ratio, ends = rng.random((21, 19)), rng.uniform(0.2, 3, (6, 19)), Ends(np.ones((1, 2, 1)))
    monkeypatch.setattr(kernel, "_BURST", 1000)
    March(np.full(6, 0.5), ratio, ends, order=4, obstacle=obstacle, lengths=lengths)(together := start.copy())
    for c, steps in enumerate(lengths.astype(int)):
        March(np.full(steps, 0.5), ratio[:, [c]].copy(), ends, order=4, obstacle=obstacle)(
            alone := start[:, [c]].copy()
        )
        np.testing.assert_array_equal(together[:, [c]], alone)

import numpy as np
import pytest
from scipy.linalg import cholesky, solve_triangular
from scipy.optimize import nnls

from heatbs import InputError, heat
from tests.support.marks import RINGS

THETA = {"crank-nicolson": 0.5, "implicit": 1.0, "explicit": 0.0}
SCHEMES = pytest.mark.parametrize("scheme", THETA)
ORDERS = pytest.mark.parametrize("order", [2, 4])
ENDS = {  # left and right; the Robin ends lose heat
    "Dirichlet": (heat.Dirichlet(0.1), heat.Dirichlet(-0.2)),
    "Neumann": (heat.Neumann(0.5), heat.Neumann(-1.0)),
    "Robin": (heat.Robin(-2.0, 1.0, 0.3), heat.Robin(3.0, 1.0, -0.5)),
}
NX, H = 60, 1 / 60
X = np.linspace(0, 1, NX + 1)


def bumps(count):
    return np.sin(count * np.pi * X) ** 2 - 0.4


def regions(contact):
    return np.count_nonzero(np.diff(contact.astype(int), prepend=0) == 1)


def complementary(matrix, known, g):
    """The least u ≥ g in the energy of a symmetric step, by Lawson and Hanson's active set."""
    root = cholesky(matrix)
    return g + nnls(root, solve_triangular(root, known - matrix @ g, trans="T"))[0]


def step(u, k, g, left, right, theta=0.5, order=2, source=0.0):
    """One step as a balance of heat over cells, with half cells at the ends. Order 4 needs Dirichlet ends."""
    difference = np.diff(np.eye(NX + 1), axis=0)
    stiffness, cells = difference.T @ difference / H, H * np.r_[0.5, np.ones(NX - 1), 0.5]
    mass = np.diag(cells) - (order == 4) * H**2 / 12 * stiffness
    inflow, new, free = source * cells, np.zeros(NX + 1), np.ones(NX + 1, bool)
    for i, outward, end in ((0, -1, left), (NX, 1, right)):
        if isinstance(end, heat.Dirichlet):
            new[i], free[i] = max(end.value, g[i]), False
        else:
            a, b = (end.a, end.b) if isinstance(end, heat.Robin) else (0, 1)
            stiffness[i, i] += outward * a / b
            inflow[i] += outward * end.value / b
    matrix = mass + theta * k * stiffness
    known = (mass - (1 - theta) * k * stiffness) @ u + k * inflow - matrix @ new
    new[free] = complementary(matrix[np.ix_(free, free)], known[free], g[free])
    return new


@ORDERS
def test_a_string_over_a_parabola_leaves_it_along_tangents(order):
    def hill(x, t=0):
        return 1 - 2 * x**2

    edge = 1 - 0.5**0.5  # where the tangent passes through (1, 0)
    for nx in (50, 200, 800):
        r = heat.solve(0, (-1, 1), 100, nx, 20, obstacle=hill, scheme="implicit", order=order)
        h, exact = 2 / nx, np.where(abs(r.x) < edge, hill(r.x), 4 * edge * (1 - abs(r.x)))
        # The last node in contact is within h/2 of the edge, where the tangent is 2(h/2)² above the parabola.
        assert abs(r.u[-1] - exact).max() < h**2 / 2
        assert r.x[r.u[-1] == hill(r.x)][[0, -1]] == pytest.approx([-edge, edge], abs=h)


@ORDERS
def test_a_moving_edge_converges_at_second_order(order):
    def exact(x, t):
        """u_t = u_xx − 1 behind a front that moves at speed 1, and at which u = u_x = 0."""
        behind = np.maximum(0.2 + t - x, 0)
        return np.expm1(behind) - behind

    left = heat.Dirichlet(lambda t: exact(0, t))
    errors = []
    for n in (20, 80, 320):
        r = heat.solve(lambda x: exact(x, 0), (0, 1), 0.5, n, n, left=left, source=-1, obstacle=0, order=order)
        errors.append(abs(r.u - exact(r.x, r.t[:, None])).max())
    assert -np.diff(np.log(errors)) / np.log(4) == pytest.approx([2, 2], abs=0.05)


@ORDERS
@pytest.mark.parametrize("scheme", ["crank-nicolson", "implicit"])
@pytest.mark.parametrize("count", [1, 2, 6])
@RINGS
def test_one_step_solves_the_complementarity_problem(count, scheme, order):
    g, k, (left, right) = bumps(count), 0.01, ENDS["Dirichlet"]
    r = heat.solve(0, (0, 1), k, NX, 1, left=left, right=right, obstacle=g, scheme=scheme, order=order)
    assert regions(r.u[1] == g) == count
    assert r.u[1] == pytest.approx(step(r.u[0], k, g, left, right, THETA[scheme], order), abs=1e-12)


@SCHEMES
@pytest.mark.parametrize("left", ENDS)
@pytest.mark.parametrize("right", ENDS)
@pytest.mark.parametrize("touches_ends", [False, True])
@RINGS
def test_every_end_and_scheme_under_a_moving_obstacle(touches_ends, left, right, scheme):
    k, left, right = 1e-4 if scheme == "explicit" else 0.01, ENDS[left][0], ENDS[right][1]

    def g(x, t):
        return (1 if touches_ends else -1) * (0.5 + 0.2 * t / k) * np.cos(4 * np.pi * x + t / k * x**2 * (1 - x) ** 2)

    r = heat.solve(0, (0, 1), 3 * k, NX, 3, left=left, right=right, source=-2, obstacle=g, scheme=scheme)
    for old, new, t in zip(r.u[:-1], r.u[1:], r.t[1:], strict=True):
        assert new == pytest.approx(step(old, k, g(X, t), left, right, THETA[scheme], source=-2), abs=1e-12)
        assert list((new == g(X, t))[[0, -1]]) == [touches_ends] * 2


@pytest.mark.parametrize("ends", ENDS)
@pytest.mark.parametrize("k", [1e-5, 1e-3, 10])
def test_a_ragged_obstacle(ends, k):
    (left, right), rng = ENDS[ends], np.random.default_rng(0)
    g = rng.normal(size=(20, NX + 1))
    r = heat.solve(g, (0, 1), k, NX, 1, left=left, right=right, obstacle=g, scheme="implicit")
    expected = [step(old, k, floor, left, right, theta=1) for old, floor in zip(r.u[0], g, strict=True)]
    np.testing.assert_allclose(r.u[1], expected, rtol=0, atol=1e-10)


def test_damped_and_graded_steps_meet_the_obstacle_at_their_own_times():
    def g(x, t):
        return bumps(2) + np.sin(30 * t)

    left, right = ENDS["Robin"]
    r = heat.solve(0, (0, 1), 0.09, NX, 3, left=left, right=right, obstacle=g, damping=1, grading=2)
    u, now = r.u[0], 0
    for t, theta in ((0.005, 1), (0.01, 1), (0.04, 0.5), (0.09, 0.5)):
        u, now = step(u, t - now, g(X, t), left, right, theta), t
    assert r.u[-1] == pytest.approx(u, abs=1e-12)


@RINGS
def test_the_obstacle_overrides_the_initial_data_and_a_held_end():
    r = heat.solve(0.25, (0, 1), 0.1, NX, 5, obstacle=lambda x, t: 0.5 - x + t)
    assert np.array_equal(r.u[0, :-1], np.maximum(0.25, 0.5 - X[:-1]))
    assert np.array_equal(r.u[:, 0], 0.5 + r.t)
    assert not r.u[:, -1].any()


@pytest.mark.parametrize(
    ("scheme", "order"),
    [("crank-nicolson", 2), ("crank-nicolson", 4), ("implicit", 2), ("implicit", 4), ("explicit", 2)],
)
@pytest.mark.parametrize("ends", ENDS)
def test_an_obstacle_that_is_never_touched_changes_nothing(ends, scheme, order):
    left, right = ENDS[ends]
    options = {"left": left, "right": right, "source": lambda x, t: np.cos(3 * x + t), "scheme": scheme, "order": order}
    free, above = (heat.solve(np.sin, (0, 1), 0.04, 20, 50, obstacle=g, **options).u for g in (None, -5))
    np.testing.assert_allclose(above, free, rtol=0, atol=1e-13)


@pytest.mark.parametrize("scheme", ["crank-nicolson", "explicit"])
def test_the_compact_stencil_is_still_second_order_on_very_short_steps(scheme):
    options = {"left": heat.Neumann(0), "right": heat.Robin(np.tan(1), 1), "scheme": scheme, "order": 4}
    errors = []
    for nx in (10, 20, 40):
        r = heat.solve(np.cos, (0, 1), 0.02, nx, nx**2 // 2, obstacle=-5, **options)
        errors.append(abs(r.u[-1] - np.exp(-0.02) * np.cos(r.x)).max())
    assert min(-np.diff(np.log2(errors))) > 1.95


@ORDERS
@pytest.mark.parametrize("workers", [1, 2])
@RINGS
def test_a_batch_equals_its_single_solves(order, workers):
    rng = np.random.default_rng(1)
    shapes = np.array([bumps(1 + i % 5) for i in range(18)] + [1 - 3 * X, X - 9]).reshape(2, 10, -1)
    diffusivity, slope = rng.uniform(0.1, 3, (2, 2, 10))

    def solve(pick, **options):
        options |= {"diffusivity": diffusivity[pick], "right": heat.Neumann(slope[pick]), "order": order}
        return heat.solve(0, (0, 1), 0.05, NX, 5, obstacle=lambda x, t: shapes[pick] + t, **options).u

    batch = solve(..., workers=workers)
    for index in np.ndindex(2, 10):
        np.testing.assert_allclose(batch[:, index[0], index[1]], solve(index), rtol=0, atol=1e-13)
    assert np.array_equal(solve(..., history=False), batch[-1:])


@RINGS
def test_every_way_to_give_an_obstacle_agrees():
    ways = [0.3, np.full(NX + 1, 0.3), lambda x, t: 0.3, lambda x, t: 0.3 if x < 2 else 0.0]
    first, *others = (heat.solve(bumps(2), (0, 1), 0.01, NX, 5, obstacle=g).u for g in ways)
    assert first.min() == 0.3 < first[-1].max()
    assert all(np.array_equal(first, other) for other in others)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"obstacle": 0, "scheme": "bdf4"}, "scheme='bdf4' takes no obstacle.*use 'crank-nicolson'"),
        ({"obstacle": "floor"}, "obstacle must be a number, got 'floor'"),
        ({"obstacle": -np.inf}, "obstacle must be finite, got -inf"),
        ({"obstacle": lambda x, t: None}, "obstacle must be a number, got None"),
        ({"obstacle": lambda x, t: np.where(x > 1.45 - t, np.nan, 0)}, "obstacle must be finite, got nan at index"),
        ({"obstacle": [1, 2]}, r"obstacle has shape \(2,\), which does not broadcast to \(11,\)"),
        ({"obstacle": np.zeros((3, 11)), "diffusivity": [1, 2]}, r"obstacle has shape \(3, 11\)"),
    ],
)
def test_bad_input(options, message):
    with pytest.raises(InputError, match=message):
        heat.solve(0, (0, 1), 1, 10, 4, **options)

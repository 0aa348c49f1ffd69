"""The weights that the pricer runs are those of chapter 10."""

import numpy as np
import pytest
import sympy as sp
from scipy.linalg import null_space

from derivations import ch10_numerics as derived
from derivations.ch05_stencils import C, h, k
from derivations.ch10_numerics import P, theta, w
from heatbs import heat
from heatbs.heat.core import kernel, reading, smoothing
from heatbs.heat.core.smoothing import CutExponentials
from heatbs.refinement.richardson import smooth
from heatbs.symbolic.letters import V, t, x
from tests.support.marks import RINGS

NX = 16
STEPS = [(0.5, 0.3, 0.2), (0.5, 7.0, -9.0), (1.0, 2.0, 1.5)]  # θ, the mesh ratio, and the cells that the mesh slides


def exactly(expected):
    return pytest.approx(np.array(expected, float), rel=1e-11, abs=1e-12)


def stepped(old, implicit, ratio, slide, far=0.0):
    new, ends = old.copy(), kernel.Ends(np.zeros((1, 3, 1)), far=np.array([far]))
    kernel.March(np.array([implicit]), np.array([[ratio]]), ends, order=4, slide=np.array([[slide]]))(new)
    return new


def derived_row(implicit, ratio, slide):
    """The weights of three new values and three old. The mesh slides by ck/h cells, which is C·P."""
    row = sp.expand(derived.sliding_scheme().xreplace({theta: implicit, C: ratio, P: slide / ratio}))
    return [float(row.coeff(w(x + offset * h, time))) for time in (t, t - k) for offset in (-1, 0, 1)]


@pytest.mark.parametrize("step", STEPS)
def test_the_sliding_stencil(step):
    old = np.ascontiguousarray(np.eye(NX + 1)[:, 1:-1])
    new = stepped(old, *step)
    for i in range(3, NX - 2):  # the one relation that holds in this row, whatever the data
        (weights,) = null_space(np.vstack([new[i - 1 : i + 2], old[i - 1 : i + 2]]).T, rcond=1e-11).T
        assert weights / weights[:3].sum() == exactly(derived_row(*step))


@pytest.mark.parametrize("step", STEPS)
def test_a_far_end_starts_from_the_fixed_point(step):
    new = stepped(np.ones((NX + 1, 1)), *step, far=1.0)[:, 0]
    assert new[-1] / new[-2] == exactly(derived.fixed_point(*derived_row(*step)[:3]))


@RINGS
@pytest.mark.parametrize(("scheme", "implicit"), [("crank-nicolson", 0.5), ("implicit", 1.0)])
def test_the_row_of_an_end_whose_slope_is_given(scheme, implicit):
    old, time, leak = np.random.default_rng(10).normal(size=NX + 1), 0.7, 0.4
    new = heat.solve(old, (0, NX), time, NX, 1, order=4, scheme=scheme, left=heat.Robin(-leak, 1.0, 0.0)).u[-1]
    mean, rate = implicit * new + (1 - implicit) * old, (new - old) / time  # the slope is leak·u, and u″ is the rate
    expected = np.dot(derived.end_weights(), [rate[0], rate[1], leak * rate[0]])
    assert mean[1] - mean[0] - leak * mean[0] == exactly(expected)


def test_interpolation_has_lagranges_weights():
    positions = np.array([0.3, 2.5, 2.9, 4.6])
    expected = [[derived.lagrange(node)(position) for node in range(6)] for position in positions]
    assert reading.interpolate(np.eye(6), np.tile(positions[:, None], 6)) == exactly(expected)


@pytest.mark.parametrize("position", [2.6, 3.0, 3.4])
def test_the_price_is_read_by_newtons_formula(position):
    values, width, tilt = np.random.default_rng(10).normal(size=7), 0.3, 0.8
    tilted = np.exp(tilt * width * (np.arange(7) - position)) * values
    polynomial = sp.Poly(derived.newton(list(tilted)), x)
    expected = [polynomial.diff((x, order))(position) / width**order for order in range(5)]
    assert reading.between(values[:, None], *np.array([[position], [width], [tilt]]), reading.ANY_NODES)[
        :, 0
    ] == exactly(expected)


@pytest.mark.parametrize("side", [1, -1])
@pytest.mark.parametrize("cut", ["73/10", "8"])
def test_a_payoff_gets_the_smoothing_weights(cut, side):
    cut, nodes = sp.Rational(cut), np.arange(NX + 1)
    data = sp.exp(x / 2) - 3 * sp.exp(-3 * x / 4)  # in cells from the cut
    terms = [1, -0.5 * cut, 0.5 * NX, -3, 0.75 * cut, -0.75 * NX, cut / NX, side]
    found = CutExponentials(*np.array(terms, float)[:, None]).on_grid(NX)

    expected = sp.lambdify(x, data, "numpy")(nodes - float(cut)) * ((nodes > float(cut)) == (side > 0))
    # Data below a break are smooth data less those above it, so their weights have the other sign.
    for place, weight in derived.smoothing_weights(data, sp.floor(cut) + 1 - cut).items():
        expected[cut + place] += side * float(weight)
    assert found[:, 0] == exactly(expected)


def test_smoothed_data_have_the_moments_of_the_function():
    """Gauss's rule of four points is exact for a quintic interpolant times a quadratic kernel."""
    low, high, nodes = 14.3, 21.8, np.arange(41.0)[:, None]
    data = np.polynomial.Polynomial([3, -1, 0.2, 0.01])

    def cut_off(cells):
        return data(cells) * (low < cells) * (cells < high)

    smoothed = smoothing.smooth_breaks(cut_off(nodes), cut_off, np.array([[low], [high]]))
    for power in range(3):
        integral = (data * np.polynomial.Polynomial.basis(power)).integ(lbnd=low)(high)
        assert (smoothed * nodes**power).sum() == exactly(integral)


@pytest.mark.parametrize("edge", [0.4, 2.5, 3.6, 4.7, 5.5])
@pytest.mark.parametrize("side", [1, -1])
def test_a_break_near_an_end_is_smoothed_wherever_the_interpolant_uses_it(edge, side):
    """Breaks in every cell make Gauss's rule exact everywhere, and must add nothing to the one real break."""
    nodes, edge = np.arange(21.0)[:, None], edge if side > 0 else 20 - edge

    def kinked(cells):
        return np.abs(cells - edge)

    everywhere = smoothing.smooth_breaks(kinked(nodes), kinked, np.vstack([nodes, [edge]]))
    assert smoothing.smooth_breaks(kinked(nodes), kinked, np.array([[edge]])) == exactly(everywhere)


def test_the_node_beside_each_end_gets_the_derived_weights():
    spikes = np.eye(NX + 1)
    added = smoothing.smooth_breaks(spikes, np.zeros_like, np.empty((0, NX + 1))) - spikes
    expected = np.zeros_like(spikes)
    expected[1, :6] = expected[-2, :-7:-1] = derived.end_defects()
    assert added == exactly(expected)


def test_richardsons_weights():
    limit, change = smooth(*np.eye(3))
    for found, mean in ((limit, derived.twice()), (change, derived.once().subs(k, k / 2) - derived.once())):
        assert found == exactly([mean.coeff(V(k / part)) for part in (1, 2, 4)])


def test_the_fourth_order_scheme_and_its_start():
    data, time = np.sin(3 * np.pi * np.arange(NX + 1) / NX), 0.7
    levels = heat.solve(data, (0, NX), 4 * time, NX, 4, order=2, scheme="bdf4").u[:, 1:-1]

    def implicit(parts):
        return heat.solve(data, (0, NX), time, NX, parts, order=2, scheme="implicit").u[-1, 1:-1]

    assert levels[1] == exactly(sum(weight * implicit(parts) for parts, weight in derived.euler_weights().items()))
    change = np.dot(derived.backward_weights(), levels[::-1])
    assert time * np.diff(np.pad(levels[4], 1), 2) == exactly(change)

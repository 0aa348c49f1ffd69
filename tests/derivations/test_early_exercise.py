"""The step under an obstacle, and what the pricer makes of it, are those of chapter 12."""

from types import SimpleNamespace

import numpy as np
import pytest
import sympy as sp

import heatbs as hb
from derivations import ch12_early_exercise as derived
from derivations.ch05_stencils import C, h, k
from derivations.ch10_numerics import P, once, sliding_scheme, theta, w
from derivations.ch12_early_exercise import b, gamma, p, rho
from heatbs.heat.core import front, kernel
from heatbs.heat.core.front import Front
from heatbs.heat.core.smoothing import CutExponentials
from heatbs.pricing.coordinates import Coordinate
from heatbs.pricing.problem import Claim
from heatbs.pricing.queries.exercise import _stepped
from heatbs.pricing.rollback.boundary import free_boundary
from heatbs.pricing.rollback.mesh import raising
from heatbs.pricing.valuation import Valuation
from heatbs.refinement.richardson import third_order
from heatbs.refinement.study import Control, Estimate, Reading
from heatbs.symbolic.letters import S, V, q, r, sigma, t, x
from tests.support.meshes import meshes_with

NX = 24
NODES = np.arange(NX + 1.0)


def exactly(expected):
    return pytest.approx(np.array(expected, float), rel=1e-10, abs=1e-11)


def marched(start, implicit, ratios, signals, slopes, force, slide=0.0, far=0.0):
    """The levels, and the last one's boundary. The signals are the obstacle's two terms, and the right end's value."""
    implicit, ratios, signals, slopes, force = (
        np.array(each, float) for each in (implicit, ratios, signals, slopes, force)
    )
    ends = kernel.Ends(
        signals[..., None], far=np.array([far]), weights=np.array([[1.0, 1, 0], [0, 0, 1], [0, 0, 1]])[..., None]
    )
    obstacle = Front(np.ones((2, 1)), slopes[:, None], force[..., None], np.empty(1))
    levels, tables = np.empty((len(implicit), NX + 1, 1)), (implicit, ratios[:, None], ends)
    kernel.March(*tables, order=4, slide=slide * ratios[:, None], obstacle=obstacle, history=levels)(start[:, None] + 0)
    return levels[..., 0], obstacle.place.item()


def left_over(level, z, implicit, ratio, peclet):
    """What each inner row of an implicit half leaves for the force."""
    row = sp.expand(sliding_scheme().xreplace({theta: 1, C: implicit * ratio, P: peclet}))
    new, old = ([float(row.coeff(w(x + offset * h, time))) for offset in (-1, 0, 1)] for time in (t, t - k))
    return np.pad(np.correlate(level, new) + np.correlate(z, old), 1)


def next_z(level, z, implicit, ratios):
    steps = {theta: implicit[0], k: ratios[0], derived.next_theta: implicit[1], derived.next_k: ratios[1]}
    return sp.lambdify((x, t), derived.onward(x, t).subs(steps))(level, z)


def test_out_of_contact_the_two_halves_are_crank_nicolson():
    implicit, ratios, signals = [1, 0.5, 0.5, 0.7], [0.4, 0.9, 3.0, 2.0], [[-9, 0, 0]] * 4
    start = np.concatenate([[-9], np.sin(NODES[1:-1]), [0]])
    levels, _ = marched(start, implicit, ratios, signals, [0, 0], np.zeros((4, 2)))
    plain, ends = start[:, None] + 0, kernel.Ends(np.array([[[-9.0], [0], [0]]]))
    kernel.March(np.array(implicit, float), np.array(ratios)[:, None], ends, order=4)(plain)
    assert levels[-1] == exactly(plain[:, 0])


@pytest.mark.parametrize("place", [7.0001, 7.3, 7.8, 7.9999])
def test_a_standing_boundary_is_exact_wherever_it_is(place):
    force, ratios = 0.3, np.array([0.5, 1.0, 4.0, 2.5])
    gap, floor = force * np.maximum(NODES - place, 0) ** 2 / 2, 1 + force * ratios.cumsum()
    signals, forces = np.array([floor, 0 * floor, floor + gap[-1]]).T, np.outer(force * ratios / floor, [1, 0])
    levels, found = marched(1 + gap, [1, 0.5, 0.5, 0.5], ratios, signals.copy(), [0, 0], forces)
    assert levels == exactly(floor[:, None] + gap)
    assert found == pytest.approx(place, abs=1e-9)


# An obstacle like a put's: each term at node 0, its slope, and its f/g.
TERMS, SLOPES, FORCES = np.array([3.0, -1.0]), np.array([-0.01, 0.04]), np.array([0.004, 0.001])


def under_a_put(implicit, ratios, peclet):
    """The levels, the last boundary, and the obstacle's terms at each level, as [step, term, node]."""
    signals = TERMS * np.exp(np.outer(np.cumsum(ratios), FORCES + SLOPES * (peclet + SLOPES)))
    start = TERMS @ np.exp(np.outer(SLOPES, NODES)) + 0.02 * np.maximum(NODES - 14, 0) ** 2
    signals_and_end = np.column_stack([signals, np.full(len(ratios), start[-1])])
    found = marched(start, implicit, ratios, signals_and_end, SLOPES, np.outer(ratios, FORCES), peclet, far=1.0)
    return start, *found, signals[..., None] * np.exp(np.outer(SLOPES, NODES))


@pytest.mark.parametrize("peclet", [0.0, 0.2])
def test_each_row_feels_the_force_by_its_hat_as_the_boundary_moves(peclet):
    implicit, ratios = [1, 0.5], [0.5, 9.0]
    before = under_a_put(implicit[:1], ratios[:1], peclet)[2]
    start, (first, second), place, terms = under_a_put(implicit, ratios, peclet)
    last = int(place)
    assert 2 < last < before - 2  # so that rows which are free now have started from the z of contact

    step = {theta: implicit[1], C: ratios[1], derived.s: peclet * ratios[1]}
    factors = [
        float(derived.z_in_contact(1).subs({**step, b: slope, derived.force: ratios[1] * force}))
        for slope, force in zip(SLOPES, FORCES, strict=True)
    ]
    z = np.where(before >= NODES, factors @ terms[1], next_z(first, start, implicit, ratios))
    rows = left_over(second, z, implicit[1], ratios[1], peclet)

    def force(cells):
        return implicit[1] * ratios[1] * FORCES @ (terms[1, :, last] * np.exp(SLOPES * float(cells)))

    part = place - last
    felt = float(derived.felt_by_free_row().subs(p, part).replace(derived.f, force))
    assert second[: last + 1] == exactly(terms[1].sum(axis=0)[: last + 1])
    assert rows[last + 2 :] == exactly(np.zeros(NX - last - 1))
    # The code takes the force to be linear in a cell. Its curvature here is this small, and its slope 30 times more.
    assert rows[last + 1] == pytest.approx(felt, rel=5e-4)
    if not peclet:  # the quadratic takes a row's two neighbours to have one weight, as they do on a mesh at rest
        assert rows[last] == pytest.approx(force(-1 / 3) / 2 + force(part / 2) * part - felt, rel=5e-4)


def test_the_step_is_continuous_as_the_boundary_crosses_a_node():
    def stepped(steepness):
        start, floor = 1 + steepness * np.maximum(NODES - 14, 0) ** 2, 1.04
        return marched(start, [1], [4.0], [[floor, 0, start[-1]]], [0, 0], [[1 - 1 / floor, 0]], far=1.0)

    low, high = 0.02, 0.2
    node = int(stepped(low)[1])
    for _ in range(40):
        middle = (low + high) / 2
        low, high = (middle, high) if stepped(middle)[1] >= node else (low, middle)
    (levels, place), (other_levels, other_place) = stepped(low), stepped(high)
    assert other_place < node <= place
    assert other_place == pytest.approx(place, abs=1e-9)
    assert other_levels == pytest.approx(levels, abs=1e-9)


@pytest.mark.parametrize("carry", [0.0, 0.4, 0.95])
@pytest.mark.parametrize("part", [0.0, 0.3, 0.9])
def test_the_part_in_contact_is_the_derived_root(carry, part):
    residual = float(derived.residual().subs({gamma: carry, p: part}))
    root = derived.part_in_contact().subs({gamma: carry, rho: residual})
    assert [front.part_in_contact(carry, residual), float(root)] == exactly([part, part])


@pytest.mark.parametrize("kind", ["call", "put"])
def test_the_pricer_gives_the_kernel_the_derived_force(monkeypatch, kind):
    marches, steps, rate, vol, dividend_yield = [], 6, 0.07, 0.3, 0.04

    def record(march, implicit, ratio, ends, real=kernel.March.__init__, **tables):
        marches.append((ratio, ends.signals, tables["slide"], tables["obstacle"]))
        real(march, implicit, ratio, ends, **tables)

    monkeypatch.setattr(kernel.March, "__init__", record)
    hb.price(hb.Option(kind, 100, 1, "american"), hb.Market(100, rate, vol, dividend_yield), grid=hb.Grid(32, 8))
    ratio, signals, slide, obstacle = marches[-1]
    ratio, slide, slopes, force = ratio[:steps], slide[:steps], obstacle.slopes[:, 0], obstacle.force[:steps, :, 0]
    years = ratio[:, 0] * np.diff(slopes) ** 2 / (vol**2 / 2)  # a share grows by eʰ more than cash does, in a cell
    earned = sp.lambdify((derived.interest, derived.payout), derived.forces())(rate * years, dividend_yield * years)
    assert force == exactly(np.transpose(earned))
    rise = sp.lambdify((derived.force, b, derived.s, C), derived.rise())(force, slopes, slide, ratio)
    assert np.diff(np.log(signals[:steps, :2, 0]), axis=0) == exactly(rise[1:])


@pytest.mark.parametrize("side", [1, -1])
def test_a_kink_on_a_node_is_smoothed_by_that_node_alone(side):
    """The data are sinh(εx)/ε, in cells from the cut, which is x to within 1e-7 beside it."""
    small, cut = 1e-3, 9
    rising, falling = ((side / (2 * rate), -rate * cut, rate * NX) for rate in (small, -small))
    data = CutExponentials(*np.array([*rising, *falling, cut / NX, side])[:, None])
    added = data.on_grid(NX, 2)[:, 0] - np.maximum(side * np.sinh(small * (NODES - cut)) / small, 0)
    assert added == pytest.approx(float(derived.kink_weight()) * (cut == NODES), abs=1e-7)


def test_one_richardson_step_and_its_change():
    price, change = once().subs(k, k / 2), once().subs(k, k / 2) - once()
    limit, doubt = third_order(*np.eye(3), np.inf)  # on so fine a grid, the doubt is only the change
    assert limit == exactly([price.coeff(V(k / part)) for part in (1, 2, 4)])
    assert doubt == exactly([abs(change.coeff(V(k / part))) for part in (1, 2, 4)])


@pytest.mark.parametrize(("side", "power"), [(1, 1), (-1, 0)], ids=["call", "put"])
def test_a_boundary_beside_the_spot_is_found_by_newtons_step(side, power):
    spot, distance, cash, one = 100.0 + 30 * side, 0.003 * side, -100.0 * side, np.ones(1)
    value = (cash + side * spot * sp.exp(x)) * sp.exp(-power * x) + 40 * (x - distance) ** 2 + 90 * (x - distance) ** 3
    derivatives = np.array([[value.diff(x, order).subs(x, 0)] for order in range(5)], float)
    readings = [Reading(derivatives, clearance=0.004 * one)] * 3
    control = Control(allowed=one, size=one, length=one, cell=0.04 * one, work=1, finest=4, safety=1)
    estimate = Estimate(derivatives, error=one, ratio=4 * one, readings=readings)
    state = SimpleNamespace(jacobian=spot * one, coordinate=Coordinate(spot))
    found = free_boundary(state, Claim(cash * one, side * one, 100 * one, side * one), power, control, estimate)

    point = {x: 0, b: power, derived.cash: cash, derived.shares: side, S: spot}
    assert found.x == exactly([derived.newtons_step().subs(derived.w(x), value).doit().subs(point)])


def test_the_obstacle_is_raised_by_the_mean_loss():
    frame, obstacle = {"tau": 0.3**2 / 2, "interest": 0.07, "payout": 0.02}, {"cash": 100, "shares": -1, "raised": True}
    mesh = meshes_with(nodes={"h": 0.02}, frame=frame, obstacle=obstacle).view(np.recarray)[0]
    point = {h: 0.02, sigma: 0.3, r: 0.07, q: 0.02, derived.cash: 100, derived.shares: -1, S: 83}
    cash, shares = raising(mesh)
    assert cash + 83 * shares == exactly(derived.raising().subs(derived.J, derived.curvature_jump()).subs(point))


@pytest.mark.parametrize("residual", [-0.2, -1.1])
def test_the_first_free_row_feels_a_sloping_force_at_its_centroid(residual):
    def force(cells):
        return 2 + 0.3 * cells

    part, lift = front.cut_cell(0.8, residual, force(-1 / 3) / 2, force(2 / 3) / 2)
    assert lift == exactly(derived.felt_by_free_row().replace(derived.f, force).subs(p, part))


def test_a_search_steps_to_the_root_of_the_loss():
    boundary, jump, cubic = 80.0, 0.04, -3e-4

    def solved(_, y, __):
        distance = 100 * np.exp(-y) - boundary
        loss, slope = jump * distance**2 / 2 + cubic * distance**3, jump * distance + 3 * cubic * distance**2
        return Valuation(np.array([100 - 100 * np.exp(-y) + loss, slope - 1]), np.zeros((2, 1)))

    holder = SimpleNamespace(
        claim=Claim(100.0, -1.0, 100.0, -1.0), sudden=np.array([False]), dividend=SimpleNamespace(keep=1), settings=None
    )
    holder.spot, holder.width, holder.solved = lambda y: 100 * np.exp(-y), lambda _: 0.2, solved
    holder.jacobian, holder.depth = holder.spot, lambda spot: np.log(100 / spot)
    holder.curvature = lambda y: jump * holder.spot(y) ** 2
    found = _stepped(holder, np.log([100 / 80.3]), np.zeros(1), 0.25, 0.0)
    assert holder.spot(found.depth) == exactly([boundary])
    gap = {derived.w(derived.d): jump * derived.d**2 / 2 + cubic * derived.d**3, derived.J: jump}
    assert float(derived.distance_from_loss().subs(gap).doit().subs(derived.d, 3)) == exactly(3)

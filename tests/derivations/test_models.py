"""The models, their rows and Greeks, and Dupire's formula are chapter 13's, and have the order that it claims."""

from types import SimpleNamespace

import numpy as np
import pytest
import sympy as sp
from scipy.linalg import expm

import heatbs as hb
from derivations import ch13_models as derived
from derivations.ch10_numerics import end_defects
from derivations.ch13_models import BUTTERFLY, CALENDAR, CELLS, DIFFUSIONS, DRIFTS, WEIGHTS, L, w
from heatbs.heat.core.medium import Medium
from heatbs.heat.core.rows import _HEAVIEST, NEIGHBOUR, fill_rows
from heatbs.heat.core.smoothing import smooth_column
from heatbs.market import Terms
from heatbs.models.dupire import local_variance, local_vol
from heatbs.pricing.contracts.options import Point, contract_of, translate
from heatbs.pricing.equations.diffusion.density import _LAYER, Density
from heatbs.pricing.equations.diffusion.fields import Singularity
from heatbs.pricing.equations.equation import KinkedClaim
from heatbs.pricing.equations.local_vol import unstretch
from heatbs.pricing.equations.varying_rows import VaryingRows
from heatbs.pricing.problem import Claim
from heatbs.pricing.queries import guesses
from heatbs.pricing.queries.parity import prepaid_forward
from heatbs.pricing.rollback.mesh import spots_at
from heatbs.refinement.jets import Jet
from heatbs.symbolic.letters import S, V, beta, k, sigma, t, u, x
from heatbs.symbolic.statement import written_out
from tests.support import skewed
from tests.support.meshes import group_of, meshes_with


def exactly(expected):
    return pytest.approx(np.array(expected, float), rel=1e-11)


def skew(spot, time):
    return (0.2 + 0.1 * time) * (spot / 100) ** -0.3


@pytest.mark.parametrize("name", derived.NORMAL_VOLS)
def test_each_model_has_the_derived_normal_vol(name):
    draws = np.random.default_rng(13).uniform([20, 0, 0.1, -1, 50, 0], [300, 3, 1, 2, 150, 0.1], (50, 6)).T
    spot, time, vol, power, level, shift = draws
    model = {"LocalVol": hb.LocalVol(skew), "CEV": hb.CEV(vol, power, level), "Bachelier": hb.Bachelier(vol)}[name]
    formula = sp.lambdify((S, sigma, beta, L), derived.NORMAL_VOLS[name].xreplace({derived.local(S, t): sigma}))
    expected = formula(spot, shift + (skew(spot, time) if name == "LocalVol" else vol), power, level)
    terms = Terms(tuple(model._fields().values()), shift, np.exp, time)
    assert model._normal_vol(spot, time, terms) == pytest.approx(expected, rel=1e-13)


# The rows

MASS = sp.lambdify((CELLS, DIFFUSIONS, DRIFTS), derived.MASS)
STIFFNESS = sp.lambdify((CELLS, DIFFUSIONS, DRIFTS, WEIGHTS), derived.STIFFNESS)


def test_on_an_even_mesh_with_no_drift_the_row_is_the_compact_stencil():
    terms = (0.5, 0.5), np.array([2.0, 3.0, 5.0]), (0, 0, 0)
    mass, scale = MASS(*terms), 1.2 * 3.0
    assert np.array(mass) / scale == pytest.approx(np.array([1, 10, 1]) / 12 / terms[1])
    assert np.array(STIFFNESS(*terms, mass)) / scale == pytest.approx(np.array([1, -2, 1]) / 0.5**2)


def truncation(h, masses):
    """Of the row at y = 0.7, for U = sin S, on a stretched mesh whose coefficients vary."""
    spots = np.sinh(0.7 + h * np.arange(-1, 2))
    diffusion, drift = 1 + spots**2, 3 * np.exp(spots)
    terms = np.diff(spots), diffusion, drift
    mass = masses(*terms)
    change = drift * np.cos(spots) - diffusion * np.sin(spots)
    return np.dot(mass, change) - np.dot(STIFFNESS(*terms, mass), np.sin(spots))


@pytest.mark.parametrize("h", [0.04, -0.04])
@pytest.mark.parametrize(
    ("masses", "order"),
    [
        (MASS, 4),
        (lambda cells, diffusion, drift: MASS((1, 1), diffusion, drift * cells.mean()), 2),
        (lambda cells, diffusion, drift: MASS(cells, diffusion, 0 * drift), 2),
        (lambda cells, diffusion, drift: MASS(cells, [diffusion[1]] * 3, drift), 2),
    ],
    ids=["whole", "blind to the stretch", "blind to the drift", "blind to the change in D"],
)
def test_the_row_is_of_fourth_order_and_needs_every_part_of_its_masses(masses, order, h):
    assert np.log2(truncation(h, masses) / truncation(h / 2, masses)) == pytest.approx(order, abs=0.05)


def filled(nodes, vol, carry, neighbour=NEIGHBOUR):
    mass, stiffness = np.zeros((2, len(vol), len(nodes), 3, nodes.shape[1]))
    fill_rows(nodes, vol, carry, neighbour, mass, stiffness)
    return Medium(mass, stiffness)


def random_rows(roughness, most_carry, neighbour=NEIGHBOUR):
    """The chapter's terms and the code's rows, each as [place in the row, step, node, mesh]. Every other mesh falls."""
    rng, meshes = np.random.default_rng(13), 19  # which leave some lanes over
    nodes = 100 + np.cumsum(np.exp(roughness * rng.uniform(-1, 1, (9, meshes))), axis=0) * (-1) ** np.arange(meshes)
    vol = 20 * np.exp(roughness * rng.uniform(-1, 1, (3, *nodes.shape)))
    carry = most_carry * rng.uniform(-1, 1, (3, meshes))

    def triples(values):
        return np.array([values[:, :-2], values[:, 1:-1], values[:, 2:]])

    terms = np.diff(triples(nodes + 0 * vol), axis=0), triples(vol**2 / 2), triples(carry[:, None] * nodes)
    return terms, *(np.moveaxis(rows[:, 1:-1], 2, 0) for rows in filled(nodes, vol, carry, neighbour)[:2])


def test_the_pricers_rows_are_the_derived_ones():
    terms, mass, stiffness = random_rows(0.2, 0.5)
    assert mass == exactly(np.broadcast_arrays(*MASS(*terms)))
    assert stiffness == exactly(STIFFNESS(*terms, mass))


def test_limited_masses_keep_the_derived_stiffness():
    terms, mass, stiffness = random_rows(1, 5)
    free = np.array(MASS(*terms)[::2])
    # An asymmetry of ±1 leaves one neighbour nothing, and doubles the other.
    limited = free.clip(0, 2 * np.array(MASS((1, 1), terms[1], (0, 0, 0))[::2]))
    assert (free < 0).any(axis=(1, 2, 3)).all()
    assert (limited > _HEAVIEST).any(axis=(1, 2, 3)).all()
    assert mass[::2] == exactly(np.minimum(limited, _HEAVIEST))
    assert stiffness == exactly(STIFFNESS(*terms, mass))


def test_at_second_order_only_the_nodes_own_mass_is_left():
    terms, mass, stiffness = random_rows(1, 5, neighbour=0.0)
    assert not mass[::2].any()
    assert stiffness == exactly(STIFFNESS(*terms, (0, 1, 0)))


# A kink, and a wall


@pytest.mark.parametrize("h", [0.05, -0.05])
@pytest.mark.parametrize("side", [1.0, -1.0])
def test_a_kink_on_a_node_gets_the_derived_lift(side, h):
    nodes, coordinate = {"nx": 12, "h": h, "first": -4 * h}, {"origin": 100, "stretch": 0.3}
    meshes = meshes_with(3, nodes=nodes, coordinate=coordinate, frame={"interest": 0.08, "payout": 0.03})
    kinks, rows = [0, 7, 12], object.__new__(VaryingRows)  # one on an end is left to the boundary condition
    rows.group, rows._nodes = group_of(meshes), spots_at(meshes, np.arange(13.0))
    spots = rows._nodes[:, 0] * np.exp(0.05)
    claim = Claim(-2 * side * spots[kinks], np.full(3, 2 * side), spots[kinks], np.full(3, side))
    expected = 2 * np.maximum(side * (spots[:, None] - spots[kinks]), 0)
    neighbours = {derived.spot_of(way * derived.h): spots[7 + way] for way in (-1, 1)}
    expected[7, 1] = 2 * abs(derived.KINK_LIFT.subs(neighbours))
    assert KinkedClaim(claim).on(rows) == exactly(expected * np.exp(-0.08))


def misfit_of_asymmetry(cells, way):
    """The kernel is the weight of each node's datum in a later value at the middle, by the pricer's own rows."""
    nodes = 100 + 10 * np.sinh(np.linspace(-1, 1.5, cells + 1))[::way, None].copy()
    rows = filled(nodes, 20 * (nodes[None] / 100) ** 2, np.array([[0.3]]))
    mass, stiffness = (
        np.diag(each[1:, 0], -1) + np.diag(each[:, 1]) + np.diag(each[:-1, 2], 1)
        for each in np.array(rows[:2])[:, 0, 1:-1, :, 0]
    )
    kernel = expm(np.linalg.solve(mass, stiffness))[cells // 2 - 1]
    first, second = kernel[[0, -1]], kernel[[1, -2]] / 2
    (asymmetry,) = VaryingRows.asymmetry(SimpleNamespace(_steady_medium=lambda: rows))
    return asymmetry - (second - first) / (2 * first - second)


@pytest.mark.parametrize("way", [1, -1])
def test_beside_a_wall_the_kernel_leans_as_the_mass_does(way):
    """A lean is of order h, so a wrong one would leave a misfit of first order."""
    assert np.log2(misfit_of_asymmetry(100, way) / misfit_of_asymmetry(200, way)) == pytest.approx(2, abs=0.1)


def test_the_node_beside_each_barrier_gets_the_asymmetric_weights():
    leans, none = (0.3, -0.2), np.empty(0)
    found, expected = np.empty((13, 13)), np.eye(13)
    for mended, spike in zip(found, np.eye(13), strict=True):
        smooth_column(mended, spike, none, none, none, leans)
    plain, extra = np.array([end_defects(), derived.leaning_defects()], float)
    expected[:6, 1] += plain + leans[0] * extra
    expected[:-7:-1, -2] += plain + leans[1] * extra
    assert found == exactly(expected)


# The Greeks


def test_derivatives_are_unstretched_as_derived():
    derivatives, stretch = np.random.default_rng(13).normal(size=(5, 3)), np.array([0.3, 1.0, 4.0])
    letters = [u(derived.y).diff(derived.y, order) for order in range(5)]
    expected = sp.lambdify((letters, derived.width), [letters[0], *derived.UNSTRETCHED])(derivatives.copy(), stretch)
    unstretch(derivatives, stretch)
    assert derivatives == exactly(expected)


@pytest.mark.parametrize(
    ("model", "spot", "normal_vol"),
    [
        (hb.CEV(0.3, 0.4, 80), 93, derived.NORMAL_VOLS["CEV"].subs({sigma: 0.3, beta: 0.4, L: 80})),
        (hb.Bachelier(12), -7, sp.Float(12)),
        (hb.LocalVol(skew), 93, S * skew(S, t)),
    ],
    ids=["CEV", "Bachelier", "LocalVol"],
)
def test_theta_and_charm_are_the_derived_ones(model, spot, normal_vol):
    """They hold for any V, so an arbitrary one stands in for the solver's."""
    market, value = hb.Market(spot, 0.07, model, dividend_yield=0.02), sp.sin(S / 9)
    state = translate(contract_of(hb.Option("put", 100, 1), market), Point(0.4))
    unit, is_linear = state.jacobian.item(), isinstance(model, hb.Bachelier)
    moved = spot + unit * x if is_linear else spot * sp.exp(x)
    jets = []
    for order in range(3):
        scaled = ((unit if is_linear else S) ** order * value.diff(S, order)).subs(S, moved)
        jets.append(Jet(np.array([[scaled.diff(x, n).subs(x, 0)] for n in range(3)], float), np.zeros((3, 1))))
    theta, _ = state.equation.theta(state, *jets, np.ones(1))
    known = {V(S, t): value, derived.a(S, t): normal_vol, derived.rate(t): 0.07, derived.dividend_yield(t): 0.02}
    expected = [float(each.subs(known).doit().subs({S: spot, t: 0.4})) for each in (derived.THETA, derived.CHARM)]
    assert theta.values[:2, 0] / [1, unit] == pytest.approx(expected, rel=1e-8)


# Bachelier's formula

STRIKES, NORMAL_VOL, EXPIRY = np.array([-15.0, 0.0, 4.0, 30.0]), 12.0, 1.7
NORMAL_MARKET = hb.Market(3, 0.09, hb.Bachelier(NORMAL_VOL), dividend_yield=0.02)


def bachelier(kind):
    """The value, its part that needs no vol, and vega: with F = S/g, the strike is K/g, and the clock ∫σ²/g²."""
    growth, discount = np.exp(0.07 * EXPIRY), np.exp(-0.09 * EXPIRY)
    clock = sp.integrate(sigma**2 * derived.PACE.subs({beta: 0, derived.g(t): sp.exp(7 * t / 100)}), (t, 0, EXPIRY))
    call = written_out(u(derived.F, derived.s), sp.S.Zero, derived.BACHELIER)[0].subs(derived.s, clock)
    formula = sp.lambdify(
        (derived.F, derived.K, sigma),
        [call, (derived.F - derived.K + abs(derived.F - derived.K)) / 2, call.diff(sigma)],
    )
    side = 1 if kind == "call" else -1  # a put is a call on −F
    return discount * growth * np.array(formula(np.full(4, side * 3.0), side * STRIKES / growth, NORMAL_VOL))


@pytest.mark.parametrize("kind", ["call", "put"])
def test_the_closed_form_is_bacheliers(kind):
    found = hb.closed_form(hb.Option(kind, STRIKES, EXPIRY), NORMAL_MARKET)
    assert np.array([found.value, found.vega]) == exactly(bachelier(kind)[::2])


@pytest.mark.parametrize("kind", ["call", "put"])
def test_the_first_guess_of_a_normal_vol_inverts_bacheliers_formula(kind):
    value, least, vega = bachelier(kind)
    state = translate(contract_of(hb.Option(kind, STRIKES, EXPIRY), NORMAL_MARKET))
    terms = state.terminal, state.life, prepaid_forward(state), state.spot, state.unit
    guess = guesses.normal_guess(least, value - least, *terms)
    assert np.exp(guess.z) * state.unit / np.sqrt(EXPIRY) == pytest.approx(NORMAL_VOL, rel=1e-12)
    assert guess.vega == pytest.approx(NORMAL_VOL * vega, rel=1e-12)


# Dupire's formula

# Gatheral and Jacquier's surface SVI, with a total variance at the money that is not linear in time.
AT_THE_MONEY, RHO = t / 25 + t**2 / 100, sp.Rational(-1, 2)
WING = k / sp.sqrt(AT_THE_MONEY * (1 + AT_THE_MONEY))
SVI = AT_THE_MONEY / 2 * (1 + RHO * WING + sp.sqrt((WING + RHO) ** 2 + 1 - RHO**2))


def forward(time):
    return 100 * np.exp(0.03 * time + 0.01 * time**2)


TERMS = Terms((), np.zeros(1), forward, np.full(1, np.inf))


def surface(total):
    """The implied vol at a strike and an expiry."""
    variance = sp.lambdify((k, t), total / t)
    return lambda strike, expiry: variance(np.log(strike / forward(expiry)), expiry) ** 0.5


def test_local_variance_is_the_derived_ratio():
    draws = np.random.default_rng(13).uniform([-2, 0.01, -1, -1, -1], [2, 2, 1, 1, 1], (50, 5)).T
    letters = sp.symbols("w w_k w_kk w_t")
    named = dict(zip([w(k, t), w(k, t).diff(k), w(k, t).diff(k, 2), w(k, t).diff(t)], letters, strict=True))
    expected = sp.lambdify((k, *letters), [each.xreplace(named) for each in (CALENDAR, BUTTERFLY)])(*draws)
    assert np.array(local_variance(*draws)) == pytest.approx(np.array(expected), rel=1e-12)


def test_local_vols_differences_agree_with_exact_derivatives():
    rng = np.random.default_rng(13)
    time = 10 ** rng.uniform(-3, 1, 200)
    moneyness = rng.uniform(-4, 4, 200) * 0.2 * time**0.5
    exact = sp.lambdify((k, t), (CALENDAR / BUTTERFLY).subs(w(k, t), SVI).doit())(moneyness, time)
    found = local_vol(surface(SVI), TERMS, forward(time) * np.exp(moneyness), time)
    assert found**2 == pytest.approx(exact, rel=2e-8)


def test_dupires_vol_gives_back_the_implied_price():
    implied, strike = surface((t + t**2 / 4) * (0.02 + (RHO * k + sp.sqrt(k**2 + 0.09)) / 10)), 90.0

    def rate(time):
        return 0.03 + 0.02 * time

    def normal_vol(spot, time):
        return spot * local_vol(implied, TERMS, spot, np.full_like(spot, time))

    value, error = skewed.value("put", strike, 1, 100, rate, normal_vol, span=(0, 600), nodes=800, steps=160)
    expected = hb.closed_form(hb.Option("put", strike, 1), hb.Market(100, rate, implied(strike, 1))).value
    assert abs(value - expected) <= error < 1e-4


@pytest.mark.parametrize("absorbs", [False, True])
def test_a_walls_layer_has_the_derived_mass_or_resistance(absorbs):
    dimension, width = 0.3, _LAYER / 64
    density = Density(
        lambda x, time: (dimension - 1) * np.log(x), {0: Singularity(dimension, absorbs, True, False)}, 64
    )
    inside, at_one = density(np.array([width / 2, 1]), 0.0, conducts=absorbs)
    values = {derived.ell: width, derived.dimension: dimension, derived.rise: 2 - dimension}
    found, formula = (at_one / inside, derived.LAYER_RESISTANCE) if absorbs else (inside / at_one, derived.LAYER_MASS)
    assert width * found == pytest.approx(float(formula.subs(values)), rel=1e-12)

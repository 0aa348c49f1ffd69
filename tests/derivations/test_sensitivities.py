"""The Greeks, and the end of an American option's mesh, are those of chapter 11."""

from dataclasses import replace

import numpy as np
import pytest
import sympy as sp

import heatbs as hb
from derivations import ch11_sensitivities as derived
from derivations.ch08_curves import INTEGRANDS, Q, R, dividend_yield, rate, vol
from derivations.ch11_sensitivities import H, P, b, d, f, w, y
from heatbs.pricing.contracts.options import contract_of, translate
from heatbs.pricing.equations.equation import AtTheSpot
from heatbs.pricing.plan.planner import Pattern, with_periods
from heatbs.pricing.plan.windows import obstacle_window
from heatbs.pricing.price import Rollback
from heatbs.pricing.rollback.mesh import refined
from heatbs.pricing.settings import Settings
from heatbs.refinement.jets import Jet
from heatbs.symbolic.letters import E, S, T, V, m, q, r, sigma, t, tau, x
from tests.support import integral

SPOT, EXPIRY = 93.0, 1.7
CONSTANT = {rate: sp.Float(0.07), dividend_yield: sp.Float(0.02), vol: sp.Float(0.3)}
CURVES = {rate: 0.07 - y / 50, dividend_yield: 0.02 + y / 100, vol: 0.3 + y**2 / 20}


def exactly(expected):
    return pytest.approx(np.array(expected, float), rel=1e-11)


def market_of(curves):
    terms = [sp.lambdify(y, each, "numpy") if each.has(y) else float(each) for each in curves.values()]
    return hb.Market(SPOT, **dict(zip(["rate", "dividend_yield", "vol"], terms, strict=True)))


def jet_of(function):
    """At x = 0, with an error that is large in the value alone."""
    values = np.array([[function.diff(x, order).subs(x, 0)] for order in range(5)], float)
    return Jet(values, np.eye(5, 1))


def in_market(identity, curves):
    for name, curve in curves.items():
        identity = identity.replace(name, sp.Lambda(y, curve))
    return identity.subs({S: SPOT, t: 0, T: EXPIRY}).doit()


def test_a_ladder_weighs_u_at_each_spot():
    places, settings = np.array([[-0.2], [0.3]]), Settings()
    state = translate(contract_of(hb.Option("put", 100, EXPIRY), market_of(CONSTANT)))
    rollback = Rollback.of(
        *with_periods(state._replace(spots=SPOT * np.exp(places)), settings), Pattern.of(0), settings
    )
    meshes, today = refined(rollback.meshes, np.full((1, 1), 8.0)), AtTheSpot.blank(rollback.state, 1)
    today.read(meshes, np.ones((meshes["nodes"]["nx"].item() + 1, 1)), np.full(1, -np.inf))
    factor = sp.lambdify([derived.alpha, y], derived.AT_ANOTHER_SPOT)
    assert today.u[0] == pytest.approx(factor(rollback.plan.alpha, places).ravel(), rel=1e-9)


@pytest.mark.parametrize("power", [0.0, 1.0, 2.5])
def test_a_jet_follows_the_chain_rule(power):
    read = 5 * sp.exp(x / 3) + sp.sin(2 * x)
    slope = jet_of(read).slope(power)
    for found, formula in ((slope, derived.slope(w(x), b)), (slope.slope(power - 1), derived.curvature())):
        expected = jet_of(formula.subs({w(x): read, b: power}).doit()).values
        assert found.values == exactly(expected[: len(found.values)])


@pytest.mark.parametrize("distance", [0.01, -0.02])
def test_a_greek_that_vanishes_nearby_comes_from_its_derivatives(distance):
    greek = sp.exp(2 * x) - sp.exp(2 * distance)
    found = jet_of(greek).vanishing(np.array([distance]), 0.0, np.array([0.5]))
    assert found.values[0] == exactly([derived.near_a_zero().subs(f(x), greek).doit().subs({x: 0, d: distance})])
    assert abs(found.values[0] - float(greek.subs(x, 0))) < found.errors[0] < 1e-3


@pytest.mark.parametrize("exercise", ["european", "american"])
def test_theta_vega_and_rho_vanish_at_an_edge(exercise):
    """They fall in proportion to the distance from a barrier, or from the exercise boundary."""
    market = market_of(CONSTANT)
    if exercise == "american":
        option = hb.Option("put", 100, EXPIRY, exercise)
        edge = integral.boundary(option, market)
    else:
        option, edge = hb.Option("call", 100, EXPIRY, barrier=hb.Barrier(lower=80, rebate=2)), 80
    found = hb.greeks(option, replace(market, spot=edge * np.exp([1e-4, 1e-3])), tol=1e-7)
    assert [near / far for near, far in (found.theta, found.vega, found.rho)] == pytest.approx([0.1] * 3, rel=0.1)


@pytest.mark.parametrize("curves", [CONSTANT, CURVES], ids=["constant", "curves"])
@pytest.mark.parametrize(("kind", "payoff"), [("call", "vanilla"), ("put", "cash")])
def test_theta_vega_and_rho_are_the_identities(kind, payoff, curves):
    found = hb.greeks(hb.Option(kind, 100, EXPIRY, payoff=payoff), market_of(curves))
    known = {
        sp.Derivative(V(S), (S, order)): each for order, each in enumerate([found.value, found.delta, found.gamma])
    }

    def value_of(identity):
        return exactly(in_market(identity.xreplace(known), curves))

    assert found.theta == value_of(derived.theta(V(S)))
    assert found.vega == value_of(derived.CLOCK_BY_VOL * derived.by_clock(V(S)))
    assert found.rho == value_of(derived.INTEREST_BY_RATE * derived.by_interest(V(S)))


@pytest.mark.parametrize("curves", [CONSTANT, CURVES], ids=["constant", "curves"])
@pytest.mark.parametrize(("kind", "sign"), [("call", 1), ("put", -1)])
def test_vanna_volga_and_charm_are_the_identities(kind, sign, curves):
    """No result shows the third and fourth derivatives, so they are taken from the formula."""
    clock, interest, payout = (
        in_market(sp.Integral(INTEGRANDS[letter].subs(t, y), (y, 0, T)), curves) for letter in (tau, R, Q)
    )
    share, cash = S * sp.exp(-payout), 100 * sp.exp(-interest)
    above, below = (1 + sp.erf(sign * (sp.log(share / cash) + way * clock) / (2 * clock**0.5)) for way in (1, -1))
    value = sign * (share * above - cash * below) / 2
    by_clock = derived.by_clock(value).doit()
    identities = derived.vanna(value), derived.volga(by_clock, derived.by_clock(by_clock)), derived.charm(value)

    found = hb.greeks(hb.Option(kind, 100, EXPIRY), market_of(curves), second_order=True, tol=1e-9)
    expected = [float(in_market(each, curves)) for each in identities]
    assert [found.vanna, found.volga, found.charm] == pytest.approx(expected, rel=1e-5)


def test_a_barrier_is_bumped_and_the_error_of_the_bump_is_extrapolated_away():
    meaning, point = derived.NO_TOUCH, derived.POINT
    spot, barrier, expiry, interest, volatility = (point[name] for name in (S, H, T, r, sigma))
    option = hb.Option("call", barrier, expiry, payoff="cash", barrier=hb.Barrier(lower=barrier))
    found = hb.greeks(option, hb.Market(spot, interest, volatility), second_order=True, tol=1e-7)
    formula = meaning[V(S, sigma, r)].replace(P, sp.Lambda(S, meaning[P(S)])).xreplace({m: meaning[m]})
    expected = [float(formula.diff(*by).xreplace(point)) for by in ([sigma], [r], [sigma, S], [sigma, sigma])]
    # Bumps that did not shrink with the grid would cost vega and volga 6e-6.
    assert [found.vega, found.rho, found.vanna, found.volga] == pytest.approx(expected, rel=5e-7)


def test_the_delta_of_a_rebate_on_a_known_path():
    option = hb.Option("call", 100, 5.0, barrier=hb.Barrier(upper=105, rebate=3))
    found = hb.greeks(option, hb.Market(SPOT, 0.07, 0.0, 0.02))
    # The hit's slope is discounted as the rebate is, and the spot there moves H/S times as far as today's.
    assert found.delta == exactly(derived.slope_at_a_hit(found.value).subs({r: 0.07, q: 0.02, H: 105}) * 105 / SPOT)


def test_charm_on_a_known_path():
    """The put is best exercised after a while that depends on the spot, so it has a gamma."""
    found = hb.greeks(hb.Option("put", 100, 50.0, "american"), hb.Market(SPOT, 0.02, 0.0, 0.07), second_order=True)
    known = {sp.Derivative(V(S), S): found.delta, sp.Derivative(V(S), S, 2): found.gamma}
    assert found.gamma > 1e-4
    assert found.charm == exactly(derived.known_charm(V(S)).xreplace(known).subs({r: 0.02, q: 0.07, S: SPOT}))


@pytest.mark.parametrize(("interest", "payout"), [(0.08, 0.03), (0.03, 0.08), (0.05, 0.05)])
@pytest.mark.parametrize(("kind", "sign"), [("call", 1), ("put", -1)])
def test_an_american_mesh_ends_just_past_the_perpetual_boundary(kind, sign, interest, payout):
    option = derived.perpetual(sign)
    boundary = float(option.boundary.subs([*option.power.items(), (E, 100), (r, interest), (q, payout), (sigma, 0.3)]))
    spot = boundary * np.exp(-sign)  # about a deviation away, where nothing else limits the window
    state = translate(contract_of(hb.Option(kind, 100, 10.0, "american"), hb.Market(spot, interest, 0.3, payout)))
    span, tail = state.life, np.array([1e-9])
    window = obstacle_window(state.exercise, state, span.resting_alpha(), tail)
    near, far = (window.high, window.low) if sign > 0 else (window.low, window.high)
    perpetual = np.log(boundary / spot)
    assert near == exactly(perpetual + (perpetual - far) / 16)


@pytest.mark.parametrize("interest", [0.02, hb.Curve([50.0], [0.02])], ids=["constant", "curve"])
def test_the_best_time_on_a_known_path(interest):
    wait = float(derived.best_wait().subs({r: 0.02, q: 0.09, E: 100, S: 60}))
    found = hb.greeks(hb.Option("put", 100, 30.0, "american"), hb.Market(60, interest, 0.0, 0.09))
    assert found.value == exactly(100 * np.exp(-0.02 * wait) - 60 * np.exp(-0.09 * wait))
    assert abs(found.delta + np.exp(-0.09 * wait)) <= found.errors.delta

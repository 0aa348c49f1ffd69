"""The Greeks, and the end of an American option's mesh, are those of chapter 11."""

from types import SimpleNamespace

import numpy as np
import pytest
import sympy as sp

import heatbs as hb
from derivations import ch11_sensitivities as derived
from derivations.ch08_curves import dividend_yield, rate, vol
from derivations.ch11_sensitivities import H, P, b, f, w, y
from heatbs.pricing.exercise import _edge
from heatbs.pricing.plan.windows import floor_window
from heatbs.pricing.sensitivities import local_greeks
from heatbs.pricing.translation import contract_of, translate
from heatbs.symbolic.letters import E, S, T, V, m, q, r, sigma, t, x

SPOT, EXPIRY = 93.0, 1.7
CONSTANT = {rate: sp.Float(0.07), dividend_yield: sp.Float(0.02), vol: sp.Float(0.3)}
CURVES = {rate: 0.07 - y / 50, dividend_yield: 0.02 + y / 100, vol: 0.3 + y**2 / 20}


def exactly(expected):
    return pytest.approx(np.array(expected, float), rel=1e-11)


def market_of(curves):
    terms = [sp.lambdify(y, each, "numpy") if each.has(y) else float(each) for each in curves.values()]
    return hb.Market(SPOT, **dict(zip(["rate", "dividend_yield", "vol"], terms, strict=True)))


@pytest.mark.parametrize("power", [0.0, 1.0, 2.5])
def test_delta_and_gamma_follow_the_chain_rule(power):
    problem = translate(contract_of(hb.Option("call", 100, EXPIRY), market_of(CONSTANT)))
    derivatives = [5.0, 7.0, 11.0]
    delta, gamma, _ = local_greeks(problem, power, np.array(derivatives)[:, None])
    known = {b: power, **{sp.Derivative(w(x), (x, order)): each for order, each in enumerate(derivatives)}}
    assert SPOT * delta == exactly([derived.slope().xreplace(known)])
    assert SPOT**2 * gamma == exactly([derived.curvature().xreplace(known)])


@pytest.mark.parametrize("curves", [CONSTANT, CURVES], ids=["constant", "curves"])
@pytest.mark.parametrize(("kind", "payoff"), [("call", "vanilla"), ("put", "cash")])
def test_theta_vega_and_rho_are_the_identities(kind, payoff, curves):
    found = hb.greeks(hb.Option(kind, 100, EXPIRY, payoff=payoff), market_of(curves))
    known = {
        sp.Derivative(V(S), (S, order)): each for order, each in enumerate([found.value, found.delta, found.gamma])
    }

    def value_of(identity):
        identity = identity.xreplace(known)
        for name, curve in curves.items():
            identity = identity.replace(name, sp.Lambda(y, curve))
        return exactly(identity.subs({S: SPOT, t: 0, T: EXPIRY}).doit())

    assert found.theta == value_of(derived.theta(V(S)))
    assert found.vega == value_of(derived.CLOCK_BY_VOL * derived.by_clock(V(S)))
    assert found.rho == value_of(derived.INTEREST_BY_RATE * derived.by_interest(V(S)))


def test_a_barrier_gets_its_own_vega_and_rho_where_the_identities_fail():
    meaning, point = derived.NO_TOUCH, derived.POINT
    spot, barrier, expiry, interest, volatility = (point[name] for name in (S, H, T, r, sigma))
    option = hb.Option("call", barrier, expiry, payoff="cash", barrier=hb.Barrier(lower=barrier))
    found = hb.greeks(option, hb.Market(spot, interest, volatility))
    formula = meaning[V(S, sigma, r)].replace(P, sp.Lambda(S, meaning[P(S)])).xreplace({m: meaning[m]})
    expected = [float(formula.diff(letter).xreplace(point)) for letter in (sigma, r)]
    assert [found.vega, found.rho] == pytest.approx(expected, rel=1e-4)


def test_the_delta_of_a_rebate_on_a_known_path():
    option = hb.Option("call", 100, 5.0, barrier=hb.Barrier(upper=105, rebate=3))
    found = hb.greeks(option, hb.Market(SPOT, 0.07, 0.0, 0.02))
    # The hit's slope is discounted as the rebate is, and the spot there moves H/S times as far as today's.
    assert found.delta == exactly(derived.slope_at_a_hit(found.value).subs({r: 0.07, q: 0.02, H: 105}) * 105 / SPOT)


@pytest.mark.parametrize(("interest", "payout"), [(0.08, 0.03), (0.03, 0.08), (0.05, 0.05)])
@pytest.mark.parametrize(("kind", "sign"), [("call", 1), ("put", -1)])
def test_an_american_mesh_ends_at_the_perpetual_boundary(kind, sign, interest, payout):
    option = derived.perpetual(sign)
    boundary = float(option.boundary.subs([*option.power.items(), (E, 100), (r, interest), (q, payout), (sigma, 0.3)]))
    spot = boundary * np.exp(-sign)  # about a deviation away, where nothing else limits the window
    problem = translate(contract_of(hb.Option(kind, 100, 10.0, "american"), hb.Market(spot, interest, 0.3, payout)))
    window = floor_window(problem.floor.pays, problem.spot, problem.life, problem.life.resting_alpha(), 1e-9)
    assert spot * np.exp(window.high if sign > 0 else window.low) == exactly([[boundary]])


def test_the_exercise_boundary_is_placed_by_halleys_step():
    """The search's rough solves put the boundary at 1, and its fine ones 0.7 of a step of 0.05 further on."""

    def root_of_loss(steps):
        return (steps - 0.7) + 0.2 * (steps - 0.7) ** 2

    def loss(depth, looseness=100):
        return depth - 1 if looseness > 1 else root_of_loss((depth - 1) / 0.05) ** 2

    search = SimpleNamespace(width=lambda: 1.0, loss=loss, sudden=np.array([False]))
    steps = derived.halley().xreplace(derived.parabola()).replace(f, root_of_loss)
    assert _edge(search, np.array([0.5]), np.array([1.5])) == exactly([1 + 0.05 * steps])

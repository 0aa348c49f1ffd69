"""States and rules that no `Option` has, against quadrature, and with no vol against their cash flows."""

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.optimize import brentq
from scipy.stats import norm

import heatbs as hb
from heatbs.pricing.contracts.options import contract_of, translate
from heatbs.pricing.plan.planner import Pattern, with_periods
from heatbs.pricing.price import Rollback, value_of
from heatbs.pricing.problem import Action, Claim, Rule
from heatbs.pricing.rollback.levels import values_at
from heatbs.pricing.settings import Settings
from heatbs.pricing.valuation import Wanted

RATE, VOL, SPOTS, CALL = 0.05, 0.25, np.array([85.0, 100, 120]), hb.Option("call", 100, 1.0)
ONE = np.ones(len(SPOTS))
# The second is the same market, through the other equation.
VOLS = pytest.mark.parametrize("vol", [VOL, hb.CEV(VOL, 1, 100)], ids=["black-scholes", "local vol"])


def state_of(option, vol=VOL):
    return translate(contract_of(option, hb.Market(SPOTS, RATE, vol)))


def cash(amount, above=None, below=None):
    edge, side = (above, 1) if above else (below or np.inf, -1)
    return Claim(amount * ONE, 0 * ONE, edge * ONE, side * ONE)


def rule(action, pays, *dates, **into):
    return Rule(action, pays, np.outer(dates, ONE), **into)


def deal(vol, *rules, successors=()):
    return state_of(CALL, vol)._replace(terminal=cash(0), rules=rules, successors=successors)


def formula(spot, expiry, kind="call", strike=100, **terms):
    return hb.closed_form(hb.Option(kind, strike, expiry, **terms), hb.Market(spot, RATE, VOL)).value


def expected(f, t, *breaks):
    """Today's value of f(S) at time t, for each spot."""
    deviation = VOL * np.sqrt(t)

    def from_spot(spot):
        median = spot * np.exp(RATE * t - deviation**2 / 2)
        points = np.log(np.array(breaks) / median) / deviation
        return quad(lambda z: f(median * np.exp(deviation * z)) * norm.pdf(z), -8, 8, points=points, epsabs=1e-9)[0]

    return np.exp(-RATE * t) * np.array([from_spot(spot) for spot in SPOTS])


def assert_worth(state, exact):
    found = value_of(Settings(), Wanted.PRICE, state)
    assert np.all(np.abs(found.value - exact) <= found.error + 1e-9)
    assert np.all(found.error <= 1e-6 * state.scale)


@VOLS
def test_a_choice_of_another_state_is_a_compound_option(vol):
    strike = brentq(lambda spot: formula(spot, 0.5) - 5, 50, 150)
    compound = deal(vol, rule(Action.CHOICE, cash(-5), 0.5, into=0), successors=[state_of(CALL, vol)])
    assert_worth(compound, expected(lambda spot: max(formula(spot, 0.5) - 5, 0), 0.5, strike))


@VOLS
def test_an_issuers_choice_caps_the_value(vol):
    strike = brentq(lambda spot: formula(spot, 0.5) - 12, 50, 150)
    callable_call = state_of(CALL, vol).having(rule(Action.ISSUERS_CHOICE, cash(12), 0.5))
    assert_worth(callable_call, expected(lambda spot: min(formula(spot, 0.5), 12), 0.5, strike))


@VOLS
def test_coupons_are_digitals_and_one_today_is_paid(vol):
    coupons = deal(vol, rule(Action.PAY, cash(2, above=90), 0, 0.25, 0.5, 1))
    later = sum(formula(SPOTS, t, strike=90, payoff="cash") for t in (0.25, 0.5, 1))
    assert_worth(coupons, 2 * later + 2 * (SPOTS >= 90))


def three_states(vol):
    """A coupon, and then half a year in: 100 if the spot is high; if it is low, a put that can itself become a call."""
    put = state_of(hb.Option("put", 100, 1.0), vol).having(rule(Action.TRIGGER, cash(0, above=80), 0.5, into=0))
    low, high = rule(Action.TRIGGER, cash(1, below=90), 0.5, into=1, units=2), cash(100, above=110)
    rules = rule(Action.PAY, cash(3), 0.5), low, rule(Action.TRIGGER, high, 0.5)
    return deal(vol, *rules, successors=[state_of(CALL, vol), put])


@VOLS
def test_an_entered_state_applies_its_own_rules_at_once(vol):
    def then(spot):
        entered = 1 + 2 * formula(spot, 0.5, "call" if spot >= 80 else "put")
        return 3 + (entered if spot <= 90 else 100 * (spot >= 110))

    assert_worth(three_states(vol), expected(then, 0.5, 80, 90, 110))


def test_with_no_vol_the_same_rules_give_the_cash_flows():
    half, whole = np.exp(-RATE * np.array([0.5, 1]))
    assert_worth(three_states(0.0), half * np.array([3 + 1, 3, 3 + 100]))
    compound = deal(0.0, rule(Action.CHOICE, cash(-5), 0.5, into=0), successors=[state_of(CALL, 0.0)])
    assert_worth(compound, np.maximum(SPOTS - 100 * whole - 5 * half, 0))
    capped = state_of(CALL, 0.0).having(rule(Action.ISSUERS_CHOICE, cash(12), 0.5))
    assert_worth(capped, np.clip(SPOTS - 100 * whole, 0, 12 * half))


@VOLS
@np.errstate(all="ignore")
def test_one_level_can_be_read_at_many_spots(vol):
    settings, ladder, found = Settings(), np.linspace(70, 140, 15), []
    state, periods = with_periods(translate(contract_of(CALL, hb.Market(100, RATE, vol))), settings)

    def watch(group, times, u, levels):
        *_, last = levels
        found.append(values_at(group.meshes, last[-1:], ladder[None, :, None].copy()))

    Rollback.of(state, periods, Pattern.of(1), settings).march(np.array([[16.0]]), watch)
    assert found[0].ravel() == pytest.approx(formula(ladder, 1.0), abs=5e-4)

"""Rho where early exercise is on the point of paying. At a rate of 0 it is the European option's."""

from dataclasses import replace

import numpy as np
import pytest

import heatbs as hb
from tests.support import integral, quadrature

MONTHLY, MARKET = np.arange(1, 13) / 12, hb.Market(70, 0.0, 0.3)
PUT = hb.Option("put", 100, 1.0)


def assert_rho(option, market, exact):
    found = hb.greeks(option, market)
    assert abs(found.rho - exact) <= found.errors.rho < 1e-3 * abs(exact)


def test_the_monthly_put():
    assert hb.greeks(replace(PUT, exercise=MONTHLY), MARKET).rho == pytest.approx(-90.97, abs=1e-3)


@pytest.mark.parametrize("exercise", [MONTHLY, "american"], ids=["bermudan", "american"])
@pytest.mark.parametrize(
    "terms",
    [
        {"rate": -1e-5},
        {"rate": hb.Curve([1], [0])},
        {"vol": hb.Curve([0.5, 1], [0.2, 0.4])},
        {"vol": hb.CEV(0.5, -0.5, 100), "dividend_yield": 0.02},
        {"vol": hb.Bachelier(30)},
        {"futures": True},
    ],
    ids=["just below", "rate curve", "vol curve", "absorbed", "normal", "futures"],
)
def test_in_other_markets(exercise, terms):
    market = replace(MARKET, **terms)
    assert_rho(replace(PUT, exercise=exercise), market, hb.closed_form(PUT, market).rho)


@pytest.mark.parametrize("futures", [False, True])
def test_a_call(futures):
    call, market = replace(PUT, kind="call"), replace(MARKET, spot=140, futures=futures)
    assert_rho(replace(call, exercise=MONTHLY), market, hb.closed_form(call, market).rho)


@pytest.mark.parametrize("barrier", [hb.Barrier(upper=130), hb.Barrier(65, knock="in"), hb.Barrier(40, rebate=60)])
def test_an_american_barrier(barrier):
    option = replace(PUT, barrier=barrier)
    assert_rho(replace(option, exercise="american"), MARKET, hb.closed_form(option, MARKET).rho)


def test_a_curve_that_is_0_for_a_while():
    def market(by):
        return replace(MARKET, spot=80, rate=hb.Curve([0.5, 1], [by, 0.03 + by]))

    option = replace(PUT, exercise=MONTHLY)
    change = quadrature.values(option, market(0)) - quadrature.values(option, market(-1e-7))
    assert_rho(option, market(0), change / 1e-7)


@pytest.mark.parametrize("rate", [1e-6, 1e-4])
def test_just_above_0_it_is_far_from_that_limit(rate):
    book = replace(PUT, exercise="american"), replace(MARKET, rate=rate)
    assert_rho(*book, integral.greeks(*book)["rho"])


def test_too_near_0_to_tell_it_warns_and_the_bar_holds():
    book = replace(PUT, exercise="american"), replace(MARKET, rate=1e-9)
    with pytest.warns(hb.AccuracyWarning, match="error of rho is over 5% of its size for 1 of 1 contracts; rho is -9"):
        found = hb.greeks(*book)
    assert abs(found.rho - integral.greeks(*book)["rho"]) <= found.errors.rho


def test_so_it_does_for_a_payoff_that_is_exercised_on_both_sides_of_0():
    straddle = replace(PUT, payoff=hb.Payoff(lambda spot: np.abs(spot - 100), [100]))
    with pytest.warns(hb.AccuracyWarning, match="error of rho"):
        found = hb.greeks(replace(straddle, exercise=MONTHLY), MARKET)
    assert abs(found.rho - hb.closed_form(replace(PUT, kind=["call", "put"]), MARKET).rho.sum()) <= found.errors.rho


def test_a_put_with_no_time_value_to_speak_of_is_still_held():
    option, market = replace(PUT, expiry=0.05, barrier=hb.Barrier(upper=120)), replace(MARKET, vol=0.15)
    with pytest.warns(hb.AccuracyWarning, match="error of rho"):  # any rate above 0 would make it 0
        assert hb.greeks(replace(option, exercise="american"), market).rho == pytest.approx(-5, abs=1e-3)

import itertools
from dataclasses import astuple

import mpmath
import numpy as np
import pytest
import QuantLib as ql

import heatbs as hb
from tests.support.marks import EXTREME_TERMS

NAMES = ("value", "delta", "gamma", "theta", "vega", "rho")
KINDS = pytest.mark.parametrize("kind", ["call", "put"])
SIGNS = pytest.mark.parametrize(("kind", "sign"), [("call", 1), ("put", -1)])


def formula(kind, spot=100.0, strike=100.0, expiry=1.0, rate=0.05, vol=0.2, dividend_yield=0.02):
    result = hb.closed_form(hb.Option(kind, strike, expiry), hb.Market(spot, rate, vol, dividend_yield))
    return np.array([getattr(result, name) for name in NAMES])


def quantlib(sign, spot, strike, expiry, rate, vol, dividend_yield):
    forward = spot * np.exp((rate - dividend_yield) * expiry)
    payoff = ql.PlainVanillaPayoff(ql.Option.Call if sign == 1 else ql.Option.Put, strike)
    black = ql.BlackCalculator(payoff, forward, vol * np.sqrt(expiry), np.exp(-rate * expiry))
    return (
        black.value(),
        black.delta(spot),
        black.gamma(spot),
        black.theta(spot, expiry),
        black.vega(expiry),
        black.rho(expiry),
    )


@SIGNS
def test_agrees_with_quantlib(kind, sign):
    # spot, strike, expiry, rate, vol, dividend yield
    low, high = [30, 50, 0.01, -0.05, 0.02, -0.02], [300, 200, 10, 0.3, 1.5, 0.1]
    book = np.random.default_rng(0).uniform(low, high, (500, 6))
    expected = [quantlib(sign, *contract) for contract in book]
    np.testing.assert_allclose(formula(kind, *book.T).T, expected, rtol=1e-11, atol=1e-11)


@SIGNS
@pytest.mark.parametrize("vol", [1e-4, 0.01, 0.2, 3.0])
@pytest.mark.parametrize("depth", [1, 8, 20, 33])
@EXTREME_TERMS
def test_tails_keep_their_relative_accuracy(kind, sign, vol, depth):
    # The rate sets the moneyness, so that no rounding in spot/strike blurs the comparison.
    rate = -sign * depth * vol / 256
    value = formula(kind, expiry=256.0, rate=rate, vol=vol / 16, dividend_yield=0.0)[0]
    with mpmath.workdps(60):
        growth, deviation = 256 * mpmath.mpf(rate), mpmath.mpf(vol)
        n1, n2 = (mpmath.ncdf(sign * (growth / deviation + half * deviation)) for half in (0.5, -0.5))
        exact = float(100 * sign * (n1 - mpmath.exp(-growth) * n2))
    # A change of one ulp in the spot, or in the vol, moves the value by depth/vol, or depth², ulps.
    ulps = 10 * (depth / vol + depth**2)
    assert value == pytest.approx(exact, rel=ulps * np.finfo(float).eps, abs=0)


@SIGNS
def test_expiry_zero_is_the_payoff(kind, sign):
    spot = 100 + 10 * sign
    theta = sign * (0.02 * spot - 0.05 * 100)
    assert formula(kind, spot, expiry=0) == pytest.approx([10, sign, 0, theta, 0, 0], rel=1e-15, abs=0)
    assert not formula(kind, 100 - 10 * sign, expiry=0).any()


@KINDS
@pytest.mark.parametrize("spot", [80, 120])
@pytest.mark.parametrize("field", ["expiry", "vol", "spot"])
def test_limits_are_continuous(kind, spot, field):
    at, near = (formula(kind, **{"spot": spot, field: small}) for small in (0.0, 1e-13))
    assert at == pytest.approx(near, abs=1e-10)


@KINDS
@pytest.mark.parametrize("limit", [{"expiry": 0}, {"vol": 0, "rate": 0.02}])
def test_greeks_at_the_kink_are_the_mean_of_both_sides(kind, limit):
    below, at, above = formula(kind, [100 - 1e-11, 100, 100 + 1e-11], **limit).T
    assert abs(above[1] - below[1]) > 0.9
    assert at == pytest.approx((below + above) / 2, abs=1e-10)


@KINDS
@EXTREME_TERMS
def test_extremes_are_finite_and_never_negative(kind):
    spots = [0, 1e-100, 1, 100 - 1e-13, 100, 100 + 1e-13, 1e100]
    corners = itertools.product(spots, [1e-3, 100], [0, 1e-100, 1, 500], [-0.5, 0, 0.02], [0, 1e-100, 1e-16, 4])
    results = formula(kind, *np.transpose(list(corners)))
    assert np.isfinite(results).all()
    assert not np.signbit(results[0]).any()


def test_scalars_give_python_floats():
    result = hb.closed_form(hb.Option("put", 100, 1), hb.Market(100, 0.05, 0.2))
    assert {type(field) for field in astuple(result)} == {float}
    assert result.error == 0


def test_broadcasts():
    kinds, spots = ["call", "put"], [90, 100, 110]
    batch = formula([[kind] for kind in kinds], spots)
    alone = [[formula(kind, spot) for spot in spots] for kind in kinds]
    np.testing.assert_allclose(np.moveaxis(batch, 0, -1), alone, rtol=1e-14)


@pytest.mark.parametrize("option", [("put", [], 1), ([], 100, 1)])
def test_empty_gives_empty(option):
    result = hb.closed_form(hb.Option(*option), hb.Market(100, 0.05, 0.2))
    assert {field.shape for field in astuple(result)} == {(0,)}


@pytest.mark.parametrize(
    ("option", "market", "message"),
    [
        ("put", hb.Market(100, 0.05, 0.2), "option must be a heatbs.Option, got str"),
        (hb.Option("put", 100, 1), None, "market must be a heatbs.Market, got NoneType"),
        (hb.Option("put", [1, 2], 1), hb.Market([1, 2, 3], 0.05, 0.2), r"strike \(2,\), spot \(3,\)"),
        (hb.Option("put", 100, [1, 1e4]), hb.Market(100, -0.1, 0.2), "rate must be .* -0.1 at index 1"),
        (hb.Option("put", 100, 1e4), hb.Market(100, 0, 0.2, -0.1), "dividend_yield must be"),
    ],
)
def test_bad_input(option, market, message):
    with pytest.raises(hb.InputError, match=message):
        hb.closed_form(option, market)

"""The independent pricer for a vol that varies with the spot, against formulas and the other pricers."""

import numpy as np
import pytest
import QuantLib as ql

import heatbs as hb
from tests.support import quadrature, quantlib, skewed

COARSE = {"nodes": 800, "steps": 120}
DIVIDENDS = [(0.3, 2.0, 0.0), (0.5, 1.0, 0.03), (0.7, 1.5, 0.0)]


def assert_covers(found, expected, limit=1e-4):
    value, error = found
    assert abs(value - expected) <= error < limit


def lognormal(kind, rate=0.05, normal_vol=lambda spot, t: 0.25 * spot, **terms):
    return skewed.value(kind, 105, 0.7, 100, rate, normal_vol, 0.04, span=(0, 600), **COARSE, **terms)


@pytest.mark.parametrize("kind", ["call", "put"])
@pytest.mark.parametrize(
    ("terms", "dividends"),
    [
        ({}, []),
        ({"payoff": "cash"}, DIVIDENDS),
        ({"payoff": "asset", "exercise": [0.3, 0.6]}, []),
        ({"exercise": [0.0, 0.3, 0.6]}, DIVIDENDS),
        ({"payoff": np.sqrt}, []),
        ({}, [(0.3, 90.0, 0.0)]),
    ],
)
def test_dates_and_payoffs_under_black_scholes(kind, terms, dividends):
    market = hb.Market(100, 0.05, 0.25, 0.04, [hb.Dividend(*each) for each in dividends])
    expected = quadrature.values(hb.Option(kind, 105, 0.7, **terms), market)
    assert_covers(lognormal(kind, dividends=dividends, **terms), expected, 5e-4)


@pytest.mark.parametrize("kind", ["call", "put"])
@pytest.mark.parametrize("terms", [{"upper": 120}, {"lower": 85, "rebate": 3}, {"lower": 80, "upper": 130}, {}])
def test_barriers_and_american_exercise_under_black_scholes(kind, terms):
    market = hb.Market(100, 0.05, 0.25, 0.04)
    if terms:
        expected = quantlib.barrier_values(hb.Option(kind, 105, 0.7, barrier=hb.Barrier(**terms)), market)
    else:
        expected = quantlib.american_values(hb.Option(kind, 105, 0.7, "american"), market)
    assert_covers(lognormal(kind, **terms or {"exercise": "american"}), expected, 5e-4)


def test_an_american_holder_exercises_before_a_drop_knocks_out():
    terms = {"exercise": "american", "lower": 90, "upper": 130, "rebate": 1, "dividends": DIVIDENDS}
    option = hb.Option("put", 105, 0.7, "american", barrier=hb.Barrier(90, 130, rebate=1))
    market = hb.Market(100, 0.05, 0.25, 0.04, [hb.Dividend(*each) for each in DIVIDENDS])
    assert lognormal("put", **terms)[0] == pytest.approx(hb.price(option, market, tol=1e-7).value, abs=1e-5, rel=0)


def test_curves():
    market = hb.Market(100, lambda t: 0.1 * t, hb.Curve([0.2, 0.7], [0.4, 0.2]), 0.04)
    found = lognormal("put", market.rate, lambda spot, t: (0.4 if t < 0.2 else 0.2) * spot, dates=[0.2])
    assert_covers(found, hb.closed_form(hb.Option("put", 105, 0.7), market).value)


def test_a_normal_spot_passes_through_zero():
    forward = (-5 * np.exp(0.03 * 0.5) - 2) * np.exp(0.03 * 1.5)
    deviation = 12 * (np.expm1(2 * 0.03 * 2) / (2 * 0.03)) ** 0.5
    expected = ql.bachelierBlackFormula(ql.Option.Call, -3, forward, deviation, np.exp(-0.03 * 2))
    terms = {"span": (-130, 120), "dividends": [(0.5, 2, 0)], **COARSE}
    assert_covers(skewed.value("call", -3, 2, -5, 0.03, lambda spot, t: 12, **terms), expected)


@pytest.mark.parametrize("beta", [0, 0.5])
def test_zero_absorbs(beta):
    scale = 0.6 * 100 ** (1 - beta)
    put = quantlib.european(ql.PlainVanillaPayoff(ql.Option.Put, 90), quantlib.date(3))
    put.setPricingEngine(ql.AnalyticCEVEngine(100, scale, beta, quantlib.process(100, 0.03, 0, 0).riskFreeRate()))
    found = skewed.value("put", 90, 3, 100, 0.03, lambda spot, t: scale * spot**beta, 0.03, span=(0, 2000), **COARSE)
    assert_covers(found, put.NPV())


def test_an_american_put_agrees_with_quantlibs_local_vol_grid():
    def vol(spot, t):
        return (0.2 + 0.1 * t) * (spot / 100) ** -0.5

    times, spots = [0.0, 1.0], np.geomspace(5, 1000, 2000)
    table = ql.Matrix([[vol(spot, t) for t in times] for spot in spots])
    surface = ql.FixedLocalVolSurface(quantlib.TODAY, times, spots.tolist(), table, ql.Actual365Fixed())
    flat = quantlib.process(100, 0.05, 0.3, 0.02)
    terms = flat.stateVariable(), flat.dividendYield(), flat.riskFreeRate(), flat.blackVolatility()
    process = ql.GeneralizedBlackScholesProcess(*terms, ql.LocalVolTermStructureHandle(surface))
    put = quantlib.american(ql.PlainVanillaPayoff(ql.Option.Put, 105), quantlib.date(1))

    def grid(steps):
        put.setPricingEngine(ql.FdBlackScholesVanillaEngine(process, steps, 800, 0, ql.FdmSchemeDesc.Douglas(), True))
        return put.NPV()

    terms = {"span": (0, 600), "exercise": "american", **COARSE}
    value, _ = skewed.value("put", 105, 1, 100, 0.05, lambda spot, t: vol(spot, t) * spot, 0.02, **terms)
    assert value == pytest.approx(2 * grid(800) - grid(400), abs=2e-4, rel=0)  # its error is of first order in time

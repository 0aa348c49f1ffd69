from dataclasses import replace

import numpy as np
import pytest
import QuantLib as ql

import heatbs as hb
from tests.analytic.formulas import BOTH_KINDS, assert_greeks_are_derivatives, rows
from tests.support.books import standard_book

DIGITALS = pytest.mark.parametrize("payoff", ["cash", "asset"])


def quantlib(kind, payoff, expiry, spot, rate, vol, dividend_yield):
    terms = ql.Option.Call if kind == "call" else ql.Option.Put, 100.0
    pays = ql.CashOrNothingPayoff(*terms, 1.0) if payoff == "cash" else ql.AssetOrNothingPayoff(*terms)
    forward = spot * np.exp((rate - dividend_yield) * expiry)
    black = ql.BlackCalculator(pays, forward, vol * np.sqrt(expiry), np.exp(-rate * expiry))
    by_spot = black.delta(spot), black.gamma(spot)
    return black.value(), *by_spot, black.theta(spot, expiry), black.vega(expiry), black.rho(expiry)


@DIGITALS
@pytest.mark.parametrize("kind", ["call", "put"])
def test_agrees_with_quantlib(kind, payoff):
    # expiry, spot, rate, vol, dividend yield
    book = np.random.default_rng(0).uniform([0.01, 30, -0.05, 0.02, -0.02], [10, 300, 0.3, 1.5, 0.1], (200, 5))
    got = rows(hb.Option(kind, 100, book[:, 0], payoff=payoff), hb.Market(*book.T[1:]))
    np.testing.assert_allclose(got.T, [quantlib(kind, payoff, *each) for each in book], rtol=1e-11, atol=1e-11)


@DIGITALS
def test_greeks_are_derivatives(payoff):
    assert_greeks_are_derivatives(*standard_book(50, kind=BOTH_KINDS, payoff=payoff))


@DIGITALS
def test_expiry_zero_is_the_payoff_and_half_of_it_at_the_strike(payoff):
    spots = np.array([90, 100, 110])
    value = hb.closed_form(hb.Option(BOTH_KINDS, 100, 0, payoff=payoff), hb.Market(spots, 0.05, 0.2)).value
    assert np.array_equal(value, np.array([[0, 0.5, 1], [1, 0.5, 0]]) * (1 if payoff == "cash" else spots))


@DIGITALS
@pytest.mark.parametrize("field", ["expiry", "vol", "spot", "rate"])
def test_limits_are_continuous(payoff, field):
    def at(small):
        given = {"expiry": 1, "spot": 100, "rate": 0.05, "vol": 0.2, "dividend_yield": 0.02, field: small}
        return rows(hb.Option(BOTH_KINDS, [80, 120], given.pop("expiry"), payoff=payoff), hb.Market(**given))

    assert at(0.0) == pytest.approx(at(1e-14), abs=1e-10)


@DIGITALS
@pytest.mark.parametrize(("expiry", "vol"), [(0, 0.2), (1, 0)])
def test_greeks_at_the_jump_are_the_mean_of_both_sides(payoff, expiry, vol):
    option, market = hb.Option(BOTH_KINDS, 100, expiry, payoff=payoff), hb.Market(100, 0.02, vol, 0.02)
    below, above = (rows(option, replace(market, spot=100 + gap)) for gap in (-1e-11, 1e-11))
    assert rows(option, market) == pytest.approx((below + above) / 2, abs=1e-10)

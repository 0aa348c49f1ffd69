"""CEV and Bachelier."""

import csv
from dataclasses import replace
from itertools import product

import mpmath as mp
import numpy as np
import pandas as pd
import pytest
import QuantLib as ql

import heatbs as hb

from . import precise_cev
from .formulas import BOTH_KINDS, NAMES, PAYOFFS, assert_greeks_are_derivatives, rows

BETAS = [-2, 0, 0.3, 0.5, 0.9, 1 - 1e-9, 1, 1.001, 1.5, 3]
CEVS = hb.CEV(0.25, np.reshape(BETAS, (-1, 1, 1)), 105)
MODELS = pytest.mark.parametrize("model", [CEVS, hb.Bachelier(25)], ids=["cev", "bachelier"])
with precise_cev.TABLE.open() as file:
    PRECISE = list(csv.DictReader(file))


@pytest.mark.parametrize("line", PRECISE, ids=lambda line: f"{line['case']}, {line['payoff']}")
def test_cev_against_80_digits(line):
    strike, expiry, spot, rate, dividend_yield, vol, beta = (float(line[name]) for name in precise_cev.INPUTS)
    market = hb.Market(spot, rate, hb.CEV(vol, beta, precise_cev.AT), dividend_yield)
    found = rows(hb.Option("call", strike, expiry, payoff=line["payoff"]), market)
    rounding = 1e-15 * spot * max(expiry, 1)  # rho is a difference of terms of that size
    np.testing.assert_allclose(found, [float(line[name]) for name in NAMES], rtol=1e-11, atol=max(rounding, 1e-13))


def test_the_table_is_what_its_script_writes():
    exact = precise_cev.greeks(precise_cev.HARD[PRECISE[0]["case"]])[PRECISE[0]["payoff"]]
    np.testing.assert_allclose(np.array(exact, float), [float(PRECISE[0][name]) for name in NAMES], rtol=1e-14)


@pytest.mark.parametrize("beta", [-2, 0, 0.3, 0.5, 0.9, 1.1, 1.5, 3])
def test_cev_puts_against_quantlib(beta):
    """Above β = 1 its calls leave out the bubble, and so break parity."""
    today, strikes = ql.Settings.instance().evaluationDate, [60, 100, 150]
    no_interest = ql.YieldTermStructureHandle(ql.FlatForward(today, 0.0, ql.Actual365Fixed()))
    found = hb.closed_form(hb.Option("put", strikes, 2), hb.Market(100, 0, hb.CEV(0.3, beta, 100), futures=True))
    for strike, value in zip(strikes, found.value, strict=True):
        put = ql.VanillaOption(ql.PlainVanillaPayoff(ql.Option.Put, strike), ql.EuropeanExercise(today + 730))
        put.setPricingEngine(ql.AnalyticCEVEngine(100, 0.3 * 100 ** (1 - beta), beta, no_interest))
        assert value == pytest.approx(put.NPV(), abs=1e-10)


@PAYOFFS
@pytest.mark.parametrize("beta", [1, 1 - 2**-53, 1 + 2**-52])
def test_at_a_beta_of_1_cev_is_black_scholes(payoff, beta):
    option = hb.Option(BOTH_KINDS, [0, 20, 100, 130, 900], [[[1e-6]], [[1]], [[30]]], payoff=payoff)
    plain = hb.Market(np.reshape([0, 100], (2, 1, 1, 1)), 0.05, 0.4, 0.01)
    found = rows(option, replace(plain, vol=hb.CEV(0.4, beta, 70)))
    np.testing.assert_allclose(found, rows(option, plain), rtol=1e-10, atol=1e-11)


@PAYOFFS
@MODELS
@pytest.mark.parametrize("terms", [{"dividend_yield": 0.01}, {"dividend_yield": 0.05}, {"futures": True}])
def test_the_greeks_are_derivatives(payoff, model, terms):
    option = hb.Option(BOTH_KINDS, [70, 100, 140], 1.5, payoff=payoff)
    market = hb.Market(100, 0.05, model, **terms)
    assert_greeks_are_derivatives(option, market)


@PAYOFFS
def test_cev_keeps_parity_and_its_bounds_on_wild_contracts(payoff):
    rng, size = np.random.default_rng(7), 1500

    def sizes(least, most):
        return 10 ** rng.uniform(least, most, size)

    beta = 1 + rng.choice([-1, 1], size) * np.where(rng.random(size) < 0.3, sizes(-16, -2), sizes(-2, 2))
    spot, strike, expiry, rate = sizes(-2, 4), sizes(-2, 4), sizes(-8, 1.5), rng.uniform(-0.1, 0.3, size)
    found = rows(
        hb.Option(BOTH_KINDS, strike, expiry, payoff=payoff), hb.Market(spot, rate, hb.CEV(sizes(-4, 0.4), beta, 100))
    )
    (call, put), bond = found[0], np.exp(-rate * expiry)
    assert np.isfinite(found).all()
    total, whole = {
        "vanilla": (call - put + strike * bond, spot),
        "cash": (call + put, bond),
        "asset": (call + put, spot),
    }[payoff]
    assert np.all(abs(total - whole) < 1e-13 * np.maximum(spot, strike * bond + bond))


@PAYOFFS
@MODELS
@pytest.mark.parametrize(("expiry", "vol"), [(0, 0.25), (2, 0)])
def test_with_no_variance_every_model_is_the_same(payoff, model, expiry, vol):
    option = hb.Option(BOTH_KINDS, [90, 100, 120], expiry, payoff=payoff)
    found = rows(option, hb.Market(100, 0.05, replace(model, vol=vol), 0.01))
    exact = rows(option, hb.Market(100, 0.05, vol, 0.01))
    np.testing.assert_allclose(
        *np.broadcast_arrays(found.T, exact.T[..., None, :] if found.ndim > 3 else exact.T), atol=1e-12
    )


@PAYOFFS
@pytest.mark.parametrize(("beta", "name"), list(product([-2, 0, 0.5, 1.5, 3], ["spot", "strike"])))
def test_a_cev_spot_or_strike_of_0_is_the_limit_of_small_ones(payoff, beta, name):
    def at(small):
        terms = {"spot": 100, "strike": 100, name: small}
        option = hb.Option(BOTH_KINDS, terms["strike"], 4, payoff=payoff)
        return rows(option, hb.Market(terms["spot"], 0.05, hb.CEV(0.6, beta, 100), 0.01))

    np.testing.assert_allclose(at(0), at(1e-13), atol=1e-11)


def test_between_a_half_and_1_gamma_grows_without_bound_towards_spot_0():
    gamma = hb.closed_form(hb.Option("put", 100, 4), hb.Market([1e-10, 1e-20, 0], 0, hb.CEV(0.8, 0.75, 100))).gamma
    assert gamma[1] / gamma[0] == pytest.approx(1e5, rel=1e-3)
    assert gamma[2] == np.inf


@PAYOFFS
@pytest.mark.parametrize(
    ("spot", "strike", "dividend_yield"), [(-5, -8, 0), (3, -2, 0.05), (0, 0, 0.05 + 1e-12), (-20, 15, 0.1)]
)
def test_bachelier_against_the_integral_of_its_payoff(payoff, spot, strike, dividend_yield):
    drift = mp.mpf(0.05) - dividend_yield
    mean, deviation = spot * mp.exp(2 * drift), 12 * mp.sqrt(mp.quad(lambda t: mp.exp(2 * drift * t), [0, 2]))

    def exact(sign):
        def weighted(s):
            return {"vanilla": sign * (s - strike), "cash": 1, "asset": s}[payoff] * mp.npdf(s, mean, deviation)

        return float(sign * mp.exp(-0.1) * mp.quad(weighted, [strike, strike + sign * 50, sign * 250]))

    option, market = (
        hb.Option(["call", "put"], strike, 2, payoff=payoff),
        hb.Market(spot, 0.05, hb.Bachelier(12), dividend_yield),
    )
    np.testing.assert_allclose(hb.closed_form(option, market).value, [exact(1), exact(-1)], rtol=1e-13)
    assert_greeks_are_derivatives(option, market)


def test_bachelier_on_futures_against_quantlib():
    found = hb.closed_form(hb.Option("put", -3, 2), hb.Market(-5, 0.05, hb.Bachelier(12), futures=True)).value
    assert found == pytest.approx(ql.bachelierBlackFormula(ql.Option.Put, -3, -5, 12 * 2**0.5, np.exp(-0.1)), rel=1e-13)


def test_a_models_numbers_broadcast_and_keep_their_labels():
    put, betas = hb.Option("put", 100, 1), pd.Series({"root": 0.5, "normal": 0})
    frame = hb.closed_form(put, hb.Market(100, 0.05, hb.CEV(0.2, betas, 100))).to_frame()
    assert frame.loc["root", "value"] == hb.closed_form(put, hb.Market(100, 0.05, hb.CEV(0.2, 0.5, 100))).value
    assert hb.closed_form(put, hb.Market(100, 0.05, hb.CEV(0.2, [], 100))).value.shape == (0,)

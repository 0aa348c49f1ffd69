import math
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace

import numpy as np
import pytest

import heatbs as hb
from tests.support import quadrature
from tests.support.books import assert_honest, mixed_book, random_dividends, stress_book, with_terms

CALL, MARKET = hb.Option("call", 100, 1.0), hb.Market(100, 0.05, 0.2, 0.01)
CURVES = {"rate": lambda t: 0.03 + 0.02 * np.sin(t), "vol": hb.Curve([0.5, 1, 3], [0.2, 0.01, 0.4])}


@pytest.mark.parametrize("terms", [{"payoff": "cash"}, {"payoff": "asset"}, CURVES], ids=["cash", "asset", "curves"])
@pytest.mark.parametrize("tol", [1e-6, 1e-9])
def test_digitals_and_curves_over_the_stress_domain(terms, tol):
    book = with_terms(stress_book(2000, seed=31), **terms)
    assert_honest(book, hb.closed_form(*book).value, tol)


@pytest.mark.parametrize(
    "terms", [{"payoff": "cash"}, {"payoff": "asset"}, CURVES, {"dividends": [hb.Dividend(0.3, 0, 0.04)]}]
)
def test_their_greeks(terms):
    book = with_terms(mixed_book(50, seed=32), **terms)
    solved, exact = hb.greeks(*book, tol=1e-8), hb.closed_form(*book)
    for name in ("delta", "gamma", "theta", "vega", "rho"):
        expected = getattr(exact, name)
        assert getattr(solved, name) == pytest.approx(expected, abs=1e-5 * np.abs(expected).max()), name


def legs(market, *parts):
    return sum(n * hb.closed_form(hb.Option("call", strike, 1, payoff=kind), market).value for n, kind, strike in parts)


@pytest.mark.parametrize("declared", [False, True])
@pytest.mark.parametrize(
    ("payoff", "parts"),
    [
        (lambda s: np.maximum(10 - abs(s - 103), 0), [(1, "vanilla", 93), (-2, "vanilla", 103), (1, "vanilla", 113)]),
        (lambda s: 7 * (s > 111.1) - np.maximum(s - 90, 0), [(7, "cash", 111.1), (-1, "vanilla", 90)]),
        (lambda s: 1e3 * ((s > 101.3) & (s < 101.32)), [(1e3, "cash", 101.3), (-1e3, "cash", 101.32)]),
        (lambda s: s - 95 if s > 95 else 0, [(1, "vanilla", 95)]),
    ],
    ids=["butterfly", "negative", "spike", "scalar"],
)
def test_a_custom_payoff_equals_its_legs(payoff, parts, declared):
    market = replace(MARKET, spot=np.array([80.0, 100, 125]))
    option = replace(CALL, payoff=hb.Payoff(payoff, [strike for *_, strike in parts]) if declared else payoff)
    assert_honest((option, market), legs(market, *parts))


@pytest.mark.parametrize("power", [-2, 0.5, 3])
def test_a_power_of_the_spot(power):
    exact = 100 * math.exp(power * 0.04 + power * (power - 1) * 0.02 - 0.05)
    assert_honest((replace(CALL, payoff=lambda s: 100 * (s / 100) ** power), MARKET), exact)


@pytest.mark.parametrize("payoff", [lambda s: s * np.nan, lambda s: "a", lambda s: np.exp(s), lambda: 1])
def test_a_bad_payoff_is_refused(payoff):
    with pytest.raises(hb.InputError, match="payoff"):
        hb.price(replace(CALL, payoff=payoff), MARKET)


@pytest.mark.parametrize("cash", [0.05, 0.7])
def test_cash_dividends_against_quadrature(cash):
    book = mixed_book(30, seed=33)
    book = with_terms(book, dividends=random_dividends(book, cash=cash))
    assert_honest(book, quadrature.values(*book), slack=1e-9)
    assert hb.check_parity(*book).ok.all()


def test_fractional_dividends_over_the_stress_domain():
    book = stress_book(500, seed=1)
    book = with_terms(book, dividends=random_dividends(book, cash=0, fraction=0.1))
    assert_honest(book, hb.closed_form(*book).value)


@pytest.mark.parametrize("exercise", ["european", "american", [0.5]])
@pytest.mark.parametrize("dividend", [hb.Dividend(0.3), hb.Dividend(1.01, 5), hb.Dividend(0, 5)])
def test_a_dividend_of_nothing_or_outside_the_life_changes_nothing(exercise, dividend):
    put = hb.Option("put", 100, 1, exercise)
    assert hb.price(put, replace(MARKET, dividends=[dividend])) == hb.price(put, MARKET)


def test_a_dividend_at_expiry_comes_before_the_payoff():
    market = replace(MARKET, dividend_yield=0, dividends=[hb.Dividend(1, 5)])
    plain = replace(market, dividends=())
    assert_honest((CALL, market), hb.closed_form(replace(CALL, strike=105), plain).value)
    assert_honest((replace(CALL, exercise="american"), market), hb.closed_form(CALL, plain).value)


def test_a_dividend_cannot_take_more_than_the_spot():
    market = replace(MARKET, dividends=[hb.Dividend(0.5, 1e4)])
    assert_honest((hb.Option(["call", "put"], 100, 1), market), [0, 100 * math.exp(-0.05)], slack=1e-12)
    assert_honest((hb.Option("put", 100, 1, "american"), market), 100 * math.exp(-0.025), slack=1e-12)


@pytest.mark.parametrize(
    ("kind", "exercise", "cash"), [("call", "american", 50), ("call", [0.25, 0.5], 50), ("put", "european", 100)]
)
def test_a_huge_dividend_needs_no_warning(kind, exercise, cash):
    book = hb.Option(kind, 100, 1, exercise), hb.Market(100, 0.05, 0.2, dividends=[hb.Dividend(0.4, cash)])
    assert_honest(book, quadrature.values(*book))


def test_a_large_payment_far_in_the_tail():
    assert_honest((replace(CALL, payoff=lambda s: 1e12 * (s > 400)), MARKET), legs(MARKET, (1e12, "cash", 400)))
    band = hb.Payoff(lambda s: 1e8 * ((s > 320) & (s < 321)), [320, 321])
    assert_honest((replace(CALL, payoff=band), MARKET), legs(MARKET, (1e8, "cash", 320), (-1e8, "cash", 321)))


def test_a_process_pool_refuses_a_payoff_that_it_cannot_send():
    with ProcessPoolExecutor(1) as pool, pytest.raises(hb.InputError, match="top level"):
        hb.price(replace(CALL, payoff=lambda s: s), MARKET, workers=pool)

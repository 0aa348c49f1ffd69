from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import heatbs as hb
from heatbs.pricing.contracts.options import contract_of, translate
from heatbs.pricing.queries import implied
from heatbs.pricing.queries.guesses import lognormal_guess
from heatbs.pricing.queries.parity import prepaid_forward
from tests.support import integral, quadrature, quantlib
from tests.support.books import (
    mixed_book,
    quarterly_dividends,
    random_dividends,
    scale,
    standard_book,
    stress_book,
    with_terms,
)

MARKET = hb.Market(100, 0.05)
UNDETERMINED = "does not determine a volatility"


def assert_recovers(book, quotes, share_found, solves=3):
    option, market = book
    found = hb.implied_vol(option, replace(market, vol=None), quotes)
    ok = found.status == "ok"
    assert np.mean(ok) >= share_found
    assert np.array_equal(np.isnan(found.vol), ~ok)
    assert set(found.status[~ok]) <= {UNDETERMINED}
    miss = np.abs(found.vol - market.vol)[ok]
    assert np.all(miss <= 1e-3 * market.vol[ok])
    assert np.mean(miss <= found.error[ok]) >= 0.99
    assert np.median(found.iterations[ok]) <= solves
    again = hb.price(option, replace(market, vol=np.where(ok, found.vol, market.vol))).value
    assert np.all(np.abs(again - quotes) <= 2e-6 * scale(*book))


def test_europeans():
    book = mixed_book(2000, seed=51)
    assert_recovers(book, hb.closed_form(*book).value, 0.98)


def test_europeans_over_the_stress_domain():
    book = stress_book(2000, seed=52)
    assert_recovers(book, hb.closed_form(*book).value, 0.45)


@pytest.mark.parametrize("kind", ["call", "put"])
def test_the_first_guess_inverts_blacks_formula(kind):
    book = standard_book(200, seed=58, kind=kind)
    (option, market), exact, state = book, hb.closed_form(*book), translate(contract_of(*book))
    least = hb.closed_form(*with_terms(book, vol=0.0)).value
    terms = state.terminal, state.life, prepaid_forward(state), state.spot, state.unit
    guess, clear = lognormal_guess(least, exact.value - least, *terms), exact.value - least > 1e-6
    assert np.exp(guess.z[clear]) == pytest.approx((market.vol * np.sqrt(option.expiry))[clear], rel=1e-8)
    assert guess.vega[clear] == pytest.approx((market.vol * exact.vega)[clear], rel=1e-7)


def test_one_solve_confirms_a_european():
    book = standard_book(200, seed=58)
    found = hb.implied_vol(*book, hb.closed_form(*book).value)
    assert np.mean(found.iterations == 1) > 0.95


def test_the_vol_is_the_solvers_even_if_the_formula_disagrees(monkeypatch):
    def one_too_high(*data, real=implied.value_of):
        found = real(*data)
        return found._replace(values=found.values + 1)

    put = hb.Option("put", 100, 1.0)
    expected = hb.implied_vol(put, MARKET, 5.0)
    monkeypatch.setattr(implied, "value_of", one_too_high)
    found = hb.implied_vol(put, MARKET, 6.0)
    assert abs(found.vol - expected.vol) <= found.error + expected.error < 1e-5


def test_americans():
    book = mixed_book(100, seed=53, exercise="american")
    assert_recovers(book, quantlib.american_values(*book), 0.9)


@pytest.mark.parametrize(
    "terms", [{}, {"exercise": [0.1, 0.5]}, {"exercise": "american", "kind": "call", "dividend_yield": 0}]
)
def test_with_dividends(terms):
    book = mixed_book(16, seed=54)
    book = with_terms(book, dividends=random_dividends(book, count=1, fraction=0.02), **terms)
    assert_recovers(book, quadrature.values(*book), 0.85)


def test_american_puts_with_a_dividend():
    put, market = hb.Option("put", [80, 100, 120], 1, "american"), hb.Market(100, 0.05, 0.3, 0, [hb.Dividend(0.4, 2)])
    assert hb.implied_vol(put, market, hb.price(put, market).value).vol == pytest.approx(0.3, abs=1e-5)


@pytest.mark.parametrize(
    ("exercise", "least", "most"), [("european", 120 * np.exp(-0.05) - 100, 120 * np.exp(-0.05)), ("american", 20, 120)]
)
def test_each_bad_quote_says_why_and_the_rest_go_on(exercise, least, most):
    found = hb.implied_vol(hb.Option("put", 120, 1, exercise), MARKET, [-1, least - 0.01, least, 25, most, most + 0.01])
    below, above = "below intrinsic value", "above the upper bound"
    assert found.status.tolist() == [below, below, UNDETERMINED, "ok", UNDETERMINED, above]
    assert np.isnan(found.vol).tolist() == [True, True, True, False, True, True]


def test_scalars_shapes_and_limits():
    put = hb.Option("put", 100, 1.0)
    found = hb.implied_vol(put, MARKET, price=5.573526022256971)
    assert (found.vol, found.status, type(found.iterations)) == (pytest.approx(0.2, abs=1e-8), "ok", int)
    assert hb.implied_vol(replace(put, strike=[95, 100]), MARKET, [[5], [6], [7]]).vol.shape == (3, 2)
    assert hb.implied_vol(put, MARKET, []).status.shape == (0,)
    assert hb.implied_vol(put, MARKET, 0).status == UNDETERMINED
    assert hb.implied_vol(replace(put, expiry=0), MARKET, [0, 1]).status.tolist() == [
        UNDETERMINED,
        "above the upper bound",
    ]
    with pytest.raises(hb.InputError, match="price must be finite"):
        hb.implied_vol(put, MARKET, np.inf)


@pytest.mark.parametrize("exercise", ["european", "american"])
@pytest.mark.parametrize(
    "quotes",
    [
        [6, np.nan],
        [6, None],
        [6, pd.NA],
        pd.Series([6, None], dtype="Int64"),
        pd.Series([6, None], dtype="float64[pyarrow]"),
        np.ma.array([6, 7], mask=[False, True]),
    ],
)
def test_a_missing_quote_has_a_status_and_stops_no_other(quotes, exercise):
    put = hb.Option("put", 100, 1, exercise)
    found = hb.implied_vol(put, MARKET, quotes)
    assert found.status.tolist() == ["ok", "no quote"]
    np.testing.assert_equal(found.vol, [hb.implied_vol(put, MARKET, 6).vol, np.nan])
    assert hb.implied_vol(put, MARKET, quotes[1]).status == "no quote"


def test_a_cent_of_time_value_deep_in_the_money():
    call, market = hb.Option("call", 80, 0.02, "american"), hb.Market(100, 0.05, 0.6, 0.03)
    assert hb.implied_vol(call, market, quantlib.american_values(call, market)).vol == pytest.approx(0.6, abs=1e-4)


def test_an_american_with_dividends_takes_three_solves():
    put, market = hb.Option("put", 100, 1.0, "american"), hb.Market(100, 0.05, 0.2, 0, quarterly_dividends(1.0))
    found = hb.implied_vol(put, market, hb.price(put, market, tol=1e-7).value)
    assert abs(found.vol - 0.2) <= found.error < 1e-5
    assert found.iterations <= 3


def test_beside_the_exercise_boundary():
    book = standard_book(32, seed=55, exercise="american")
    book = with_terms(book, rate=book[1].rate + 0.005)
    book = with_terms(book, spot=integral.boundary(*book) * (1 + np.geomspace(1e-3, 0.1, 32)))
    assert_recovers(book, integral.values(*book), 0.7, solves=6)


def test_a_price_that_levels_off_gives_no_false_vol():
    """Near the upper bound a slope that is measured from afar is far too steep."""
    book = with_terms(mixed_book(200, seed=56), expiry=25.0, vol=np.linspace(1.5, 3, 200))
    found = hb.implied_vol(*book, hb.closed_form(*book).value)
    ok = found.status == "ok"
    assert 0 < ok.sum() < len(ok)
    assert np.all(np.abs(found.vol - book[1].vol)[ok] <= found.error[ok])
    assert found.iterations.max() < 20


@pytest.mark.parametrize("tol", [1e-2, 1e-4, 1e-9])
def test_the_error_covers_at_any_tol(tol):
    book = stress_book(500, seed=57)
    found = hb.implied_vol(*book, hb.closed_form(*book).value, tol=tol)
    ok = found.status == "ok"
    assert np.mean(ok) > 0.6
    assert np.all(np.abs(found.vol - book[1].vol)[ok] <= found.error[ok])


def test_a_vol_does_not_depend_on_its_batch():
    put, market = hb.Option("put", [60, 100, 125, 140], 1, "american"), hb.Market(100, 0.05, 0.3)
    quotes = hb.price(put, market).value
    together = hb.implied_vol(put, market, quotes)
    for i, strike in enumerate(put.strike):
        alone = hb.implied_vol(replace(put, strike=strike), market, quotes[i])
        assert (alone.vol, alone.error, alone.iterations) == (
            together.vol[i],
            together.error[i],
            together.iterations[i],
        )


@pytest.mark.parametrize(("kind", "rate", "dividend_yield"), [("put", 0.02, 0.1), ("call", 0.1, 0.02)])
def test_the_least_value_may_come_from_exercise_in_mid_life(kind, rate, dividend_yield):
    t = np.linspace(0, 30, 100_001)
    least = 100 * np.max(np.exp(-0.02 * t) - np.exp(-0.1 * t))
    option, market = hb.Option(kind, 100, 30, "american"), hb.Market(100, rate, 0, dividend_yield)
    assert hb.price(option, market).value == pytest.approx(least, abs=1e-8)
    assert hb.implied_vol(option, market, least - 1e-6).status == "below intrinsic value"

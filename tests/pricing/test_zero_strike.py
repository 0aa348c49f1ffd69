"""A strike of 0 is the limit of small ones."""

from dataclasses import replace

import numpy as np
import pytest
from matplotlib.figure import Figure
from scipy.integrate import quad
from scipy.special import ndtr

import heatbs as hb

KINDS, MARKET = ["call", "put"], hb.Market(100, 0.05, 0.2, dividend_yield=0.03)


@pytest.mark.parametrize("function", [hb.greeks, hb.closed_form])
def test_a_call_is_the_share_and_a_put_is_nothing(function):
    result = function(hb.Option(KINDS, 0, 1), MARKET)
    assert result.value == pytest.approx([100 * np.exp(-0.03), 0], abs=1e-4)
    assert result.delta == pytest.approx([np.exp(-0.03), 0], abs=1e-5)
    assert function(hb.Option(KINDS, 0, 1, payoff="cash"), MARKET).value == pytest.approx([np.exp(-0.05), 0], abs=1e-6)


@pytest.mark.parametrize(("exercise", "first"), [("american", 0), ([0.25, 0.5], 0.25)])
def test_a_call_on_a_paying_share_is_exercised_at_the_first_chance(exercise, first):
    option = hb.Option(KINDS, 0, 1, exercise)
    assert hb.price(option, MARKET).value == pytest.approx([100 * np.exp(-0.03 * first), 0], abs=1e-4)
    assert hb.check_parity(option, MARKET).ok.all()


def test_a_cash_put_pays_if_a_dividend_takes_all_of_the_spot():
    market = hb.Market(100, 0.05, 0.2, dividends=[hb.Dividend(0.5, cash=90)])
    ruin = ndtr((np.log(0.9) - 0.03 * 0.5) / (0.2 * np.sqrt(0.5)))
    result = hb.price(hb.Option(KINDS, 0, 1, payoff="cash"), market)
    assert result.value == pytest.approx(np.exp(-0.05) * np.array([1 - ruin, ruin]), abs=1e-6)


@pytest.mark.parametrize("strike", [1e-9, 1e-3, 0.01, 0.1])
def test_a_jump_far_below_a_dividend_that_can_take_all_of_the_spot(strike):
    market = hb.Market(100, 0.05, 0.2, dividends=[hb.Dividend(0.5, cash=90)])
    drift, deviation = 0.03 * 0.5, 0.2 * np.sqrt(0.5)

    def paid(log_left):
        before = 90 + np.exp(log_left)
        density = np.exp(-0.5 * ((np.log(before / 100) - drift) / deviation) ** 2) / (np.sqrt(2 * np.pi) * deviation)
        return density * np.exp(log_left) / before * ndtr((log_left - np.log(strike) + drift) / deviation)

    exact = np.exp(-0.05) * quad(paid, -40, 8, points=[np.log(strike), 0, 3], limit=500, epsabs=1e-12)[0]
    for payoff in ("cash", hb.Payoff(lambda spot: 1.0 * (spot > strike), [strike])):
        result = hb.price(hb.Option("call", strike, 1, payoff=payoff), market)
        assert abs(result.value - exact) <= result.error


@pytest.mark.parametrize("payoff", ["vanilla", "cash", "asset"])
@pytest.mark.parametrize("barrier", [None, hb.Barrier(upper=130, rebate=1), hb.Barrier(lower=80, knock="in")])
def test_the_solver_and_the_formula_agree_with_a_tiny_strike(payoff, barrier):
    option = hb.Option(KINDS, 0, [[0], [1]], payoff=payoff, barrier=barrier)
    market = replace(MARKET, spot=[[[0]], [[100]]])
    limit = hb.closed_form(replace(option, strike=1e-12), market).to_frame().drop(columns="error")
    for function, allowed in ((hb.closed_form, 1e-9), (hb.greeks, 2e-3)):
        np.testing.assert_allclose(
            function(option, market).to_frame()[limit.columns], limit, atol=allowed, rtol=allowed
        )


def test_a_custom_payoff_needs_neither_a_strike_nor_a_spot():
    result = hb.greeks(hb.Option("call", 0, 1, payoff=lambda s: s), replace(MARKET, spot=[0, 100]))
    assert result.value == pytest.approx(np.exp(-0.03) * np.array([0, 100]), abs=1e-4)
    assert result.delta == pytest.approx(np.exp(-0.03), abs=1e-5)


def test_what_is_measured_from_the_strike_is_refused():
    solution = hb.solve(hb.Option("call", 0, 1, "american"), MARKET)
    assert solution.plot(Figure().add_subplot()).lines
    assert solution.transform is None
    for ask in (lambda: solution.heat, solution.exercise_boundary):
        with pytest.raises(hb.InputError, match="strike must be positive"):
            ask()

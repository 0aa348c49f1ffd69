"""Curves and fractional dividends."""

import math
from dataclasses import replace

import numpy as np
import pytest

import heatbs as hb
from tests.analytic.formulas import BOTH_KINDS, PAYOFFS, assert_greeks_are_derivatives, rows
from tests.support import quadrature

FLAT = hb.Market(100, 0.05, 0.2, 0.02)
STEPS = {
    "rate": hb.Curve([0.3, 0.8], [-0.01, 0.06]),
    "vol": hb.Curve([0.2, 0.5, 1.0], [0.4, 0.1, 0.25]),
    "dividend_yield": hb.Curve([0.6, 3.0], [0.04, 0.0]),
}
FUNCTIONS = {
    "rate": lambda t: 0.03 + 0.02 * t,
    "vol": lambda t: 0.25 + 0.1 * np.sin(5 * t + 1),
    "dividend_yield": lambda t: 0.03 * np.exp(-t),
}
DIVIDENDS = [hb.Dividend(0.25, fraction=0.03), hb.Dividend(0.9, fraction=0.1)]
MARKETS = pytest.mark.parametrize(
    "market",
    [
        pytest.param(hb.Market(100, **STEPS), id="steps"),
        pytest.param(hb.Market(100, **FUNCTIONS), id="functions"),
        pytest.param(replace(FLAT, dividends=DIVIDENDS), id="dividends"),
        pytest.param(hb.Market(100, FUNCTIONS["rate"], STEPS["vol"], 0.01, DIVIDENDS), id="mixed"),
    ],
)
CALLS = hb.Option("call", 95, [0, 1e-4, 0.3, 0.7, 30])


@PAYOFFS
@MARKETS
def test_agrees_with_quadrature(payoff, market):
    option = hb.Option(["put", "call"], [105, 90], [0.4, 1.5], payoff=payoff)
    assert hb.closed_form(option, market).value == pytest.approx(quadrature.values(option, market), abs=1e-9)


@PAYOFFS
@MARKETS
def test_greeks_are_derivatives(payoff, market):
    assert_greeks_are_derivatives(hb.Option(BOTH_KINDS, [105, 90], [0.4, 1.5], payoff=payoff), market)


@pytest.mark.parametrize("name", STEPS)
@pytest.mark.parametrize("constant", [lambda level: hb.Curve([1], [level]), lambda level: lambda t: level])
@pytest.mark.parametrize("level", [0, 0.1])
def test_a_flat_curve_is_a_number(name, constant, level):
    curve, number = (rows(CALLS, replace(FLAT, **{name: term})) for term in (constant(level), level))
    np.testing.assert_allclose(curve, number, rtol=1e-10, atol=1e-11)


@pytest.mark.parametrize(
    "curve",
    [
        pytest.param(STEPS["vol"], id="steps"),
        pytest.param(hb.Curve([17.3, 17.3 + 1 / 365, 30], [0.1, 0.9, 0.1]), id="one odd day in thirty years"),
        pytest.param(hb.Curve(np.arange(1, 361) / 12, 0.2 + 0.1 * np.sin(np.arange(360))), id="monthly"),
    ],
)
def test_the_jumps_of_a_function_are_found(curve):
    hidden, declared = (rows(CALLS, hb.Market(100, 0.02, vol)) for vol in (lambda t: curve(t), curve))
    np.testing.assert_allclose(hidden, declared, rtol=1e-10, atol=1e-11)


@pytest.mark.parametrize("vol", [hb.Curve([0, 1], [0.9, 0.2]), lambda t: np.where(t > 0, 0.2, 0.9)])
def test_a_jump_today_is_already_past(vol):
    np.testing.assert_allclose(rows(CALLS, replace(FLAT, vol=vol)), rows(CALLS, FLAT), rtol=1e-10, atol=1e-11)


def test_a_function_need_not_take_arrays():
    market = replace(FLAT, rate=lambda t: 0.1 * math.sqrt(t) if t < 1 else 0.0)
    bond = hb.closed_form(hb.Option("put", 1e9, 2, payoff="cash"), market).value
    assert bond == pytest.approx(math.exp(-0.2 / 3), rel=1e-13)


def test_a_function_in_percent_is_doubted():
    with pytest.warns(hb.UnitsWarning, match="vol is 20.0"):
        hb.closed_form(CALLS, replace(FLAT, vol=lambda t: 20))


@pytest.mark.parametrize(("time", "kept"), [(0, 1), (1e-9, 0.9), (1, 0.9), (1 + 1e-9, 1)])
def test_dividends_count_from_after_today_to_expiry(time, kept):
    put = hb.Option("put", 100, 1)
    paying = hb.closed_form(put, replace(FLAT, dividends=hb.Dividend(time, fraction=0.1)))
    assert paying.value == pytest.approx(hb.closed_form(put, replace(FLAT, spot=100 * kept)).value, rel=1e-14)


def test_dividends_broadcast():
    def formula(time, fraction):
        return rows(hb.Option("put", 100, 1), replace(FLAT, dividends=hb.Dividend(time, fraction=fraction)))

    alone = [[formula(time, fraction) for time in (0.5, 2)] for fraction in (0.1, 0.2)]
    np.testing.assert_allclose(np.moveaxis(formula([0.5, 2], [[0.1], [0.2]]), 0, -1), alone, rtol=1e-14)


@MARKETS
def test_empty_gives_empty(market):
    assert rows(hb.Option("put", 100, []), market).shape == (6, 0)

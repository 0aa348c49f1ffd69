import math
from itertools import pairwise

import numpy as np
import pytest

import heatbs as hb
from tests.support.books import scale, standard_book, stress_book
from tests.support.marks import VAGUE_GREEKS

GREEKS = ("delta", "gamma", "theta", "vega", "rho")


@pytest.mark.parametrize("tol", [1e-4, 1e-6, 1e-9, 1e-11])
def test_the_stress_domain_meets_tol_with_honest_errors(tol):
    option, market = stress_book(20_000, seed=1)
    result = hb.price(option, market, tol=tol)
    true_error = np.abs(result.value - hb.closed_form(option, market).value)
    assert np.all(true_error <= tol * scale(option, market))
    assert np.all(result.error <= tol * scale(option, market))
    assert np.mean(true_error <= result.error) >= 0.999
    assert np.all(result.value >= 0)


@VAGUE_GREEKS
def test_greeks_over_the_stress_domain():
    option, market = stress_book(5000, seed=2)
    solved, exact = hb.greeks(option, market), hb.closed_form(option, market)
    deviation, size = market.vol * option.expiry**0.5, scale(option, market) / market.spot
    natural = {
        "delta": size,
        "gamma": size / (market.spot * np.minimum(deviation, 1)),
        "theta": size * market.spot * (1 + market.vol / option.expiry**0.5 + market.vol**2),
        "vega": size * market.spot * option.expiry**0.5 * np.maximum(deviation, 1),
        "rho": size * market.spot * option.expiry,
    }
    for name in GREEKS:
        assert np.max(np.abs(getattr(solved, name) - getattr(exact, name)) / natural[name]) < 2e-5, name
    assert np.array_equal(solved.value, hb.price(option, market).value)


@pytest.mark.parametrize(
    ("spot", "expiry", "vol"),
    [
        (110, 0, 0.2),
        (100, 0, 0.2),
        (90, 0, 0),
        (90, 2, 0),
        (110, 2, 0),
        (0, 2, 0.2),
        (0, 0, 0),
        (1e-30, 1, 0.2),
    ],
)
def test_limits_are_exact(spot, expiry, vol):
    option, market = hb.Option(["call", "put"], 100, expiry), hb.Market(spot, 0.03, vol, 0.01)
    solved, exact = hb.greeks(option, market), hb.closed_form(option, market)
    for name in ("value", *GREEKS):
        assert getattr(solved, name) == pytest.approx(getattr(exact, name), rel=1e-14, abs=1e-13), name
    assert np.all(solved.error <= 1e-28)


@pytest.mark.parametrize("vol", 10.0 ** np.arange(-14, -2))
def test_vanishing_vol_tends_to_the_limit(vol):
    option, market = hb.Option([["call"], ["put"]], 100, 1), hb.Market([50, 99, 101, 200], 0.0, vol)
    solved, exact = hb.greeks(option, market), hb.closed_form(option, market)
    assert solved.value == pytest.approx(exact.value, abs=1e-6)
    assert solved.delta == pytest.approx(exact.delta, abs=2e-5)
    assert solved.gamma == pytest.approx(exact.gamma, abs=1e-9)


@pytest.mark.parametrize("order", [2, 4])
@pytest.mark.parametrize("kind", ["call", "put"])
def test_order_in_space(kind, order):
    option, market = hb.Option(kind, 100, 1), hb.Market([87, 100, 121], 0.05, 0.3)
    values = [hb.price(option, market, grid=hb.Grid(nx, 8000, order)).value for nx in (64, 128, 256)]
    errors = [np.abs(value - hb.closed_form(option, market).value).max() for value in values]
    assert [math.log2(a / b) for a, b in pairwise(errors)] == pytest.approx([order] * 2, abs=0.15)


def test_order_in_time():
    option, market = hb.Option("put", 100, 1), hb.Market(100, 0.05, 0.3)
    values = [hb.price(option, market, grid=hb.Grid(2000, nt, 4)).value for nt in (20, 40, 80)]
    errors = np.abs(np.array(values) - hb.closed_form(option, market).value)
    assert [math.log2(a / b) for a, b in pairwise(errors)] == pytest.approx([2, 2], abs=0.1)


@pytest.mark.parametrize("grid", [hb.Grid(16, 4), hb.Grid(51, 20), hb.Grid(200, 100), hb.Grid(128, 64, 4)])
def test_a_fixed_grid_has_an_honest_error_too(grid):
    option, market = standard_book(500)
    result = hb.price(option, market, grid=grid)
    true_error = np.abs(result.value - hb.closed_form(option, market).value)
    assert np.mean(true_error <= result.error) >= 0.99
    assert np.median(result.error / true_error) < 20


def test_the_fixed_frame_agrees_in_ordinary_markets():
    option, market = standard_book(300, kind="call")
    result = hb.price(option, market, frame="fixed", tol=1e-8)
    assert np.all(np.abs(result.value - hb.closed_form(option, market).value) <= result.error)


@pytest.mark.parametrize("grid", [None, hb.Grid(400, 200)])
def test_the_fixed_frame_is_never_wrong_in_silence(grid):
    def run(vol):
        return hb.price(hb.Option("call", 100, 1), hb.Market(100, 0.25, vol), frame="fixed", grid=grid)

    assert run(0.2).value == pytest.approx(23.0097, abs=0.02)
    for vol in (0.05, 0.02):
        with pytest.warns(hb.AccuracyWarning) as caught:
            run(vol)
        assert "frame='auto'" in str(caught[0].message)
    with pytest.raises(hb.InputError, match="frame='auto'"):
        run(0.005)


def test_a_missed_tolerance_warns_at_the_callers_line():
    with pytest.warns(hb.UnitsWarning):
        market = hb.Market(100, -0.2, 0.2)
    with pytest.warns(hb.AccuracyWarning, match="tol=1e-12 was not reached for 1 of 2") as caught:
        hb.price(hb.Option("put", 100, [0, 30]), market, tol=1e-12)
    assert caught[0].filename == __file__

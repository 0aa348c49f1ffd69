import re
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import brentq

import heatbs as hb
from heatbs.pricing.contracts.options import contract_of, translate
from heatbs.pricing.queries import exercise
from heatbs.pricing.settings import Settings
from tests.support import integral, quantlib
from tests.support.books import mixed_book, wide_book, with_terms

PUT, MARKET = hb.Option("put", 100, 1.0, "american"), hb.Market(100, 0.05, 0.2)
BOOK = mixed_book(16, seed=21, exercise="american")


def boundaries(book):
    return exercise.exercise_region(translate(contract_of(*book)), Settings(), 1)[0]


@pytest.mark.parametrize(
    "book",
    [
        BOOK,
        wide_book(16, seed=22),
        with_terms(BOOK, expiry=np.geomspace(1e-5, 1e-2, 16)),
        with_terms(BOOK, dividend_yield=BOOK[1].rate * np.linspace(0.99, 1.01, 16)),
        with_terms((PUT, MARKET), rate=np.array([1e-4, 1e-5, 1e-4]), dividend_yield=np.array([0, 0, 0.02])),
    ],
    ids=["standard", "wide", "near expiry", "rate near yield", "tiny rates"],
)
def test_the_march_places_the_integral_equations_boundary(book, monkeypatch):
    monkeypatch.delattr(exercise, "_searched")
    assert boundaries(book) == pytest.approx(integral.boundary(*book), rel=2e-5)


def test_the_search_places_it_too(monkeypatch):
    monkeypatch.setattr(exercise, "_MOST_SOLVES", 0)
    assert boundaries(BOOK) == pytest.approx(integral.boundary(*BOOK), rel=5e-5)


def test_a_boundary_that_coarse_grids_do_not_see_is_found_with_a_warning():
    book = replace(PUT, expiry=1.9), hb.Market(100, 5e-7, 0.46, 0.023)
    with pytest.warns(hb.AccuracyWarning, match="exercise boundary is in doubt") as caught:
        found = hb.solve(*book).exercise_boundary()
    stated = float(re.search(r"error is (\S+),", str(caught[0].message))[1])
    assert abs(found / integral.boundary(*book) - 1) <= stated < 0.01
    assert caught[0].filename == __file__


@pytest.mark.parametrize(
    ("settings", "error"), [({"frame": "fixed"}, 2e-5), ({"grid": hb.Grid(200, 100)}, 1e-4), ({"tol": 1e-2}, 1e-3)]
)
def test_other_settings(settings, error):
    times = np.array([0, 0.5, 0.99])
    exact = integral.boundary(replace(PUT, expiry=1 - times), MARKET)
    assert hb.solve(PUT, MARKET, **settings).exercise_boundary(times) == pytest.approx(exact, rel=error)


def test_workers_and_the_shape_of_the_times():
    times = np.array([[0, 0.5], [0.9, 1]])
    with ThreadPoolExecutor(1) as pool:
        shared = hb.solve(PUT, MARKET, workers=pool).exercise_boundary(times)
    assert np.array_equal(shared, hb.solve(PUT, MARKET, workers=1).exercise_boundary(times))
    assert (shared.shape, hb.solve(PUT, MARKET).exercise_boundary([]).shape) == ((2, 2), (0,))


def test_after_its_last_step_a_curve_is_a_constant():
    curved = replace(MARKET, rate=hb.Curve([0.4, 1], [0.02, 0.05]), vol=hb.Curve([0.3, 1], [0.3, 0.2]))
    exact = integral.boundary(replace(PUT, expiry=0.5), MARKET)
    assert hb.solve(PUT, curved).exercise_boundary(0.5) == pytest.approx(exact, rel=2e-5)


def test_before_a_dividend_a_put_is_exercised_only_where_the_interest_is_more():
    """The boundary sweeps down so fast that the spot's diffusion moves it only by a part σ²·wait/2."""
    wait = 0.01
    solution = hb.solve(PUT, replace(MARKET, dividends=[hb.Dividend(0.5, cash=1.0)]))
    early, late = solution.exercise_boundary([0.5 - wait, 0.5 - 1e-5])
    assert early == pytest.approx(-100 * np.expm1(-0.05 * wait) * (1 - 0.2**2 * wait / 2), rel=1e-4)
    assert np.isnan(late)


def test_a_barrier_cuts_the_region_short():
    low, high = hb.solve(replace(PUT, barrier=hb.Barrier(lower=83)), MARKET).exercise_region([0, 0.9, 1])
    assert low == pytest.approx([np.nan, 83, 83], nan_ok=True)
    exact = integral.boundary(replace(PUT, expiry=0.1), MARKET).item()
    assert high == pytest.approx([np.nan, exact, 100], rel=2e-5, nan_ok=True)
    solution = hb.solve(replace(PUT, barrier=hb.Barrier(upper=85)), MARKET)
    assert solution.exercise_region(0.9) == pytest.approx((0, 85))


@pytest.mark.parametrize(("dividend_yield", "exact"), [(0.0, 100), (0.05, 40)])
def test_with_no_vol_exercise_begins_where_waiting_has_a_cost(dividend_yield, exact):
    low, high = hb.solve(PUT, hb.Market(100, 0.02, 0.0, dividend_yield)).exercise_region([0, 0.5])
    assert (low.tolist(), high) == ([0, 0], pytest.approx(exact))


@pytest.mark.parametrize(
    ("kind", "rate", "dividend_yield"), [("put", 0.05, 0), ("put", 0.02, 0.05), ("call", 0.03, 0.06)]
)
def test_the_boundary_is_where_the_integral_equations_time_value_ends(kind, rate, dividend_yield):
    option, market = replace(PUT, kind=kind), hb.Market(100, rate, 0.2, dividend_yield)
    times, sign = np.array([0, 0.5, 0.98]), 1 if kind == "call" else -1
    for t, found in zip(times, hb.solve(option, market).exercise_boundary(times), strict=True):
        spots = found * (1 - sign * np.sqrt(1 - t) * np.array([0.003, 0.006, 0.009]))
        values = quantlib.american_values(replace(option, expiry=1 - t), replace(market, spot=spots))
        exact = np.polyval(np.polyfit(np.sqrt(values - sign * (spots - 100)), spots, 2), 0)
        assert found == pytest.approx(exact, rel=2e-4)


def test_the_boundary_of_a_long_put_is_the_perpetual_one():
    solution = hb.solve(replace(PUT, expiry=10), hb.Market(100, 0.25, 0.2))
    assert solution.exercise_region() == pytest.approx((0, 100 * 12.5 / 13.5), rel=2e-4)
    assert solution.exercise_boundary(10) == pytest.approx(100)


def test_two_boundaries_and_none():
    solution = hb.solve(replace(PUT, expiry=5), hb.Market(50, -0.01, 0.1, -0.03))
    low, high = solution.exercise_region()
    assert 100 / 3 < low < high < 100
    spots = np.array([0.99 * low, 1.01 * low, 0.99 * high, 1.01 * high])
    assert (solution.value(spots) > 100 - spots).tolist() == [True, False, False, True]
    assert np.isnan(hb.solve(replace(PUT, kind="call"), MARKET).exercise_boundary([0, 0.5])).all()
    assert np.isnan(hb.solve(PUT, replace(MARKET, rate=0.0)).exercise_boundary())
    with pytest.raises(hb.InputError, match="American or Bermudan"):
        hb.solve(replace(PUT, exercise="european"), MARKET).exercise_boundary()


@pytest.mark.parametrize(("kind", "exercise", "cash"), [("put", [0.5], 0), ("call", "american", 5)])
def test_a_last_chance_to_exercise_is_weighed_against_the_formula(kind, exercise, cash):
    def loss(spot):
        return hb.closed_form(hb.Option(kind, 100, 0.5), replace(MARKET, spot=spot - cash)).value - abs(spot - 100)

    solution = hb.solve(hb.Option(kind, 100, 1, exercise), replace(MARKET, dividends=[hb.Dividend(0.5, cash)]))
    before, then = solution.exercise_boundary([0.4, 0.5])
    assert np.isnan(before)
    assert then == pytest.approx(brentq(loss, 100, 300 if cash else 50), rel=1e-5)

import copy
import pickle
from dataclasses import asdict, replace

import numpy as np
import pandas as pd
import pytest

import heatbs as hb
from tests.benchmarks import greeks as books
from tests.support.books import mixed_book, random_barrier, standard_book, stress_book, wide_book, with_terms
from tests.support.greeks import FIRST, NAMES, differences, formula, piecewise_linear, unclipped
from tests.support.marks import VAGUE_GREEKS

PUT, MARKET = hb.Option("put", 100, 1.0, "american"), hb.Market(100, 0.05, 0.2)


def with_barrier(n, seed, sides, knock):
    book = mixed_book(n, seed)
    return with_terms(book, barrier=random_barrier(book, sides, knock, seed))


BOOKS = {
    "European": lambda: ([mixed_book(200, 21)], formula),
    "stressed": lambda: ([stress_book(200, 22)], formula),
    "digital": lambda: (books.digitals(100, 23), formula),
    "custom": lambda: (books.custom(50, 25), piecewise_linear),
    "curves": lambda: (books.curves(25, 27), formula),
    "barrier": lambda: ([with_barrier(50, 28, ["lower"], "out"), with_barrier(50, 29, ["upper"], "in")], formula),
    "up to a barrier": lambda: (list(books.barrier_ladders(1, 30))[:4], formula),
    "dividends": lambda: ([books.with_cash(mixed_book(2, 31), 32)], differences),
    "American": lambda: ([wide_book(16, 33)], books.american),
    "across the boundary": lambda: ([books.boundary_ladders(4, 34)], books.american),
}


@pytest.mark.parametrize("name", BOOKS)
def test_the_error_bars_cover_and_are_small(name):
    batches, reference = BOOKS[name]()
    covered, bar, size = np.concatenate([books.judge(*each, *reference(*each)) for each in batches], axis=-1)
    assert covered.mean(axis=1).min() >= 0.99
    assert (np.median(bar, axis=1) < 1e-3 * size.max(axis=1))[: len(FIRST)].all()


@pytest.mark.parametrize(
    ("option", "market", "name", "right"),
    [
        (replace(PUT, expiry=7 / 365), hb.Market(92.96, 0.027, 0.21, 0.014), "rho", -0.046212),
        (replace(PUT, expiry=0.43), hb.Market(94.18, 0.077, 0.1, 0.025), "theta", -0.029980),
        (
            hb.Option("call", 770, 177 / 365, barrier=hb.Barrier(400)),
            hb.Market(400.01, 0.00175, 0.4356),
            "theta",
            -0.0023877,
        ),
    ],
)
def test_a_greek_that_nearly_vanishes_beside_an_edge(option, market, name, right):
    found = hb.greeks(option, market)
    assert f"{getattr(found, name):.3g}" == f"{right:.3g}"
    assert abs(getattr(found, name) - right) <= getattr(found.errors, name)


@pytest.mark.parametrize("book", [wide_book(500, 35), books.boundary_ladders(6, 36), stress_book(500, 37)])
@pytest.mark.parametrize("tol", [1e-3, 1e-6])
@VAGUE_GREEKS
def test_no_greek_has_an_impossible_sign_or_size(book, tol):
    """Clipping makes that so. What it takes off must be within the solver's own bars, or it would hide a fault."""
    found, side = hb.greeks(*book, tol=tol), np.where(book[0].kind == "call", 1, -1)
    with unclipped():
        raw = hb.greeks(*book, tol=tol)
    for name in FIRST:
        assert np.all(np.abs(getattr(raw, name) - getattr(found, name)) <= getattr(raw.errors, name)), name
    assert min((side * found.delta).min(), (side * found.rho).min(), found.gamma.min(), found.vega.min()) >= 0
    assert np.abs(found.delta).max() <= 1
    assert book[0].exercise == "european" or found.theta.max() <= 0


@VAGUE_GREEKS
def test_a_corridor_of_one_cent():
    option = hb.Option("call", 100, 0.444, barrier=hb.Barrier(75.8302, 75.8367, rebate=3))
    found = hb.greeks(option, hb.Market(75.8353, 0.05, 0.15))
    gamma = 2 * 0.05 * 3 / (0.15 * 75.8353) ** 2  # as theta is 0. Across so few digits, rounding is as large.
    assert abs(found.gamma - gamma) <= min(found.errors.gamma, gamma)


@pytest.mark.parametrize("terms", [{"rate": -0.01, "dividend_yield": -0.04}, {"dividends": [hb.Dividend(0.3, 1)]}])
@VAGUE_GREEKS
def test_bars_where_there_is_no_oracle_cover_a_far_finer_solve(terms):
    book = with_terms((PUT, MARKET), spot=np.linspace(60, 110, 16), **terms)
    found, finer = (hb.greeks(*book, second_order=True, tol=tol) for tol in (1e-4, 1e-6))
    for name in NAMES:
        bars = getattr(found.errors, name) + getattr(finer.errors, name)
        assert (np.abs(getattr(found, name) - getattr(finer, name)) <= bars).all(), name


def test_a_greek_whose_bar_is_a_large_part_of_it_warns():
    spots = [100, 80.875057]  # the exercise boundary, by the integral equation
    message = r"error of gamma is over 5% of its size for 1 of 2 contracts; gamma is .* at index 1, to within 0\.03"
    with pytest.warns(hb.AccuracyWarning, match=message):
        hb.greeks(PUT, replace(MARKET, spot=spots))
    with pytest.warns(hb.AccuracyWarning, match=message):
        hb.solve(PUT, MARKET).gamma(spots)
    assert hb.solve(PUT, MARKET).delta(spots)[1] == pytest.approx(-1)


def test_one_that_is_negligible_does_not():
    found = hb.greeks(PUT, MARKET, second_order=True)
    assert found.errors.vanna > abs(found.vanna)


def test_well_inside_the_contact_of_an_american_barrier_the_greeks_are_exact():
    found = hb.greeks(replace(PUT, barrier=hb.Barrier(upper=120)), replace(MARKET, spot=[50, 75, 80]))
    assert (found.delta.tolist(), found.theta.tolist(), found.errors.theta.tolist()) == ([-1] * 3, [0] * 3, [0] * 3)


def test_bars_on_a_fixed_grid():
    book = mixed_book(50, 38)
    found, (exact, _) = hb.greeks(*book, second_order=True, grid=hb.Grid(128, 64, 4)), formula(*book)
    for name in NAMES:
        assert (np.abs(getattr(found, name) - exact[name]) <= getattr(found.errors, name)).all(), name


@pytest.mark.parametrize("rate", [0.1, hb.Curve([20.0], [0.1])], ids=["constant", "curve"])
def test_a_known_path_that_is_exercised_at_a_barrier(rate):
    option = hb.Option("call", 100, 11.5, "american", barrier=hb.Barrier(upper=210))
    assert hb.greeks(option, hb.Market(200, rate, 0.0)).delta == pytest.approx(110 / 210)


def test_the_errors_are_no_field_but_go_with_the_result():
    spots = pd.Series([90.0, 100.0], ["a", "b"])
    found = hb.greeks(PUT, replace(MARKET, spot=spots))
    assert list(asdict(found)) == ["value", "error", *FIRST]
    assert found.errors.to_frame().index.equals(spots.index)
    for same in (pickle.loads(pickle.dumps(found)), copy.deepcopy(found)):
        assert same.errors.to_frame().equals(found.errors.to_frame())
    assert np.isnan(hb.Greeks(**asdict(found)).errors.vega).all()
    assert hb.closed_form(replace(PUT, exercise="european"), MARKET).errors.rho == 0


def test_second_order_adds_three_fields_and_leaves_the_value():
    found = hb.greeks(PUT, MARKET, second_order=True)
    assert list(found.to_frame()) == ["value", "error", *NAMES]
    assert list(asdict(found.errors)) == list(NAMES)
    assert (found.value, found.error) == tuple(asdict(hb.price(PUT, MARKET)).values())
    assert hb.greeks(replace(PUT, strike=[]), MARKET, second_order=True).errors.volga.shape == (0,)
    with pytest.raises(hb.InputError, match="second_order must be"):
        hb.greeks(PUT, MARKET, second_order="yes")


def test_an_americans_vega_does_not_hang_on_rounding():
    """The strike is on a node. If rounding chose its side, a bumped market could be smoothed at other nodes."""
    _, market = book = standard_book(64, 5, exercise="american")
    found, larger = (
        hb.greeks(*each, tol=1e-4) for each in (book, with_terms(book, strike=110, spot=1.1 * market.spot))
    )
    assert larger.vega / 1.1 == pytest.approx(found.vega, abs=1e-5)

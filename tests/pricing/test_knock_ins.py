"""Knock-ins with early exercise, whose hit pays the option with no barrier."""

from dataclasses import replace

import numpy as np
import pytest

import heatbs as hb
from tests.support import knock_in, watched
from tests.support.books import assert_honest, mixed_book, one_by_one, random_barrier, with_terms

MARKET = hb.Market(100, 0.06, 0.25, 0.05)


def option(kind="put", exercise="american", **barrier):
    return hb.Option(kind, 100, 1.0, exercise, barrier=hb.Barrier(knock="in", **barrier))


@pytest.mark.parametrize("side", ["lower", "upper"])
def test_against_the_density_of_the_first_hit(side):
    book = with_terms(mixed_book(4, seed=61, exercise="american"), dividend_yield=0.05)
    book = with_terms(book, barrier=random_barrier(book, [side], "in"))
    exact = one_by_one(knock_in.first_passage)(*book)
    for tol in (1e-4, 1e-7):
        assert_honest(book, exact, tol, slack=1e-9)


def test_a_bermudan_may_be_exercised_on_the_date_that_it_is_hit():
    book = option(exercise=[0.25, 0.5, 0.6], lower=90, upper=120, rebate=1.0, times=[0.25, 0.4, 1]), MARKET
    assert_honest(book, watched.on_dates(*book), 1e-8)


@pytest.mark.parametrize(
    ("kind", "exercise", "watch", "terms"),
    [
        ("call", "american", {}, {"dividends": [hb.Dividend(0.25, 3)]}),
        ("put", "american", {"times": [0.25, 0.5, 1]}, {"dividends": [hb.Dividend(0.25, 3)]}),
        ("put", "american", {"start": 0.25, "end": 0.6}, {"rate": -0.01, "dividend_yield": -0.05}),
        ("put", [0.25, 0.6], {}, {"rate": lambda t: 0.02 + 0.08 * t, "vol": hb.Curve([0.4, 1], [0.2, 0.35])}),
        ("put", "american", {}, {"vol": hb.LocalVol(lambda s, t: 0.25 * (s / 100) ** -0.3 * (1 + 0.4 * t))}),
    ],
)
def test_it_combines_with_the_other_features(kind, exercise, watch, terms):
    book = option(kind, exercise, lower=88, upper=115, rebate=1.0, **watch), replace(MARKET, **terms)
    (exact, error), found = knock_in.lattice_with_error(*book, 400, 100), hb.price(*book)
    premium = found.value - hb.price(*with_terms(book, exercise="european")).value
    assert abs(found.value - exact) <= found.error + error < 0.02 * premium


def test_once_it_is_hit_it_is_the_plain_option():
    assert hb.price(option(lower=100), MARKET).value == pytest.approx(
        hb.price(hb.Option("put", 100, 1.0, "american"), MARKET).value, abs=1e-4
    )


def test_it_cannot_be_exercised_before_the_hit():
    deep = replace(MARKET, spot=50)
    assert hb.price(option(upper=150), deep).value < 0.01
    assert hb.price(option(exercise=[0], upper=150), deep).value < 0.01


def test_with_no_vol_it_is_exercised_at_the_hit():
    still = hb.Market(80, 0.06, 0.0)
    found = hb.greeks(option(upper=82), still)
    assert (found.value, found.delta) == pytest.approx((18 * 80 / 82, 18 / 82))
    assert hb.price(option(upper=82, times=[0.5]), still).value == pytest.approx(100 * np.exp(-0.03) - 80)
    assert hb.price(option(upper=90, rebate=2.0), still).value == pytest.approx(2 * np.exp(-0.06))


def test_it_has_no_exercise_boundary_of_its_own():
    with pytest.raises(hb.InputError, match="until it is hit"):
        hb.solve(option(lower=90), MARKET, tol=1e-3).exercise_boundary()


@pytest.mark.parametrize(
    ("option", "market"),
    [
        (hb.Option("call", 100, 30, barrier=hb.Barrier(lower=90, knock="in")), (100, 25, 0.3)),
        (hb.Option("call", 100, 365, [0.5], barrier=hb.Barrier(lower=110, knock="in")), (100, 5, 0.2, 2)),
        (hb.Option("call", 100, 365, "american", barrier=hb.Barrier(upper=120, knock="in")), (100, 5, 0.2, 2)),
    ],
    ids=["a part", "a state that is entered today", "the first grid"],
)
@pytest.mark.filterwarnings("ignore::heatbs.UnitsWarning")
def test_an_overflow_in_any_state_is_refused(option, market):
    with pytest.raises(hb.InputError, match="Check that rates and vol are fractions"):
        hb.price(option, hb.Market(*market), tol=1e-2)


def test_one_that_can_never_be_hit_has_a_known_path():
    option = hb.Option("put", 100, 0.5, "american", barrier=hb.Barrier(upper=110, knock="in", times=[0.5]))
    found = hb.greeks(option, hb.Market(1, 0.05, 1e-7))
    assert (found.value, found.gamma, found.errors.gamma) == (0, 0, 0)


def test_a_dividend_before_it_can_be_hit_does_not_widen_its_bars():
    option = hb.Option("call", 100, 1, "american", barrier=hb.Barrier(upper=115, start=0.5, knock="in"))
    market = hb.Market(100, 0.04, 0.3, dividends=[hb.Dividend(0.01, 1.5), hb.Dividend(0.51, 1.5)])
    assert hb.greeks(option, market).errors.theta < 5e-4

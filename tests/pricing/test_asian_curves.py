"""Asians under curves, against the recursion on densities."""

from dataclasses import replace
from functools import partial

import numpy as np
import pytest

import heatbs as hb
from tests.support import densities
from tests.support.books import assert_honest, mixed_book, with_terms
from tests.support.densities import after
from tests.support.greeks import FIRST, NAMES, differences
from tests.support.marks import EXTREME_TERMS

pytestmark = EXTREME_TERMS
MONTHS, DAYS = np.arange(1, 13) / 12, np.arange(1, 366) / 365
RATE, VOL = hb.Curve([0.3, 1], [0.01, 0.07]), hb.Curve([0.45, 1], [0.2, 0.5])
both_strikes = pytest.mark.parametrize("floating", [False, True])
both_means = pytest.mark.parametrize("mean", ["arithmetic", "geometric"])
both_schedules = pytest.mark.parametrize(
    "terms",
    [{"elapsed": 0.2, "so_far": 96}, {"times": [0.2, 0.5, 0.5, 0.9], "past": [96]}],
    ids=["continuous", "fixings"],
)
values = partial(densities.values, fewest=3)


def seasonal(t):
    return 0.02 + 0.1 * np.sin(2 * np.pi * t + 1)


MARKET = hb.Market(100, RATE, VOL, seasonal)


def asian(kind="call", strike=100, expiry=1.0, **terms):
    return hb.Option(kind, strike, expiry, payoff=hb.Asian(**terms))


@both_means
@both_strikes
@both_schedules
@pytest.mark.parametrize(
    "curves",
    [
        (RATE, VOL, seasonal),
        (RATE, lambda t: 0.1 + 0.8 * np.exp(4 * (t - 1)), 0.0, (), True),
        (0.03, hb.Curve([0.1, 0.4, 0.6, 0.8, 1], [0, 0.4, 0, 0.3, 0])),
        (0.03, hb.Curve([0.7, 0.701, 1], [0.2, 9, 0.2]), hb.Curve([0.25, 0.26, 1], [0, 3, 0])),
    ],
    ids=["all three", "steep, on futures", "no vol at times", "spikes"],
)
def test_values(curves, terms, floating, mean):
    book = asian(["call", "put"], [104, 98], [1, 0.75], floating=floating, mean=mean, **terms), hb.Market(100, *curves)
    exact = values(*book)
    for tol in (1e-4, 1e-8):
        assert_honest(book, exact, tol, slack=1e-12)
    if mean == "geometric":
        assert hb.closed_form(*book).value == pytest.approx(exact, abs=1e-9)


@both_means
@both_strikes
@pytest.mark.parametrize(
    ("terms", "market"),
    [
        ({"elapsed": 0.2, "so_far": 96}, MARKET),
        ({"times": [0.2, 0.5, 0.9], "past": [96]}, MARKET),
        ({"times": [0.2, 0.5, 0.9]}, hb.Market(100, RATE, lambda t: 0.4 * (t < 0.45), futures=True)),
    ],
    ids=["continuous", "fixings", "futures whose vol stops"],
)
def test_greeks(terms, market, floating, mean):
    book = asian(floating=floating, mean=mean, **terms), market
    exact, slack = differences(*book, partial(densities.value, knots=[0.45], fewest=1), accuracy=1e-12)
    if market.futures:  # the differences give the spot a drift
        exact["theta"] += RATE(0) * market.spot * exact["delta"]
        exact["charm"] += RATE(0) * (exact["delta"] + market.spot * exact["gamma"])
    found = hb.greeks(*book, second_order=True)
    for name in NAMES if "times" in terms else set(NAMES) - {"charm"}:
        assert abs(getattr(found, name) - exact[name]) <= getattr(found.errors, name) + slack[name], name
        assert getattr(found.errors, name) + slack[name] < 0.02 * (1 + abs(exact[name])), name
    for name in FIRST if mean == "geometric" else ():
        assert abs(getattr(hb.closed_form(*book), name) - exact[name]) <= slack[name], name


@both_means
@both_strikes
def test_theta_and_charm_are_the_changes_as_a_continuous_mean_accrues(floating, mean):
    book, wait = (asian(floating=floating, mean=mean, elapsed=0.2, so_far=96), MARKET), 1e-3
    found = [hb.greeks(*after(n * wait, *book), tol=1e-8, second_order=not n) for n in range(3)]
    slopes = np.dot([-3, 4, -1], [(each.value, each.delta) for each in found]) / (2 * wait)
    assert (found[0].theta, found[0].charm) == pytest.approx(slopes, rel=1e-3)


@both_means
@both_strikes
@both_schedules
def test_a_flat_curve_is_its_number(terms, floating, mean):
    book = asian(floating=floating, mean=mean, **terms), hb.Market(100, 0.05, 0.3, 0.02)
    flat = with_terms(
        book, rate=hb.Curve([0.3, 2], [0.05] * 2), vol=hb.Curve([1], [0.3]), dividend_yield=lambda t: 0.02
    )
    number, curve = (hb.greeks(*each, second_order=True) for each in (book, flat))
    for name in ("value", *NAMES):
        assert getattr(curve, name) == pytest.approx(getattr(number, name), rel=1e-7, abs=1e-7)


@both_means
@both_schedules
def test_with_no_vol_at_all_the_value_is_the_forwards(terms, mean):
    book = asian(strike=90, mean=mean, **terms), replace(MARKET, vol=hb.Curve([1], [0]))
    assert hb.price(*book).value == pytest.approx(densities.value(*book), abs=1e-10)


@both_strikes
@pytest.mark.parametrize("offset", [0, 1e-16, -1e-13, 1e-10])
def test_a_knot_within_an_instant_of_a_fixing(offset, floating):
    market = hb.Market(100, *(hb.Curve(MONTHS + offset, top * (1.5 + np.sin(range(12)))) for top in (0.03, 0.2)))
    book = asian(times=MONTHS, floating=floating), market
    assert_honest(book, densities.value(*book), 1e-8, slack=1e-13)


def test_daily_fixings_under_a_daily_vol_that_rests_at_weekends():
    book = asian(times=DAYS), replace(MARKET, vol=hb.Curve(DAYS, 0.35 * (np.arange(365) % 7 < 5)))
    assert_honest(book, densities.value(*book))


@both_means
@both_strikes
@both_schedules
def test_parity_a_fixed_grid_and_the_batch(terms, floating, mean):
    """The yields are each contract's own, beside curves for all. Some lives end before a knot."""
    book = with_terms(mixed_book(4, seed=77), rate=RATE, vol=VOL, expiry=[0.25, 0.4, 0.6, 1])
    book = with_terms(book, payoff=hb.Asian(floating=floating, mean=mean, **terms))
    assert hb.check_parity(*book).ok.all()
    assert_honest(book, exact := values(*book), slack=1e-12)
    fixed = hb.price(*book, grid=hb.Grid(100, 40))
    assert np.all(np.abs(fixed.value - exact) <= fixed.error + 1e-10)
    assert np.all(fixed.error < 0.05)
    alone = densities.values(*book, of=lambda *single: hb.price(*single).value)
    assert hb.price(*book).value == pytest.approx(alone, abs=1e-11)


@both_means
@both_strikes
def test_a_solution_takes_the_curves_from_the_time_that_is_asked_for(floating, mean):
    option = asian(times=[0.6, 0.8, 1], floating=floating, mean=mean)
    solution, then = hb.solve(option, MARKET), hb.greeks(*after(0.5, option, replace(MARKET, spot=93)))
    assert solution.value(93, 0.5) == pytest.approx(then.value, abs=2 * then.error)
    assert solution.theta(93, 0.5) == pytest.approx(then.theta, abs=2 * then.errors.theta)

"""Arithmetic and geometric Asians."""

import warnings
from dataclasses import replace

import numpy as np
import pytest

import heatbs as hb
from tests.support import averages
from tests.support.books import assert_honest, mixed_book, one_by_one, scale, stress_book, with_terms
from tests.support.marks import EXTREME_TERMS, VAGUE_GREEKS

MARKET = hb.Market(100, 0.05, 0.3, 0.02)
MONTHS = np.arange(1, 13) / 12
both_strikes = pytest.mark.parametrize("floating", [False, True])
both_means = pytest.mark.parametrize("mean", ["arithmetic", "geometric"])


def asian(kind="call", strike=100, expiry=1.0, **terms):
    return hb.Option(kind, strike, expiry, payoff=hb.Asian(**terms))


@both_strikes
@pytest.mark.parametrize("history", [{}, {"elapsed": 0.5, "so_far": 90}], ids=["fresh", "seasoned"])
def test_a_continuous_mean_against_its_laplace_transform(floating, history):
    market = hb.Market([90, 105, 100], [0.05, 0.02, -0.02], [0.4, 0.7, 1.5], [0, 0.02, 0.06])
    book = asian(["call", "put", "call"], expiry=1.5, floating=floating, **history), market
    exact = one_by_one(averages.continuous)(*book)
    for tol in (1e-5, 1e-9):
        assert_honest(book, exact, tol, slack=1e-13)


@both_strikes
@pytest.mark.parametrize(
    "fixings",
    [{"times": MONTHS, "past": [97, 99.5]}, {"times": [0, 0.3, 0.3, 0.31]}, {"times": 1 - np.arange(5) / 252}],
    ids=["seasoned", "today, twice, and none at expiry", "in the last week"],
)
def test_fixings_against_quadrature(floating, fixings):
    book = with_terms(mixed_book(6, seed=71), expiry=1.0, payoff=hb.Asian(floating=floating, **fixings))
    exact = one_by_one(averages.on_fixings)(*book)
    for tol in (1e-5, 1e-9):
        assert_honest(book, exact, tol, slack=1e-13)


@EXTREME_TERMS
@pytest.mark.parametrize(
    ("terms", "deviation", "reference"),
    [
        ({}, 8, averages.continuous),
        ({"floating": True}, 5, averages.continuous),
        ({"times": [1, 2], "floating": True}, 10, averages.on_fixings),
        ({"times": 2 - np.arange(4) / 100}, 14, averages.on_fixings),
    ],
)
def test_at_a_huge_variance_the_error_bar_still_holds(terms, deviation, reference):
    book = asian(expiry=2.0, **terms), replace(MARKET, vol=deviation / np.sqrt(2))
    with warnings.catch_warnings(action="ignore", category=hb.AccuracyWarning):
        found = hb.price(*book, tol=1e-4)
    assert abs(found.value - reference(*book)) <= found.error < 0.05 * found.value


@both_strikes
@pytest.mark.parametrize("terms", [{}, {"elapsed": 0.4}, {"times": [0, 0.02, 0.3, 1], "past": [90]}])
@pytest.mark.parametrize("book", [mixed_book(200, seed=72), stress_book(200, seed=73)], ids=["standard", "stress"])
def test_the_geometric_mean_against_its_formula(book, terms, floating):
    terms = terms | ({"so_far": 0.95 * book[1].spot} if "elapsed" in terms else {})
    book = with_terms(book, payoff=hb.Asian(mean="geometric", floating=floating, **terms))
    exact, found = hb.closed_form(*book), hb.greeks(*book)
    assert_honest(book, exact.value, 1e-9, slack=1e-13)
    for name, bar in vars(found.errors).items():
        assert np.all(
            np.abs(getattr(found, name) - getattr(exact, name)) <= bar + 1e-9 * np.abs(getattr(exact, name)) + 1e-13
        )


@both_means
@both_strikes
@pytest.mark.parametrize("terms", [{"elapsed": 0.4, "so_far": 95}, {"times": [0, 0.02, 0.3, 1], "past": [90]}])
def test_parity(mean, floating, terms):
    found = hb.check_parity(*mixed_book(30, seed=74, payoff=hb.Asian(mean=mean, floating=floating, **terms)))
    assert found.ok.all()
    assert np.abs(found.lower).max() > 1


def test_parity_is_with_the_forward_of_the_mean():
    forward = 100 * np.expm1(0.03) / 0.03
    assert hb.check_parity(asian(), MARKET).lower == pytest.approx(np.exp(-0.05) * (forward - 100), rel=1e-12)
    found = hb.check_parity(asian(floating=True), MARKET)
    assert found.lower == pytest.approx(100 * np.exp(-0.02) - np.exp(-0.05) * forward, rel=1e-12)


@pytest.mark.parametrize("terms", [{}, {"times": [0, 0.02, 0.3, 1], "past": [90]}])
def test_a_call_on_the_arithmetic_mean_is_worth_more(terms):
    book = with_terms(mixed_book(100, seed=75), kind="call")
    more, less = (
        hb.price(*with_terms(book, payoff=hb.Asian(mean=mean, **terms))) for mean in ("arithmetic", "geometric")
    )
    assert np.all(more.value + more.error >= less.value - less.error)
    assert np.median(more.value - less.value) > 0.05


@both_means
def test_one_fixing_at_expiry_is_a_vanilla(mean):
    book = with_terms(mixed_book(20, seed=76), expiry=1.0)
    assert_honest(with_terms(book, payoff=hb.Asian([1.0], mean=mean)), hb.closed_form(*book).value, 1e-8)


@both_means
def test_many_fixings_tend_to_the_continuous_mean(mean):
    middles = (np.arange(2000) + 0.5) / 2000
    found, limit = (hb.price(asian(mean=mean, times=times), MARKET, tol=1e-8).value for times in (middles, None))
    assert found == pytest.approx(limit, abs=3e-6)


def test_a_batch_takes_the_fixings_up_to_each_expiry():
    together = hb.price(asian(expiry=[0.5, 1], times=MONTHS), MARKET).value
    assert together[0] == pytest.approx(hb.price(asian(expiry=0.5, times=MONTHS[:6]), MARKET).value, abs=1e-9)


@pytest.mark.parametrize(
    ("option", "terms", "expected"),
    [
        (asian(times=[], past=[104, 108]), {}, 6 * np.exp(-0.05)),
        (asian("put", expiry=0, elapsed=1, so_far=96), {}, 4),
        (asian(expiry=0, elapsed=1, so_far=96, floating=True, mean="geometric"), {}, 4),
        (asian(strike=97, expiry=0), {}, 3),
        (asian(), {"vol": 0.0}, 100 * np.exp(-0.05) * (np.expm1(0.03) / 0.03 - 1)),
        (asian(mean="geometric"), {"vol": 0.0}, 100 * np.exp(-0.05) * np.expm1(0.015)),
        (asian("put", elapsed=1, so_far=80), {"spot": 0.0}, 60 * np.exp(-0.05)),
        (asian(strike=40, elapsed=1, so_far=90), {"dividend_yield": 0.05}, 55 * np.exp(-0.05)),  # sure to pay
    ],
)
def test_with_nothing_left_to_chance(option, terms, expected):
    found = hb.price(option, replace(MARKET, **terms))
    assert found.value == pytest.approx(expected, rel=1e-13)
    assert found.error < 1e-12 * scale(option, MARKET)


def test_a_fixing_today_moves_with_the_spot_and_is_then_held():
    today, taken = (
        hb.greeks(asian(times=times, past=past), MARKET) for times, past in (([0, *MONTHS], []), (MONTHS, [100]))
    )
    assert (today.value, today.theta) == pytest.approx((taken.value, taken.theta), rel=1e-9)
    assert today.delta > taken.delta + 0.03


def test_an_infinite_delta_is_refused_for_what_it_is():
    with pytest.raises(hb.InputError, match="infinite at a spot of 0"):
        hb.greeks(asian("put", mean="geometric", elapsed=1, so_far=90), replace(MARKET, spot=0))


@pytest.mark.parametrize(
    "payoff", [hb.Asian(floating=True), hb.Asian(mean="geometric", floating=True), hb.Lookback(floating=True)]
)
@VAGUE_GREEKS
def test_at_a_spot_of_zero_the_bar_holds_the_limit_of_delta(payoff):
    at_zero, limit = (
        hb.greeks(hb.Option(["call", "put"], 1, 1, payoff=payoff), replace(MARKET, spot=s)) for s in (0, 1)
    )
    assert np.all(np.abs(at_zero.delta - limit.delta) <= at_zero.errors.delta)


def test_a_solution_answers_until_the_first_fixing():
    solution = hb.solve(asian(times=[0.5, 0.75, 1]), MARKET)
    later = hb.price(asian(expiry=0.75, times=[0.25, 0.5, 0.75]), replace(MARKET, spot=90))
    assert solution.value(90, 0.25) == pytest.approx(later.value, abs=2 * later.error)
    assert solution.transform is None
    with pytest.raises(hb.InputError, match="depends on the mean by then"):
        solution.value(90, 0.6)


@pytest.mark.parametrize(
    ("terms", "message"),
    [
        ({"mean": "harmonic"}, "'arithmetic' or 'geometric'"),
        ({"floating": "yes"}, "floating must be"),
        ({"times": []}, "at least one fixing"),
        ({"past": [99]}, "past needs times"),
        ({"times": [0.5], "past": [-1]}, "at least 0"),
        ({"times": [0.5], "elapsed": 1, "so_far": 99}, "for a continuous mean"),
        ({"elapsed": 0.5}, "elapsed needs so_far"),
        ({"so_far": 99}, "so_far needs elapsed"),
        ({"times": [30, 60]}, "fixing times must be at most the expiry"),
        ({"times": [0.5], "expiry": [0.25, 1]}, "at least the first fixing time"),
    ],
)
def test_bad_terms_are_refused(terms, message):
    with pytest.raises(hb.InputError, match=message):
        asian(**terms)

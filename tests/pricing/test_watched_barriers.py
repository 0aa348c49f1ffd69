"""Barriers on dates and in a window, their rebates, and one-touches."""

from dataclasses import replace

import numpy as np
import pytest

import heatbs as hb
from tests.support import knock_in, watched
from tests.support.books import assert_honest, mixed_book, one_by_one, part, random_barrier, with_terms

MARKET = hb.Market(100, 0.06, 0.25, 0.02)
UNEVEN = (1e-4, 0.01, 0.1, 0.101, 0.25, 0.5, 1.0)


def call(exercise="european", payoff="vanilla", kind="call", **barrier):
    return hb.Option(kind, 100, 1.0, exercise, payoff, hb.Barrier(**barrier))


def even(n):
    return np.arange(1, n + 1) / n


@pytest.mark.parametrize(
    ("sides", "knock", "payoff"),
    [(["lower"], "out", "vanilla"), (["upper"], "in", "asset"), (["lower", "upper"], "out", "cash")],
)
@pytest.mark.parametrize("reference", [watched.on_dates, watched.in_window])
def test_against_quadrature(reference, sides, knock, payoff):
    book = mixed_book(12, seed=51, payoff=payoff)
    start, end = np.sort(np.random.default_rng(52).uniform(-0.3, 1.3, (2, 12)).clip(0, 1) * book[0].expiry, axis=0)
    watch = {"times": UNEVEN} if reference is watched.on_dates else {"start": start, "end": end}
    barrier = replace(random_barrier(book, sides, knock), **watch, rebate=[0, 0.5] * 6)
    book = with_terms(book, barrier=barrier)
    exact = one_by_one(reference)(*book)
    for tol in (1e-5, 1e-8):
        assert_honest(book, exact, tol, slack=1e-13)


@pytest.mark.parametrize(("side", "which"), [("upper", 79), ("lower", 1)])
def test_two_extrapolations_that_agree_by_chance_are_not_trusted(side, which):
    book = mixed_book(120, seed=5)
    book = with_terms(book, barrier=replace(random_barrier(book, [side], seed=2), times=(*UNEVEN, 1.9)))
    (exact,), found = one_by_one(watched.on_dates)(*part(book, which)), hb.price(*book, tol=1e-8)
    assert abs(found.value[which] - exact) <= found.error[which]


CURVES = replace(MARKET, rate=lambda t: 0.02 + 0.08 * t, vol=hb.Curve([0.4, 1], [0.2, 0.35]))
PAYING = replace(MARKET, dividends=[hb.Dividend(0.25, 3), hb.Dividend(0.6, fraction=0.04)])
SKEWED = replace(MARKET, vol=hb.CEV(0.3, 0.3, 100))
WATCHES = {"dates": {"times": [0.25, 0.5, 0.7, 1]}, "window": {"start": 0.25, "end": 0.6}}


@pytest.mark.parametrize("watch", WATCHES)
@pytest.mark.parametrize(
    ("exercise", "payoff", "market"),
    [
        ("american", "vanilla", PAYING),
        ([0.25, 0.6], "vanilla", CURVES),
        ("european", "vanilla", SKEWED),
        ("american", "cash", PAYING),
    ],
)
def test_it_combines_with_the_other_features(watch, exercise, payoff, market):
    """On the first dividend's date the spot can jump past a one-touch's strike and the barrier. The barrier wins."""
    option = call(exercise, payoff, "put", lower=92, upper=120, rebate=0.2, upper_rebate=0.0, **WATCHES[watch])
    option = replace(option, strike=93 if payoff == "cash" else 100)
    exact, error = knock_in.lattice_with_error(option, market, 400, 100)
    found = hb.price(option, market)
    assert abs(found.value - exact) <= found.error + error < 1e-3 * found.value


@pytest.mark.parametrize("watch", WATCHES)
def test_a_custom_payoff_and_a_negative_level(watch):
    straddle = call(payoff=hb.Payoff(lambda spot: np.abs(spot - 100), 100), upper=115, **WATCHES[watch])
    legs = hb.price(replace(straddle, kind=["call", "put"], payoff="vanilla"), MARKET)
    assert hb.price(straddle, MARKET).value == pytest.approx(legs.value.sum(), abs=2e-4)
    # With no drift, a normal spot does not know where 0 is.
    moved = [
        hb.price(replace(call(lower=by - 5, **WATCHES[watch]), strike=by), hb.Market(by, 0.03, hb.Bachelier(10), 0.03))
        for by in (-20, 100)
    ]
    assert moved[0].value == pytest.approx(moved[1].value, abs=moved[0].error + moved[1].error)


@pytest.mark.parametrize("watch", WATCHES)
def test_a_knock_in_against_a_method_that_does_not_subtract_the_knock_out(watch):
    """The solver does, so that in + out = plain could not fail. The lattice hands the plain option over at a hit."""
    option = call(lower=90, upper=125, knock="in", **WATCHES[watch])
    (exact, error), found = knock_in.lattice_with_error(option, MARKET, 400, 100), hb.price(option, MARKET)
    assert abs(found.value - exact) <= found.error + error < 1e-4 * found.value


def test_a_barrier_that_is_watched_more_often_tends_to_the_continuous_one():
    """The gap falls as the root of the time between dates, by Broadie, Glasserman and Kou's theorem."""
    always = hb.closed_form(call(lower=90), MARKET).value
    gaps = np.array([hb.price(call(lower=90, times=even(n)), MARKET).value - always for n in (16, 64, 256, 1024)])
    assert gaps.min() > 0
    beyond_a_half = gaps[1:] / gaps[:-1] - 0.5
    assert beyond_a_half[1:] / beyond_a_half[:-1] == pytest.approx(0.5, abs=0.05)  # the next term is of twice the order
    shifted = hb.closed_form(call(lower=90 * np.exp(-0.5826 * 0.25 / 32)), MARKET).value
    assert always + gaps[-1] == pytest.approx(shifted, abs=1e-4)


def test_a_window_at_its_limits():
    def value(**watch):
        return hb.price(call(upper=120, rebate=1.0, **watch), MARKET, tol=1e-8).value

    assert value(start=0, end=5) == pytest.approx(value(), abs=2e-6)
    assert value(start=0.1 + 0.2, end=0.3) == pytest.approx(value(times=[0.3]), abs=2e-6)
    assert value(start=1) == pytest.approx(value(times=[1]), abs=2e-6)
    plain = hb.closed_form(hb.Option("call", 100, 1.0), MARKET).value
    assert [value(end=0), value(times=[])] == pytest.approx([plain] * 2, abs=1e-6)


@pytest.mark.parametrize("level", [110, 115])
def test_a_one_touch_whose_barrier_leaves_it_no_room(level):
    book = replace(call("american", "cash", lower=level, rebate=0.2, start=0.3), strike=110), hb.Market(100, 0.05, 0.2)
    found = hb.price(*book)
    assert abs(found.value - 0.52495449) <= found.error + 2e-8  # from `knock_in.lattice`


def test_today_counts_only_if_it_is_watched():
    for watch, is_hit in [
        ({"times": [0, 0.5]}, True),
        ({"times": [0.5]}, False),
        ({"end": 0.5}, True),
        ({"start": 0.1}, False),
    ]:
        assert (hb.price(call(lower=101, rebate=3.0, **watch), MARKET).value == 3) == is_hit
    solution = hb.solve(call(lower=95, rebate=3.0, start=0.25, end=0.75), MARKET)
    assert (solution.value(90, [0.1, 0.25, 0.75, 0.8]) == 3).tolist() == [False, True, True, False]


def test_with_no_vol_the_rebate_is_paid_when_the_hit_is_seen():
    still, crossing = replace(MARKET, vol=0.0), np.log(1.01) / 0.04
    for watch, time in [({"times": even(10)}, 0.3), ({"start": 0.5}, 0.5), ({"start": 0.1, "end": 0.9}, crossing)]:
        assert hb.price(call(upper=101, rebate=3.0, **watch), still).value == pytest.approx(3 * np.exp(-0.06 * time))
    plain = hb.closed_form(hb.Option("call", 100, 1.0), still).value
    assert hb.price(call(upper=101, rebate=3.0, end=0.2), still).value == pytest.approx(plain)


def test_each_side_pays_its_own_rebate():
    book = mixed_book(100, seed=53)
    book = with_terms(book, barrier=replace(random_barrier(book, ["lower", "upper"]), lower_rebate=5.0))
    assert_honest(book, hb.closed_form(*book).value, slack=1e-11)


@pytest.mark.parametrize("payoff", ["cash", "asset"])
def test_one_touches(payoff):
    book = mixed_book(200, seed=54, exercise="american", payoff=payoff)
    assert_honest(book, hb.closed_form(*book).value, 1e-8, slack=1e-12)


@pytest.mark.parametrize(
    ("terms", "message"),
    [
        ({"times": [0.5], "end": 0.7}, "not both"),
        ({"start": 0.7, "end": 0.5}, "start must be at most end"),
        ({"times": [30, 60]}, "barrier times must be at most the expiry"),
        ({"start": 30}, "start must be at most the expiry"),
        ({"times": [-0.1]}, "at least 0"),
        ({"times": [[0.5], [0.6]]}, "one list"),
        ({"upper_rebate": 1}, "needs a level for upper"),
        ({"lower_rebate": 1, "knock": "in"}, "for a knock-out"),
    ],
)
def test_bad_terms_are_refused(terms, message):
    with pytest.raises(hb.InputError, match=message):
        call(lower=90, **terms)


@pytest.mark.parametrize("name", ["upper", "rebate"])
def test_a_list_that_looks_like_a_step_down_warns_that_it_is_a_batch(name):
    steps = np.array([130, 125, 120, 115])
    terms = {"upper": 120, "times": even(4)}
    with pytest.warns(hb.AccuracyWarning, match=f"{name} has 4 values, as many as the barrier has times"):
        warned = hb.price(call(**terms | {name: steps.tolist()}), MARKET, tol=1e-3).value
    assert np.array_equal(hb.price(call(**terms | {name: [steps]}), MARKET, tol=1e-3).value, [warned])
    assert hb.price(call(**terms | {name: steps}), replace(MARKET, spot=steps - 20), tol=1e-3).value.shape == (4,)


def test_so_does_one_that_looks_like_a_schedule_of_dividends():
    with pytest.warns(hb.AccuracyWarning, match="a batch of 2 markets, each with one dividend"):
        hb.price(hb.Option("call", 100, 1.0), replace(MARKET, dividends=hb.Dividend([0.25, 0.75], [1, 1])))

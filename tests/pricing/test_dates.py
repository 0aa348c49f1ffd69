"""Dates that are many, or that are close to each other, to today or to expiry."""

import numpy as np
import pytest

import heatbs as hb
from heatbs.pricing import price
from heatbs.pricing.rollback import turns
from tests.support import quadrature
from tests.support.books import assert_honest, dividend_book, mixed_book, scale, with_terms

MARKET = hb.Market(100, 0.05, 0.2)


def bermudan(dates):
    return hb.Option("put", 100, 1, np.arange(1, dates + 1) / dates), MARKET


@pytest.fixture
def work(monkeypatch):
    """Nodes × steps for each contract of a book, over all of its grids."""
    counts, refined = [], turns.refined

    def counted(*arguments):
        meshes = refined(*arguments)
        counts.append((meshes["nodes"]["nx"] * meshes["time"]["nt"]).sum())
        return meshes

    def measure(book):
        counts.clear()
        size = np.size(hb.price(*book, workers=1).value)
        return sum(counts) / size

    for module in (price, turns):
        monkeypatch.setattr(module, "refined", counted)
    return measure


def test_a_dividend_on_the_day_before_expiry():
    book = hb.Option("call", 100, 2, "american"), hb.Market(100, 0.03, 0.34, dividends=[hb.Dividend(729 / 365, 2.9)])
    assert_honest(book, quadrature.values(*book))
    assert hb.greeks(*book).gamma == pytest.approx(0.007768, abs=1e-6)


@pytest.mark.parametrize("kind", ["put", "call"])
def test_a_bermudan_date_two_days_before_expiry(kind):
    book = hb.Option(kind, 100, 2, [728 / 365]), hb.Market(np.array([80.0, 100, 125]), 0.03, 0.34, 0.02)
    assert_honest(book, quadrature.values(*book))


@pytest.mark.parametrize("gap", [1e-3, 1e-5, 1e-7, 1e-9])
@pytest.mark.parametrize("payoff", ["vanilla", "cash"])
@pytest.mark.parametrize("near", ["today", "expiry"])
def test_a_date_a_moment_from_either_end(gap, payoff, near):
    book = mixed_book(12, seed=51, payoff=payoff)
    time = gap if near == "today" else book[0].expiry - gap
    book = with_terms(book, dividends=[hb.Dividend(time, fraction=0.03)])
    assert_honest(book, hb.closed_form(*book).value)


@pytest.mark.parametrize("gap", [1e-3, 1e-4, 1e-6, 1e-8])
@pytest.mark.parametrize("payoff", ["cash", "asset"])
@pytest.mark.filterwarnings("ignore::heatbs.AccuracyWarning")
def test_a_choice_a_moment_before_a_step_is_covered_by_its_error(gap, payoff):
    """Within minutes the error falls only as h, and the price warns. An hour is ordinary."""
    book = with_terms(mixed_book(8, seed=54, payoff=payoff), expiry=0.7, exercise=[0.7 - gap])
    exact = quadrature.values(*book)
    for tol in (1e-4, 1e-6):
        found = hb.price(*book, tol=tol)
        assert np.all(np.abs(found.value - exact) <= found.error)
        assert gap < 1e-4 or np.all(found.error <= tol * scale(*book))


def test_thousands_of_dividends_do_not_grow_from_the_ends():
    dividends = [hb.Dividend((i + 0.5) / 2000, fraction=1.5e-5) for i in range(2000)]
    book = hb.Option(["call", "put"], 100, 1), hb.Market(100, 0.05, 0.3, dividends=dividends)
    assert_honest(book, hb.closed_form(*book).value)


def test_a_daily_bermudan_against_quadrature():
    book = with_terms(mixed_book(2, seed=52), expiry=0.25 + 0.1 / 252, exercise=np.arange(1, 64) / 252)
    assert_honest(book, quadrature.values(*book), slack=1e-9)


def test_ten_times_the_dates_close_nine_tenths_of_the_gap_for_at_most_fifteen_times_the_work(work):
    assert work(bermudan(2520)) < 15 * work(bermudan(252))
    american = hb.price(hb.Option("put", 100, 1, "american"), MARKET, tol=1e-7).value
    daily, finer = (american - hb.price(*bermudan(dates)).value for dates in (252, 2520))
    assert finer == pytest.approx(daily / 10, rel=0.1)


def test_the_dividend_book_is_right_for_little_work(work):
    book = dividend_book(32, seed=53)
    fine = hb.price(*book, tol=1e-7)
    assert_honest(book, fine.value, slack=np.max(fine.error) / 100)
    assert work(book) < 7e5


def test_a_bermudan_date_today():
    """At expiry there is no choice left. Before it, one that is exercised has no theta, even with no vol."""
    expired = hb.greeks(hb.Option("put", 100, 0, [0]), hb.Market(90, 0.05, 0.2))
    assert (expired.theta, expired.errors.theta) == pytest.approx((5, 0), abs=1e-6)
    taken = hb.greeks(hb.Option("put", 100, 1, [0]), hb.Market(60, 0.05, [0, 0.2]))
    assert np.array([taken.value, taken.delta, taken.theta]).T.tolist() == [[40, -1, 0]] * 2

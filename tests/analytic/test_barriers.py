import csv
import itertools
from dataclasses import replace

import numpy as np
import pytest

import heatbs as hb
from tests.analytic.formulas import BOTH_KINDS, NAMES, PAYOFFS, assert_greeks_are_derivatives, rows
from tests.analytic.precise import HARD, INPUTS, TABLE
from tests.support.books import scale, standard_book, stress_book
from tests.support.marks import EXTREME_TERMS
from tests.support.quantlib import barrier_values

SIDES = pytest.mark.parametrize(("side", "towards"), [("lower", -1), ("upper", 1)])
KNOCKS = pytest.mark.parametrize("knock", ["out", "in"])
NOTHING_BUT_1 = np.array([1, 0, 0, 0, 0, 0])


def book(n, payoff, side, towards, knock):
    """Strikes on both sides of the barrier, rates of both signs, and every other contract with a rebate."""
    rng = np.random.default_rng(1)
    option, market = standard_book(n, kind=BOTH_KINDS, payoff=payoff)
    level = market.spot * np.exp(towards * rng.uniform(0.01, 0.3, n))
    barrier = hb.Barrier(**{side: level}, knock=knock, rebate=3.0 * (np.arange(n) % 2))
    assert 0.1 < np.mean(level > option.strike) < 0.9
    return replace(option, barrier=barrier), replace(market, rate=market.rate - 0.02 * (np.arange(n) % 3 == 0))


@PAYOFFS
@SIDES
@KNOCKS
def test_agrees_with_quantlib(payoff, side, towards, knock):
    contracts = book(30, payoff, side, towards, knock)
    np.testing.assert_allclose(rows(*contracts)[0], barrier_values(*contracts), rtol=0, atol=1e-10)


@PAYOFFS
@SIDES
@KNOCKS
def test_greeks_are_derivatives(payoff, side, towards, knock):
    assert_greeks_are_derivatives(*book(30, payoff, side, towards, knock))


@pytest.mark.parametrize("case", HARD)
@EXTREME_TERMS
def test_agrees_with_90_digits(case):
    stored = [row for row in csv.DictReader(TABLE.read_text().splitlines()) if row["case"] == case]
    assert len(stored) == 12
    for row in stored:
        strike, expiry, level, rebate, spot, rate, vol, dividend_yield = (float(row[name]) for name in INPUTS)
        barrier = hb.Barrier(**{"lower" if level < spot else "upper": level}, knock=row["knock"], rebate=rebate)
        option = hb.Option(row["kind"], strike, expiry, payoff=row["payoff"], barrier=barrier)
        exact = np.array([float(row[name]) for name in NAMES])
        # Each Greek is scaled by a step in its variable that moves the distribution by about its own width.
        width = min(vol * expiry**0.5, 1)
        units = np.array([1, spot * width, (spot * width) ** 2, expiry, vol, width / expiry])
        size = 1 if row["payoff"] == "cash" else spot
        got = rows(option, hb.Market(spot, rate, vol, dividend_yield))
        assert got * units / size == pytest.approx(exact * units / size, rel=1e-10, abs=1e-10), row


@PAYOFFS
@SIDES
@pytest.mark.parametrize(("expiry", "vol"), [(1, 0.2), (0, 0.2), (1, 0)])
def test_a_spot_at_or_beyond_the_barrier_has_hit(payoff, side, towards, expiry, vol):
    market = hb.Market([105, 105 + 20 * towards, 0 if side == "lower" else 1e6], -0.05 * towards, vol)
    plain = hb.Option(BOTH_KINDS, 100, expiry, payoff=payoff)
    out, into = (replace(plain, barrier=hb.Barrier(**{side: 105}, knock=knock, rebate=3)) for knock in ("out", "in"))
    assert (rows(out, market).T == 3 * NOTHING_BUT_1).all()
    assert np.array_equal(rows(into, market), rows(plain, market))


@PAYOFFS
@SIDES
@KNOCKS
def test_the_value_is_continuous_at_the_barrier(payoff, side, towards, knock):
    option = hb.Option(
        BOTH_KINDS, [90, 110], 1, payoff=payoff, barrier=hb.Barrier(**{side: 100}, knock=knock, rebate=3)
    )
    at, near = (rows(option, hb.Market(100 - towards * gap, 0.05, 0.2))[0] for gap in (0, 1e-11))
    assert near == pytest.approx(at, abs=1e-9)


@SIDES
def test_with_no_vol_the_spot_follows_its_forward(side, towards):
    market = hb.Market(100, 0.05, 0, dividend_yield=0.05 - 0.1 * towards)
    level = 100 * np.exp(0.2 * towards)  # reached at t = 2
    out, into = (
        hb.closed_form(hb.Option("call", 10, [1, 3], payoff="cash", barrier=barrier), market).value
        for barrier in (hb.Barrier(**{side: level}, knock=knock, rebate=7) for knock in ("out", "in"))
    )
    assert out == pytest.approx([np.exp(-0.05), 7 * np.exp(-0.1)], rel=1e-14)
    assert into == pytest.approx([7 * np.exp(-0.05), np.exp(-0.15)], rel=1e-14)


@PAYOFFS
@SIDES
@KNOCKS
@pytest.mark.parametrize("field", ["expiry", "vol", "spot", "rate"])
@EXTREME_TERMS
def test_limits_are_continuous(payoff, side, towards, knock, field):
    def at(small):
        # The yields make a forward that falls through a lower barrier, one that rises through an upper, and a flat one.
        given = {"expiry": 1, "spot": 100, "rate": 0.05, "vol": 0.2, "dividend_yield": [0.3, -0.2, 0.05], field: small}
        barrier = hb.Barrier(**{side: 100 + 10 * towards}, knock=knock, rebate=3)
        return rows(hb.Option(BOTH_KINDS, 95, given.pop("expiry"), payoff=payoff, barrier=barrier), hb.Market(**given))

    assert at(0.0) == pytest.approx(at(1e-14), abs=1e-10)


@PAYOFFS
@SIDES
def test_the_stress_domain_is_finite_and_within_bounds(payoff, side, towards):
    n = 4000
    option, market = stress_book(n)
    option, rng = replace(option, payoff=payoff), np.random.default_rng(2)
    # Barriers from a hair's breadth to far away, half of them about where the forward ends.
    spread = market.vol * option.expiry**0.5 * rng.normal(size=n) * 10 ** rng.uniform(-4, 0.5, n)
    drift = (market.rate - market.dividend_yield) * option.expiry * rng.integers(2, size=n)
    level = market.spot * np.exp(towards * abs(spread + drift))
    out, into = (
        rows(replace(option, barrier=hb.Barrier(**{side: level}, knock=knock, rebate=[[0], [1]])), market)
        for knock in ("out", "in")
    )
    plain = rows(option, market)
    assert all(np.isfinite(each).all() for each in (plain, out, into))
    slack = 1e-11 * (1 if payoff == "cash" else 1 + scale(option, market))
    assert (abs(out[0, 0] + into[0, 0] - plain[0]) <= slack).all()  # which fails if either was cut off at 0
    # Exactly one of the two rebates is paid, at some time between now and expiry.
    rebates, discount = (out + into)[0, 1] - plain[0], np.exp(-market.rate * option.expiry)
    assert (rebates >= np.minimum(discount, 1) - slack).all()
    assert (rebates <= np.maximum(discount, 1) + slack).all()


@PAYOFFS
@SIDES
@KNOCKS
@EXTREME_TERMS
def test_extremes_are_finite_and_never_negative(payoff, side, towards, knock):
    spots = [0, 1e-100, 100 - 1e-13, 100, 100 + 1e-13, 110, 1e100]
    corners = itertools.product([1e-3, 100], [0, 1e-100, 1, 500], spots, [-0.5, 0, 0.02], [0, 1e-100, 1e-25, 0.2, 4])
    strike, expiry, *market = np.transpose(list(corners))
    barrier = hb.Barrier(**{side: 100}, knock=knock, rebate=3)
    results = rows(hb.Option(BOTH_KINDS, strike, expiry, payoff=payoff, barrier=barrier), hb.Market(*market))
    assert np.isfinite(results).all()
    assert not np.signbit(results[0]).any()


def test_levels_and_rebates_broadcast():
    def formula(level, rebate):
        return rows(hb.Option("put", 100, 1, barrier=hb.Barrier(level, rebate=rebate)), hb.Market(100, 0.05, 0.2))

    alone = [[formula(level, rebate) for level in (80, 90, 110)] for rebate in (0, 2)]
    np.testing.assert_allclose(np.moveaxis(formula([80, 90, 110], [[0], [2]]), 0, -1), alone, rtol=1e-12)
    assert formula([], 1).shape == (6, 0)

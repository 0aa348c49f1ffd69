"""Deals against formulas, published values and the options that they spell out."""

from functools import cache

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.stats import norm

import heatbs as hb
from heatbs import Choice, Deal, Exit, Option, Pay, Trigger
from heatbs.deals import autocallable, convertible_bond, employee_option, reverse_convertible
from heatbs.pricing.contracts.deals import stated

SPOTS, QUARTERS = np.array([68.0, 100, 125]), np.arange(1, 5) / 4
CALL, PUT, AMERICAN = Option("call", 100, 1.0), Option("put", 100, 1.0), Option("put", 100, 1.0, "american")
PAID = [hb.Dividend(0.3, 2.0), hb.Dividend(1.0, fraction=0.02)]
PLAIN, ONE = hb.Market(SPOTS, 0.05, 0.25, 0.02), hb.Market(100, 0.05, 0.25, 0.02)
MARKETS = {
    "dividends": hb.Market(SPOTS, 0.05, 0.25, dividends=PAID),
    "curves": hb.Market(SPOTS, lambda t: 0.03 + 0.02 * t, hb.Curve([0.4, 1], [0.3, 0.2])),
    "cev": hb.Market(SPOTS, 0.05, hb.CEV(0.25, 0.5, 100), dividends=PAID[:1]),
    "bachelier": hb.Market(SPOTS, 0.05, hb.Bachelier(25)),
    "table": hb.Market(SPOTS, 0.03, hb.LocalVol.from_table([70, 130], [0.4, 1], [[0.3, 0.2], [0.28, 0.22]])),
    "no vol": hb.Market(SPOTS, 0.05, 0.0, 0.18, PAID[:1]),
}
GREEKS = "delta", "gamma", "theta", "vega", "rho"


def put_payoff(spot, t):
    return np.maximum(100 - spot, 0)


def with_barrier(option, **terms):
    return Option(option.kind, option.strike, option.expiry, option.exercise, barrier=hb.Barrier(**terms))


KNOCK_IN = with_barrier(PUT, lower=85, knock="in", rebate=1)
# Each deal is the same contract as its option.
SPELLED_OUT = {
    "a function": (Deal(Trigger(put_payoff, [1])), PUT),
    "an option entered later": (Deal(Trigger(CALL, [0.6])), CALL),
    "a Bermudan": (Deal(Choice(put_payoff, QUARTERS)), Option("put", 100, 1.0, QUARTERS)),
    "an American": (Deal(Choice(lambda spot, t: 100 - spot, end=1)), AMERICAN),
    "the issuer's side": (-Deal(Choice(lambda spot, t: spot - 100, end=1, by="issuer")), AMERICAN),
    "a one-touch": (Deal(Trigger(1, above=115, end=1)), Option("call", 115, 1.0, "american", "cash")),
    "a wide band": (Deal(Trigger(1, above=115, below=1e6, end=1)), Option("call", 115, 1.0, "american", "cash")),
    "two barriers": (
        Deal(Trigger(2, below=62), Trigger(lambda spot, t: spot / 70, above=140), Trigger(CALL, [1])),
        with_barrier(CALL, lower=62, upper=140, rebate=2),
    ),
    "a knock-in": (Deal(Trigger(PUT, below=85), Pay(1, [1])), KNOCK_IN),
    "an American knock-in": (Deal(Trigger(AMERICAN, below=85)), with_barrier(AMERICAN, lower=85, knock="in")),
    "a knock-in within a knock-in": (Deal(Trigger(KNOCK_IN, below=92), Pay(1, [1])), KNOCK_IN),
    "an exit to itself": (Deal(Exit(CALL, 1.5), Trigger(CALL, [1])), CALL),
}


def assert_same(found, expected, names=()):
    assert np.all(np.abs(found.value - expected.value) <= found.error + expected.error + 1e-10)
    for name in names:
        gap, bar = (
            getattr(found, name) - getattr(expected, name),
            getattr(found.errors, name) + getattr(expected.errors, name),
        )
        assert np.all(np.abs(gap) <= bar + 1e-9), name


@pytest.mark.parametrize("market", MARKETS)
@pytest.mark.parametrize("name", SPELLED_OUT)
def test_an_option_written_as_a_deal_has_its_price(name, market):
    assert_same(*(hb.price(each, MARKETS[market], tol=3e-5) for each in SPELLED_OUT[name]))


@pytest.mark.parametrize("market", [PLAIN, hb.Market(SPOTS, 0.05, 0.0, 0.18)], ids=["plain", "no vol"])
@pytest.mark.parametrize("name", SPELLED_OUT)
def test_and_its_greeks(name, market):
    assert_same(*(hb.greeks(each, market, tol=1e-4) for each in SPELLED_OUT[name]), GREEKS)


@pytest.mark.parametrize("payoff", [hb.Asian(), hb.Lookback(), "cash"], ids=["asian", "lookback", "digital"])
def test_a_sum_holds_any_option_from_today(payoff):
    option = Option("call", 100, 0.5, payoff=payoff)
    expected = 3 + np.subtract(*(hb.price(each, PLAIN, tol=1e-8).value for each in (option, KNOCK_IN))) / 2
    found = hb.price(np.float64(3) + (option - KNOCK_IN) / 2, PLAIN)
    assert np.all(np.abs(found.value - expected) <= found.error + 1e-6)
    assert np.all(found.error <= 1e-6 * np.maximum(SPOTS, 50))


def test_a_sum_drops_an_option_that_has_expired():
    later = hb.solve(PUT + Option("call", 100, 0.5) + Deal(Pay(3, [0.25])), ONE).value(90, 0.75)
    assert later == pytest.approx(hb.solve(PUT, ONE).value(90, 0.75), abs=1e-4)


# Haug's Complete Guide to Option Pricing Formulas, and QuantLib's tests, have the first four decimals. The rest are by
# quadrature.
@pytest.mark.parametrize(
    ("outer", "kind", "value"),
    [(-1, "call", 21.1963503944), (1, "call", 17.5945254098), (1, "put", 18.7128835904), (-1, "put", 15.2601700173)],
)
def test_compound_options(outer, kind, value):
    found = hb.price(Deal(Choice(outer * (Option(kind, 520, 0.5) - 50), [0.25])), hb.Market(500, 0.08, 0.35, 0.03))
    assert abs(found.value - value) <= min(found.error, 1e-5)


@pytest.mark.parametrize("second", [Choice, Trigger])
def test_a_chooser_has_its_kink_corrected_however_it_is_written(second):
    deal = Deal(Choice(Option("call", 55, 0.5), [0.25]), second(Option("put", 48, 7 / 12), [0.25]))
    found = hb.price(deal, hb.Market(50, 0.1, 0.35, 0.05), tol=1e-9)
    assert abs(found.value - 6.05077123948) <= found.error + 1e-11


def test_a_convertible_that_can_default():
    """Ayache, Forsyth and Vetzal (2003), Table 2. `heatbs verify` has the one that cannot."""
    terms = {"call_price": 110, "call_from": 2, "put_price": 105, "put_times": [3], "hazard": 0.02}
    found = hb.price(convertible_bond(np.arange(1, 11) / 2, 4, 1, **terms), hb.Market(100, 0.05, 0.2), tol=3e-6)
    assert found.value == pytest.approx(124.9178, abs=1e-4)


def test_a_corner_of_the_ceiling_costs_no_order():
    """The issuer calls just where the shares are worth the price. So it is a barrier, on no node."""
    bond = Deal(Choice(lambda spot, t: spot), Choice(113, by="issuer"), Trigger(100, [1]))
    barrier = Deal(Trigger(113, above=113), Trigger(lambda spot, t: np.maximum(spot, 100), [1]))
    market = hb.Market(100, 0.05, 0.25)
    exact = hb.price(barrier, market, tol=1e-9).value
    for nx in (100, 200, 400, 800):  # at nodes alone, the error is up to ten times this
        assert abs(hb.price(bond, market, grid=hb.Grid(nx, nx // 4, 4)).value - exact) < 800 / nx**2


def test_a_call_price_that_steps_down_in_time_is_found():
    def stepping(spot, t):
        return np.where(t < 0.437, 9, 5) + 0 * spot

    def bond(*calls):
        return hb.price(Deal(*calls, Trigger(CALL, [1])), hb.Market(90, 0.05, 0.25), tol=1e-5)

    apart = Choice(9, end=0.437, by="issuer"), Choice(5, start=0.437, by="issuer")
    assert_same(bond(Choice(stepping, by="issuer")), bond(*apart))


def test_a_function_is_taken_at_its_own_date():
    """A dividend that rounding puts just before it must not give the coupon twice."""
    deal = Deal(Pay(4, [0.3]), Trigger(lambda spot, t: 100 + 4 * (t < 0.3), [0.3]))
    market = hb.Market(100, 0.0, 0.2, dividends=[hb.Dividend(np.nextafter(0.3, 0), 1.0)])
    assert hb.price(deal, market).value == pytest.approx(104)


def digital(level, t):
    return hb.closed_form(Option("call", level, t, payoff="cash"), PLAIN).value


def assert_worth(deal, exact, market=PLAIN, slack=1e-9):
    found = hb.price(deal, market)
    assert np.all(np.abs(found.value - exact) <= found.error + slack)


def test_a_range_accrual_is_digitals_and_one_today_is_paid():
    days = np.arange(0, 22) / 252
    exact = sum(digital(95, t) - digital(125, t) for t in days[1:]) + np.array([0, 1, 1])
    assert_worth(Deal(Pay(1, days, above=95, below=125)), exact)


def test_a_level_that_moves_a_little_with_time_is_not_taken_for_the_same():
    deal = Deal(Pay(lambda spot, t: 100.0 * (spot > 100 + t / 1000), QUARTERS))
    assert_worth(deal, 100 * sum(digital(100 + t / 1000, t) for t in QUARTERS))


def test_a_function_is_asked_only_where_its_rule_applies():
    def paid(z):
        return np.sqrt(100 * np.exp(0.03 - 0.25**2 / 2 + 0.25 * z) - 110) * norm.pdf(z)

    exact = np.exp(-0.05) * quad(paid, (np.log(1.1) - 0.03) / 0.25 + 0.125, 9)[0]
    assert_worth(Deal(Pay(lambda spot, t: np.sqrt(spot - 110), [1], above=110)), exact, ONE)


def test_an_entered_deal_applies_its_own_rules_at_once_and_none_that_have_passed():
    entered = Deal(Pay(50, [0.25]), Pay(2, [0.5]), Trigger(7, [0.5], above=110), Pay(1, [1]))
    exact = 5 * np.exp(-0.025) + 7 * digital(110, 0.5) + np.exp(-0.05) - np.exp(-0.025) * digital(110, 0.5)
    assert_worth(Deal(Pay(3, [0.5]), Trigger(entered, [0.5])), exact)


@pytest.mark.parametrize(("first", "value"), [("holder", 8), ("issuer", 5)])
def test_the_choice_that_is_written_first_prevails(first, value):
    rules = Choice(8, [0.5]), Choice(5, [0.5], by="issuer")
    assert_worth(Deal(*(rules if first == "holder" else rules[::-1]), Pay(CALL, [1])), value * np.exp(-0.025))


def leaving(rate, option_at, start=0.0):
    """The value of an option's payoff at an exit, or at 1 if there is none."""
    at_exits = quad(lambda root: 2 * root * rate * np.exp(-rate * root**2) * option_at(root**2), start**0.5, 1)[0]
    return at_exits + np.exp(-rate) * option_at(1.0)


def test_an_exit_pays_a_kink_at_the_spot():
    exact = leaving(0.8, lambda t: hb.closed_form(Option("put", 100, t), ONE).value)
    assert_worth(Deal(Exit(put_payoff, 0.8), Trigger(put_payoff, [1])), exact, ONE)


def test_an_exit_goes_on_after_a_dividend_has_taken_all():
    market = hb.Market(100, 0.05, 0.5, dividends=[hb.Dividend(0.2, 80.0)])
    assert_worth(
        Deal(Exit(40, 0.7), Trigger(100, [1])), 40 * 0.7 / 0.75 * -np.expm1(-0.75) + 100 * np.exp(-0.75), market
    )


def test_an_employee_with_no_dividend_waits_until_leaving():
    market = hb.Market(100, 0.05, 0.25)
    exact = leaving(0.3, lambda t: hb.closed_form(Option("call", 100, t), market).value, start=0.4)
    assert_worth(employee_option(100, 1, vesting=0.4, leaving=0.3), exact, market)


def test_an_employee_who_exercises_at_a_multiple_holds_a_knock_out():
    knock_out = with_barrier(CALL, upper=150, rebate=50)
    assert_worth(employee_option(100, 1, multiple=1.5), hb.closed_form(knock_out, PLAIN).value)


@pytest.mark.parametrize("knock_in", [None, 70])
def test_a_reverse_convertible_is_a_bond_less_a_put(knock_in):
    put = Option("put", 80, 1.0, barrier=knock_in and hb.Barrier(lower=knock_in, knock="in"))
    bond = 2 * np.exp(-0.05 * QUARTERS).sum() + 1000 * np.exp(-0.05)
    note = reverse_convertible(QUARTERS, 2, 80, knock_in=knock_in, face=1000)
    assert_worth(note, bond - 12.5 * hb.closed_form(put, PLAIN).value)


def by_recursion(times, share):
    """A coupon with memory, with a deal for each date and each number that are owed."""

    @share
    def note(k, owed):
        if k == len(times) - 1:
            return Deal(Pay(2 * owed, times[k:], above=90), Trigger(100, times[k:]))
        paid, missed = 2 * owed + note(k + 1, 1), note(k + 1, owed + 1)
        return Deal(
            Trigger(100 + 2 * owed, [times[k]], above=110),
            Trigger(paid, [times[k]], above=90),
            Trigger(missed, [times[k]]),
        )

    return note(0, 1)


@pytest.mark.parametrize("share", [cache, lambda function: function], ids=["shared", "built apart"])
def test_a_coupon_with_memory_costs_no_more_than_its_states(share):
    times = np.arange(1, 9) / 4
    note = by_recursion(times, share)
    assert len(stated(note, ONE)[0].successors) + 1 == 8 * 9 // 2
    ready = autocallable(times, 2, 110, strike=1e-3, knock_in=1e-3, coupon_barrier=90, memory=True, watched=[2])
    assert_same(hb.price(note, PLAIN), hb.price(ready, PLAIN))


def test_with_no_vol_a_deal_is_its_cash_flows():
    market = hb.Market([60, 80, 100], 0.08, 0.0)
    note = autocallable([1, 2, 3], 5, 105, strike=100, knock_in=61, coupon_barrier=90, memory=True)
    exact = np.array([60, 10 * np.exp(-0.16) + 105 * np.exp(-0.24), 105 * np.exp(-0.08)])
    assert_worth(note, exact, market)
    # The issuer calls as the shares reach the price, and the holder takes them.
    found = hb.greeks(
        Deal(Choice(lambda spot, t: spot), Choice(104, by="issuer"), Trigger(300, [1])), hb.Market(100, 0.08, 0.0)
    )
    assert (found.value, found.delta, found.rho) == pytest.approx((100, 1, 0), abs=1e-7)


@pytest.mark.parametrize(
    "deal",
    [
        autocallable(QUARTERS, 2, 105, strike=100, knock_in=65, coupon_barrier=80, memory=True),
        convertible_bond(QUARTERS, 1, 0.9, call_price=105, call_from=0.5, call_above=120, hazard=0.05, recovery=0.4),
    ],
    ids=["autocallable", "convertible"],
)
def test_a_batch_of_markets_is_each_alone(deal):
    spots, vols, times = np.array([90, 100, 110]), np.array([0.3, 0.0, 0.2]), np.array([0.25, 0.6, 1.5])
    markets = [
        hb.Market(*terms[:1], 0.04, terms[1], dividends=[hb.Dividend(terms[2], 1.0)])
        for terms in [(spots, vols, times), *zip(spots, vols, times, strict=True)]
    ]
    together, *alone = (hb.price(deal, market, tol=1e-4).value for market in markets)
    assert together == pytest.approx(alone, abs=1e-7)


def test_a_function_that_is_paid_today_has_its_gamma():
    squared = Option("call", 100, 1.0, [0], payoff=lambda spot: 1e3 - spot**2 / 100)
    for contract in (squared, Deal(Choice(lambda spot, t: 1e3 - spot**2 / 100, [0, 1]))):
        found = hb.greeks(contract, ONE)
        assert (found.value, found.delta, found.gamma, found.theta) == pytest.approx((900, -2, -0.02, 0), abs=1e-7)


def test_a_choice_that_is_taken_today_has_its_payments_theta():
    found = hb.greeks(Deal(Choice(lambda spot, t: 100 + 2 * t), Trigger(0, [1])), ONE, second_order=True)
    assert (found.value, found.theta, found.charm) == pytest.approx((100, 2, 0), abs=1e-6)
    assert found.errors.theta < 1e-3

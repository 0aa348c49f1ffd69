"""A date serves wherever a time does, and gives the price that the same time in years gives."""

import datetime
import pickle
from dataclasses import replace
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import pytest

import heatbs as hb
from heatbs.dating import in_years

TODAY = datetime.date(2026, 1, 2)
MARKET = hb.Market(100, 0.04, 0.2, date=TODAY)
PUT = hb.Option("put", 100, "2026-06-19")
NEW_YORK = ZoneInfo("America/New_York")


def on(*days):
    """The dates so many days from today. `in_` has the same interface, in years."""
    found = [TODAY + datetime.timedelta(day) for day in days]
    return found if len(found) > 1 else found[0]


def in_(*days):
    return [day / 365 for day in days] if len(days) > 1 else days[0] / 365


def years(expiry, today=TODAY):
    return in_years(hb.Option("put", 100, expiry), replace(MARKET, date=today))[0].expiry


def note(at):
    hit = hb.Deal(hb.Pay(2, at(3, 6, 9), above=70), hb.Trigger(100 - hb.Option("put", 100, at(9)), [at(9)]))
    called = hb.Trigger([101, 102], at(3, 6), above=[104, 102])
    return hb.Deal(hb.Trigger(hit, start=at(1), end=at(7), below=96), hit.rules[0], called, hb.Trigger(100, [at(9)]))


CONTRACTS = {
    "american": lambda at: hb.Option("put", 100, at(9), "american"),
    "bermudan": lambda at: hb.Option("put", 104, at(9), at(3, 6)),
    "watched": lambda at: hb.Option("call", 100, at(9), barrier=hb.Barrier(97, rebate=1, times=at(2, 4, 9))),
    "window": lambda at: hb.Option("call", 100, at(9), barrier=hb.Barrier(97, knock="in", start=at(2), end=at(5))),
    "note": note,
    "compound": lambda at: 2 * hb.Deal(hb.Choice(hb.Option("call", 100, at(20)) - 1, at(4, 9))) + 3,
    "grant": lambda at: hb.deals.employee_option(100, at(9), vesting=at(4), leaving=2, multiple=1.05),
    "autocallable": lambda at: hb.deals.autocallable(
        at(3, 6, 9), 2, 101, strike=100, knock_in=97, coupon_barrier=99, memory=True, watched=at(2, 5), first_call=at(6)
    ),
    "convertible": lambda at: hb.deals.convertible_bond(at(3, 6, 9), 2, 1, put_price=104, put_times=at(4, 8)),
}


@pytest.mark.parametrize("contract", CONTRACTS.values(), ids=CONTRACTS)
def test_a_dated_contract_is_the_one_in_years_on_every_day_of_its_life(contract):
    def market(at):
        return hb.Market(100, hb.Curve(at(4, 8), [0.02, 0.06]), 0.3, dividends=hb.Dividend(at(5), 1), date=TODAY)

    later = hb.solve(contract(in_), market(in_), tol=1e-3)
    assert hb.price(contract(on), market(on), tol=1e-3).value == pytest.approx(later.value(), abs=1e-10)
    days = np.array([1, 4, 6, 9])
    rolled = [hb.price(contract(on), replace(market(on), date=on(int(day))), tol=1e-3).value for day in days]
    np.testing.assert_allclose(rolled, later.value(100, days / 365), atol=1e-3)


@pytest.mark.parametrize(
    "expiry",
    ["2026-06-19", " 2026-06-19T00:00", on(168), datetime.datetime(2026, 6, 19), np.datetime64("2026-06-19T00", "ns"),
     pd.Timestamp("2026-06-19"), [on(168), "2026-06-19", np.datetime64("2026-06-19")], np.array([["2026-06-19"]]),
     pd.DatetimeIndex(["2026-06-19"]), pd.Series(["2026-06-19"]), pd.Series([on(168)], dtype="date32[pyarrow]")],
)  # fmt: skip
def test_every_spelling_of_a_date(expiry):
    assert np.all(years(expiry) == 168 / 365)


def test_times_of_day_and_zones():
    assert years("2026-01-02 16:00", "2026-01-02 10:00") == 0.25 / 365
    before, after = (datetime.datetime(2026, 3, day, 12, tzinfo=NEW_YORK) for day in (7, 8))  # the clocks change
    assert years(after, before) == years(pd.Series([after]), "2026-03-07T17:00Z") == pytest.approx(23 / 24 / 365)
    assert years("2026-03-07 18:00", before) == 0.25 / 365
    with pytest.warns(hb.AccuracyWarning, match="2026-01-03 is the midnight that starts that day"):
        assert years("2026-01-03", "2026-01-02 12:00") == 0.5 / 365


def test_a_series_of_dates_keeps_its_labels_and_the_market_may_have_one():
    expiries = pd.Series(pd.to_datetime(on(30, 60)), ["near", "far"])
    found = hb.price(hb.Option("put", 100, expiries), MARKET).to_frame()
    near, far = hb.price(replace(PUT, expiry=in_(30, 60)), MARKET).value
    assert found["value"].to_dict() == {"near": near, "far": far}
    history = hb.Market([100, 98], 0.04, 0.2, dividends=hb.Dividend(on(45), 2), date=expiries)
    by_hand = replace(history, dividends=hb.Dividend(in_(15, 0), 2), date=None)
    assert np.all(hb.price(PUT, history).value == hb.price(replace(PUT, expiry=in_(138, 108)), by_hand).value)


@pytest.mark.parametrize("ask", [hb.greeks, hb.closed_form, hb.check_parity, hb.Transform.of])
def test_every_question_takes_dates(ask):
    assert ask(PUT, MARKET) == ask(replace(PUT, expiry=168 / 365), MARKET)


def test_so_do_a_quote_a_solution_and_a_fit():
    assert hb.implied_vol(PUT, MARKET, hb.closed_form(PUT, MARKET).value).vol == pytest.approx(0.2, abs=1e-6)
    solution = hb.solve(PUT, MARKET)
    assert solution.value(95, "2026-02-01") == solution.value(95, 30 / 365)
    puts, paying = replace(PUT, strike=[90, 100, 110]), replace(MARKET, dividends=hb.Dividend(on(70), 1))
    fit = hb.fit(puts, paying, hb.price(puts, paying).value)
    assert fit.vol(100, "2026-06-19") == pytest.approx(0.2, abs=1e-3)
    assert (fit.market.date, fit.market.dividends[0].time) == (TODAY, on(70))
    assert fit.risk(PUT, ["2026-06-19"]).buckets.tolist() == [168 / 365]


@pytest.mark.parametrize(
    ("build", "values", "rolled"),
    [
        (hb.Curve, [0.2, 0.25, 0.3], [0.25, 0.3]),
        (hb.Curve.from_zero_rates, [0.2, 0.25, 0.3], [0.25, 0.3]),
        (hb.Curve.from_implied_vols, [0.2, 0.25, 0.3], [0.25, 0.3]),
        (hb.Curve.from_discounts, [0.99, 0.98, 0.97], np.array([0.98, 0.97]) / np.sqrt(0.99 * 0.98)),
        (lambda times, vols: hb.LocalVol.from_table([100], times, np.c_[vols]), [0.2, 0.25, 0.3], [0.25, 0.3]),
    ],
)
def test_a_curve_on_dates_is_saved_and_loses_what_has_passed(build, values, rolled, tmp_path):
    replace(MARKET, vol=build(on(20, 40, 80), values), dividends=hb.Dividend(on(9), 1)).save(tmp_path / "m.json")
    market = pickle.loads(pickle.dumps(hb.Market.load(tmp_path / "m.json")))
    assert (market.date, market.dividends[0].time) == (TODAY, on(9))
    assert in_years(PUT, market)[1].vol == build(in_(20, 40, 80), values)
    found, expected = in_years(PUT, replace(market, date=on(30)))[1].vol, build(in_(10, 50), rolled)
    assert found == expected or found.values == pytest.approx(expected.values, rel=1e-12)


@pytest.mark.parametrize(
    ("past", "taken", "ahead"),
    [
        ([97, 99], (97, 99), (0, 10)),
        ([97, 99, 101], (97, 99, 101), (10,)),
        ({"2026-01-22": 99, "2026-01-12": 97}, (97, 99), (0, 10)),
        (pd.Series([97, 99, 101, 103], pd.to_datetime(on(10, 20, 30, 40))), (97, 99, 101), (10,)),
    ],
)
def test_fixings_that_have_passed_take_their_values(past, taken, ahead):
    option = hb.Option("call", 100, on(40), payoff=hb.Asian(on(10, 20, 30, 40), past))
    assert in_years(option, replace(MARKET, date=on(30)))[0].payoff == hb.Asian(np.divide(ahead, 365), taken)


def test_a_window_that_is_open_or_has_closed():
    windows = hb.Barrier(90, start=on(-20), end=on(-10, 168))
    plain, barred = (
        hb.closed_form(replace(PUT, barrier=each), MARKET) for each in (None, hb.Barrier(90, start=on(-20)))
    )
    assert hb.price(replace(PUT, barrier=windows), MARKET).value == pytest.approx([plain.value, barred.value], abs=1e-4)


def test_a_continuous_mean_runs_from_its_date():
    option = replace(PUT, payoff=hb.Asian(elapsed=on(-73), so_far=98))
    assert in_years(option, MARKET)[0].payoff == hb.Asian(elapsed=0.2, so_far=98)


def test_a_deal_may_have_both_years_and_dates_and_prints_its_dates():
    deal = hb.Deal(hb.Choice(hb.Option("call", 100, on(73)) - 2, [0.1]))
    assert hb.price(deal, MARKET) == hb.price(hb.Deal(hb.Choice(hb.Option("call", 100, 0.2) - 2, [0.1])), MARKET)
    assert "From 2026-01-03 to 2026-01-09, if S ≤ 96" in repr(note(on))
    assert note(on).expiry == on(9)


def asian(past):
    return replace(PUT, payoff=hb.Asian(on(-20, -10, 30), past))


@pytest.mark.parametrize(
    ("attempt", "words"),
    [
        (lambda: hb.price(PUT, replace(MARKET, date=None)), "expiry is a date, 2026-06-19, but the market has none"),
        (lambda: hb.price(note(on), replace(MARKET, date=None)), "but the market has none"),
        (lambda: hb.price(note(in_), hb.Market(100, 0, 0.2, dividends=hb.Dividend(on(1)))), "dividend's time is a"),
        (lambda: years(on(1, -1)), "has expired: its expiry is 2026-01-01 at index 1, and the market's date is 2026"),
        (lambda: hb.price(note(on), replace(MARKET, date=on(10))), "the deal ended on 2026-01-11"),
        (lambda: hb.price(asian(()), MARKET), "the fixing on 2025-12-13 has passed, and has no value"),
        (lambda: hb.price(asian([97]), MARKET), "the fixing on 2025-12-23 has passed"),
        (lambda: hb.price(asian({on(-20): 97, on(-10): np.nan}), MARKET), "the fixing on 2025-12-23 has passed"),
        (lambda: hb.price(asian([97, 98, 99]), MARKET), "past has 3 values, but only 2"),
        (lambda: asian({on(-21): 97}), "2025-12-12, which is not among the fixing times"),
        (lambda: hb.price(replace(PUT, payoff=hb.Asian(elapsed=on(-9))), MARKET), "elapsed needs so_far"),
        (lambda: hb.price(replace(PUT, payoff=hb.Asian(elapsed=on(9))), MARKET), "a mean that starts later"),
        (lambda: years("19/06/2026"), "give years, or a date such as '2026-06-19'"),
        (lambda: years("2026-02-30"), "expiry must be a date such as"),
        (lambda: years(pd.Series([pd.Timestamp(on(9)), pd.NaT])), "'NaT' at index 1"),
        (lambda: years(pd.NaT), "expiry must be a date such as"),
        (lambda: years([0.5, on(9)]), "years or dates, and not both"),
        (lambda: years("2026-06-19T16:00Z"), "has a time zone, so the market's date needs one"),
        (lambda: replace(MARKET, date=20260102), "date must be a date such as"),
        (lambda: replace(PUT, exercise=[on(169)]), "at most the expiry, 2026-06-19, got 2026-06-20"),
        (lambda: hb.price(replace(PUT, exercise=[0.5]), MARKET), "exercise times must be at most the expiry"),
        (lambda: hb.price(replace(PUT, exercise=[on(9)]), replace(MARKET, date=on(0, 1))), "must be one date"),
        (lambda: hb.Deal(hb.Choice(PUT, [on(169)])), "expires at 2026-06-19, before it is entered at 2026-06-20"),
        (lambda: hb.price(hb.Deal(hb.Choice(PUT, [0.5])), MARKET), "before it is entered at 0.5"),
        (lambda: hb.Curve(on(1, 2), [0.1, 0.2])(0.5), "has values only in a Market"),
        (lambda: hb.solve(PUT, MARKET).value(t=on(-1)), "t must be on or after the market's date"),
        (lambda: hb.closes(on(1), on(0)), "start must be at most the end"),
        (lambda: hb.closes(on(0), on(1), "moon"), "exchange must be one of"),
        (lambda: hb.closes(on(0), "2200-01-01"), "known only from"),
    ],
)
def test_what_cannot_be_dated_is_refused_by_name(attempt, words):
    with pytest.raises(hb.InputError, match=words):
        attempt()


def test_new_york_traded_on_250_days_of_2025():
    """It was closed on 9 January too, for President Carter's funeral."""
    days = hb.closes("2025-01-01", pd.Timestamp("2025-12-31 10:00"))
    assert (len(days), str(days[0]), str(days[-1])) == (250, "2025-01-02", "2025-12-31")
    assert np.datetime64("2025-01-09") not in days

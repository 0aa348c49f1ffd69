"""A scenario's value is the price in the market that it describes."""

import pickle
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

import heatbs as hb
from heatbs.pricing import price
from tests.support.ladders import BOOKS, one_at_a_time

MARKET, SHOCKS = hb.Market(100, 0.04, 0.25, date="2026-01-05"), np.array([0.1, -0.2, -0.06, 0.0])
PUT = hb.Option("put", 100, "2026-01-30")
DAILY = replace(PUT, kind="call", barrier=hb.Barrier(95, rebate=0.5, times=hb.closes("2026-01-02", "2026-01-30")))


def assert_agree(value, error, expected, tol=1e-4):
    assert np.all(np.abs(value - expected.value) <= error + expected.error + 1e-12)
    assert np.all(error <= tol * 130)


@pytest.mark.parametrize("name", [name for name in BOOKS if name != "CEV" and "Bachelier" not in name])
def test_a_ladder_agrees_with_a_solve_at_each_spot(name):
    option, market = BOOKS[name](2, 10)
    found = hb.scenarios(option, market, SHOCKS, tol=1e-4)
    assert_agree(found.value[:, 0, 0], found.error[:, 0, 0], one_at_a_time(option, market, SHOCKS, 1e-5), 2e-4)


@pytest.mark.parametrize(
    "priced",
    [
        DAILY,
        replace(DAILY, barrier=hb.Barrier(95, knock="in")),
        hb.deals.autocallable(["2026-01-06", "2026-02-02"], 2, 105, strike=100, knock_in=90, coupon_barrier=95),
        hb.deals.convertible_bond(["2026-01-20", "2026-02-20"], 1, 1, call_price=108),
    ],
    ids=["daily", "knock-in", "note", "convertible"],
)
def test_a_scenario_is_the_price_in_the_moved_market_even_across_a_barrier(priced):
    found = hb.scenarios(priced, MARKET, SHOCKS, [-0.05, 0.1], [0, 1], tol=1e-4)
    for day, date in enumerate(["2026-01-05", "2026-01-06"]):
        moved = replace(MARKET, spot=100 * (1 + SHOCKS[:, None]), vol=[0.2, 0.35], date=date)
        assert_agree(found.value[..., day], found.error[..., day], hb.price(priced, moved, tol=1e-4))


@pytest.mark.parametrize("option", [DAILY, replace(PUT, exercise="american")], ids=["daily", "american"])
def test_all_spots_come_from_one_march(option, monkeypatch):
    sizes, march = [], price.Rollback.march
    monkeypatch.setattr(price.Rollback, "march", lambda self, *a: sizes.append(self.state.size) or march(self, *a))
    hb.scenarios(option, MARKET, np.linspace(-0.04, 0.2, 25), tol=1e-4)
    assert set(sizes) == {1}


@pytest.mark.parametrize(
    ("vol", "shocked"),
    [
        (hb.Curve([0.03, 1], [0.2, 0.3]), hb.Curve([0.03, 1], [0.15, 0.25])),
        (lambda t: 0.2 + t, lambda t: 0.15 + t),
        (hb.CEV(0.2, 0.5, 100), hb.CEV(0.15, 0.5, 100)),
        (hb.Bachelier(20), hb.Bachelier(19.95)),
        (hb.LocalVol(lambda S, t: 20 / S), hb.LocalVol(lambda S, t: np.maximum(20 / S - 0.05, 0))),
        (hb.LocalVol.from_table([90, 130], [1], [[0.3, 0.01]]), hb.LocalVol.from_table([90, 130], [1], [[0.25, 0]])),
    ],
)
def test_a_shock_is_added_to_any_vol(vol, shocked):
    found, moved = hb.scenarios(PUT, replace(MARKET, vol=vol), [-0.02, 0.02], -0.05, tol=1e-4), [98, 102]
    expected = hb.price(PUT, replace(MARKET, spot=moved, vol=shocked), tol=1e-4)
    assert_agree(found.value.ravel(), found.error.ravel(), expected)


@pytest.mark.parametrize("floating", [False, True])
@pytest.mark.parametrize("mean", ["arithmetic", "geometric"])
def test_an_asian_is_fixed_at_todays_spot_until_the_scenarios_day(mean, floating):
    dates, later = ["2026-01-02", "2026-01-05", "2026-01-08", "2026-01-30"], replace(MARKET, spot=95, date="2026-01-08")
    so_far = {"arithmetic": (94 + 100) / 2, "geometric": np.sqrt(94 * 100)}[mean]
    for before, after in (
        ({"times": dates, "past": [94]}, {"times": dates, "past": [94, 100]}),
        ({"elapsed": dates[0], "so_far": 94}, {"elapsed": dates[0], "so_far": so_far}),
    ):
        now, then = (replace(PUT, payoff=hb.Asian(**each, mean=mean, floating=floating)) for each in (before, after))
        found = hb.scenarios(now, MARKET, -0.05, days="2026-01-08")
        assert_agree(found.value.item(), found.error.item(), hb.price(then, later), 1e-6)


def test_a_lookback_remembers_todays_spot():
    found = hb.scenarios(replace(PUT, payoff=hb.Lookback()), MARKET, [-0.1, 0.1])
    expected = hb.price(replace(PUT, payoff=hb.Lookback(100)), replace(MARKET, spot=[90, 110]))
    assert_agree(found.value.ravel(), found.error.ravel(), expected, 1e-6)


def test_a_contract_that_expires_first_keeps_its_payoff():
    spread = hb.Option("put", 100, 0.5) - 2 * PUT + 1
    found = hb.scenarios(spread, MARKET, -0.1, days=73)
    assert found.value.item() == pytest.approx(
        hb.closed_form(replace(PUT, expiry=0.3), replace(MARKET, spot=90)).value - 19
    )
    asian = replace(PUT, payoff=hb.Asian(["2026-01-20", "2026-01-30"]))
    assert hb.scenarios(asian, MARKET, -0.1, days=73).value.item() == pytest.approx(5)


def test_a_deal_that_ends_before_its_option_does_is_taken_at_its_own_end():
    compound = hb.Deal(hb.Choice(hb.Option("put", 100, 0.5) - 5, [0.2]))
    held = hb.closed_form(hb.Option("put", 100, 0.3), replace(MARKET, spot=90)).value
    assert hb.scenarios(compound, MARKET, -0.1, days=[73, 100]).value.ravel() == pytest.approx(held - 5, abs=1e-4)


def test_beside_a_daily_barrier_a_days_profit_is_not_the_derivative():
    put, market = replace(PUT, barrier=replace(DAILY.barrier, lower=90, rebate=0)), replace(MARKET, spot=90.5)
    today, tomorrow = (hb.greeks(put, replace(market, date=date)) for date in ("2026-01-05", "2026-01-06"))
    theta = hb.scenarios(put, market, days=[0, 1]).theta.item()
    assert theta == pytest.approx(tomorrow.value - today.value, abs=1e-4)
    assert today.theta / 365 < -0.04 < 0.04 < theta


def test_a_batch_keeps_its_labels_in_a_frame_and_is_added_up_in_a_plot():
    strikes = pd.Series([95, 105], pd.Index(["low", "high"], name="leg"))
    found = pickle.loads(pickle.dumps(hb.scenarios(replace(PUT, strike=strikes), MARKET, SHOCKS, [0, 0.05], [0, 1, 7])))
    frame = found.to_frame()
    assert (found.value.shape, frame.index.names) == ((4, 2, 3, 2), ["spot", "vol", "days", "leg"])
    assert frame.loc[(-0.2, 0.05, 7, "high"), "value"] == found.value[1, 1, 2, 1]
    first = found.plot(Figure().add_subplot()).lines[0]
    np.testing.assert_array_equal(first.get_data(), [np.sort(SHOCKS), found.value[SHOCKS.argsort(), 0, 0].sum(axis=1)])


def test_many_spots_many_contracts_and_none():
    option, shocks = replace(PUT, strike=np.linspace(90, 110, 300), exercise="american"), np.linspace(-0.1, 0.1, 66)
    found = hb.scenarios(option, MARKET, shocks, tol=1e-3, workers=2)
    assert_agree(found.value[:, 0, 0], found.error[:, 0, 0], one_at_a_time(option, MARKET, shocks, 1e-3), 1e-3)
    assert hb.scenarios(replace(PUT, strike=[]), MARKET, SHOCKS).value.shape == (4, 1, 1, 0)


@pytest.mark.parametrize("name", ["spot", "vol"])
def test_a_shock_that_looks_like_a_percentage_warns(name):
    with pytest.warns(hb.UnitsWarning, match=f"a shock to the {name} is 5, which means 500%"):
        hb.scenarios(PUT, MARKET, **{name: [0, 5]})


@pytest.mark.parametrize(
    ("attempt", "words"),
    [
        (lambda: hb.scenarios(PUT, MARKET, -10), "a shock is relative"),
        (lambda: hb.scenarios(PUT, MARKET, vol=-0.3), "the vol after a shock must be at least 0"),
        (lambda: hb.scenarios(PUT, replace(MARKET, vol=hb.Curve([0.01, 1], [0.3, 0.1])), vol=-0.2), "after a shock"),
        (lambda: hb.scenarios(PUT, replace(MARKET, vol=hb.CEV(0.2, 0.5, 100)), vol=-0.3), "after a shock"),
        (lambda: hb.scenarios(PUT, MARKET, days=-1), "days must be at least 0"),
        (lambda: hb.scenarios(PUT, MARKET, [[0.1]]), "must be one list"),
        (lambda: hb.scenarios(PUT, MARKET).theta, r"needs days=\[0, 1\]"),
        (lambda: hb.scenarios(MARKET, PUT), "expected a contract and then a Market"),
    ],
)
def test_a_mistake_is_refused(attempt, words):
    with pytest.raises(hb.InputError, match=words):
        attempt()

"""Options on futures."""

import numpy as np
import pandas as pd
import pytest

import heatbs as hb
from heatbs.book import price_book
from tests.support.chains import chain

PRICES = {60: 102.0, 240: 95.0}  # of the future behind each number of days to expiry
POSITION = pd.DataFrame({"kind": ["call"], "strike": 50, "expiry": 0.3846, "vol": 0.2})


def months(exercise="european"):
    """A share that yields the rate moves as a future does."""
    terms = {"strikes": [90.0, 95, 100, 105], "carry": 0.04, "exercise": exercise}
    tables = [chain([days], spot=price, **terms).assign(days=days) for days, price in PRICES.items()]
    return pd.concat(tables, ignore_index=True).rename(columns={"true_forward": "Futures Price", "days": "left"})


def priced(table, **flags):
    book = price_book(table, **{"rate": 0.04, "futures": True} | flags)
    return book, "\n".join(book.attrs["notes"])


@pytest.mark.parametrize(("exercise", "rate"), [("european", 0.04), ("european", None), ("american", 0.04)])
def test_each_month_is_valued_at_its_own_price(exercise, rate):
    book, said = priced(months(exercise).assign(spot=97), exercise=exercise, rate=rate)
    assert set(book["status"]) == {"ok"}
    np.testing.assert_allclose(book["implied_vol"], 0.25, atol=2e-5)
    np.testing.assert_allclose(book["forward"], book["Futures Price"], rtol=1e-14)
    assert not any(word in said for word in ("warning", "yield", "several expiries"))

    option = hb.Option(book["kind"], book["strike"], book["left"] / 365, exercise)
    up, down = (hb.price(option, hb.Market(book["forward"], r, 0.25, r), tol=1e-8).value for r in (0.041, 0.039))
    np.testing.assert_allclose(book["model_rho"], (up - down) / 0.002, atol=5e-3)


@pytest.mark.parametrize("rate", [0.05, hb.Curve([0.2, 1], [0.02, 0.06])])
def test_a_position_has_the_greeks_of_black_76(rate):
    book, _ = priced(POSITION.assign(q=0, Dividend=1.5), spot=49, rate=rate)
    exact = hb.closed_form(hb.Option("call", 50, 0.3846), hb.Market(49, rate, 0.2, futures=True))
    for name in ("value", "delta", "gamma", "theta", "vega", "rho"):
        assert book[f"model_{name}"][0] == pytest.approx(getattr(exact, name), rel=1e-4)


def test_one_price_for_two_months_is_kept_and_the_right_one_is_told():
    book, said = priced(months().drop(columns="Futures Price"), spot=102)
    np.testing.assert_allclose(book["forward"], 102)
    assert "one futures price serves several expiries" in said
    assert "warning: calls and puts disagree near the money in 1 expiry" in said
    assert "a futures price near 95, not 102" in said


def test_prices_may_be_given_by_contract():
    table = months().drop(columns="Futures Price").assign(underlying=["CLJ6"] * 8 + ["CLV6"] * 8)
    book, _ = priced(table, spot={"CLJ6": 102, "CLV6": 95})
    np.testing.assert_allclose(book["implied_vol"], 0.25, atol=2e-5)


@pytest.mark.parametrize(
    ("columns", "flags", "message"),
    [
        ({}, {"dividends": [(0.1, 1)]}, "--futures takes no --dividend:"),
        ({}, {"dividend_yield": 0.02}, "--futures takes no --dividend-yield"),
        ({}, {"dividend_yield": hb.Curve([1], [0.02])}, "--futures takes no --dividend-yield"),
        ({"q": "2%"}, {}, "row 0: q '2%' is a yield.*--column dividend_yield="),
        ({}, {"futures": "yes"}, "futures must be True or False"),
    ],
)
def test_refusals(columns, flags, message):
    with pytest.raises(hb.InputError, match=message):
        priced(POSITION.assign(**columns), spot=49, **flags)


@pytest.mark.parametrize("futures", [False, True])
def test_a_negative_price_or_strike_spoils_only_its_row(futures):
    table = pd.DataFrame({"kind": "call", "strike": [50, -5, 50], "spot": [49, 49, -3], "expiry": 1.0, "vol": 0.2})
    expected = ["ok", "row 1: strike '-5' is negative", "row 2: spot '-3' is not positive"]
    assert priced(table, futures=futures)[0]["status"].tolist() == expected


def test_a_book_with_no_rows():
    assert priced(POSITION[:0], spot=49)[0].empty

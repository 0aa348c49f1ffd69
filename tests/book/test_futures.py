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


def mixed(**cells):
    """A call on a future and one on a share."""
    table = pd.DataFrame({"kind": "call", "strike": 50, "expiry": "2026-06-18", "vol": 0.2, "spot": [49, 49]} | cells)
    return table.assign(date="2026-01-02")


def values_of_mixed(rate=0.04, **share):
    option = hb.Option("call", 50, 167 / 365)
    markets = hb.Market(49, rate, 0.2, futures=True), hb.Market(49, rate, 0.2, **share)
    return pytest.approx([hb.price(option, market).value for market in markets], abs=1e-4)


@pytest.mark.parametrize(
    ("name", "cells"),
    [
        *(
            ("Symbol", [symbol, "XMP260618C00050000"])
            for symbol in (
                *("./CLN6 LON6 260618C50", "./LON26C50:XNYM", "/CL 06/18/2026 50.00 C", "LON6 C5000", "'@CLN26C5000"),
                *("CLN26|5000C", "CLN6C 50 Comdty"),
            )
        ),
        *(("Underlying", [name, "XMP"]) for name in ("/CL", "CL=F", "CLN6", "CLZ26")),
        ("Instrument Type", ["Future Option", "Equity Option"]),
        ("secType", ["FOP", "OPT"]),
        ("Model", ["Black-76", "Black-Scholes"]),
        ("Futures", ["yes", "no"]),
        ("kind", ["Futures call", "Equity call"]),
    ],
    ids=str,
)
def test_a_future_among_shares_is_known_by_its_row(name, cells):
    book, said = priced(mixed(**{name: cells}), futures=False)
    assert book["model_value"].tolist() == values_of_mixed()
    assert "1 row(s) are taken for options on futures" in said
    assert priced(mixed(**{name: cells}), futures=False, columns={"futures": None})[0]["model_value"].nunique() == 1


@pytest.mark.parametrize("cells", [{"Underlying": "CSMG3"}, {"Name": "Future plc"}, {"Symbol": "XYM6260618C00050000"}])
def test_a_share_is_not_taken_for_a_future(cells):
    book, _ = priced(mixed(**cells), futures=False, spot={"XYM6": 49})
    assert book["model_value"][0] == values_of_mixed().expected[1]


def test_the_shares_dividends_and_price_are_not_the_futures():
    table = mixed(type=["FOP", "OPT"], spot=[47, 49], **{"Futures Price": [49, 51]})
    rate, share = hb.Curve([0.2, 1], [0.02, 0.06]), {"dividend_yield": 0.01, "dividends": [hb.Dividend(0.1, cash=1)]}
    book, _ = priced(table, futures=False, rate=rate, **share)
    assert book["model_value"].tolist() == values_of_mixed(rate, **share)


def test_a_future_among_shares_needs_its_own_spot_and_no_yield():
    table = pd.concat([mixed(symbol=["./CLN6 LON6 260618C50", "XMP260618C00050000"])] * 2)[1:].drop(columns="spot")
    assert "--spot CLN6=PRICE --spot XMP=PRICE" in priced(table, futures=False, spot=49)[1]
    assert "warning: only --futures says that 2 of the rows" in priced(table, spot=49)[1]
    statuses = [priced(table.assign(q=q), futures=False, spot=49)[0]["status"].iloc[1] for q in (0.04, 0.01)]
    assert statuses == ["ok", "row 0: q '0.01' is a yield, which a futures price already allows for"]


@pytest.mark.parametrize("exercise", ["european", "american"])
def test_without_the_flag_the_quotes_still_set_each_months_price(exercise):
    table = months(exercise).rename(columns={"Futures Price": "true"}).assign(underlying="/CL")
    book, said = priced(table, futures=False, spot=102, exercise=exercise)
    np.testing.assert_allclose(book["implied_vol"], 0.25, atol=2e-5)
    np.testing.assert_allclose(book["forward"], book["true"], rtol=1e-5)
    assert "is the spot right?" in said


def test_a_book_with_no_rows():
    assert priced(POSITION[:0], spot=49)[0].empty

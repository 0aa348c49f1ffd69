"""`price_book` on DataFrames."""

import datetime
from decimal import Decimal
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

import heatbs as hb
from heatbs.book import price_book
from tests.support.chains import an_hour_short

SAMPLES = Path(__file__).parent / "samples"
EXPECTED = pd.read_csv(SAMPLES / "positions.expected.csv")["model_value"].to_numpy()
ADDED = [f"model_{name}" for name in ("value", "error", "delta", "gamma", "theta", "vega", "rho")]
ADDED += ["implied_vol", "status"]


def positions():
    return pd.read_csv(SAMPLES / "positions.csv")


def calls(**columns):
    return pd.DataFrame({"kind": "call", "spot": 100, "strike": 100, "expiry": 1, "rate": 0.05, "vol": 0.2} | columns)


def formula(expiry=1.0, vol=0.2):
    value = hb.closed_form(hb.Option("call", 100, expiry), hb.Market(100, 0.05, vol)).value
    return pytest.approx(value, abs=1e-4)


TYPED = {
    "as read": lambda t: t,
    "nullable": lambda t: t.convert_dtypes(),
    "categories": lambda t: t.astype("category"),
    "objects": lambda t: t.astype(object),
    "strings": lambda t: t.astype("string"),
    "decimals": lambda t: t.assign(vol=t["vol"].map(lambda x: Decimal(str(x)))),
    "single precision": lambda t: t.astype({"vol": "float32", "strike": "uint16"}),
    "datetimes": lambda t: t.assign(expiry=pd.to_datetime(t["expiry"])),
    "zoned": lambda t: t.assign(expiry=pd.to_datetime(t["expiry"]).dt.tz_localize("Asia/Tokyo")),
    "dates": lambda t: t.assign(expiry=pd.to_datetime(t["expiry"]).dt.date),
    "periods": lambda t: t.assign(expiry=pd.to_datetime(t["expiry"]).dt.to_period("D")),
    "whole dates": lambda t: t.assign(expiry=t["expiry"].str.replace("-", "").astype(int)),
    "lengths": lambda t: t.assign(expiry=pd.to_datetime(t["expiry"]) - pd.Timestamp("2026-01-02")),
    "one label": lambda t: t.set_axis([7] * 4),
    "two levels": lambda t: t.set_index(["id", "note"]),
    "odd columns": lambda t: pd.concat([t, t[["note", "strike"]], pd.DataFrame({0: [[1]] * 4})], axis=1),
}


@pytest.mark.parametrize("name", TYPED)
def test_typed_columns_are_priced_and_left_as_they_are(name):
    table = TYPED[name](positions())
    table.attrs["source"] = "mine"
    before = table.copy(deep=True)
    book = price_book(table, date=np.datetime64("2026-01-02"))
    np.testing.assert_array_less(abs(book["model_value"] - EXPECTED), 1e-6 * np.array([101.25, 110, 4512.5, 58.4]))
    assert list(book.columns[-9:]) == ADDED
    pd.testing.assert_frame_equal(book.iloc[:, :-9], before)
    book.iloc[0] = book.iloc[1]
    pd.testing.assert_frame_equal(table, before)
    assert table.attrs == {"source": "mine"}


@pytest.mark.parametrize("typed", [lambda t: t, pd.DataFrame.convert_dtypes], ids=["plain", "nullable"])
def test_missing_cells_spoil_only_their_rows(typed):
    table = positions().assign(expiry=lambda t: pd.to_datetime(t["expiry"]))
    table.loc[0, "expiry"], table.loc[1, "spot"], table.loc[2, "kind"] = pd.NaT, np.nan, None
    assert price_book(typed(table), date="2026-01-02")["status"].tolist() == [
        "row 0: expiry is missing",
        "row 1: spot is missing; --spot supplies it",
        "row 2: kind is missing",
        "ok",
    ]


def test_no_rows():
    book = price_book(positions().iloc[:0])
    assert (len(book), list(book.columns[-9:])) == (0, ADDED)


def test_chains_from_read_csv():
    flags = {"spot": 101.25, "rate": 0.04}
    cboe = price_book(pd.read_csv(SAMPLES / "chain_cboe_layout.csv", skiprows=3), date="2026-01-02", **flags)
    np.testing.assert_allclose(cboe["implied_vol"], np.repeat([0.21, 0.20, 0.19] * 2, 2), atol=1e-5)
    yahoo = pd.read_csv(SAMPLES / "chain_yfinance_layout.csv", parse_dates=["lastTradeDate"])
    found = price_book(yahoo, exercise="american", **flags)["implied_vol"]
    np.testing.assert_allclose(found, an_hour_short([0.21, 0.20, 0.19, np.nan], 167), atol=1e-5)


def test_the_results_are_those_of_greeks():
    table = calls(kind=["put", "call"], expiry="2027-01-02")
    book = price_book(table, date="2026-01-02", exercise="american", dividends=[("2026-03-16", 1.5), (0.9, "3%")])
    dividends = [hb.Dividend(73 / 365, cash=1.5), hb.Dividend(0.9, fraction=0.03)]
    greeks = hb.greeks(hb.Option(["put", "call"], 100, 1.0, "american"), hb.Market(100, 0.05, 0.2, 0, dividends))
    for name in ADDED[:7]:
        np.testing.assert_array_equal(book[name], getattr(greeks, name.removeprefix("model_")))


def test_flags_fill_only_the_blanks():
    assert price_book(calls(vol=[0.3, None]), vol=0.1)["model_value"].tolist() == [formula(vol=0.3), formula(vol=0.1)]


def test_the_valuation_date_is_today_by_default():
    book = price_book(calls(expiry=[datetime.date.today() + datetime.timedelta(365)]))
    assert book["model_value"][0] == formula()


@pytest.mark.parametrize(
    ("name", "cell"),
    [
        ("expiry", "6M"),
        ("DAYSTOEXPIRY", 182.5),
        ("Maturity (months)", 6),
        ("Tenor (m)", 6),
        ("Expiry (weeks)", 182.5 / 7),
        ("Expiry (trading days)", 126),
    ],
)
def test_lengths_of_time(name, cell):
    assert price_book(calls(expiry=[cell]).rename(columns={"expiry": name}))["model_value"][0] == formula(0.5)


def test_a_clear_expiry_settles_the_valuation_date():
    book = price_book(calls(expiry=["06/19/2026"], date="01/02/2026"))
    assert book["model_value"][0] == formula(168 / 365)


def test_vol_beside_quotes_may_be_the_volume():
    book = price_book(calls(vol=[1, 0], bid=10.4, ask=10.5012))
    np.testing.assert_allclose(book[["model_value", "implied_vol"]], [[10.4506, 0.2]] * 2, atol=1e-4)


@pytest.mark.parametrize("strikes", [[100], [100, 105]])
def test_a_price_that_may_be_the_underlyings_is_not_inverted(strikes):
    table = calls(strike=strikes, Price=100 if len(strikes) == 1 else 98.5)
    assert all("--column 'spot=Price'" in status for status in price_book(table)["status"])
    assert price_book(table, columns={"price": "Price"})["implied_vol"].fillna(9).min() > 3
    assert price_book(table.assign(Mid=10.4506))["implied_vol"][0] == pytest.approx(0.2, abs=1e-4)


@pytest.mark.parametrize(
    ("name", "cells"), [("American", [True, False]), ("is_american", ["Y", "N"]), ("European", [0, 1])]
)
def test_exercise_as_yes_and_no(name, cells):
    book = price_book(calls(kind="put", **{name: cells}))
    np.testing.assert_allclose(book["model_value"], [6.0904, 5.5735], atol=2e-4)


@pytest.mark.parametrize("symbol", [" -XMP270102C100", ".XMP270102C100.0", "XMP 01/02/2027 100.00 C"])
def test_brokers_symbols(symbol):
    table = calls(symbol=[symbol], ReportDate=20260102).drop(columns=["kind", "strike", "expiry"])
    assert price_book(table)["model_value"][0] == formula()


@pytest.mark.parametrize(
    "columns", [{"rd": 0.05, "rf": 0.001}, {"Domestic rate": "5%", "Foreign rate": "0.1%"}, {"r %": 5, "Yield %": 0.1}]
)
def test_other_ways_to_give_a_rate_and_a_yield(columns):
    book = price_book(calls(vol=[0.2], **columns).drop(columns="rate"))
    exact = hb.closed_form(hb.Option("call", 100, 1), hb.Market(100, 0.05, 0.2, 0.001)).value
    assert book["model_value"][0] == pytest.approx(exact, abs=1e-4)


def test_strikes_in_thousandths_draw_a_warning():
    def warned(strikes):
        return any("units alike" in note for note in price_book(calls(strike=strikes)).attrs["notes"])

    assert warned([95_000, 100_000])
    assert not warned([95, 100_000])


def test_a_priced_book_can_be_priced_again():
    book = price_book(price_book(calls(vol=[0.2])).assign(vol=0.3))
    assert (book["input_model_value"][0], book["model_value"][0]) == (formula(), formula(vol=0.3))


@pytest.mark.parametrize(
    ("columns", "reason"),
    [
        ({"style": ["vanilla", "Bermudan"]}, "'Bermudan' is not priced in a book"),
        ({"barrier": [None, 120]}, "is not priced in a book"),
        ({"exercise": ["E", "Canary"]}, "not european or american"),
        ({"spot": [100, 0]}, "not positive"),
        ({"spot": [100, np.inf]}, "not a number"),
        ({"strike": ["100", "95%"]}, "a percentage, not an amount"),
        ({"vol": [0.2, -0.2]}, "negative"),
        ({"vol": ["20%", "2"]}, "has no % sign"),
        ({"rate": ["5%", "0.26"]}, "has no % sign"),
        ({"expiry": [1, 270102]}, "neither a date nor a number of years"),
        ({"expiry": [1, "2025-12-31"]}, "before the valuation date"),
        ({"bid": [None, 11], "ask": [None, 10]}, "above the ask"),
        ({"vol": [0.2, None], "price": [None, 101]}, "above the upper bound"),
        ({"symbol": [None, "X270102P00100000"]}, "kind 'call' contradicts the symbol"),
        ({"symbol": [None, "X270102C00105000"]}, "strike '100' contradicts the symbol"),
        ({"symbol": [None, "X270202C00100000"], "expiry": "2027-01-02"}, "expiry '2027-01-02' contradicts the symbol"),
    ],
)
def test_a_bad_row_has_its_reason_and_no_value(columns, reason):
    book = price_book(calls(**columns), date="2026-01-02")
    assert (book["model_value"][0], book["status"][0]) == (formula(), "ok")
    assert reason in book["status"][1]
    assert np.isnan(book["model_value"][1])


@pytest.mark.parametrize(
    ("table", "flags", "message"),
    [
        ("book.csv", {}, "read_book reads a file"),
        (calls(vol=[0.2]).rename(columns={"strike": "Strike (%)"}), {}, "no strike"),
        (calls(vol=[0.2]).rename(columns={"expiry": "Expiry (hours)"}), {}, "--unit expiry="),
        (calls(vol=["1%"]).rename(columns={"vol": "Vol (daily)"}), {}, "give it by the year"),
        (calls(dividendRate=[0.16]), {}, "a yield or an amount of cash"),
        (calls(vol=[0.2]), {"date": pd.NaT}, "must be a date"),
        (calls(vol=[0.2]), {"columns": {"strik": "K"}}, "the role of a --column"),
        (calls(vol=[0.2]), {"columns": {"strike": "K"}}, "no column 'K'"),
        (calls(vol=[0.2]), {"dividends": [(0.5, "1,5")]}, "amount"),
        (calls(vol=[0.2]), {"vol": hb.Curve([1], [0.2])}, "cannot be mixed"),
        (calls(vol=[0.2]), {"workers": 0}, "workers"),
    ],
)
def test_refusals(table, flags, message):
    with pytest.raises(hb.InputError, match=message):
        price_book(table, **flags)


PAID = pd.Series([1.5, 2.0], pd.to_datetime(["2026-03-13", "2026-09-11"]))
YEARS = [70 / 365, 252 / 365]


@pytest.mark.parametrize(
    "dividends",
    [
        PAID,
        PAID.tz_localize("America/New_York"),
        PAID.set_axis(YEARS),
        PAID.to_dict(),
        PAID.reset_index().to_numpy(),
        PAID.reset_index().to_records(index=False),
        np.column_stack([YEARS, PAID]),
        np.array(list(map(hb.Dividend, YEARS, PAID))),
        pd.Series(map(hb.Dividend, YEARS, PAID)),
    ],
)
def test_dividends_as_a_desk_holds_them(dividends):
    market = hb.Market(100, 0.05, 0.2, dividends=map(hb.Dividend, YEARS, PAID))
    book = price_book(calls(vol=[0.2]), date="2026-01-02", dividends=dividends)
    assert book["model_value"][0] == pytest.approx(hb.price(hb.Option("call", 100, 1), market).value, abs=1e-9)


@pytest.mark.parametrize(
    "dividends",
    [
        PAID.reset_index(drop=True),
        pd.concat({"A": PAID, "B": PAID}),
        PAID.to_frame(),
        PAID.to_numpy(),
        1.5,
        "3%",
        pd.NA,
    ],
)
def test_dividends_with_no_clear_dates_are_refused(dividends):
    with pytest.raises(hb.InputError, match="dividend"):
        price_book(calls(vol=[0.2]), dividends=dividends)


@pytest.mark.parametrize("cells", [[[1], None], [{"a": 1}, None]])
def test_a_nested_arrow_column_is_passed_through_or_spoils_its_rows(cells):
    nested = pd.Series(cells, dtype=pd.ArrowDtype(pa.array(cells).type))
    book = price_book(calls(tags=nested))
    assert book["model_value"].tolist() == [formula()] * 2
    assert book["tags"].equals(nested)
    assert "is not a number" in price_book(calls(strike=nested))["status"][0]


def test_a_strike_of_zero_is_priced_with_a_note():
    book = price_book(calls(strike=[0, -1]))
    assert book["model_value"][0] == pytest.approx(100, abs=1e-4)
    assert "negative" in book["status"][1]
    assert any("1 row(s) have a strike of 0" in note for note in book.attrs["notes"])


def test_a_row_whose_gamma_is_in_doubt_is_named():
    table = pd.DataFrame({"kind": "put", "strike": 100, "expiry": 1.0, "spot": [100, 80.875057], "vol": 0.2})
    priced = price_book(table, rate=0.05, exercise="american")
    assert priced["status"].tolist() == ["ok", "ok"]
    assert "a large part of its size in 1 of the rows (row 1)" in priced.attrs["notes"][-1]

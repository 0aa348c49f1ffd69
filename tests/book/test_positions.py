"""Quantities, totals, a market for each underlying, and the book's ladder."""

import io
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import heatbs as hb
from heatbs.book import fit_chain, price_book, price_ladder, read_book
from tests.support.positions import MARKETS, positions

TOL, GREEKS = 1e-3, ("value", "delta", "gamma", "theta", "vega", "rho")
FLAGS = {"spot": 100, "rate": 0.05, "vol": 0.2, "expiry": 1.0}
CALL = hb.closed_form(hb.Option("call", 100, 1.0), hb.Market(100, 0.05, 0.2)).value


def calls(**cells):
    return pd.DataFrame({"Type": "C", "Strike": 100} | cells)


def warnings_of(table):
    return [note for note in table.attrs["notes"] if note.startswith("warning")]


@pytest.mark.filterwarnings("ignore:the estimated error of")
def test_a_mixed_book_of_500_agrees_with_each_row_by_itself():
    (table, meant), ticks = positions(500), []
    found = price_book(table, markets=MARKETS, tol=TOL, progress=lambda *each: ticks.append(each))
    assert set(found["status"]) == {"ok"}
    assert list(found.columns[-8:]) == ["status", *(f"position_{name}" for name in ("value", "error", *GREEKS[1:]))]
    alone = [units * hb.price(option, market, tol=TOL).value for option, market, units in meant]
    assert np.all(np.abs(found["position_value"] - alone) <= 1e-3 * found["position_error"] + 1e-6)
    for row, (option, market, units) in enumerate(meant[:12]):
        greeks = hb.greeks(option, market, tol=TOL)
        expected = [units * getattr(greeks, name) for name in GREEKS]
        assert [found[f"position_{name}"][row] for name in GREEKS] == pytest.approx(expected, rel=1e-6, abs=1e-6)
    sums = found.groupby("Ticker")["position_vega"].sum().to_dict()
    assert {name: total["vega"] for name, total in found.attrs["totals"].items()} == pytest.approx(sums)
    assert (len(ticks) > 20, ticks[-1], ticks == sorted(ticks)) == (True, (500, 500), True)


def test_the_ladder_is_the_sum_of_each_rows_scenarios():
    (table, meant), shocks = positions(16, seed=2), ([-0.1, 0, 0.05], [0, 0.03], [0, 4])
    found = price_ladder(table, *shocks, markets=MARKETS, tol=TOL).set_index(["underlying", "spot", "vol", "days"])
    for name, market in MARKETS.items():
        each = (
            units * hb.scenarios(option, its, *shocks, tol=TOL).value for option, its, units in meant if its is market
        )
        expected = sum(each)
        assert np.all(np.abs(found.loc[name, "value"] - expected.ravel()) <= 1e-3 * found.loc[name, "error"] + 1e-6)
        np.testing.assert_allclose(
            found.loc[name, "profit"], found.loc[name, "value"] - found["value"][name, 0, 0, 0], atol=1e-6
        )


def test_a_ladder_says_what_it_leaves_out():
    found = price_ladder(calls(Qty=[2, 3, None], Vol=[0.2, 0.03, 0.2]), 0, -0.05, 0, **FLAGS)
    lower = hb.closed_form(hb.Option("call", 100, 1.0), hb.Market(100, 0.05, 0.15)).value
    assert found[["value", "profit", "left_out"]].to_numpy() == pytest.approx(
        np.array([[2 * lower, 2 * (lower - CALL), 2]])
    )
    assert "leave out 2 row(s); row 1: the vol after a shock must be at least 0" in warnings_of(found)[-1]


@pytest.mark.parametrize(("tol", "is_missed"), [(1e-6, False), (1e-12, True)])
def test_a_ladder_warns_if_it_misses_tol(tol, is_missed):
    found = price_ladder(calls(Qty=[1]), 0.1, 0, 0, tol=tol, **FLAGS)
    assert (found["error"][0] > 110 * tol) == is_missed
    assert any("in some scenarios" in note for note in warnings_of(found)) == is_missed


@pytest.mark.parametrize(
    ("cells", "flags", "units"),
    [
        ({"Quantity": ["(5)", "1,000.5", "+2", "3-"]}, {}, [-5, 1000.5, 2, -3]),
        ({"Lots": [1, 2], "B/S": ["B", "S"], "Contract Size": [50, 10]}, {}, [50, -20]),
        ({"Qty": [1, -2, 3], "Whatever": ["Buy to Open", "Sell to Open", "Short"]}, {}, [1, -2, -3]),
        ({"Position": ["Long", "Short"], "N": [1, 2]}, {"columns": {"quantity": "N"}}, [1, -2]),
        ({"Qty": [1, 2], "Size Class": ["S", "L"]}, {"multiplier": 25}, [25, 50]),
        ({"Qty": [1, 2], "Ticker": ["7203.T", "B"], "Spot": 100}, {"multiplier": {"b": 10}}, [1, 20]),
        ({"Qty": [-1], "Symbol": ["XMP270102C00100000"]}, {"date": "2026-01-02"}, [-100]),
    ],
)  # fmt: skip
def test_the_units_that_a_row_holds(cells, flags, units):
    found = price_book(calls(**cells), **FLAGS | flags)
    assert found["position_value"].tolist() == pytest.approx(CALL * np.array(units), rel=1e-6)
    assert np.all(found["position_error"] > 0)
    assert warnings_of(found) == []


@pytest.mark.parametrize(
    ("cells", "status"),
    [
        ({"Qty": [1, "many"]}, "row 1: Qty 'many' is not a number"),
        ({"Qty": [1, "1.000"]}, "row 1: Qty '1.000' could have a decimal mark or a thousands mark; see --decimal"),
        ({"Qty": [1, -1], "Side": "Buy"}, "row 1: Side 'Buy' contradicts the quantity's sign"),
        ({"Qty": 1, "Side": ["Buy", "Cover"]}, "row 1: Side 'Cover' is neither long nor short"),
        ({"Qty": 1, "Mult": [1, 0]}, "row 1: Mult '0' is not positive"),
        ({"Qty": [1, None]}, "ok"),
    ],
)
def test_a_row_with_no_sound_quantity_is_priced_but_not_counted(cells, status):
    found = price_book(calls(**cells), **FLAGS)
    assert (found["status"][1], found["model_value"][1]) == (status, pytest.approx(CALL))
    total = found.attrs["totals"][""]
    assert (total["value"], total["positions"], total["left_out"]) == (pytest.approx(CALL), 1, 1)
    assert warnings_of(found) == ["warning: the totals leave out 1 row(s) that have no value or no quantity"]


def test_nameless_underlyings_are_told_apart_and_a_books_own_column_is_kept():
    found = price_book(calls(Qty=1, Spot=[100, 50, 100], position_value="mine"), **FLAGS)
    assert {name: total["positions"] for name, total in found.attrs["totals"].items()} == {"spot 100": 2, "spot 50": 1}
    assert (found["position_value"][0], found["model_position_value"][0]) == ("mine", pytest.approx(CALL))


def values(table, **flags):
    return price_book(table, expiry="2026-03-20", **flags)["model_value"].tolist()


def value_in(market, **changes):
    return pytest.approx(hb.price(hb.Option("call", 100, "2026-03-20"), replace(market, **changes)).value, abs=1e-4)


def test_a_cell_comes_before_a_market_and_that_before_the_flags():
    table, market = calls(Ticker=["XAA", "XAA", "X1"], Spot=[None, 97, None], Vol=[None, 0.4, None]), MARKETS["XAA"]
    found = values(table, markets={"xaa": market}, spot=105, rate=0.01, vol=0.3, dividends=[("2026-02-02", 5)])
    other = hb.Market(105, 0.01, 0.3, dividends=hb.Dividend("2026-02-02", 5), date=market.date)
    assert found == [value_in(market), value_in(market, spot=97, vol=0.4), value_in(other)]


def test_a_market_is_moved_on_to_the_books_date():
    found = price_book(calls(Date=["2026-02-12", "2026-02-13"]), expiry="2026-03-20", markets=MARKETS["XAA"])
    assert found["model_value"].tolist() == [value_in(MARKETS["XAA"], date=date) for date in found["Date"]]
    assert "the market is of 2026-01-05, and the book of 2026-02-12" in warnings_of(found)[0]


def test_dividends_go_by_underlying_or_else_warn():
    table, market = calls(Ticker=["A", "B"], Spot=100), hb.Market(100, 0.04, 0.2, date="2026-01-05")
    flags, paid = {"rate": 0.04, "vol": 0.2, "date": "2026-01-05"}, hb.Dividend("2026-02-02", 5)
    for dividends in ({"B": [("2026-02-02", 5)]}, {"B": paid}, {"A": [], "": {"2026-02-02": 5}}):
        assert values(table, dividends=dividends, **flags) == [value_in(market), value_in(market, dividends=paid)]
    assert "go to 2 underlyings" in warnings_of(price_book(table, expiry=1, dividends=paid, **flags))[0]


def test_a_fitted_market_and_a_curve_on_dates_serve_a_book():
    quotes = calls(Strike=[90, 100, 110], Price=[11.5, 4.2, 0.8], Date="2026-01-05")
    market = fit_chain(quotes, expiry="2026-03-20", spot=100, rate=0.04).market
    assert values(quotes.drop(columns="Date"), markets=market) == pytest.approx(quotes["Price"].tolist(), abs=0.01)
    curved = replace(MARKETS["XBB"], spot=100, dividend_yield=0)
    assert values(calls(Spot=[100]), rate=curved.rate, vol=0.35, date="2026-01-05") == [value_in(curved)]


@pytest.mark.parametrize(
    ("markets", "words"),
    [(MARKETS["XAA"], "one market cannot serve 2 underlyings"), ({"A": 0.2}, "must be one Market, such as a fit's")],
)
def test_markets_that_cannot_serve_are_refused(markets, words):
    with pytest.raises(hb.InputError, match=words):
        values(calls(Ticker=["A", "B"]), markets=markets)


@pytest.mark.parametrize(
    "name", ["Price of Underlying", "Und. Last", "Last (Underlying)", "UL Px ($)", "Current Stock Price", "Index Price"]
)
def test_the_spot_is_found_word_by_word(name):
    table = calls(**{name: [100], "Date of Expiry": "2027-01-02", "Underlying Market Value": 1e6})
    assert price_book(table, rate=0.05, vol=0.2, date="2026-01-02")["model_value"][0] == pytest.approx(CALL)


def test_such_a_guess_displaces_no_flag_and_no_vol():
    table = calls(**{"Price of Underlying": [90], "Px Last": 200, "Current Price": 200, "Option Vol": 35})
    assert price_book(table, **FLAGS)[["model_value", "status"]].to_numpy().tolist() == [[pytest.approx(CALL), "ok"]]


@pytest.mark.parametrize(
    ("lines", "days"),
    [
        ("Description,Expiry,Date\nXMP260605C00100000,06/05/2026,03/04/2026", 93),
        ("Symbol,Expiry,Date\nXMP 06MAY26 100 C,06/05/2026,03/04/2026", 33),
        ("Name,Expiry,Date\nXMP Jun 5 2026 100 Call,06/05/2026,03/04/2026", 93),
        ("Symbol,Date\nXMP260320C00100000,03/04/2026", 16),
        ("Expiry,Date,DTE\n2026-06-05,03/04/2026,63", 63),
        ("Expiry,Date,Trade Date\n06/05/2026,03/04/2026,2/27/2026", 93),
        ("Symbol,Date\nXMP260605C00100000,03/04/2026", None),
        ("Expiry,Date\n2026-03-20,03/04/2026\n2026-06-05,03/04/2026", None),  # a position may have expired
    ],
)
def test_a_clue_anywhere_in_the_table_settles_the_order_of_day_and_month(lines, days):
    table = read_book(io.BytesIO(lines.encode())).assign(Strike=100, Type="C")
    if days is None:
        with pytest.raises(hb.InputError, match="--date-order"):
            price_book(table, spot=100, rate=0.05, vol=0.2)
        return
    expected = hb.closed_form(hb.Option("call", 100, days / 365), hb.Market(100, 0.05, 0.2)).value
    assert price_book(table, spot=100, rate=0.05, vol=0.2)["model_value"].item() == pytest.approx(expected)

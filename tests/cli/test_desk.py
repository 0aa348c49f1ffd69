"""Dates in `heatbs price`, and positions in `heatbs book`."""

from pathlib import Path

import pandas as pd
import pytest

import heatbs as hb

PUT = "price put --spot 100 --strike 100 --vol 20% --tol 1e-4"
DATED = f"{PUT} --date 2026-01-02 --expiry 2026-03-16"
BOOK = "book book.csv --date 2026-01-02 --expiry 2026-03-16 --tol 1e-4 --rate 4% --vol 20%"


@pytest.mark.parametrize(
    ("dates", "years"),
    [
        ("--rate 4% --exercise 2026-01-01,2026-02-07T12:00", "--rate 4% --exercise 0.1"),
        ("--rate 4% --dividend 2025-12-01:1 --dividend '2026-02-07 12:00:2%'", "--rate 4% --dividend 0.1:2%"),
        ("--rate zero:2026-02-07T12:00:3%,2026-03-16:5%", "--rate zero:0.1:3%,0.2:5%"),
        ("--rate 4% --upper 105 --start 2025-12-01 --end 2026-02-07T12:00", "--rate 4% --upper 105 --end 0.1"),
        ("--rate 4% --upper 105 --even-times 2", "--rate 4% --upper 105 --times 0.1,0.2"),
        ("--rate 4% --payoff asian --times 2025-12-01,2026-03-16 --past 97",
         "--rate 4% --payoff asian --times 0.2 --past 97"),
    ],
)  # fmt: skip
def test_a_date_serves_as_a_time(record, dates, years):
    assert record(f"{DATED} {dates}")["value"] == pytest.approx(
        record(f"{PUT} --expiry 0.2 {years}")["value"], abs=1e-9
    )


def test_a_barrier_is_watched_at_the_closes_in_a_saved_market_that_has_moved_on(record):
    hb.Market(100, 0.04, 0.2, dividends=hb.Dividend("2026-01-05", 3), date="2026-01-02").save("m.json")
    found = record(
        "price put --market m.json --date 2026-01-15 --strike 100 --expiry 2026-01-20 --upper 101 --closes xnys"
    )
    barrier = hb.Barrier(upper=101, times=[0, 1 / 365, 5 / 365])  # the 19th is a holiday
    assert found["value"] == hb.price(hb.Option("put", 100, 5 / 365, barrier=barrier), hb.Market(100, 0.04, 0.2)).value


@pytest.fixture
def book(run):
    Path("book.csv").write_text("Ticker,Type,Strike,Qty\nA,P,100,-2\nB,P,50,3\n")
    hb.Market(50, 0.02, 0.3).save("b.json")


def test_a_book_has_its_markets_totals_and_ladder(run, book):
    flags = "--spot A=100 --dividend A=2026-02-02:1 --market B=b.json --multiplier 10 --totals t.csv"
    status, _, said = run(f"{BOOK} {flags} --scenarios s.xlsx --spot-shocks=-10%,0 --vol-shocks 0 --days 0")
    a = -20 * hb.price(hb.Option("put", 100, 0.2), hb.Market([90, 100], 0.04, 0.2, 0, hb.Dividend(31 / 365, 1))).value
    b = 30 * hb.price(hb.Option("put", 50, 0.2), hb.Market([45, 50], 0.02, 0.3)).value
    assert status == 0
    assert any(f"total of 1 position(s) on B: value {b[1]:.2f}" in line for line in said)
    assert pd.read_csv("t.csv", index_col="underlying")["value"].to_dict() == pytest.approx(
        {"A": a[1], "B": b[1]}, 1e-4
    )
    assert pd.read_excel("s.xlsx")["value"].tolist() == pytest.approx([*a, *b], rel=1e-4)


@pytest.mark.parametrize(
    ("line", "words"),
    [
        (f"{PUT} --rate 4% --expiry 2026-03-16", "the market has none to count from"),
        (f"{PUT} --rate 4% --expiry 16/03/2026", "or a date such as 2026-06-19"),
        (f"{PUT} --rate 4% --expiry 0.2 --upper 105 --closes XNYS", "--closes needs --date"),
        (f"{BOOK} --spot 1 --days 1", "--days needs --scenarios"),
        (f"{BOOK} --spot 1 --scenarios book.csv", "named twice"),
        (f"{BOOK} --spot 1 --scenarios s.csv --spot-shocks=-10", "a shock is relative"),
        (f"{BOOK} --spot 1 --totals t.csv --column quantity=", "--totals needs a column of quantities"),
        (f"{BOOK} --market A=none.json", "cannot read none.json"),
    ],
)
def test_a_mistake_is_one_line(refusal, book, line, words):
    assert words in refusal(line)

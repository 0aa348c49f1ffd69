"""The time of day, and its zone."""

import datetime

import numpy as np
import pandas as pd
import pytest

import heatbs as hb
from heatbs.book import price_book

NOON = 1767355200  # 2026-01-02 12:00 UTC


def hours_left(flags=None, **cells):
    """From the value of a call, which is the first row's."""
    table = pd.DataFrame({"kind": ["call"], "strike": 100, "vol": 0.2} | cells)
    book = price_book(table, spot=100, rate=0, tol=1e-9, **flags or {})
    assert book["status"][0] == "ok"
    deviation = hb.implied_vol(hb.Option("call", 100, 1), hb.Market(100, 0), book["model_value"][0], tol=1e-9).vol
    return pytest.approx(np.nan_to_num((deviation / 0.2) ** 2 * 365 * 24), abs=1e-3)


def test_six_hours():
    table = pd.DataFrame({"kind": ["call"], "strike": 100, "vol": 0.2, "expiry": "2026-01-02 18:00"})
    book = price_book(table, spot=100, rate=0.01, date="2026-01-02 12:00")
    assert book["model_value"][0] == pytest.approx(0.20916, abs=1e-5)


@pytest.mark.parametrize(
    ("date", "expiry"),
    [
        ("2026-01-02T12:00:00", "2026-01-02T18:00:00"),
        ("1/2/2026 12:00 PM", "Jan 2, 2026 6:00 p.m."),
        ("2026-01-02 12:00:00.000Z", "2026-01-02T13:00:00-05:00"),
        ("2026-01-02 07:00 EST", "2026-01-02 19:00 CET"),
        ("2026-01-02 17:30+0530", "2026-01-03 03:00 Asia/Tokyo"),
        ("2026年1月2日 GMT+8 下午8:00", "2026-01-02 18:00 UTC"),
        ("20260102 12:00:00", "Fri Jan 02 18:00:00 2026"),
        ("2026-01-02 12:00", "2026-01-02 18:00+01:00"),
        ("2026-01-02 10:00", "2026-01-02"),
        ("2026-01-02 10:00+09:00", pd.Timestamp("2026-01-02")),
        ("20260102T120000", 202601021800),
        (46024.5, "46024,75"),
        (NOON, NOON + 6 * 3600),
        (NOON * 1e3, str((NOON + 6 * 3600) * 1000)),
        (NOON * 10**6, (NOON + 6 * 3600) * 1e9),
        (pd.Timestamp(NOON, unit="s", tz="America/Chicago"), datetime.datetime(2026, 1, 2, 18, tzinfo=datetime.UTC)),
        (np.datetime64("2026-01-02T12:00"), np.datetime64("2026-01-02T18:00")),
    ],
    ids=str,
)
def test_times_as_they_are_written(date, expiry):
    assert hours_left({"date_order": "mdy"}, date=[date], expiry=[expiry]) == 6
    assert hours_left({"date_order": "mdy", "date": date, "expiry": expiry}) == 6


@pytest.mark.parametrize(
    ("cells", "flags", "hours"),
    [
        ({"root": "SPX"}, {}, 23.5),
        ({"root": "VIXW"}, {}, 23.5),
        ({"root": "SPXW"}, {}, 30),
        ({"symbol": "RUT260116C00100000"}, {}, 23.5),
        ({"underlying": "^SPX"}, {}, 23.5),
        ({"underlying": "^SPX", "root": "SPXW"}, {}, 30),
        ({"underlying": "^SPX", "expiry": "2026-01-15"}, {}, 6),
        ({"symbol": "BTC-16JAN26-100-C", "date": "2026-01-15 10:00Z"}, {}, 22),
        ({"root": "SPX"}, {"expiry_time": "16:15"}, 30.25),
        ({"root": "XMP"}, {"expiry_time": {"xmp": datetime.time(9, 30), "": "17:00"}}, 23.5),
        ({"date": "2026-01-15 10:00 CET"}, {"expiry_time": "4:00 PM ET"}, 36),
        ({"expiry": "2026-01-16 12:00"}, {"expiry_time": "09:30"}, 26),
        # UTC is the quote's clock, unless a symbol shows that New York's is.
        ({"date": "2026-01-16 10:00Z"}, {}, 6),
        ({"date": "2026-01-16 15:00Z", "symbol": "X260116C00100000"}, {}, 6),
        ({"date": "2026-01-16 02:00Z", "symbol": "X260116C00100000"}, {}, 19),
        ({"expiry": "2026-01-16 21:00Z", "symbol": "X260116C00100000"}, {}, 30),
        ({"date": "2026-01-16 15:00Z", "root": "SPXW"}, {}, 6),
        ({"expiry": 1768539600}, {}, 30),  # midnight in New York
        ({"expiry_time": "12:00"}, {}, 26),
        ({"at": "11:00"}, {"columns": {"time": "at"}}, 29),
        ({"date": 1768521600, "expiry": "2026-01-16 08:00Z"}, {}, 8),  # midnight in UTC
        # Whole days count where the valuation has no time.
        ({"date": "2026-01-15", "expiry": "2026-01-16 08:00Z", "root": "SPX"}, {}, 24),
        ({"date": pd.Timestamp("2026-01-15")}, {}, 24),
        ({"date": "2026-01-16"}, {}, 0),
        ({"date": "2026-01-15", "quote time": "10:00"}, {}, 30),
        # The file's time is kept only for its own day.
        ({}, {"date": "2026-01-15"}, 30),
        ({}, {"date": "2026-01-14"}, 48),
        ({}, {"date": "2026-01-15 15:00"}, 25),
    ],
    ids=str,
)
def test_the_hour_of_expiry(cells, flags, hours):
    assert hours_left(flags, **{"date": "2026-01-15 10:00", "expiry": "2026-01-16"} | cells) == hours


def same_day(**cells):
    value = hb.closed_form(hb.Option("call", 100, 3 / 24 / 365), hb.Market(100, 0, 0.2)).value
    return pd.DataFrame({"kind": ["call"], "strike": 100, "price": value, "spot": 100, "rate": 0} | cells)


@pytest.mark.parametrize("cells", [{"expiry": "2026-01-02"}, {"DTE": 0}])
def test_a_same_day_quote_with_no_time_says_so_and_its_advice_works(cells):
    (status,) = price_book(same_day(**cells), date="2026-01-02")["status"]
    assert "no time of day to go on" in status
    assert price_book(same_day(**cells), date=status.split("'")[1])["implied_vol"][0] == pytest.approx(0.2, abs=1e-4)


def test_the_latest_trade_gives_the_time_in_new_york():
    book = price_book(same_day(expiry="2026-07-17", lastTradeDate="2026-07-17 17:00:00+00:00"))
    assert book["implied_vol"][0] == pytest.approx(0.2, abs=1e-4)


@pytest.mark.parametrize("time", ["16:00", "16:15"])
def test_a_quote_from_the_close_or_later_has_no_vol(time):
    assert "--expiry-time" in price_book(same_day(expiry="2026-01-02"), date=f"2026-01-02 {time}")["status"][0]


def test_a_dividend_on_the_day_of_expiry_is_paid_at_any_hour():
    table = pd.DataFrame({"kind": ["put"], "strike": 100, "vol": 0.01, "expiry": "2026-01-16", "root": "SPX"})
    book = price_book(
        table, spot=100, rate=0, date="2026-01-15 17:00", dividends=[("2026-01-16", 5), ("2026-01-17", 9)]
    )
    assert book["model_value"][0] == pytest.approx(5, abs=1e-3)


@pytest.mark.parametrize("cells", [{"date": "2026-01-02 18:00Z"}, {"date": "2026-01-02 10:00 PST", "root": "SPXW"}])
def test_a_clock_that_may_not_be_the_exchanges_draws_advice_that_works(cells):
    table = same_day(expiry="2026-01-02", **cells)
    (time,) = {note.split("'")[-2] for note in price_book(table).attrs["notes"] if "another zone" in note}
    assert price_book(table, expiry_time=time)["implied_vol"][0] == pytest.approx(0.2, abs=1e-4)


def test_a_stamp_at_a_weekend_draws_a_warning():
    book = price_book(same_day(symbol="X260105C00100000", date="2026-01-04 09:00"))
    assert any("--date '2026-01-02 16:00'" in note for note in book.attrs["notes"])

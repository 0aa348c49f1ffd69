"""The time of day, and its zone."""

import datetime

import numpy as np
import pandas as pd
import pytest
import QuantLib as ql

import heatbs as hb
from heatbs.book import price_book
from heatbs.book.rows.exchange import closes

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


@pytest.mark.parametrize("date", ["2026-01-02 18:00Z", "2026-11-27 09:00 CT"])
def test_an_hour_that_may_not_be_the_exchanges_draws_advice_that_works(date):
    table = same_day(expiry=date[:10], date=date)
    (time,) = {note.split("'")[-2] for note in price_book(table).attrs["notes"] if "--expiry-time '" in note}
    assert price_book(table, expiry_time=time)["implied_vol"][0] == pytest.approx(0.2, abs=1e-4)


@pytest.mark.parametrize(
    ("date", "close"), [("2026-01-04 09:00", "2026-01-02 16:00"), ("2025-12-25", "2025-12-24 13:00")]
)
def test_a_stamp_on_a_closed_day_draws_a_warning(date, close):
    book = price_book(same_day(symbol="X260105C00100000", date=date))
    assert any(f"--date '{close}'" in note for note in book.attrs["notes"])


def warnings_of(**cells):
    notes = price_book(same_day(**cells)).attrs["notes"]
    return "".join(note for note in notes if note.startswith("warning"))


@pytest.mark.parametrize(
    ("symbol", "price", "date"),
    [
        ("SPX131221C05000000", 19.53, "2013-12-19 13:00"),
        ("SPXW261127C05000000", 7.42, "2026-11-27 10:00 ET"),
        ("SPX260618C05000000", 19.53, "2026-06-17 13:00"),
        ("SPXW260515C05000000", 22.46, "2026-05-14 20:00 EEST"),
    ],
)
def test_quotes_at_20_percent_near_an_unusual_expiry(symbol, price, date):
    book = price_book(pd.DataFrame({"symbol": [symbol], "price": price}), spot=5000, rate=0.04, date=date)
    assert book["implied_vol"][0] == pytest.approx(0.2, abs=2e-4)


@pytest.mark.parametrize(
    ("cells", "date", "expiry", "hours"),
    [
        # Saturdays, one of them after Good Friday.
        ({"symbol": "X131221C00100000"}, "2013-12-19 13:00", "2013-12-21", 27),
        ({"underlying": "NDX"}, "2014-04-16 13:00", "2014-04-19", 20.5),
        ({"underlying": "X"}, "2013-12-19 13:00", "2013-12-21", 51),
        # Holidays.
        ({"underlying": "SPX"}, "2026-06-17 13:00", "2026-06-18", 20.5),
        ({"underlying": "SPX"}, "2026-06-17 13:00", "2026-06-19", 20.5),
        ({"underlying": "RUT"}, "2025-04-16 13:00", "2025-04-17", 20.5),
        ({"underlying": "SPX"}, "2026-04-15 13:00", "2026-04-16", 27),
        ({"symbol": "X260403C00100000"}, "2026-04-01 13:00", "2026-04-03", 27),
        ({"symbol": "BTC-3APR26-100-C"}, "2026-04-02 08:00Z", "2026-04-03", 24),
        # Half days.
        ({"root": "SPXW"}, "2026-12-24 10:00", "2026-12-24", 3),
        ({"root": "XSP"}, "2025-07-02 13:00", "2025-07-03", 24),
        ({"root": "OEX"}, "1992-11-27 10:00", "1992-11-27", 4),
        ({"root": "SPXW"}, "2026-07-02 10:00", "2026-07-02", 6),
        # A column may say when it is settled.
        ({"underlying": "SPX", "am_settlement": 0}, "2026-01-15 10:00", "2026-01-16", 30),
        ({"Settlement": "A.M."}, "2026-01-15 10:00", "2026-01-16", 23.5),
        ({"underlying": "SPX", "Expiry Time": "PM"}, "2026-01-15 10:00", "2026-01-16", 30),
        # Changes of the clocks.
        ({"root": "SPXW"}, "2026-03-06 16:00", "2026-03-09", 71),
        ({"root": "SPXW"}, "2026-10-30 16:00-04:00", "2026-11-02", 73),
        ({"root": "SPXW"}, "2026-03-08 06:30Z", "2026-03-09", 37.5),
        ({}, "2026-03-27 16:00 CET", "2026-03-30", 71),
        ({}, pd.Timestamp("2026-04-02 16:00", tz="Australia/Sydney"), "2026-04-07", 121),
        ({}, "2026-03-06 16:00", "2026-03-09 16:00 ET", 71),
        # Zones.
        ({"root": "SPXW"}, "2026-01-02 10:00 PST", "2026-01-02", 3),
        ({"root": "SPXW"}, "2026-01-03 07:00 NZDT", "2026-01-02", 3),
        ({"root": "SPXW"}, "2026-01-02 9:00 p.m. MSK", "2026-01-02", 3),
        ({"root": "SPXW"}, "2026-01-02 12:00 Central Time", "2026-01-02", 3),
        ({"root": "SPXW"}, "2026-01-02 21:00 UTC +3", "2026-01-02", 3),
        ({"root": "SPXW"}, "2026-01-02 CET 19:00", "2026-01-02", 3),
        ({"root": "SPXW", "Quote Time (UTC+2)": "20:00"}, "2026-01-02", "2026-01-02", 3),
        ({"root": "SPXW", "quote_time_utc": "2026-01-02 18:00"}, "2026-01-02", "2026-01-02", 3),
    ],
    ids=str,
)
def test_the_exchanges_calendar_and_clock(cells, date, expiry, hours):
    assert hours_left(date=[date], expiry=expiry, **cells) == hours


@pytest.mark.parametrize(
    ("cells", "hours"),
    [
        ({"date": "2026-01-13", "expiry": "2026-01-14", "root": "VIX"}, 24),
        ({"date": "2026-11-25", "expiry": "2026-11-27", "root": "SPXW", "settlement": "PM"}, 45),
        ({"date": "2026-11-27", "expiry": "2026-11-30", "root": "SPXW", "settlement": "PM"}, 75),
        ({"date": "2011-06-16", "expiry": "2011-06-18", "root": "SPX"}, 17.5),
        ({"date": "2011-06-16", "expiry": "2011-06-18", "secid": 1}, 24),
        ({"date": "2011-06-16", "expiry": "2011-06-18", "am_settlement": 1}, 17.5),
        ({"date": "2026-11-27 10:00 ET", "expiry": "2026-11-27"}, 3),
        ({"date": "2026-01-15", "expiry": "2026-01-16", "mid_1545": None}, 24.25),
        ({"date": "2026-11-27", "expiry": "2026-11-27", "root": "SPXW", "mid_1545": None}, 0.25),
    ],
    ids=str,
)
def test_the_hours_that_a_quote_has_left(cells, hours):
    table = same_day(**cells)
    if "mid_1545" in table:
        table["mid_1545"] = table.pop("price")
    assert price_book(table)["implied_vol"][0] == pytest.approx(0.2 * np.sqrt(3 / hours), rel=1e-3)


@pytest.mark.parametrize(
    ("cells", "warning"),
    [
        ({"date": "2026-01-13", "expiry": "2026-01-14", "root": "VIX"}, "whole days are counted"),
        ({"date": "2026-11-25", "expiry": "2026-11-27", "root": "SPXW"}, "whole days are counted"),
        ({"date": "2026-01-02 12:00 CST", "root": "SPXW"}, "if it is the time of China"),
        ({"date": "2026-01-02 12:00 IST", "expiry": "2026-01-02 18:00Z"}, "Israel"),
        ({"date": "2026-01-02 12:00 XYZT", "root": "SPXW"}, "'XYZT' is not known"),
        ({"date": "2026-01-02 12:00 Tokyo time", "root": "SPXW"}, "'Tokyo' is not known"),
        ({"date": "2026-03-06 16:00", "expiry": "2026-03-09"}, "the clocks change"),
        ({"date": "2026-03-27 16:00+01:00", "expiry": "2026-03-30"}, "the clocks change"),
        ({"date": "2026-04-01", "expiry": "2026-04-03", "symbol": "X260403C00100000"}, "exchanges are closed"),
        ({"date": "2026-01-02 12:00 IST"}, None),
        ({"date": "2026-01-02 12:00 Uhr", "root": "SPXW"}, None),
        ({"date": "2026-01-03 03:00 JST", "root": "SPXW"}, None),
    ],
    ids=str,
)
def test_a_doubt_of_the_clock_draws_a_warning_where_it_matters(cells, warning):
    said = warnings_of(**{"expiry": "2026-01-02"} | cells)
    assert warning in said if warning else not said


@pytest.mark.parametrize("flag", ["date", "expiry_time"])
def test_an_unknown_zone_in_a_flag_is_refused(flag):
    with pytest.raises(hb.InputError, match="'Europe/Atlantis' is not known"):
        price_book(same_day(expiry="2026-01-02"), **{flag: "2026-01-02 13:00 Europe/Atlantis"})


def test_the_trading_days_are_quantlibs():
    nyse = ql.UnitedStates(ql.UnitedStates.NYSE)
    days = pd.date_range("1990", "2050").drop("2025-01-09")  # a day of mourning, which an old QuantLib does not know
    trading = np.isfinite(closes(np.array([day.toordinal() for day in days], float)))
    assert trading.tolist() == [nyse.isBusinessDay(ql.Date(day.day, day.month, day.year)) for day in days]

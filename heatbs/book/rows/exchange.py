"""The days and hours of the US exchanges, which are the New York Stock Exchange's. A day is its ordinal number."""

import datetime
import math
from functools import cache

import numpy as np

from ...common.arrays import Array
from ..cells.clocks import read_clock

FRIDAY, SATURDAY, SUNDAY = 5, 6, 0  # a day's number, modulo 7
OPEN, CLOSE = 9.5 / 24, 16 / 24  # of a full day, on New York's clock
_UNIX_ZERO = datetime.date(1970, 1, 1).toordinal()


def closes(days: Array) -> Array:
    """The time at which trading ends on each day, or NaN if there is none."""
    distinct, places = np.unique(days, return_inverse=True)
    return np.array([*map(_close, distinct.tolist())], float)[places]


def last_trading_day(days: Array) -> Array:
    """On or before each of these."""
    while (closed := np.isfinite(days) & np.isnan(closes(days))).any():
        days = days - closed
    return days


def third_friday(days: Array) -> Array:
    """Of each day's month. Monthly options expire then, or on the last trading day before."""
    dates = (np.nan_to_num(days, nan=_UNIX_ZERO) - _UNIX_ZERO).astype("datetime64[D]")
    fifteenth = days - (dates - dates.astype("datetime64[M]")).astype(int) + 14
    return fifteenth + (FRIDAY - fifteenth) % 7


def _close(day: float) -> float:
    if math.isnan(day) or day % 7 in (SATURDAY, SUNDAY):
        return math.nan
    date = datetime.date.fromordinal(int(day))
    return _unusual_closes(date.year).get(date, CLOSE)


@cache
def _unusual_closes(year: int) -> dict[datetime.date, float]:
    from holidays import financial_holidays  # which most books do not need

    # A half day's time is given only in its name: "Christmas Eve (markets close at 1:00pm)".
    half_days = financial_holidays("XNYS", years=year, categories=("half_day",), language="en_US")
    early = {date: read_clock(name).time for date, name in half_days.items()}
    return early | dict.fromkeys(financial_holidays("XNYS", years=year), math.nan)

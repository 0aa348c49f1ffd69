"""The days on which an exchange trades, from the `holidays` package."""

import datetime

import numpy as np
from numpy.typing import NDArray

from .common.checks import require
from .common.dates import dates, on_a_clock
from .common.errors import InputError
from .common.hints import Date


def closes(start: Date, end: Date, exchange: str = "XNYS") -> NDArray[np.datetime64]:
    """The days from `start` to `end`, both included, on which an exchange has a close.

    Parameters
    ----------
    exchange : its code, such as "XNYS" for New York, "XLON", "XETR" or "XJPX"

    Examples
    --------
    >>> closes("2026-07-01", "2026-07-06").astype(str).tolist()
    ['2026-07-01', '2026-07-02', '2026-07-06']
    """
    import holidays  # which is slow

    first, last = _day("start", start), _day("end", end)
    require(first <= last, "start", f"at most the end, {last}", str(first))
    if (code := str(exchange).upper()) not in (known := holidays.list_supported_financial()):
        raise InputError(f"exchange must be one of {', '.join(sorted(known))}, got {exchange!r}")
    calendar = holidays.financial_holidays(code)
    if first.year < calendar.start_year or last.year > calendar.end_year:
        raise InputError(f"the holidays of {code} are known only from {calendar.start_year} to {calendar.end_year}")
    days = np.arange(np.datetime64(first), np.datetime64(last + datetime.timedelta(1)))
    return days[[calendar.is_working_day(day) for day in days.tolist()]]


def _day(name: str, given: Date) -> datetime.date:
    moment = on_a_clock(dates(name, given), utc=False)
    require(moment.ndim == 0, f"the shape of {name}", "()", str(moment.shape))
    return moment.astype("datetime64[D]").item()

"""Expiries and quotes whose dates are days on which the US exchanges are closed."""

import datetime

import numpy as np

from ...common.arrays import Array, Mask
from ..cells.clocks import shown_time
from ..cells.dates import shown
from ..cells.stamps import Stamps
from .columns import Columns
from .exchange import FRIDAY, closes, last_trading_day, third_friday
from .names import Names

# Monthlies were dated the Saturday after the third Friday until February 2015. Chosen to allow for long ones that were
# listed before then.
_END_OF_SATURDAYS = datetime.date(2017, 1, 1).toordinal()
_FAR = 100  # days: chosen, since after that one day moves a vol by under 0.5% of itself


def settlement_days(columns: Columns, names: Names, now: Stamps, days: Array) -> Array:
    """The days on which these expiries are settled.

    A Saturday or a Friday may be a listed option's date by convention. No other closed day is, so it is kept.
    """
    saturday = (days == third_friday(days) + 1) & (names.in_us | (columns.quoted & (days < _END_OF_SATURDAYS)))
    trading = last_trading_day(np.where(names.in_us | saturday, days, np.nan))
    # Among shares that are valued by whole days, a holiday may as well be the date of a contract that is not listed.
    friday = (days % 7 == FRIDAY) & (names.on_index | np.isfinite(now.time))
    closed = trading < days
    if (moved := closed & (saturday | friday)).any():
        first = moved.argmax()
        columns.notes.append(
            f"an expiry on a day with no trading is moved back, as {shown(days[first])} is to {shown(trading[first])}"
        )
    if (kept := closed & ~moved & (days >= now.day)).any():
        first = np.where(kept, days, np.inf).argmin()
        told = f"the expiry {shown(days[first])} is taken as written, though the US exchanges are closed then"
        columns.notes.append(f"warning: {told}" if days[first] - now.day[first] < _FAR else told)
    return np.where(moved, trading, days)


def warn_if_closed(columns: Columns, in_us: Mask, now: Stamps) -> None:
    """A file that was saved at a weekend or on a holiday has the quotes of the last close."""
    days = now.in_new_york(in_us).day[in_us]
    trading = last_trading_day(days)
    if len(last := trading[trading < days][:1]):
        close = f"{shown(last[0])} {shown_time(closes(last)[0])}"
        columns.notes.append(
            f"warning: that is a weekend or a holiday. If the quotes are from the last close, pass --date '{close}'"
        )

"""The years from each row's valuation to its expiry and its dividends."""

from dataclasses import replace

import numpy as np

from ...common.arrays import Array, Mask, Real
from ...common.checks import number
from ...common.dates import is_dated
from ...common.errors import InputError
from ...common.labels import common_labels
from ...market import Dividend
from ..cells.dates import read_tenor, shown
from ..cells.numbers import BLANK, MARKED, NUMBER, each_distinct, read_number
from ..cells.stamps import Stamps, read_stamps
from ..cells.zones import NEW_YORK, UTC
from .closed_days import settlement_days
from .columns import Columns
from .hours import hours_apart
from .names import Names
from .orders import SYMBOL_SLACK
from .quotes import Quotes
from .units import in_plain_units
from .valuation import Valuation

_LONGEST = 10_000  # a larger number is a date, such as 20260619, and no length of time
_FEW_POSITIONS = 5  # chosen: so many may have expired and yet be in a book of today
_SEE_TIME = "see --expiry-time"


class Calendar:
    """Each row's `valuation`, its `expiry_day` if it has one, and its years to `expiry`."""

    def __init__(self, columns: Columns, names: Names) -> None:
        self.columns, self.names = columns, names
        self.written = self._read_expiries()
        self.valuation = Valuation(columns, names, self.written)
        self.expiry_day, self.expiry = self._expiries()

    def _read_expiries(self) -> Stamps:
        columns, cells = self.columns, self.columns.or_blank("expiry")
        if "expiry" in columns:
            cells = cells.astype(object).mask(columns.numbers["expiry"].values(".") < _LONGEST, "")
        days, time, zone = stamps = read_stamps(cells)
        # Midnight stands for a bare date, and a Unix time may be of New York's.
        bare = np.isnan(time) | (time == 0) | (stamps.in_new_york(zone == np.array(UTC)).time == 0)
        hour = read_stamps(columns.or_blank("expiry_time"))
        time, zone = np.where(bare, hour.time, time), np.where(bare, hour.zone, zone)
        of_symbol = columns.symbols.day[:, None]  # which says what reading is meant
        agrees = (days == of_symbol).any(axis=1, keepdims=True)
        return Stamps(np.where(agrees & (days != of_symbol), np.nan, days), time, zone)

    def _expiries(self) -> tuple[Array, Array]:
        """Each row's day of expiry, if it is given so, and its years."""
        columns, of_symbol = self.columns, self.columns.symbols.day
        days, years = of_symbol, np.full(columns.size, np.nan)
        if "expiry" in columns:
            blank, days = columns.numbers["expiry"].form == BLANK, self.valuation.days_of("expiry", self.written.days)
            years = self._lengths(~blank & np.isnan(days))
            columns.reject(np.abs(days - of_symbol) > SYMBOL_SLACK, "contradicts the symbol", "expiry")
            days = np.where(blank, of_symbol, days)
            if (counted := self._counts_days(years)).any():
                days = np.where(counted, self.valuation.stamps.day + np.round(365 * years), days)
        if (dated := np.isfinite(days)).any():
            now = self.valuation.stamps
            # Quotes that are stamped in New York are of options that keep its hours.
            in_us = self.names.in_us | ((now.zone == np.array(NEW_YORK)) & ~columns.symbols.crypto & columns.quoted)
            names = self.names._replace(in_us=in_us)
            listed, days = days, settlement_days(columns, names, now, days)
            whole_days = days - now.day
            hours = hours_apart(columns, names, now, self.written._replace(days=days[:, None]), days < listed)
            years = np.where(dated, np.round(whole_days + hours, 9) / 365, years)
            columns.reject(dated & np.isnan(years), "is not a date", "date")
            columns.reject((whole_days == 0) & (years < 0), f"is earlier on the valuation day; {_SEE_TIME}", "expiry")
        columns.reject(np.isnan(years), "is missing", "expiry")
        columns.reject(years < 0, "is before the valuation date", "expiry")
        return days, years

    def _counts_days(self, years: Array) -> Mask:
        """The rows whose "days to expiry" are a difference of dates, and no exact length of time.

        A chain's whole numbers are: with 0 of them, some hours may be left.
        """
        columns = self.columns
        values = columns.numbers["expiry"].values(columns.decimal)
        in_days = (values % 1 == 0) & np.isclose(365 * years, values)
        a_chain = columns.quoted and "vol" not in columns and columns.flags.vol is None
        return in_days & bool(a_chain and in_days.any() and ((years == 0).any() or self.valuation.timed))

    def _lengths(self, rows: Mask) -> Array:
        """The years in these rows of the expiry column, each a number or a tenor such as 3M."""
        columns, numbers = self.columns, self.columns.numbers["expiry"]
        values = numbers.values(columns.decimal)
        bare = rows & (numbers.form == NUMBER) & (values < _LONGEST)
        years = in_plain_units(columns, "expiry", np.where(bare, values, np.nan), bare)
        years[rows & ~bare] = each_distinct(read_tenor, columns["expiry"][rows & ~bare], float)
        columns.reject(rows & np.isnan(years), "is neither a date nor a number of years", "expiry")
        return years

    def doubt_quotes(self, quotes: Quotes) -> None:
        """Doubt the quotes with no time left; and all, if they are plainly older than today and are valued today."""
        quoted = np.isfinite(quotes.price)
        if self.valuation.assumed and (expired := quoted & (self.expiry < 0)).sum() > 1:
            cause = f"{expired.sum():,} quoted rows have expired; if the quotes are not today's, pass --date"
            a_chain = expired.sum() > _FEW_POSITIONS or (quotes.ask[expired] > 0).sum() > 1
            self.columns.doubt(np.isfinite(self.expiry_day) & a_chain, cause)
        self.columns.doubts[self.expiry == 0] = "it has no time to expiry; give a fraction of a day, or a date"
        if (due := quoted & (self.expiry == 0) & np.isfinite(self.expiry_day)).any():
            now, doubts = self.valuation.stamps, self.columns.doubts
            example = f"--date '{shown(now.day[due][0])} 13:00'"
            doubts[due] = (
                f"it expires on the valuation date, and there is no time of day to go on; give one, as in {example}"
            )
            doubts[due & np.isfinite(now.time)] = f"it expires at the very time of the quote; {_SEE_TIME}"

    def dividend(self, given: object, whose: str) -> tuple[Array, float, float]:
        """A dividend's time for each row, its cash and its fraction."""
        if not isinstance(given, Dividend):
            given = self._from_pair(given, whose)
        elif is_dated(given.time) and not np.ndim(given.time):
            given = replace(given, time=self._until(given.time))
        cash, fraction = number("dividend cash", given.cash), number("dividend fraction", given.fraction)
        if np.shape(given.time) not in ((), (self.columns.size,)) or is_dated(given.time):
            raise InputError("a dividend needs one time, or one for each row")
        common_labels({"the table": self.columns.table.index.to_series(), "a dividend's time": given.time})
        return np.broadcast_to(given.time, self.columns.size), cash, fraction

    def by_expiry(self, time: Real) -> Array:
        """A dividend on the day of expiry is paid before it, at whatever hour."""
        if not np.isfinite(self.expiry_day).any():
            return time + np.zeros(self.columns.size)
        is_that_day = np.isclose(365 * time, self.expiry_day - self.valuation.stamps.day, rtol=0)
        return np.where(is_that_day, np.fmin(time, self.expiry), time)

    def _until(self, date: object) -> Array:
        """The years to a dividend. One at time 0 has left the spot already."""
        days = self.valuation.one_day("a dividend's time", date, self.valuation.any_order) - self.valuation.stamps.day
        self.columns.reject(np.isnan(days), "is not a date", "date")
        return np.fmax(self.by_expiry(days / 365), 0)

    def _from_pair(self, pair: object, whose: str) -> Dividend:
        if not isinstance(pair, tuple | list) or len(pair) != 2:
            raise InputError(f"a dividend must be a Dividend or a pair such as ('2026-03-13', 1.5), got {pair!r}")
        (years, *_), (amount, _, form) = map(read_number, pair)
        if np.isnan(amount):
            raise InputError(f"a dividend's amount must be such as 1.5 or 3%, got {pair[1]!r}")
        time = years if years < _LONGEST else self._until(pair[0])
        effect = "" if np.any(time > 0) else ", which is past and changes nothing"
        self.columns.notes.append(f"{whose} has a dividend of {pair[1]} at {pair[0]}{effect}")
        return Dividend(time, fraction=amount) if form == MARKED else Dividend(time, cash=amount)

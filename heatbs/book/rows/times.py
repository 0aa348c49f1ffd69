"""The valuation date, and the years from it to each expiry and dividend."""

import datetime
from functools import cached_property

import numpy as np

from ...common.arrays import Array, Mask, Real
from ...common.checks import number
from ...common.errors import InputError
from ...common.labels import common_labels
from ...market import Dividend
from ..cells.dates import ORDERS, fitting_orders, read_date, read_tenor, read_trade_date, settle, shown
from ..cells.numbers import BLANK, MARKED, NUMBER, each_distinct, read_number
from .columns import Columns
from .units import in_plain_units

_LONGEST = 10_000  # a larger number is a date, such as 20260619, and no length of time
_SYMBOL_SLACK = 3  # days: a symbol may name the Saturday after the last day of trading


class Calendar:
    def __init__(self, columns: Columns) -> None:
        self.columns, self.flags = columns, columns.flags
        if self.flags.date is not None:
            columns.at.pop("date", None)
        self.readings = {role: self._read(role) for role in ("expiry", "date") if role in columns}
        self.any_order = np.array([self.flags.date_order in (order, None) for order in ORDERS])
        self.near: float = datetime.date.today().toordinal()
        if self.flags.date is not None:
            self.near = self._day("--date", self.flags.date, self.any_order)
        # One book has one order of day and month, so a clear date anywhere in it settles the rest.
        self.orders = self.any_order
        if self.readings and not self.flags.date_order:
            self.orders = fitting_orders(np.concatenate([*self.readings.values()]), self.near)

    def expiry(self) -> Array:
        columns, of_symbol = self.columns, self.columns.symbols[1]
        days, years = of_symbol, np.full(columns.size, np.nan)
        if "expiry" in columns:
            blank, days = columns.numbers["expiry"].form == BLANK, self._days("expiry")
            years = self._lengths(~blank & np.isnan(days))
            columns.reject(np.abs(days - of_symbol) > _SYMBOL_SLACK, "contradicts the symbol", "expiry")
            days = np.where(blank, of_symbol, days)
        if (dated := np.isfinite(days)).any():
            years = np.where(dated, (days - self.valuation) / 365, years)
            columns.reject(dated & np.isnan(years), "is not a date", "date")
        columns.reject(np.isnan(years), "is missing", "expiry")
        columns.reject(years < 0, "is before the valuation date", "expiry")
        return years

    def dividend(self, given: object) -> tuple[Array, float, float]:
        """Its time for each row, its cash and its fraction."""
        if not isinstance(given, Dividend):
            given = self._from_pair(given)
        cash, fraction = number("dividend cash", given.cash), number("dividend fraction", given.fraction)
        if np.shape(given.time) not in ((), (self.columns.size,)):
            raise InputError("a dividend needs one time, or one for each row")
        common_labels({"the table": self.columns.table.index.to_series(), "a dividend's time": given.time})
        return np.broadcast_to(given.time, self.columns.size), cash, fraction

    @cached_property
    def valuation(self) -> Array:
        """Each row's valuation day."""
        columns = self.columns
        days: Real = self.near
        if self.flags.date is not None:
            origin = "--date"
        elif "date" in columns:
            days, origin = self._days("date"), "from its column"
        elif text := columns.source.date:
            days, origin = self._day("the date above the header (see --date)", text, self.orders), "above the header"
        elif "last_trade" in columns and np.isfinite(trades := self._days("last_trade")).any():
            days, origin = np.nanmax(trades), f"the latest {columns['last_trade'].name}; see --date"
        else:
            origin = "today; see --date"
        known = np.unique(np.extract(np.isfinite(days), days))
        span = " to ".join(dict.fromkeys(map(shown, [*known[:1], *known[-1:]]))) or "unknown"
        columns.notes.append(f"the valuation date is {span} ({origin}), and time is actual/365")
        return np.broadcast_to(days, columns.size)

    def drop_unused(self) -> None:
        """So that a column of dates is said to be used only if it was."""
        if "valuation" not in vars(self):
            self.columns.at.pop("date", None)
        if "last_trade" not in self.readings:
            self.columns.at.pop("last_trade", None)

    def _read(self, role: str) -> Array:
        columns = self.columns
        if role != "expiry":
            return each_distinct(read_date if role == "date" else read_trade_date, columns[role], (float, 3))
        readings, rows = np.full((columns.size, 3), np.nan), ~(columns.numbers[role].values(".") < _LONGEST)
        readings[rows] = each_distinct(read_date, columns[role][rows], (float, 3))
        of_symbol = columns.symbols[1, :, None]  # which says what reading is meant
        agrees = (readings == of_symbol).any(axis=1, keepdims=True)
        return np.where(agrees & (readings != of_symbol), np.nan, readings)

    def _days(self, role: str) -> Array:
        if role not in self.readings:
            self.readings[role] = self._read(role)
        days, chosen = settle(self.readings[role], self.orders, lambda rows: self.columns.describe(role, rows))
        if chosen.any():
            self.columns.notes.append(f"{self.columns.describe(role, chosen)} is read as {shown(days[chosen][0])}")
        return days

    def _day(self, name: str, given: object, orders: Mask) -> float:
        readings = np.array([read_date(given)], float)
        if not self.flags.date_order:
            orders = orders & fitting_orders(readings, self.near)
        (day,), _ = settle(readings, orders, lambda _: f"{name} {str(given)!r}")
        if np.isnan(day):
            raise InputError(f"{name} must be a date such as 2026-01-02, got {given!r}")
        return day

    def _lengths(self, rows: Mask) -> Array:
        """The years in these rows of the expiry column, each a number or a tenor such as 3M."""
        columns, numbers = self.columns, self.columns.numbers["expiry"]
        values = numbers.values(columns.decimal)
        bare = rows & (numbers.form == NUMBER) & (values < _LONGEST)
        years = in_plain_units(columns, "expiry", np.where(bare, values, np.nan), bare)
        years[rows & ~bare] = each_distinct(read_tenor, columns["expiry"][rows & ~bare], float)
        columns.reject(rows & np.isnan(years), "is neither a date nor a number of years", "expiry")
        return years

    def _from_pair(self, pair: object) -> Dividend:
        if not isinstance(pair, tuple | list) or len(pair) != 2:
            raise InputError(f"a dividend must be a Dividend or a pair such as ('2026-03-13', 1.5), got {pair!r}")
        (years, *_), (amount, _, form) = map(read_number, pair)
        if np.isnan(amount):
            raise InputError(f"a dividend's amount must be such as 1.5 or 3%, got {pair[1]!r}")
        time: Real = years
        if not years < _LONGEST:
            days = self._day("a dividend's time", pair[0], self.any_order) - self.valuation
            self.columns.reject(np.isnan(days), "is not a date", "date")
            time = np.fmax(days, 0) / 365  # one at time 0 has left the spot already
        effect = "" if np.any(time > 0) else ", which is past and changes nothing"
        self.columns.notes.append(f"every row has a dividend of {pair[1]} at {pair[0]}{effect}")
        return Dividend(time, fraction=amount) if form == MARKED else Dividend(time, cash=amount)

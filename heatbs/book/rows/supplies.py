"""What the caller supplies for a row whose cells do not: its underlying's market, or else the flags."""

import datetime
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ...common.arrays import Array, Mask
from ...common.errors import InputError
from ...common.hints import Function, changed
from ...dating import Today, in_years
from ...market import Market, Model
from ..cells.dates import shown
from ..cells.numbers import NUMBER, Objects, each_distinct
from .columns import Columns
from .fields import numbers
from .names import Names
from .times import Calendar
from .units import in_plain_units
from .valuation import day_of


@dataclass(frozen=True, eq=False)
class Curves:
    """Those terms of a row's market that are not numbers. The rows of one batch must share them."""

    rate: Function | None = None
    dividend_yield: Function | None = None
    vol: Function | Model | None = None


class Supplies:
    """`markets` has each row's own, in years, or None."""

    def __init__(self, columns: Columns, names: Names, calendar: Calendar) -> None:
        self._columns, self._names, self._calendar = columns, names, calendar
        self.markets: Objects = np.full(columns.size, None)
        self._rows: list[tuple[Market, Mask]] = []
        self.curves = np.full(columns.size, Curves())  # which grow as each `term` is asked for
        given = columns.flags.markets
        columns.warn_of_unknown("--market", given, {*names.root, *names.underlying})
        chosen = names.looked_up({name: name for name in given}, None)
        for name, market in given.items():
            if (rows := chosen == name).any():
                self._place(name, market, rows)

    def _place(self, name: str, market: Market, rows: Mask) -> None:
        """It is moved on to each day on which its rows are valued."""
        valuation, title = self._calendar.valuation, f"the market{name and ' of '}{name}"
        if not name and len(underlyings := {*self._names.underlying[rows]} - {""}) > 1:
            raise InputError(
                f"one market cannot serve {len(underlyings):,} underlyings; name each, as --market XYZ=FILE"
            )
        self._columns.notes.append(f"{title} serves {rows.sum():,} row(s), in whatever their cells lack")
        is_needed = market._dated or (market.date is not None and np.isfinite(valuation.rough_day).any())
        days = valuation.stamps.day if is_needed else np.full(len(rows), day_of(market))
        for day in pd.unique(days[rows]):
            moved = market
            if np.isfinite(day) and day != day_of(market):
                moved = replace(market, date=shown(day))
                if market.date is not None:
                    told = f"{title} is of {shown(day_of(market))}, and the book of {shown(day)}"
                    self._columns.notes.append(f"warning: {told}; any times that it has in years count from the book's")
            on_that_day = rows & ((days == day) | np.isnan(days + day))
            self.markets[on_that_day] = moved = in_years(None, moved)[1]
            self._rows.append((moved, on_that_day))

    def of(self, field: str) -> Array:
        """A number of each row's market, or NaN."""
        found = np.full(self._columns.size, np.nan)
        for market, rows in self._rows:
            found[rows] = value if isinstance(value := getattr(market, field), float | bool) else np.nan
        return found

    def term(self, role: str) -> Array:
        """A rate, a yield or a vol. It is 0 where it is a curve, and NaN where nothing gives it."""
        columns, given, flag = self._columns, getattr(self._columns.flags, role), f"--{role.replace('_', '-')}"
        if callable(given) and role in columns:
            raise InputError(f"a curve for {flag} cannot be mixed with a column; add --column {role}=")
        values = numbers(columns, role)
        if role in columns:
            values = in_plain_units(columns, role, values, columns.numbers[role].form == NUMBER)
        if (own := np.isfinite(values) & self.markets.astype(bool)).any():
            told = f"{own.sum():,} row(s) keep their own {role}, and not their market's"
            columns.notes.append(f"{told} (--column {role}= ignores those)")
        for market, rows in self._rows:
            self._fill(role, values, rows, getattr(market, role))
        if callable(given):
            columns.notes.append(f"{role} is the curve from {flag}")
        elif given is not None:
            columns.note_default(role, np.isnan(values), f"{float(given):.10g}", flag)
        self._fill(role, values, np.ones(columns.size, bool), self._in_years(role, given))
        return values

    def _in_years(self, role: str, term: object) -> object:
        if not getattr(term, "_dated", False):
            return term
        days = pd.unique(self._calendar.valuation.stamps.day)
        if len(days := days[np.isfinite(days)]) != 1:
            raise InputError("a curve on dates needs a book with one valuation date; see --date")
        return Today(datetime.date.fromordinal(int(days[0]))).term(role, term)

    def _fill(self, role: str, values: Array, rows: Mask, term: object) -> None:
        blank = rows & np.isnan(values)
        if callable(term) or isinstance(term, Model):
            values[blank] = 0
            self.curves[blank] = each_distinct(
                lambda old: old and changed(old, **{role: term}), pd.Series(self.curves[blank])
            )
        elif term is not None:
            values[blank] = np.asarray(term, float)

    def dividends(self) -> list[tuple[Array, float, float]]:
        """Each one's time in each row, its cash and its fraction. The time is 0 in a row that it is not for."""
        columns, names, calendar, given = self._columns, self._names, self._calendar, self._columns.flags.dividends
        columns.warn_of_unknown("--dividend", given, {*names.root, *names.underlying})
        chosen, has_market = names.looked_up({name: name for name in given}, None), self.markets.astype(bool)
        found = []
        for name, paid in given.items():
            rows = (chosen == name) & ~has_market
            whose = name or ("every row" if rows.all() else "each other row")
            found += [(calendar.dividend(each, whose), rows) for each in paid]
            if (chosen == name)[has_market].any() and name:
                columns.notes.append(f"warning: --dividend is not used for {name}, whose market has its own dividends")
            if not name and len(underlyings := {*names.underlying[rows]} - {""}) > 1:
                advice = f"name each one's, as --dividend {min(underlyings)}=DATE:AMOUNT"
                columns.notes.append(f"warning: the same dividends go to {len(underlyings):,} underlyings; {advice}")
        for market, rows in self._rows:
            found += [((calendar.by_expiry(each.time), each.cash, each.fraction), rows) for each in market.dividends]
        return [(np.where(rows, time, 0), cash, fraction) for (time, cash, fraction), rows in found]

"""When each row is valued: the day, and the time of day if anything gives one."""

import datetime
from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from ...common.arrays import Array, Mask
from ...common.errors import InputError
from ...market import Market
from ..cells.clocks import read_clock, shown_time
from ..cells.dates import ORDERS, fitting_orders, read_date, settle, shown
from ..cells.headers import QUOTES, header
from ..cells.stamps import Stamps, read_stamps
from ..cells.zones import UTC
from .closed_days import warn_if_closed
from .columns import Columns
from .exchange import CLOSE, closes
from .names import Names
from .orders import date_orders
from .snapshots import time_of_snapshot
from .stray_dates import guess_date

_ANY_STAMP = ("time", "timestamp", "datetime")  # in a book with no quotes, these may be of the trades
_NEARLY_ALL = 0.99


class _Origin(NamedTuple):
    """Something that may say when the rows are valued."""

    words: str
    stamps: Stamps
    role: str = ""  # of its column
    text: str = ""  # or else its place in the title
    of_trades: bool = False  # whether it is the latest trade's, which may be long before the quotes


class Valuation:
    def __init__(self, columns: Columns, names: Names, expiries: Stamps) -> None:
        self.columns, self.flags = columns, columns.flags
        self.in_us, self.expiries = names.in_us, expiries.days
        self.to_the_hour = bool(np.isfinite(expiries.time).any())  # so that midnight too is a time
        self.used: set[str] = set()
        self._read: dict[str, Stamps] = {}
        self.assumed = False  # whether nothing gave the day, so that it is today
        self.any_order = np.array([self.flags.date_order in (order, None) for order in ORDERS])
        self.near: float = datetime.date.today().toordinal()  # a day that the dates are likely to be near
        if self.flags.date is not None:
            self.near = self.one_day("--date", self.flags.date, self.any_order)
        self.orders = self.any_order if self.flags.date_order else date_orders(columns, self.expiries, self.near)

    def one_day(self, name: str, given: object, orders: Mask) -> float:
        """The day that one cell or flag gives, read in any of these orders of day and month."""
        readings = np.array([read_date(given)], float)
        if not self.flags.date_order:
            orders = orders & fitting_orders(readings, self.near)
        (day,), _ = settle(readings, orders, lambda _: f"{name} {str(given)!r}")
        if np.isnan(day):
            raise InputError(f"{name} must be a date such as 2026-01-02, got {given!r}")
        return day

    def days_of(self, role: str, readings: Array) -> Array:
        """The day in each cell of a role's column, read in the book's order of day and month."""
        days, chosen = settle(readings, self.orders, lambda rows: self.columns.describe(role, rows))
        if chosen.any():
            self.columns.notes.append(f"{self.columns.describe(role, chosen)} is read as {shown(days[chosen][0])}")
        return days

    @cached_property
    def stamps(self) -> Stamps:
        """The day from the first origin that has one, and the time from the first that has one on that day."""
        origins = [*self._origins()]
        first = next(filter(_gives_the_day, origins), None)
        if first is None or first.of_trades:
            first = self._guess(first) or first or self._of_the_markets() or self._today()
        day, time, zone = self._settled(first), np.full(self.columns.size, np.nan), first.stamps.zone
        named = [each for each in origins if each.role == "time" and "time" in self.flags.columns]
        timers = []
        for origin in (*named, first, *origins) if first.role or first.text else (first, *named, *origins):
            days, its_time, its_zone = origin.stamps
            that_day = np.isnan(origin.stamps.day) | (days == day[:, None]).any(axis=1)
            if (rows := that_day & np.isnan(time) & np.isfinite(its_time)).any():
                if origin.role in QUOTES:  # on a half day, a snapshot is taken as long before the close
                    close = closes(np.where(self.in_us, day, np.nan))
                    its_time = np.where(its_time > close, its_time + close - CLOSE, its_time)
                time, zone = np.where(rows, its_time, time), np.where(rows, its_zone, zone)
                timers.append(origin)
        self.used |= {origin.role for origin in (first, *timers)}
        stamps = Stamps(day[:, None], time, zone)
        self._say(stamps, first, timers)
        return stamps

    @property
    def rough_day(self) -> Array:
        """Each row's day, well enough to tell one day's rows from another's.

        Unlike `stamps` it refuses nothing, since the book may need no dates.
        """
        if "stamps" in vars(self):
            return self.stamps.day
        if self.flags.date is None and "date" in self.columns:
            return np.fmin.reduce(self._in_order(self._column("date").days), axis=1)
        return np.full(self.columns.size, np.nan)

    @property
    def timed(self) -> bool:
        """Whether anything gives a time of day. It too refuses nothing."""
        return any(np.isfinite(origin.stamps.time).any() for origin in self._origins())

    def stale(self) -> Mask:
        """The rows whose last trade was before their valuation day, however its date is read."""
        if "last_trade" not in self.columns or "last" not in self.columns:
            return np.zeros(self.columns.size, bool)
        self.used.add("last_trade")
        day, trades = self.rough_day, self._trades("last_trade")
        return np.fmax.reduce(trades.days, axis=1) < np.where(np.isnan(day), trades.latest().day, day)

    def _origins(self) -> Iterator[_Origin]:
        """All that may say when the rows are valued, the surest first."""
        columns, above = self.columns, self.columns.source
        if self.flags.date is not None:
            # A title with a zone shows that the caller's own zone is not the quotes' clock.
            zoned = read_clock(above.date_line).zone is not None
            yield _Origin("--date", self._one_cell(self.flags.date, self.flags.date).in_new_york(self.in_us & zoned))
        if "date" in columns:
            yield _Origin(f"from {columns['date'].name!r}", self._column("date"), "date")
        if above.date:
            yield _Origin("above the header", self._one_cell(above.date, above.date_line), text=above.date)
        if "time" in columns and (self.columns.quoted or header(columns["time"].name).name not in _ANY_STAMP):
            stamps, name = self._column("time"), columns["time"].name
            whole = np.isfinite(stamps.day + (stamps.time if header(name).name == "time" else 0))
            if "date" in columns or whole.sum() > _NEARLY_ALL * columns.size:
                yield _Origin(f"from {name!r}", stamps, "time")
            else:  # a mix of times and dates is of the last trades
                yield _Origin(f"from the latest {name!r}", self._trades("time").latest(), "time", of_trades=True)
        for role in ("price", "bid"):
            if role in columns and (time := time_of_snapshot(columns[role].name)):
                yield _Origin(f"from {columns[role].name!r}", self._one_cell("", time), role)
        if "last_trade" in columns:
            words = f"the latest {columns['last_trade'].name}; see --date"
            yield _Origin(words, self._trades("last_trade").latest(), "last_trade", of_trades=True)

    def _settled(self, origin: _Origin) -> Array:
        stamps = origin.stamps
        if origin.role:
            return self.days_of(origin.role, stamps.days)
        day = self.near
        if origin.text:
            day = self.one_day("the date above the header (see --date)", origin.text, self.orders)
        # New York's clock may show the day before.
        return np.where((stamps.days == day).any(axis=1) | np.isnan(stamps.day), day, stamps.day)

    def _of_the_markets(self) -> _Origin | None:
        days = [day for market in self.flags.markets.values() if np.isfinite(day := day_of(market))]
        text = shown(max(days)) if days else ""
        return _Origin("the market's; see --date", self._one_cell(text, ""), text=text) if days else None

    def _today(self) -> _Origin:
        self.assumed = True
        return _Origin("today; see --date", self._one_cell("", ""))

    def _guess(self, trade: _Origin | None) -> _Origin | None:
        """Any sign of the quotes' own day, if it is not before that of the latest `trade`."""
        columns = self.columns
        if not columns.quoted or "date" in self.flags.columns:
            return None
        expiry = np.fmin.reduce(self._in_order(self.expiries), axis=1)
        expiry = np.where(np.isnan(expiry), columns.symbols.day, expiry)
        if not (guess := guess_date(columns, expiry, trade.stamps.day[0] if trade else 0, self.near)):
            return None
        place, found = guess
        words = f"from {place}, which is a guess; see --date"
        if isinstance(found, str):
            return _Origin(words, self._one_cell(found, found), text=found)
        columns.at["date"] = found
        return _Origin(words, self._column("date"), "date")

    def _in_order(self, readings: Array) -> Array:
        """Only those in the book's order of day and month, if it has one."""
        return np.where(self.orders | ~self.orders.any(), readings, np.nan)

    def _trades(self, role: str) -> Stamps:
        """On the clock of New York, if they were made there, and read in one order of day and month."""
        trades = self._column(role)
        trades = trades.in_new_york(self.in_us | ((role == "last_trade") & (trades.zone == np.array(UTC))))
        in_order = np.where(self.orders, trades.days, np.nan)
        # A trade that cannot be read so is not passed over, since it may be the latest.
        return trades._replace(days=np.where(np.isfinite(in_order).any(axis=1, keepdims=True), in_order, trades.days))

    def _column(self, role: str) -> Stamps:
        if role not in self._read:
            midnight = self.to_the_hour and role != "last_trade"
            self._read[role] = self._on_the_exchanges_clock(read_stamps(self.columns[role], midnight))
        return self._read[role]

    def _one_cell(self, date: object, time: object) -> Stamps:
        dates, times = (read_stamps(pd.Series([cell], dtype=object), self.to_the_hour) for cell in (date, time))
        return self._on_the_exchanges_clock(times._replace(days=dates.days).at(np.zeros(self.columns.size, int)))

    def _on_the_exchanges_clock(self, stamps: Stamps) -> Stamps:
        """UTC is no trader's clock, and for an option that is listed in the US we know whose is."""
        return stamps.in_new_york(self.in_us & (stamps.zone == np.array(UTC)))

    def _say(self, stamps: Stamps, first: _Origin, timers: list[_Origin]) -> None:
        known, notes = np.unique(stamps.day[np.isfinite(stamps.day)]), self.columns.notes
        when = f"{' to '.join(dict.fromkeys(map(shown, [*known[:1], *known[-1:]]))) or 'unknown'} ({first.words})"
        if timers:
            ends = (
                shown_time(stamps.time[i], stamps.zone[i])
                for i in (np.nanargmin(stamps.time), np.nanargmax(stamps.time))
            )
            when += f", at {' to '.join(dict.fromkeys(ends))}{'' if timers[0] is first else f' ({timers[0].words})'}"
        notes.append(f"the valuation date is {when}, and time is actual/365")
        if self.flags.date is not None and self.columns.quoted and "date" in self.columns:
            own = self._column("date").day
            if len(np.unique(own[np.isfinite(own)])) > 1:
                notes.append(f"warning: --date replaces the several dates in {self.columns['date'].name!r}")
        if self.columns.quoted and self.flags.date is None and not self.assumed:
            warn_if_closed(self.columns, self.in_us, stamps)


def day_of(market: Market) -> float:
    return market.date.toordinal() if isinstance(market.date, datetime.date) else np.nan


def _gives_the_day(origin: _Origin) -> bool:
    """A date that cannot be read is a fault only where the table says that it is the valuation date."""
    return origin.role in ("", "date") or bool(np.isfinite(origin.stamps.day).any())

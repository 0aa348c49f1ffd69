"""From a table's cells and the caller's flags to one contract a row."""

import datetime
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..heat.checks import Array, choice, number
from ..heat.errors import InputError
from ..market import Dividend, Market
from . import dates
from .columns import Columns
from .headers import plain
from .layouts import date_above, spot_above
from .numbers import ABSENT, BLANK, MARKED, NUMBER, decimal_mark, each_distinct, read_number, read_numbers
from .units import UNITS, in_plain_units
from .words import read_kind, read_style, read_symbol

_QUOTES = ("price", "bid", "ask", "last")
_NUMERIC = ("spot", "strike", "expiry", "rate", "dividend_yield", "vol", *_QUOTES)
_TENOR = re.compile(r"([0-9]+(?:\.[0-9]+)?) ?(d|w|m|y)(?:ays?|eeks?|onths?|ears?|rs?)?")
_YEARS_IN = {"d": 1 / 365, "w": 7 / 365, "m": 1 / 12, "y": 1.0}


@dataclass(frozen=True)
class Flags:
    """`price_book` describes these."""

    spot: Any = None
    rate: Any = None
    dividend_yield: Any = None
    vol: Any = None
    exercise: str | None = None
    dividends: Sequence[Any] = ()
    date: Any = None
    columns: Mapping[str, Any] = field(default_factory=dict)
    units: Mapping[str, str] = field(default_factory=dict)
    decimal: str | None = None
    date_order: str | None = None

    def __post_init__(self) -> None:
        given = {name: getattr(self, name) for name in ("spot", "rate", "vol", "dividend_yield")}
        given = {name: x if callable(x) else number(name, x) for name, x in given.items() if x is not None}
        Market(**{"spot": 1.0, "rate": 0.0, **given})  # which checks them, and warns of a percentage
        if self.exercise is not None and not read_style(self.exercise):
            raise InputError(f"exercise must be 'european' or 'american' in a book, got {self.exercise!r}")
        for role, unit in self.units.items():
            choice("the column of a --unit", role, UNITS)
            choice(f"the unit of {role}", unit, UNITS[role])
        for name, choices in (("decimal", (".", ",")), ("date_order", dates.ORDERS)):
            if getattr(self, name) is not None:
                choice(name, getattr(self, name), choices)


class Rows(NamedTuple):
    """An entry for each row, except that a curve serves them all. A vol or a quote is NaN where there is none."""

    kind: Array
    american: Array
    strike: Array
    expiry: Array
    spot: Array
    rate: Any
    dividend_yield: Any
    vol: Any
    dividends: list[tuple[Array, float, float]]
    quote: Array
    source: Array  # what the quote is, in words
    problems: Array


class Interpreter:
    def __init__(self, table: pd.DataFrame, flags: Flags, context: Mapping[Any, Any], two_sided: bool) -> None:
        self.flags, self.above, self.two_sided = flags, context.get("above", []), two_sided
        self.columns = columns = Columns(table, flags.columns, two_sided)
        self.notes, self.size = columns.notes, len(table)
        self._settle_dividend_column()
        self.numbers = {role: read_numbers(columns[role]) for role in _NUMERIC if role in columns}
        described = [(numbers, columns.describer(role)) for role, numbers in self.numbers.items()]
        self.decimal = flags.decimal or decimal_mark(described, context.get("delimiter"))
        self.notes += ["numbers have a decimal comma"] if self.decimal == "," else []
        self.symbols = np.full((3, self.size), np.nan)
        if "symbol" in columns:
            self.symbols = each_distinct(read_symbol, columns["symbol"], (float, 3)).T
        self._today: Array | None = None

    def rows(self) -> Rows:
        columns, flags = self.columns, self.flags
        self._check_complete()
        self._reject_strangers()
        kind, american, strike, expiry = self._kind(), self._american(), self._strike(), self._expiry()
        spot = self._supplied("spot", flags.spot, *self._spot_above())
        rate = self._supplied("rate", flags.rate)
        dividend_yield = self._supplied("dividend_yield", flags.dividend_yield, 0.0)
        vol, (quote, source) = self._supplied("vol", flags.vol), self._quote()
        if not callable(vol):
            columns.reject(np.isnan(vol) & np.isnan(quote), "there is no vol and no usable quote")
        if np.any(np.isfinite(quote) & (callable(vol) or np.isfinite(vol))):
            self.notes.append("rows with both a vol and a quote are priced at the vol, and get the implied vol too")
        dividends = [self._dividend(each) for each in flags.dividends]
        self.notes[:0] = columns.summary()
        return Rows(
            kind, american, strike, expiry, spot, rate, dividend_yield, vol, dividends, quote, source, columns.problems
        )

    def _check_complete(self) -> None:
        columns, flags = self.columns, self.flags
        lacking = {role: f"--column {role}=NAME" for role in ("kind", "strike", "expiry") if "symbol" not in columns}
        if flags.spot is None and not spot_above(self.above, self.two_sided):
            lacking["spot"] = "--spot"
        if flags.rate is None:
            lacking["rate"] = "--rate"
        if flags.vol is None and not (
            "price" in columns or "last" in columns or ("bid" in columns and "ask" in columns)
        ):
            lacking["vol"] = "--vol"
        if lacking := {role: flag for role, flag in lacking.items() if role not in columns}:
            raise InputError(
                f"the book has no {', '.join(lacking).replace('vol', 'vol or price')}; pass {', '.join(lacking.values())}. "
                f"Its columns are {', '.join(map(repr, columns.table.columns))}, and --column ROLE=NAME names one."
            )

    def _settle_dividend_column(self) -> None:
        columns, flags = self.columns, self.flags
        if "dividend" not in columns:
            return
        numbers = read_numbers(columns["dividend"])
        bare = (numbers.form == NUMBER) & (numbers.values(".") != 0) & (columns.unit("dividend") != "percent")
        told = "dividend_yield" in columns or flags.dividend_yield is not None or flags.dividends
        if bare.any() and not told:
            raise InputError(
                f"{columns.describer('dividend')(int(bare.argmax()))} could be a yield or an amount of cash. For a yield "
                f"pass --column 'dividend_yield={columns['dividend'].name}'; for cash, --dividend DATE:AMOUNT."
            )
        columns.reassign("dividend", None if told else "dividend_yield")

    def _reject_strangers(self) -> None:
        columns = self.columns
        if "surplus" in columns:
            columns.reject(columns.filled("surplus"), "it has more cells than the header, so they may have shifted")
        for role in ("barrier", "payoff"):
            if role in columns:
                vanilla = ("", "-", "0", "0.0", "n", "no", "none", "false", "n/a", "vanilla", "plain vanilla")
                exotic = each_distinct(lambda cell, vanilla=vanilla: plain(cell) not in vanilla, columns[role], bool)
                columns.reject(exotic, f"is not priced in a book (--column {role}= ignores the column)", role)

    def _words(self, role: str, read: Any, expected: str) -> Array:
        if role not in self.columns:
            return np.full(self.size, "", object)
        words = each_distinct(read, self.columns[role])
        self.columns.reject(pd.isna(words), f"is not {expected}", role)
        return words

    def _kind(self) -> Array:
        kind, sign = self._words("kind", read_kind, "call or put"), self.symbols[0]
        own = np.select([sign > 0, sign < 0], ["call", "put"], "")
        self.columns.reject((kind != "") & (own != "") & (kind != own), "contradicts the symbol", "kind")
        kind = np.where(kind == "", own, kind)
        self.columns.reject(
            kind == "", *(("is missing", "kind") if "kind" in self.columns else ("is no OCC symbol", "symbol"))
        )
        return np.where(kind == "call", "call", "put")

    def _american(self) -> Array:
        style, flag = self._words("exercise", read_style, "european or american"), self.flags.exercise
        default = read_style(flag) if flag else "european"
        self._note_default("exercise", style == "", default, "--exercise" if flag else "the default; see --exercise")
        return np.where(style == "", default, style) == "american"

    def _strike(self) -> Array:
        strike, own = self._column("strike"), self.symbols[2]
        self.columns.reject(np.abs(strike - own) > 0.006, "contradicts the symbol", "strike")
        strike = np.where(np.isnan(strike), own, strike)
        self.columns.reject(np.isnan(strike), "is missing", "strike")
        self.columns.reject(strike <= 0, "is not positive", "strike")
        return strike

    def _expiry(self) -> Array:
        columns, days, years = self.columns, self.symbols[1], np.full(self.size, np.nan)
        if "expiry" in columns:
            numbers = self.numbers["expiry"]
            years = np.where(numbers.form == NUMBER, numbers.values(self.decimal), np.nan)
            unit = self.flags.units.get("expiry")
            maybe = ~(years < 1e4) & (numbers.form != BLANK)
            dated = np.full(self.size, np.nan)
            dated[maybe] = self._days("expiry", maybe)
            years = np.where(np.isnan(dated), years, np.nan)
            years = in_plain_units(columns, "expiry", years, np.isfinite(years), unit)
            tenor = maybe & np.isnan(dated) & np.isnan(years)
            years[tenor] = each_distinct(_tenor, columns["expiry"][tenor], float)
            columns.reject(tenor & np.isnan(years), "is neither a date nor a number of years", "expiry")
            self.notes += (
                ["expiry is in years"] if np.isfinite(years).any() and not (unit or columns.unit("expiry")) else []
            )
            days = np.where(numbers.form == BLANK, days, dated)
        if np.isfinite(days).any():
            years = np.where(np.isfinite(days), (days - self._valuation_days()) / 365, years)
        columns.reject(np.isnan(years), "is missing", "expiry")
        columns.reject(years < 0, "is before the valuation date", "expiry")
        return years

    def _days(self, role: str, rows: Array) -> Array:
        readings = each_distinct(dates.read_date, self.columns[role][rows], (float, 3))
        if role == "expiry":  # a symbol says which reading is meant
            own = self.symbols[1, rows, None]
            readings = np.where((readings == own).any(axis=1, keepdims=True), own, readings)
        near, places = self._given_day() or datetime.date.today().toordinal(), np.flatnonzero(rows)
        return dates.settle_dates(
            readings, self.flags.date_order, near, lambda i: self.columns.describer(role)(places[i])
        )

    def _given_day(self) -> float | None:
        return None if self.flags.date is None else dates.one_day("--date", self.flags.date, self.flags.date_order)

    def _valuation_days(self) -> Array:
        if self._today is None:
            days, source = self._find_valuation_days()
            known = days[np.isfinite(days)]
            span = " to ".join(dict.fromkeys(map(dates.shown, (known.min(), known.max())))) if len(known) else "unknown"
            self.notes.append(f"the valuation date is {span} ({source}), and time is actual/365")
            self.columns.reject(np.isnan(days), "is not a date", "date")
            self._today = days
        return self._today

    def _find_valuation_days(self) -> tuple[Array, str]:
        columns, every = self.columns, np.ones(self.size, bool)
        if day := self._given_day():
            columns.reassign("date", None)
            return day * every, "--date"
        if "date" in columns:
            return self._days("date", every), "from its column"
        if text := date_above(self.above, self.two_sided):
            return dates.one_day("the date above the header", text, self.flags.date_order) * every, "above the header"
        if "last_trade" in columns and np.isfinite(days := self._days("last_trade", every)).any():
            return np.nanmax(days) * every, f"the latest {columns['last_trade'].name}; see --date"
        return float(datetime.date.today().toordinal()) * every, "today; see --date"

    def _column(self, role: str) -> Array:
        """A role's numbers, with NaN for a blank."""
        if role not in self.columns:
            return np.full(self.size, np.nan)
        numbers = self.numbers[role]
        values = numbers.values(self.decimal)
        excused = (numbers.form == BLANK) | ((numbers.form == ABSENT) & (role in ("vol", *_QUOTES)))
        self.columns.reject(np.isnan(values) & ~excused, "is not a number", role)
        if role not in ("rate", "dividend_yield"):
            self.columns.reject(values < 0, "is negative", role)
        if role in UNITS:
            return in_plain_units(self.columns, role, values, numbers.form == NUMBER, self.flags.units.get(role))
        self.columns.reject(numbers.form == MARKED, "is a percentage, not an amount", role)
        return values

    def _supplied(self, role: str, flag: Any, default: float = np.nan, source: str = "the default") -> Any:
        """A column, with the flag or else the default for what it lacks."""
        values, flag_name = self._column(role), f"--{role.replace('_', '-')}"
        blank = np.isnan(values)
        if callable(flag):
            if role in self.columns:
                raise InputError(f"a curve for {flag_name} cannot be mixed with a column; add --column {role}=")
            self.notes.append(f"{role} is the curve from {flag_name}")
            return flag
        if flag is not None:
            default, source = flag, flag_name
        if not np.isnan(default):
            self._note_default(role, blank, f"{default:.10g}", source)
        elif role != "vol":
            self.columns.reject(blank, f"is missing; {flag_name} supplies it", role)
        return np.where(blank, default, values)

    def _note_default(self, role: str, blank: Array, value: Any, source: str) -> None:
        if role not in self.columns or blank.any():
            where = f" in {blank.sum():,} row(s) that lack it" if role in self.columns else ""
            self.notes.append(f"{role} is {value}{where} ({source})")
        elif source.startswith("--"):
            self.notes.append(f"{source} is not used, since every row has its own (--column {role}= ignores those)")

    def _spot_above(self) -> tuple[float, str]:
        text = spot_above(self.above, self.two_sided)
        if not text or self.flags.spot is not None:
            return np.nan, ""
        return read_numbers(pd.Series([text], dtype=object)).values(self.decimal)[0], "above the header"

    def _quote(self) -> tuple[Array, Array]:
        price, bid, ask, last = (self._column(role) for role in _QUOTES)
        two_way = np.isnan(price) & (bid >= 0) & (ask > 0)
        self.columns.reject(two_way & (bid > ask), "is above the ask", "bid")
        choices = [np.isfinite(price), two_way, last > 0]
        if (stale := choices[2] & ~two_way & ~choices[0]).any() and "ask" in self.columns:
            self.notes.append(f"the quote is the mid, or the last price in {stale.sum():,} row(s) with no bid and ask")
        names = ["the price", "the mid", "with no bid and ask, the last price"]
        return np.select(choices, [price, (bid + ask) / 2, last], np.nan), np.array(names, object)[
            np.argmax(choices, axis=0)
        ]

    def _dividend(self, given: Any) -> tuple[Array, float, float]:
        if isinstance(given, Dividend):
            time, cash, fraction = (number(f"dividend {name}", value) for name, value in vars(given).items())
            return np.full(self.size, time), cash, fraction
        if not isinstance(given, tuple | list) or len(given) != 2:
            raise InputError(f"a dividend must be a Dividend or a pair such as ('2026-03-13', 1.5), got {given!r}")
        (time, *_), (amount, _, form) = map(read_number, given)
        if not time < 1e4:
            time = (
                np.maximum(
                    dates.one_day("a dividend's time", given[0], self.flags.date_order) - self._valuation_days(), 0
                )
                / 365
            )
        dividend = Dividend(np.nan_to_num(time), *((0, amount) if form == MARKED else (amount,)))
        self.notes.append(f"every row has a dividend of {given[1]} at {given[0]}")
        return np.broadcast_to(dividend.time, self.size), dividend.cash, dividend.fraction


def _tenor(cell: Any) -> float:
    found = _TENOR.fullmatch(plain(cell))
    return float(found[1]) * _YEARS_IN[found[2]] if found else np.nan

"""Each row's kind, exercise, strike, market and quote, from its cells or else from the flags."""

from collections.abc import Callable

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ...common.arrays import Array, Mask
from ...common.errors import InputError
from ...common.hints import Function
from ..cells.headers import QUOTES, UNITS, header
from ..cells.numbers import ABSENT, BLANK, MARKED, NUMBER, Objects, each_distinct
from ..cells.words import STYLE_IF_TRUE, read_kind, read_style
from .columns import Columns
from .units import in_plain_units

_QUOTE_NAMES = np.array(["the price", "the mid", "with no bid and ask, the last price"], object)


def kind(columns: Columns) -> NDArray[np.str_]:
    words, sign = _words(columns, "kind", read_kind, "call or put"), columns.symbols[0]
    own = np.select([words == "call", words == "put"], [1, -1], sign)
    columns.reject(own == -sign, "contradicts the symbol", "kind")
    if "kind" in columns:
        columns.reject(np.isnan(own), "is missing", "kind")
    columns.reject(np.isnan(own), "is no OCC symbol", "symbol")
    return np.where(own > 0, "call", "put")


def american(columns: Columns) -> Mask:
    if_true = STYLE_IF_TRUE.get(header(columns["exercise"].name).name) if "exercise" in columns else None
    styles = _words(columns, "exercise", lambda cell: read_style(cell, if_true), "european or american")
    flag = columns.flags.exercise
    blank, default = styles == "", read_style(flag or "european")
    _note_default(columns, "exercise", blank, default, "--exercise" if flag else "the default; see --exercise")
    return np.where(blank, default == "american", styles == "american")


def strike(columns: Columns) -> Array:
    strikes, of_symbol = _numbers(columns, "strike"), columns.symbols[2]
    columns.reject(np.abs(strikes - of_symbol) > 0.006, "contradicts the symbol", "strike")  # by more than rounding
    strikes = np.where(np.isnan(strikes), of_symbol, strikes)
    columns.reject(np.isnan(strikes), "is missing", "strike")
    if (free := strikes == 0).any():  # some files write 0 for none
        columns.notes.append(f"warning: {free.sum():,} row(s) have a strike of 0, and are priced at that strike")
    return strikes


def spot(columns: Columns) -> Array:
    above = columns.spot_above.values(columns.decimal)[0] if columns.spot_above else np.nan
    return _filled(columns, "spot", above, "above the header")


def supplied(columns: Columns, role: str, default: float = np.nan) -> Array | Function:
    """A rate, a yield or a vol: its flag if that is a curve, and else a number for each row."""
    given, flag = getattr(columns.flags, role), _flag(role)
    if callable(given):
        if role in columns:
            raise InputError(f"a curve for {flag} cannot be mixed with a column; add --column {role}=")
        columns.notes.append(f"{role} is the curve from {flag}")
        return given
    return _filled(columns, role, default, "the default")


def _flag(role: str) -> str:
    return f"--{role.replace('_', '-')}"


def _filled(columns: Columns, role: str, default: float, origin: str) -> Array:
    """A column, with its flag or else the default for what it lacks."""
    given, flag = getattr(columns.flags, role), _flag(role)
    if given is not None:
        default, origin = float(given), flag
    blank = np.isnan(values := _numbers(columns, role))
    if not np.isnan(default):
        _note_default(columns, role, blank, f"{default:.10g}", origin)
    elif role != "vol":
        columns.reject(blank, f"is missing; {flag} supplies it", role)
    return np.where(blank, default, values)


def quote(columns: Columns) -> tuple[Array, Objects]:
    """The price, else the mid, else the last price, else NaN; and which it is, in words."""
    price, bid, ask, last = (_numbers(columns, role) for role in QUOTES)
    usable = [price > 0, (bid >= 0) & (ask > 0), last > 0]
    chosen = np.select(usable, range(3), -1)
    columns.reject((chosen == 1) & (bid > ask), "is above the ask", "bid")
    if (counts := np.bincount(chosen + 1, minlength=4)[1:])[1:].any():
        parts = zip(("the price", "the mid", "the last price"), counts, strict=True)
        columns.notes.append("the quote is " + " and ".join(f"{name} in {n:,} row(s)" for name, n in parts if n))
    return np.select(usable, [price, (bid + ask) / 2, last], np.nan), _QUOTE_NAMES[chosen]


def _words(columns: Columns, role: str, read: Callable[[object], str | None], expected: str) -> Objects:
    if role not in columns:
        return np.full(columns.size, "", object)
    words = each_distinct(read, columns[role])
    columns.reject(pd.isna(words), f"is not {expected}", role)
    return words


def _numbers(columns: Columns, role: str) -> Array:
    """A role's numbers, with NaN for a blank."""
    if role not in columns:
        return np.full(columns.size, np.nan)
    values, form = columns.numbers[role].values(columns.decimal), columns.numbers[role].form
    excused = (form == BLANK) | ((form == ABSENT) & (role in ("vol", *QUOTES)))
    columns.reject(np.isnan(values) & ~excused, "is not a number", role)
    if role == "spot":
        columns.reject(values <= 0, "is not positive", role)
    elif role in ("strike", "vol", *QUOTES):
        columns.reject(values < 0, "is negative", role)
    if role in UNITS:
        return in_plain_units(columns, role, values, form == NUMBER)
    columns.reject(form == MARKED, "is a percentage, not an amount", role)
    return values


def _note_default(columns: Columns, role: str, blank: Mask, value: object, origin: str) -> None:
    if role not in columns or blank.any():
        where = f" in {blank.sum():,} row(s) that lack it" if role in columns else ""
        columns.notes.append(f"{role} is {value}{where} ({origin})")
    elif origin.startswith("--"):
        columns.notes.append(f"{origin} is not used, since every row has its own (--column {role}= ignores those)")

"""Each row's kind, exercise and strike, from its cells or else from the flags."""

from collections.abc import Callable

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ...common.arrays import Array, Mask
from ...common.errors import InputError
from ..cells.headers import QUOTES, UNITS, header
from ..cells.numbers import ABSENT, BLANK, MARKED, Objects, each_distinct
from ..cells.words import STYLE_IF_TRUE, read_kind, read_style, split_strike
from .columns import Columns


def kind(columns: Columns) -> NDArray[np.str_]:
    words, sign, flag = _words(columns, "kind", read_kind, "call or put"), columns.symbols.sign, columns.flags.kind
    if "strike" in columns:
        after_strike = each_distinct(lambda cell: split_strike(cell)[1], columns["strike"])
        columns.reject((words != after_strike) & (words != "") & (after_strike != ""), "contradicts the strike", "kind")
        words = np.where(words == "", after_strike, words)
    own = np.select([words == "call", words == "put"], [1, -1], sign)
    columns.reject(own == -sign, "contradicts the symbol", "kind")
    if flag:
        columns.note_default("kind", np.isnan(own), read_kind(flag), "--kind")
        own[np.isnan(own)] = 1 if read_kind(flag) == "call" else -1
    if "symbol" in columns and "kind" not in columns:
        columns.reject(np.isnan(own), "is no OCC symbol", "symbol")
    columns.reject(np.isnan(own), "is missing", "kind")
    return np.where(own > 0, "call", "put")


def american(columns: Columns) -> Mask:
    if_true = STYLE_IF_TRUE.get(header(columns["exercise"].name).name) if "exercise" in columns else None
    styles = _words(columns, "exercise", lambda cell: read_style(cell, if_true), "european or american")
    flag = columns.flags.exercise
    blank, default = styles == "", read_style(flag or "european")
    columns.note_default("exercise", blank, default, "--exercise" if flag else "the default; see --exercise")
    return np.where(blank, default == "american", styles == "american")


def strike(columns: Columns) -> Array:
    strikes = numbers(columns, "strike") / UNITS["strike"][columns.flags.units.get("strike", "money")]
    of_symbol = columns.symbols.strike
    for unit, many in UNITS["strike"].items():
        scaled = np.isclose(strikes, many * of_symbol) & (strikes > of_symbol + 1)
        columns.reject(scaled, f"is {many:g} times the symbol's; pass --unit strike={unit}", "strike")
    columns.reject(np.abs(strikes - of_symbol) > 0.006, "contradicts the symbol", "strike")  # by more than rounding
    strikes = np.where(np.isnan(strikes), of_symbol, strikes)
    columns.reject(np.isnan(strikes), "is missing", "strike")
    if (free := strikes == 0).any():  # some files write 0 for none
        columns.notes.append(f"warning: {free.sum():,} row(s) have a strike of 0, and are priced at that strike")
    return strikes


def check_yields_of_futures(columns: Columns, futures: Mask, yields: Array, rate: Array) -> None:
    own, reason = np.abs(numbers(columns, "dividend_yield")) > 0, "is a yield, which a futures price already allows for"
    if columns.flags.futures and own.any():
        raise InputError(
            f"{columns.describe('dividend_yield', own)} {reason}; drop --futures, or ignore the column with "
            "--column dividend_yield="
        )
    # A yield that equals the rate is how many books say that there is no drift.
    columns.reject(futures & own & (yields != rate), reason, "dividend_yield")


def _words(columns: Columns, role: str, read: Callable[[object], str | None], expected: str) -> Objects:
    if role not in columns:
        return np.full(columns.size, "", object)
    words = each_distinct(read, columns[role])
    columns.reject(pd.isna(words), f"is not {expected}", role)
    return words


def numbers(columns: Columns, role: str, used: Mask | np.bool_ = np.True_) -> Array:
    """A role's numbers, with NaN for a blank. A cell that is wrong spoils its row only where it is `used`."""
    if role not in columns:
        return np.full(columns.size, np.nan)
    values, form = columns.numbers[role].values(columns.decimal), columns.numbers[role].form
    excused = (form == BLANK) | ((form == ABSENT) & (role in ("vol", *QUOTES)))
    faults = {
        "is not a number": np.isnan(values) & ~excused,
        "is not positive": (values <= 0) & (role == "spot"),
        "is negative": (values < 0) & (role in ("strike", "vol", *QUOTES)),
        "is a percentage, not an amount": (form == MARKED) & (role in ("spot", "strike", *QUOTES)),
    }
    for reason, rows in faults.items():
        columns.reject(rows & used, reason, role)
    return np.where(np.any([*faults.values()], axis=0), np.nan, values)

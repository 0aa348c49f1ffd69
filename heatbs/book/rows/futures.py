"""Which rows are options on futures, by their symbols or their types."""

import datetime
import re

import numpy as np
import pandas as pd

from ...common.arrays import Array, Mask
from ..cells.headers import spaced
from ..cells.numbers import each_distinct, read_numbers
from ..cells.symbols import contract_month, is_of_futures
from ..cells.words import is_yes, says_futures
from .columns import Columns

_TELLING = re.compile(
    r"type|class|categ|instr|product|asset|secur|segment|sgmt|kind|underl|symbol|ticker|contract|root|code|desc|name"
    r"|model$"
)
_YES_OR_NO = re.compile(r"(?:is |on )?futures?(?: option| flag)?")
_OF_THE_UNDERLYING = re.compile(r"(?:underl\w+ ?|futures? ?)?(?:symbol|ticker|contract|future|root|code|name)?")
_DECADE = 120  # months, after which a future's name comes round again
_MONTHS_AHEAD = 12  # chosen: an option expires in its future's month, or in one of so many before it


def said_to_be_futures(columns: Columns) -> Mask:
    """By a symbol, a type, or a yes in a column for it."""
    if "futures" in columns:
        return each_distinct(lambda cell: is_yes(cell) or _tells_of_futures(cell), columns["futures"], bool)
    said, by_symbol = np.zeros(columns.size, bool), columns.symbols.listed_in_us
    for i, (name, cells) in enumerate(columns.table.items() if "futures" not in columns.flags.columns else ()):
        rows, words = np.zeros(columns.size, bool), spaced(name)
        if _YES_OR_NO.fullmatch(words):
            rows = each_distinct(lambda cell: is_yes(cell) or is_of_futures(cell), cells, bool)
        elif i == columns.at.get("symbol"):  # most of whose cells have been read already
            rows[~by_symbol] = each_distinct(is_of_futures, cells[~by_symbol], bool)
            rows |= each_distinct(is_of_futures, pd.Series(columns.symbols.root), bool)
        elif _TELLING.search(words) and columns.at.get("spot") != i:
            rows = each_distinct(_tells_of_futures, cells, bool)
        said |= rows
        columns.consulted |= {i} if rows.any() else set()
    return said


def _tells_of_futures(cell: object) -> bool:
    return is_of_futures(cell) or says_futures(cell)


def on_futures(columns: Columns, said: Mask, expiry_day: Array) -> Mask:
    """Those that are `said` to be, and those whose underlying has a future's name. With --futures, all."""
    named = ~said & _name_a_future(columns, expiry_day)
    if columns.flags.futures:
        if said.any() and (others := (~said & ~named).sum()):
            columns.notes.append(f"warning: only --futures says that {others:,} of the rows are options on futures")
        return np.ones(columns.size, bool)
    for rows, level, cause in ((said, "", "symbols or types"), (named, "warning: ", "underlyings' names")):
        if rows.any():
            told = f"{rows.sum():,} row(s) are taken for options on futures, by their {cause}"
            columns.notes.append(f"{level}{told} (--column futures= takes none)")
    return said | named


def _name_a_future(columns: Columns, expiry_day: Array) -> Mask:
    """A share's ticker may look like ESM6 too, so the month must suit the expiry."""
    found, rows = np.zeros(columns.size, bool), np.isfinite(expiry_day) & ~columns.symbols.listed_in_us
    for name, cells in columns.table.items() if "futures" not in columns.flags.columns else ():
        if (words := spaced(name)) and _OF_THE_UNDERLYING.fullmatch(words):
            expiry = each_distinct(_month_of, pd.Series(expiry_day[rows]), float)
            found[rows] |= (each_distinct(contract_month, cells[rows], float) - expiry) % _DECADE <= _MONTHS_AHEAD
    return found


def _month_of(day: object) -> float:
    date = datetime.date.fromordinal(int(day)) if isinstance(day, float) else datetime.date.min
    return 12 * date.year + date.month - 1


def futures_prices(columns: Columns, futures: Mask) -> Array:
    """From a column of their own, in a book whose other rows are on shares. NaN where there is none."""
    if "futures_price" not in columns or columns.flags.futures or not futures.any():
        columns.at.pop("futures_price", None)
        return np.full(columns.size, np.nan)
    prices = read_numbers(columns["futures_price"]).values(columns.decimal)
    return np.where(futures & (prices > 0), prices, np.nan)

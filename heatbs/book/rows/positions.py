"""How many units of its option each row holds: its quantity, with its side's sign, times its multiplier."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from ...common.arrays import Array
from ..cells.headers import NAMES, header
from ..cells.numbers import ABSENT, BLANK, Numbers, Objects, each_distinct, read_numbers
from ..cells.words import read_side
from .columns import Columns
from .names import Names

_US_MULTIPLIER = 100.0  # of the options that have the clearing house's symbols
_LINES_LOOKED_AT = 1000


class Positions(NamedTuple):
    units: Array  # NaN where it is not known, and 1 in a book with no quantities
    underlying: Objects  # what its totals go by
    faults: Objects  # why its units cannot be read


def read_positions(columns: Columns, names: Names, spot: Array) -> Positions:
    faults, underlying = np.full(columns.size, "", object), np.where(names.adjusted, names.root, names.underlying)
    if "quantity" not in columns:
        for role in ("multiplier", "side"):  # so that they are not said to be used
            columns.at.pop(role, None)
        return Positions(np.ones(columns.size), underlying, faults)

    def note_faults(role: str, reasons: Objects) -> None:
        for row in np.flatnonzero((reasons != "") & (faults == "")):
            faults[row] = f"{columns[role].name} {str(columns[role].iloc[row])[:40]!r} {reasons[row]}"

    def amounts(role: str) -> Array:
        values, reasons = columns.amounts(columns[role])
        note_faults(role, np.where(np.isin(read_numbers(columns[role]).form, (BLANK, ABSENT)), "", reasons))
        return values

    quantity = amounts("quantity")
    if _find_sides(columns):
        signs = each_distinct(read_side, columns["side"], float)
        note_faults("side", np.where(np.isnan(signs), "is neither long nor short", ""))
        note_faults("side", np.where((signs > 0) & (quantity < 0), "contradicts the quantity's sign", ""))
        quantity = np.where(signs < 0, -np.abs(quantity), quantity)
    multiplier = amounts("multiplier") if "multiplier" in columns else np.full(columns.size, np.nan)
    if "multiplier" in columns:
        note_faults("multiplier", np.where(multiplier <= 0, "is not positive", ""))
    _drop_signs_of_marks(columns, quantity)
    units = np.where(faults == "", quantity * _completed(columns, names, multiplier), np.nan)
    # Only the spot tells one nameless underlying from another.
    if len(pd.unique(spot[nameless := (underlying == "") & np.isfinite(spot)])) > 1:
        underlying[nameless] = [f"spot {each:.10g}" for each in spot[nameless]]
    return Positions(units, underlying, faults)


def _find_sides(columns: Columns) -> bool:
    """Under any header, a column of words such as Buy and Short. One of letters needs a header such as "Side"."""
    for i, cells in columns.unused() if "side" not in columns.flags.columns else ():
        top = cells.head(_LINES_LOOKED_AT)
        is_side, is_word = np.abs(each_distinct(read_side, top, float)) == 1, top.astype(str).str.len() > 2
        if (header(cells.name).name in NAMES["side"] and is_side.any()) or 2 * np.sum(is_side & is_word) > len(top):
            columns.at["side"] = i
            break
    return "side" in columns


def _completed(columns: Columns, names: Names, multiplier: Array) -> Array:
    """From --multiplier; or else the usual one, which a blank in a column of them need not be."""
    given = {name: float(value) for name, value in columns.flags.multiplier.items()}
    flagged = np.array(names.looked_up(given, np.nan), float)
    columns.warn_of_unknown("--multiplier", given, {*names.root, *names.underlying})
    multiplier = np.where(np.isnan(multiplier), flagged, multiplier)
    is_listed, blank = columns.symbols.listed_in_us, np.isnan(multiplier)
    for rows, value, origin in ((is_listed, _US_MULTIPLIER, "as for US symbols"), (~is_listed, 1.0, "the default")):
        if (rows := rows & blank).any():
            level = "warning: " * ("multiplier" in columns)
            where = "" if rows.all() else f" in {rows.sum():,} row(s) that lack it"
            columns.notes.append(f"{level}multiplier is {value:g}{where} ({origin}; see --multiplier)")
            multiplier[rows] = value
    return multiplier


def _drop_signs_of_marks(columns: Columns, quantity: Array) -> None:
    """Some brokers give a short position's mark the sign of its quantity."""
    if "price" in columns and (short := ((marks := columns.numbers["price"]).values(".") < 0) & (quantity < 0)).any():
        sign = np.where(short, -1, 1)
        columns.numbers["price"] = Numbers(sign * marks.with_point, sign * marks.with_comma, marks.form)
        columns.notes.append(f"{columns.describe('price', short)} is a short position's, so its sign is dropped")

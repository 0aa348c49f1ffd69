"""What an option's symbol says of it."""

import math
import re
from functools import lru_cache
from typing import NamedTuple

import numpy as np
import pandas as pd

from ...common.arrays import Array, Mask
from .dates import read_date
from .headers import plain
from .numbers import Objects, distinct

# The Options Clearing Corporation's, "XMP   260619C00102500": root, expiry, kind, and the strike in thousandths.
_OCC = re.compile(r"(?:o:|[.^-])?([a-z0-9.]{1,6}?)\s*(\d{6})([cp])(\d{8})(?:-\w+)?")
# Brokers' own, with the strike as it is: "-XMP260619C102.5" and "XMP 06/19/2026 102.50 C".
_SHORT = re.compile(r"[.-]?([a-z0-9.]{1,6}?)(\d{6})([cp])(\d{1,5}(?:\.\d+)?)")
_SPACED = re.compile(r"([a-z0-9./$]{1,6}) (\d\d)/(\d\d)/20(\d\d) (\d+\.\d+) ([cp])")
# Cboe's until 2018, "13 Dec 125.00 (IBM1327L125)": year, day, and the month as A–L (call) or M–X (put).
_OLD_CBOE = re.compile(r"(\d\d) [a-z]{3} (\d+\.\d+) \(([a-z0-9.]+?)\1(\d\d)([a-x])[\d.]+(?:-\w+)?\)")
# Crypto exchanges': "BTC-17JUL26-45000-C" and "BTC-USD-260717-45000-C". In 0d625 the d is a decimal point.
_CRYPTO = re.compile(r"(\w+)(?:-[a-z]+)?-(\d\d?[a-z]{3}\d\d|\d{6})-(\d+(?:[.d]\d+)?)-([cp])(?:-\w+)?")
# A future is a root, a letter for its month and the year's last digits.
_MONTH_CODES = "fghjkmnquvxz"
_FUTURE = rf"[a-z0-9]{{1,4}}?([{_MONTH_CODES}])\d?(\d)"
# Only futures and their options are written "./ESM6 EW3M6 260619P4000", "/ES", "@ESM26C4000", "ES=F", "ESM6 P4000",
# "ESM26|4000P", "ESM6P 4000 Index" and "CLM6 Comdty".
_OF_FUTURES = re.compile(
    rf"\.?/[a-z0-9]{{2}}[^/]*|@{_FUTURE}.*|\w+=f|.* comdty"
    rf"|{_FUTURE}(?:[ _|.]?[cp] ?[\d.]+|[ |][\d.]+ ?[cp])(?: index|:\w+)?"
)
_CONTRACT = re.compile(rf"{_FUTURE}(?: index|[.:]\w+)?")
_SPELT_OUT = re.compile(r"(?<![\d.])(?:\d{6}|\d\d?[ -]?[a-z]{3}[ -]?(?:20)?\d\d|\b[a-z]{3} \d\d?,? 20\d\d)(?!\d)")
_SIGNS = {"c": 1.0, "p": -1.0}


class Symbol(NamedTuple):
    sign: float = math.nan  # 1 for a call, −1 for a put
    day: float = math.nan  # of expiry
    strike: float = math.nan
    root: str = ""  # the name of its class of options, such as SPXW
    crypto: bool = False


class Symbols(NamedTuple):
    """A `Symbol` for each row."""

    sign: Array
    day: Array
    strike: Array
    root: Objects
    crypto: Mask

    @property
    def listed_in_us(self) -> Mask:
        return np.isfinite(self.sign) & ~self.crypto


def read_symbols(cells: pd.Series) -> Symbols:
    codes, values = distinct(cells)
    fields = zip(*map(read_symbol, values), strict=True)
    types = float, float, float, object, bool
    return Symbols._make(np.array(field, kind)[codes] for field, kind in zip(fields, types, strict=True))


def read_symbol(cell: object) -> Symbol:
    text = _text(cell)
    if found := _OCC.fullmatch(text):
        return Symbol(_SIGNS[found[3]], _day(found[2]), int(found[4]) / 1000, found[1])
    if found := _SHORT.fullmatch(text):
        return Symbol(_SIGNS[found[3]], _day(found[2]), float(found[4]), found[1])
    if found := _SPACED.fullmatch(text):
        return Symbol(_SIGNS[found[6]], _day(found[4] + found[2] + found[3]), float(found[5]), found[1])
    if found := _OLD_CBOE.fullmatch(text):
        is_put, month = divmod(ord(found[5]) - ord("a"), 12)
        return Symbol(-1.0 if is_put else 1.0, _day(f"{found[1]}{month + 1:02}{found[4]}"), float(found[2]), found[3])
    if found := _CRYPTO.fullmatch(text):
        return Symbol(_SIGNS[found[4]], _day(found[2]), float(found[3].replace("d", ".")), found[1], crypto=True)
    return Symbol()


def day_in(cell: object) -> float:
    """The day that is spelt out in any symbol or description, as 260605, 05JUN26 and Jun 5 2026 are; or NaN."""
    if np.isfinite(day := read_symbol(cell).day) or not isinstance(cell, str):
        return day
    days = (_day(found) for found in _SPELT_OUT.findall(_text(cell)))
    return next(filter(math.isfinite, days), math.nan) if re.match("[./@-]*[a-z]", _text(cell)) else math.nan


def is_of_futures(cell: object) -> bool:
    return bool(_OF_FUTURES.fullmatch(_text(cell)))


def future_in(cell: object) -> str:
    """The ESM6 that a symbol starts with, or ""."""
    found = re.match(rf"[./@]*({_FUTURE})", _text(cell))
    return found[1].upper() if found else ""


def contract_month(cell: object) -> float:
    """The months from the start of a decade to that of a future such as ESM6, or NaN."""
    found = _CONTRACT.fullmatch(_text(cell))
    return 12 * int(found[2]) + _MONTH_CODES.index(found[1]) if found else math.nan


def _text(cell: object) -> str:
    """Without the apostrophe that keeps a spreadsheet from running -XMP260619C100."""
    return plain(cell).lstrip("' ")


@lru_cache(4096)
def _day(text: str) -> float:
    return read_date(f"20{text}" if text.isdigit() else text)[0]

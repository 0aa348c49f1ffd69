"""The flags that `heatbs book` and `heatbs fit` share, which say how a file is to be read."""

import sys
from collections import defaultdict
from collections.abc import Callable
from typing import TYPE_CHECKING, Annotated, NamedTuple

import typer
from typer.models import OptionInfo

import heatbs as hb

from . import options
from .options import Pair, Term, text_option
from .output import say

if TYPE_CHECKING:
    import pandas as pd

    from ..book.api import Book


def _split(separator: str, example: str) -> Callable[[str], Pair]:
    def parse(text: str) -> Pair:
        if separator not in text:
            raise typer.BadParameter(f"expected the form {example}, got {text!r}")
        return [part.strip() for part in text.split(separator, 1)]

    return parse


def _pairs(metavar: str, separator: str, meaning: str) -> OptionInfo:
    return options.option(_split(separator, metavar), metavar, f"{meaning} Repeat for more.")


def _named(metavar: str, meaning: str) -> OptionInfo:
    """For all rows, or for those of one name."""
    return options.option(lambda text: [part.strip() for part in text.rpartition("=")[::2]], metavar, meaning)


File = Annotated[str, typer.Argument(metavar="FILE", help="CSV, TSV or xlsx; - is standard input.")]
Spot = Annotated[
    list[Pair] | None, _named("[NAME=]PRICE", "The underlying's price. Repeat as XYZ=40 for each of several.")
]
Rate = Annotated[Term | None, options.RATE]
DividendYield = Annotated[Term | None, options.DIVIDEND_YIELD]
Kind = Annotated[str | None, text_option("call|put", "For a file that does not say.")]
Exercise = Annotated[str | None, text_option("STYLE", "european (the default) or american.")]
Expiry = Annotated[str | None, text_option("DAY", "A date, years or a tenor, for a file that does not say.")]
ExpiryTime = Annotated[
    list[Pair] | None, _named("[ROOT=]HH:MM", "Of a bare expiry date; else 16:00, or 09:30 for SPX and its like.")
]
Dividends = Annotated[
    list[Pair] | None,
    _pairs("[NAME=]TIME:AMOUNT", ":", "Such as 0.9:3% for every row, or XYZ=2026-03-13:1.5 for one underlying."),
]
Markets = Annotated[
    list[Pair] | None,
    _named("[NAME=]FILE", "A saved market, as from `heatbs fit`, for one underlying. Repeat for more."),
]
Multiplier = Annotated[
    list[Pair] | None, _named("[NAME=]UNITS", "In one contract; by default 100 for a US symbol, and else 1.")
]
Date = Annotated[
    str | None, text_option("DAY", "The valuation date, perhaps with a time; else the file's, else today.")
]
Columns = Annotated[list[Pair] | None, _pairs("ROLE=NAME", "=", "Such as strike=K; vol= means no column.")]
Units = Annotated[list[Pair] | None, _pairs("ROLE=UNIT", "=", "Such as vol=percent or price=underlying.")]
Decimal = Annotated[str | None, text_option(".|,", "The decimal mark, if the cells do not settle it.")]
DateOrder = Annotated[str | None, text_option("dmy|mdy|ymd", "The order in dates such as 03/04/2026.")]
Encoding = Annotated[str | None, text_option("NAME", "Of a text file, such as cp1250.")]
Sheet = Annotated[str | None, text_option("NAME", "Of a workbook.")]
Workers = Annotated[int | None, text_option("N", "Threads; by default one for each core.")]


class TableFlags(NamedTuple):
    spot: list[Pair] | None
    rate: Term | None
    dividend_yield: Term | None
    vol: Term | None
    kind: str | None
    exercise: str | None
    expiry: str | None
    expiry_time: list[Pair] | None
    dividends: list[Pair] | None
    futures: bool
    date: str | None
    columns: list[Pair] | None
    units: list[Pair] | None
    decimal: str | None
    date_order: str | None
    markets: list[Pair] | None = None
    multiplier: list[Pair] | None = None

    def read(self, file: str, encoding: str | None, sheet: str | None) -> tuple["pd.DataFrame", "Book"]:
        """The file's table, and what has been understood of it."""
        try:
            from ..book import api, read_book
            from ..book.rows.flags import Flags
        except ModuleNotFoundError as problem:
            say(f"error: {problem}")
            raise typer.Exit(2) from None

        columns = {role.lower().replace("-", "_"): name for role, name in self.columns or ()}
        dividends = defaultdict(list)
        for when, amount in self.dividends or ():
            name, _, when = when.rpartition("=")
            dividends[name].append((when, amount))
        named = {
            "dividends": dividends,
            "markets": {name: hb.Market.load(path) for name, path in self.markets or ()},
            "multiplier": {name: options.number(text, "'--multiplier'") for name, text in self.multiplier or ()},
            "spot": {name: options.number(text, "'--spot'") for name, text in self.spot or ()},
            "expiry_time": {pair[0]: pair[1] for pair in self.expiry_time or ()},
            "columns": columns,
            "units": {role.lower().replace("-", "_"): name.lower() for role, name in self.units or ()},
        }
        flags, source = Flags.of(self._asdict() | named), sys.stdin.buffer if file == "-" else file
        table = read_book(source, encoding=encoding, sheet=sheet, names=columns.values())
        return table, api.understand(table, flags)

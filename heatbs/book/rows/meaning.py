"""From a table's cells and the caller's flags to one contract a row."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...common.arrays import Array, Mask
from ...common.errors import InputError
from ...common.hints import Function
from ..cells.headers import header
from ..cells.numbers import Objects, each_distinct
from ..cells.words import is_vanilla
from . import fields
from .columns import Columns
from .times import Calendar


class Rows(NamedTuple):
    """An entry for each row, except that a curve serves them all. A vol or a quote is NaN where there is none."""

    kind: NDArray[np.str_]
    american: Mask
    strike: Array
    expiry: Array
    spot: Array
    rate: Array | Function
    dividend_yield: Array | Function
    vol: Array | Function
    dividends: list[tuple[Array, float, float]]
    quote: Array
    quote_name: Objects  # such as "the mid"
    problems: Objects


def interpret(columns: Columns) -> Rows:
    _check_complete(columns)
    _reject_exotic(columns)
    calendar = Calendar(columns)
    option = fields.kind(columns), fields.american(columns), fields.strike(columns), calendar.expiry()
    market = fields.spot(columns), fields.supplied(columns, "rate"), fields.supplied(columns, "dividend_yield", 0.0)
    vol, (quote, quote_name) = fields.supplied(columns, "vol"), fields.quote(columns)
    _check_against_spot(columns, option[2], market[0])
    has_vol, has_quote = np.True_ if callable(vol) else np.isfinite(vol), np.isfinite(quote)
    columns.reject(~has_vol & ~has_quote, "there is no vol and no usable quote")
    if np.any(has_vol & has_quote):
        columns.notes.append("rows with both a vol and a quote are priced at the vol, and get the implied vol too")
    dividends = [calendar.dividend(each) for each in columns.flags.dividends]
    calendar.drop_unused()
    return Rows(*option, *market, vol, dividends, quote, quote_name, columns.problems)


def _check_complete(columns: Columns) -> None:
    flags = columns.flags
    quoted = "price" in columns or "last" in columns or ("bid" in columns and "ask" in columns)
    needs = [  # each role, whether something else supplies it, and what would
        *((role, "symbol" in columns, f"--column {role}=NAME") for role in ("kind", "strike", "expiry")),
        ("spot", flags.spot is not None or columns.source.spot is not None, "--spot"),
        ("rate", flags.rate is not None, "--rate"),
        ("vol", flags.vol is not None or quoted, "--vol"),
    ]
    if lacking := {role: flag for role, supplied, flag in needs if role not in columns and not supplied}:
        raise InputError(
            f"the book has no {', '.join(lacking).replace('vol', 'vol or price')}; pass {', '.join(lacking.values())}. "
            f"Its columns are {', '.join(map(repr, columns.table.columns))}, and --column ROLE=NAME names one."
        )


def _check_against_spot(columns: Columns, strike: Array, spot: Array) -> None:
    """Catch strikes in another unit, and a "Price" that is the underlying's."""
    with np.errstate(all="ignore"):
        apart = np.abs(np.log(strike / spot))
    if (known := apart[np.isfinite(apart)]).size and known.min() > np.log(50):
        columns.notes.append("warning: every strike is over 50 times the spot or under a 50th; are their units alike?")
    if "price" not in columns or "price" in columns.flags.columns:
        return
    name, price = columns["price"].name, columns.numbers["price"].values(columns.decimal)
    if header(name).name in ("price", "quote") and (quoted := price > 0).any():
        one_for_all = np.ptp(price[quoted]) == 0 < np.ptp(strike[quoted])
        if np.all(np.abs(price - spot)[quoted] < (0.2 if one_for_all else 0.001) * spot[quoted]):
            advice = f"say which with --column 'spot={name}' or --column 'price={name}'"
            columns.reject(quoted, f"may be the underlying's price and not the option's; {advice}", "price")


def _reject_exotic(columns: Columns) -> None:
    for role in ("barrier", "payoff"):
        if role in columns:
            vanilla = each_distinct(is_vanilla, columns[role], bool)
            columns.reject(~vanilla, f"is not priced in a book (--column {role}= ignores the column)", role)

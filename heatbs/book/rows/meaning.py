"""From a table's cells and the caller's flags to one contract a row."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...common.arrays import Array, Index, Mask
from ...common.errors import InputError
from ..cells.headers import header
from ..cells.numbers import Objects
from ..cells.words import split_strike
from . import fields
from .columns import Columns
from .exotics import read_exotics
from .forms import Exotics, exotics_of
from .futures import futures_prices, on_futures, said_to_be_futures
from .groups import Groups, group, numbered
from .names import read_names
from .positions import Positions, read_positions
from .quotes import Quotes, choose_columns, read_quotes
from .spots import read_spots
from .supplies import Supplies
from .times import Calendar


class Rows(NamedTuple):
    """An entry for each row. A number is NaN where there is none."""

    kind: NDArray[np.str_]
    american: Mask
    strike: Array
    expiry: Array
    spot: Array
    rate: Array  # each of these three is 0 where `curves` has it
    dividend_yield: Array
    vol: Array
    curves: Objects
    dividends: list[tuple[Array, float, float]]  # each one's time in each row, its cash and its fraction
    exotics: Exotics
    positions: Positions
    quotes: Quotes
    groups: Groups
    problems: Objects  # why a row is not priced
    doubts: Objects  # why its quote is not used
    undated: bool  # whether it is valued today for want of a date
    on_forward: Mask  # whether its spot is a futures price, or has been replaced by its forward

    @property
    def has_vol(self) -> Mask:
        return np.isfinite(self.vol)

    def vol_or(self, implied: Array) -> Array:
        """That at which each is priced: its own, or else its quote's."""
        return np.where(self.has_vol, self.vol, implied)

    @property
    def quoted(self) -> Mask:
        return (self.problems == "") & (self.doubts == "") & np.isfinite(self.quotes.price)

    @property
    def sorts(self) -> Index:
        """The same number for those that can share a `Market`."""
        return numbered(self.curves, self.on_forward)


def interpret(columns: Columns) -> Rows:
    _check_complete(columns)
    terms = read_exotics(columns)
    choose_columns(columns)
    futures = said_to_be_futures(columns)
    names = read_names(columns, futures)
    kind, american, strike = fields.kind(columns), fields.american(columns), fields.strike(columns)
    calendar = Calendar(columns, names)
    valuation, expiry, supplies = calendar.valuation, calendar.expiry, Supplies(columns, names, calendar)
    futures = on_futures(columns, futures, calendar.expiry_day) | (supplies.of("futures") > 0)
    spot = read_spots(columns, names, valuation.rough_day, futures_prices(columns, futures), supplies.of("spot"))
    rate = supplies.term("rate")
    # With --futures the yield is 0, so that no forward is implied.
    dividend_yield = np.zeros(columns.size) if columns.flags.futures else supplies.term("dividend_yield")
    fields.check_yields_of_futures(columns, futures, dividend_yield, rate)
    vol = supplies.term("vol")
    if not implies_its_rate(columns):
        columns.reject(np.isnan(rate), "is missing; --rate supplies it", "rate")
    exotics, positions = exotics_of(columns, terms, calendar, spot, american), read_positions(columns, names, spot)
    is_vanilla = exotics.are_vanilla
    quotes = read_quotes(columns, spot, valuation.stale(), is_vanilla)
    _reject_spot_as_price(columns, strike, spot)
    has_vol, has_quote = np.isfinite(vol), np.isfinite(quotes.price)
    columns.reject(~has_vol & ~is_vanilla, "there is no vol, and only a vanilla's quote implies one")
    columns.reject(~has_vol & ~has_quote, "there is no vol and no usable quote")
    if np.any(has_vol & has_quote):
        columns.notes.append("rows with both a vol and a quote are priced at the vol, and get the implied vol too")
    calendar.doubt_quotes(quotes)
    market = spot, rate, dividend_yield, vol, supplies.curves, supplies.dividends()
    groups = group(columns, names, calendar, (kind, strike), american, spot, rate, futures)
    for role in {"date", "time", "last_trade"} - valuation.used:  # so that it is said to be used only if it was
        columns.at.pop(role, None)
    verdicts = columns.problems, columns.doubts, valuation.assumed, futures
    return Rows(kind, american, strike, expiry, *market, exotics, positions, quotes, groups, *verdicts)


def implies_its_rate(columns: Columns) -> bool:
    return columns.flags.rate is None and "rate" not in columns and not columns.flags.markets


def _check_complete(columns: Columns) -> None:
    flags, symbol = columns.flags, "symbol" in columns
    quoted = "price" in columns or "last" in columns or ("bid" in columns and "ask" in columns)
    kind_in_strike = "strike" in columns and any(split_strike(cell)[1] for cell in columns["strike"].head())
    needs = [  # each role, whether something else supplies it, and what would
        ("kind", symbol or kind_in_strike or flags.kind, "--kind call|put"),
        ("strike", symbol, "--column strike=NAME"),
        ("expiry", symbol, "--expiry"),
        ("spot", flags.spot or flags.markets or columns.source.spot is not None, "--spot"),
        ("rate", flags.rate is not None or flags.markets, "--rate"),
        ("vol", flags.vol is not None or flags.markets or quoted, "--vol"),
    ]
    lacking = {role: flag for role, supplied, flag in needs if role not in columns and not supplied}
    if lacking and not (quoted and lacking.keys() == {"rate"}):  # quotes may imply the rate
        raise InputError(
            f"the book has no {', '.join(lacking).replace('vol', 'vol or price')}; pass {', '.join(lacking.values())}. "
            f"Its columns are {', '.join(map(repr, columns.table.columns))}, and --column ROLE=NAME names one."
        )


def _reject_spot_as_price(columns: Columns, strike: Array, spot: Array) -> None:
    """A column that is headed just "Price" may hold the underlying's."""
    if "price" not in columns or "price" in columns.flags.columns:
        return
    name, price = columns["price"].name, columns.numbers["price"].values(columns.decimal)
    if header(name).name in ("price", "quote") and (quoted := price > 0).any():
        one_for_all = np.ptp(price[quoted]) == 0 < np.ptp(strike[quoted])
        if np.all(np.abs(price - spot)[quoted] < (0.2 if one_for_all else 0.001) * spot[quoted]):
            advice = f"say which with --column 'spot={name}' or --column 'price={name}'"
            columns.reject(quoted, f"may be the underlying's price and not the option's; {advice}", "price")

"""The order of day and month in a table's dates. One table has one order, so a clue anywhere in it settles the rest."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from ...common.arrays import Array, Mask
from ..cells.dates import ORDERS, WITH_POINTS, fitting_orders, have_a_choice, read_date, read_tenor
from ..cells.headers import NAMES, header
from ..cells.numbers import each_distinct, read_numbers
from ..cells.symbols import day_in
from .columns import Columns

SYMBOL_SLACK = 3  # days: a symbol may name the Saturday after the last day of trading
_LINES_LOOKED_AT = 1000


def date_orders(columns: Columns, expiries: Array, near: float) -> Mask:
    """Which of `ORDERS` it may have, given the readings of its `expiries`, and a day that its dates are `near`."""
    has_dates = columns.flags.date is None
    own = [_readings(columns["date"])] if has_dates and "date" in columns else []
    stamps = [_readings(columns[role]) for role in ("time", "last_trade") if role in columns]
    above = np.broadcast_to(read_date(columns.source.date or columns.source.stray_date or ""), expiries.shape)
    orders = fitting_orders(np.concatenate([expiries, *own]), near)
    if not any(each.any() for each in map(have_a_choice, [expiries, *own, *stamps, above])):
        return orders
    expiries = np.where(np.isnan(expiries).all(axis=1, keepdims=True), columns.symbols.day[:, None], expiries)
    valued = [*own, above, *stamps] if has_dates else [np.full(expiries.shape, near)]
    # The clues may be junk, so they only choose among the orders that are left.
    for clue in _clues(columns, expiries, valued, stamps, near):
        if orders.sum() > 1 and (orders & clue).any():
            orders = orders & clue
    return orders


def _clues(columns: Columns, expiries: Array, valued: list[Array], stamps: list[Array], near: float) -> Iterator[Mask]:
    """The orders that each allows, the surest first."""
    top = slice(_LINES_LOOKED_AT)
    others = [cells.iloc[top] for i, (_, cells) in enumerate(columns.table.items()) if i != columns.at.get("expiry")]
    for cells in others:  # a symbol or a description spells out its expiry
        yield _agree(expiries[top], each_distinct(day_in, cells, float)[:, None], SYMBOL_SLACK)
    yield from (fitting_orders(each, near) for each in stamps)
    dated = (columns[role].head().tolist() for role in ("expiry", "date", "time", "last_trade") if role in columns)
    if WITH_POINTS.search(str([*dated, columns.source.date])):
        yield np.equal(ORDERS, "dmy")
    for cells in others:
        if (days := days_to_expiry(cells, ".")) is not None:  # which vendors count differently, by one
            yield from (_agree(expiries[top] - each[top], days[:, None], 1) for each in valued)
        elif "date" in header(cells.name).name:
            yield fitting_orders(_readings(cells), near)
    # No table is valued after all of it has expired, nor an option with a bid and an ask after it has.
    lapsed = np.any if "bid" in columns and "ask" in columns else np.all
    if not have_a_choice(expiries).any():
        yield from (~lapsed(each > expiries, axis=0) for each in valued)


def days_to_expiry(cells: pd.Series, decimal: str) -> Array | None:
    """If that is what a column counts."""
    if (name := header(cells.name)).name not in NAMES["expiry"] or name.unit != "days":
        return None
    return np.fmin(read_numbers(cells).values(decimal), 365 * each_distinct(read_tenor, cells, float))


def _readings(cells: pd.Series) -> Array:
    return each_distinct(read_date, cells, (float, 3))


def _agree(readings: Array, days: Array, slack: float) -> Mask:
    """The orders in which every row that has both has them within the `slack`."""
    apart = np.abs(readings - days)
    return np.all(apart[np.isfinite(apart).any(axis=1)] <= slack, axis=0)

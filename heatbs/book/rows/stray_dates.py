"""The day of a table's quotes, where nothing is labelled as that. Any sign of it is likelier than today."""

import re
import shlex

import numpy as np
import pandas as pd

from ...common.arrays import Array
from ..cells.dates import read_date, shown
from ..cells.headers import plain
from ..cells.numbers import read_numbers
from ..cells.stamps import read_stamps
from ..files.layouts import OTHER_DATES
from .columns import Columns
from .orders import days_to_expiry

_CELLS_LOOKED_AT = 100
_MOST_LEGS = 4  # of one trade, whose date is not that of its marks


def guess_date(columns: Columns, expiry: Array, traded: float, today: float) -> tuple[str, int | str] | None:
    """Where a date was found, in words; and the position of its column, or else its text.

    It is not before the day on which the options last `traded`. Other columns that may hold it get a warning.
    """
    for i, cells in columns.unused():
        if _holds_past_dates(cells.head(_CELLS_LOOKED_AT), today, columns.source.from_1904):
            name, stamps = cells.name, read_stamps(cells)
            days, made = stamps.days[np.isfinite(stamps.day)], "creat" in plain(name)  # the quote, or the contract
            one_day = (days == days[0]).all(axis=0).any()
            if np.nanmax(days) < traded or (made and not one_day):
                continue
            if one_day and not made and columns.size > (_MOST_LEGS if "trade" in plain(name) else 1):
                return repr(name), i
            advice = f"pass --column {shlex.quote(f'date={name}')}; if not, see --date"
            columns.notes.append(f"warning: if {name!r} holds the dates of the quotes, {advice}")

    counted = _counted_back(columns, expiry)
    # Vendors differ by one in how they count.
    by_count = next(((place, day) for place, day in counted if traded + 1 < day < today - 1), None)
    title = columns.source.stray_date or ""
    if ((readings := np.array(read_date(title))) <= today).any() and (readings >= traded).any():
        if agreeing := [shown(day) for _, day in counted if day in readings]:  # which shows the order of day and month
            return "the title", " ".join([agreeing[0], *re.findall(r"\d\d?:\d\d.*", title)])
        if not by_count or (np.abs(readings - by_count[1]) <= 1).any():
            return "the title", title
        columns.notes.append(f"warning: the title's date, {title}, is passed over for {by_count[0]}; see --date")
    return by_count and (by_count[0], shown(by_count[1]))


def _counted_back(columns: Columns, expiry: Array) -> list[tuple[str, float]]:
    """The days that counts of the days to expiry lead back to, each after its place in words."""
    found = []
    for _, cells in columns.unused():
        if (counts := days_to_expiry(cells, columns.decimal)) is not None:
            days = expiry - np.floor(counts.round(9))
            if len(known := np.unique(days[days > 0])) == 1:
                found.append((f"the expiry less {cells.name!r}", known[0]))
    if columns.source.days_left is not None and len(dated := expiry[np.isfinite(expiry)]):
        found.append(("the expiry less its heading's days", dated[0] - columns.source.days_left))
    return found


def _holds_past_dates(cells: pd.Series, today: float, from_1904: bool) -> bool:
    name = plain(cells.name)
    if cells.empty or OTHER_DATES.search(name):
        return False
    # A column of mere numbers may look like Excel's dates or Unix times by chance.
    named = re.search("date|time|day|dt", name) and not from_1904
    written = np.isnan(read_numbers(cells).values(".")).all()
    return bool((named or written) and np.mean(read_stamps(cells).day <= today) > 0.5)

"""Each row's quote, and how far it can be trusted."""

from typing import NamedTuple

import numpy as np

from ...common.arrays import Array, Index, Mask
from ..cells.headers import QUOTES, UNITS, VAGUE, header
from ..cells.numbers import Objects, read_numbers
from . import fields
from .columns import Columns
from .snapshots import passed_over

# A quote's grades, from the one that is trusted most.
FIRM, FAIR, DOUBTFUL = range(3)
_SOURCES = {"the price": ("price",), "the mid": ("bid", "ask"), "the last price": ("last",)}
# Chosen: two columns whose numbers are typically this many times apart do not quote the same thing.
_OTHER_SCALE = 8
# Chosen: quotes of different moments may cross by less than this part of the ask, or this of the spot. More is a slip.
_OF_THE_ASK, _OF_THE_SPOT = 0.1, 2e-4
_LEAST_VENDOR_VOL = 0.005  # below it lie the stand-ins for none, such as Yahoo's 0.00001


class Quotes(NamedTuple):
    """A number is NaN where the row has none."""

    price: Array
    name: Objects  # such as "the mid"
    bid: Array
    ask: Array
    grade: Index
    note: Objects
    vendor_vol: Array  # the implied vol that came with it, as a fraction or a percentage


def choose_columns(columns: Columns) -> None:
    """Leave out a guessed column of quotes whose numbers are of another size than those of a surer one."""
    roles = sorted((role for role in QUOTES if role in columns), key=lambda role: _doubt_of(columns, role))
    values = {role: columns.numbers[role].values(columns.decimal) for role in roles}
    for role in roles[1:]:
        surest = roles[0]
        both = (values[role] > 0) & (values[surest] > 0)
        partners = {role, surest} == {"bid", "ask"} and surest not in columns.flags.columns
        if role in columns.flags.columns or partners or not both.any():
            continue
        ratio = np.median(values[role][both] / values[surest][both])
        if not 1 / _OTHER_SCALE < ratio < _OTHER_SCALE:
            names = f"{columns[role].name!r} is not used: it is about {ratio:.3g} times {columns[surest].name!r}"
            columns.notes.append(f"{names} (--column {role}=NAME would use it)")
            del columns.at[role]


def _doubt_of(columns: Columns, role: str) -> int:
    """A rank for this role's column, which is 0 for the surest to hold the option's quote."""
    name = header(columns[role].name).name
    surest_first = [
        role in columns.flags.columns,
        role == "price" and name not in VAGUE,
        role == "ask" and "bid" in columns,
        role == "price" and name != "premium",
        role == "last",
        True,
    ]
    return surest_first.index(True)


def read_quotes(columns: Columns, spot: Array, stale: Mask, vanilla: Mask) -> Quotes:
    """The price, else the mid, else the last price; but first those in a column that the caller names.

    A row is `stale` if its last trade was before the valuation day. Only a `vanilla` one's quote implies a vol.
    """
    unit = columns.flags.units.get("price", "money")
    worth = np.where(vanilla, spot if unit == "underlying" else 1 / UNITS["price"][unit], np.nan)
    price, name = np.full(columns.size, np.nan), np.full(columns.size, "", object)
    cells: dict[str, Array] = {}
    for source in sorted(_SOURCES, key=lambda source: not columns.flags.columns.keys() & _SOURCES[source]):
        wanted = (name == "") & vanilla
        cells |= {role: fields.numbers(columns, role, wanted) * worth for role in _SOURCES[source]}
        sides = [cells[role] for role in _SOURCES[source]]
        taken = wanted & (sides[-1] > 0) & (sides[0] >= 0)
        price[taken], name[taken] = np.mean(sides, axis=0)[taken], source
    if {*name} - {"", "the price"}:
        counts = [f"{source} in {n:,} row(s)" for source in _SOURCES if (n := (name == source).sum())]
        columns.notes.append(f"the quote is {' and '.join(counts)}")
    if "the last price" in name and "bid" not in columns and not columns.flags.columns.keys() & QUOTES:
        columns.notes += passed_over(cells.name for _, cells in columns.unused())

    bid, ask, by_mid, by_last = cells["bid"], cells["ask"], name == "the mid", name == "the last price"
    crossed, no_market = (bid > ask) & (ask > 0), by_last & ~(ask > 0) & ("bid" in columns or "ask" in columns)
    columns.reject(
        by_mid & (bid - ask >= np.maximum(_OF_THE_ASK * ask, _OF_THE_SPOT * spot)), "is above the ask", "bid"
    )
    remarks = {
        "stale last price: it traded before the valuation date": by_last & stale,
        "crossed quote: the bid is above the ask": crossed,
        "no bid and no ask: the last price may be stale": no_market,
        "zero bid": bid == 0,
    }
    note = np.select([*remarks.values()], np.array([*remarks], object), np.array("", object))
    grade = np.select([(by_last & stale) | (by_mid & (note != "")), by_last | (note != "")], [DOUBTFUL, FAIR], FIRM)
    name[no_market] = "with no bid and ask, the last price"
    return Quotes(price, name, bid, ask, grade, note, _vendor_vols(columns))


def _vendor_vols(columns: Columns) -> Array:
    if "vendor_vol" not in columns:
        return np.full(columns.size, np.nan)
    vols = read_numbers(columns["vendor_vol"]).values(columns.decimal)
    return np.where(vols > _LEAST_VENDOR_VOL, vols, np.nan)

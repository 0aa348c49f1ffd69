"""A table with a call and a put on each line, as one with a contract a row."""

import re
from collections import defaultdict
from collections.abc import Hashable, Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd

from ...common.arrays import Array, Mask
from ..cells.dates import read_date
from ..cells.headers import NAMES, OF_A_SIDE, QUOTES, header, plain, side_of
from ..cells.numbers import each_distinct, read_numbers
from ..cells.symbols import read_symbol, read_symbols
from ..cells.words import read_kind

# How pandas and Excel tell a repeated name from the first: Bid.1, bid_y and Bid2.
_REPEAT = re.compile(r"(?:[._ ]?\d+|_[xy])$")
_LINES_LOOKED_AT = 1000


class Twins(NamedTuple):
    """The positions of two columns that say the same of a line's two options."""

    label: str
    call: int
    put: int


class Stacked(NamedTuple):
    table: pd.DataFrame
    named: Mapping[str, Hashable]  # the caller's columns, by their new labels
    shared: set[int]  # the columns that are of both options, and so quote neither
    notes: list[str]


def one_contract_a_row(table: pd.DataFrame, named: Mapping[str, Hashable]) -> Stacked:
    """Each line's call and then its put. A table with one contract a row is left as it is."""
    marked, repeated = _twins(table)
    twins, top = marked + repeated, table.head(_LINES_LOOKED_AT)
    labels = {i: each.label for each in twins for i in (each.call, each.put)}
    renamed = {plain(table.columns[i]): label for i, label in labels.items()}
    new_names = {role: renamed.get(plain(name), name) for role, name in named.items()}
    quotes = OF_A_SIDE | {header(new_names[role]).name for role in QUOTES if new_names.get(role)}
    quoted = [each for each in twins if header(each.label).name in quotes]
    single = [i for i in range(table.shape[1]) if i not in labels]
    if not quoted or any(_says_the_kind(top.iloc[:, i], named) for i in single):
        return Stacked(table, named, set(), [])

    strike = next((i for i, name in enumerate(table.columns) if _is_strike(name, named)), None)
    if repeated and _puts_come_first(top, marked, repeated, quoted[0], strike):
        twins = marked + [Twins(label, right, left) for label, left, right in repeated]
    at = {min(each.call, each.put): each for each in twins} | {i: Twins(table.columns[i], i, i) for i in single}
    kept = [at[i] for i in sorted(at)]
    place = next(n + (each.label == "Symbol") for n, each in enumerate(kept) if each.call != each.put)
    halves = []
    # A heading among the lines, such as an expiry on its own, has no number for a strike or a quote.
    lines = table[_any_number(table, [strike, *(i for each in quoted for i in (each.call, each.put))])]
    for kind in ("call", "put"):
        half = lines.iloc[:, [getattr(each, kind) for each in kept]].set_axis([each.label for each in kept], axis=1)
        half.insert(place, "Kind", kind, allow_duplicates=True)
        halves.append(half)
    stacked = pd.concat(halves).iloc[np.arange(2 * len(lines)).reshape(2, -1).T.ravel()]
    notes = ["each line holds a call and a put, which become two rows"]
    notes += [f"{left:,} line(s) with no strike and no quote are left out"] if (left := len(table) - len(lines)) else []
    return Stacked(
        stacked, new_names, {n + (n >= place) for n, each in enumerate(kept) if each.call == each.put}, notes
    )


def _twins(table: pd.DataFrame) -> tuple[list[Twins], list[Twins]]:
    """Those whose names say call and put; and those with one name, of which the left is taken for the call's."""
    sides, repeats = defaultdict(list), defaultdict(list)
    for i, name in enumerate(map(str, table.columns)):
        side, rest = side_of(name)
        if side:
            sides[plain(rest)].append((side, i, rest))
        elif plain(name):
            repeats[plain(_REPEAT.sub("", name))].append(i)
    marked = []
    for found in map(sorted, sides.values()):
        if [side for side, *_ in found] == ["call", "put"]:
            (_, call, label), (_, put, _) = found
            marked.append(Twins(label or _label_for(table.iloc[:_LINES_LOOKED_AT, call]), call, put))
    repeated = [
        Twins(_REPEAT.sub("", name) if (name := str(table.columns[left])).endswith("_x") else name, left, right)
        for found in repeats.values()
        if len(found) % 2 == 0
        for left, right in zip(found, found[len(found) // 2 :], strict=False)
    ]
    return marked, repeated


def _label_for(cells: pd.Series) -> str:
    """For a column that is headed just "Calls"."""
    if np.isfinite(read_numbers(cells).values(".")).any():
        return "Price"
    dated = each_distinct(
        lambda cell: not read_symbol(cell).root and bool(np.isfinite(read_date(cell)).any()), cells, bool
    )
    return "Expiry" if dated.any() else "Symbol"


def _signs(cells: pd.Series) -> Array:
    """1 for each cell that names a call, −1 for a put, and else 0."""
    words = each_distinct(read_kind, cells)
    return np.select([words == "call", words == "put"], [1, -1], np.nan_to_num(read_symbols(cells).sign))


def _says_the_kind(cells: pd.Series, named: Mapping[str, Hashable]) -> bool:
    expected = header(cells.name).name in NAMES["kind"] + NAMES["symbol"] or cells.name == named.get("kind")
    return expected and bool(_signs(cells).any())


def _is_strike(name: Hashable, named: Mapping[str, Hashable]) -> bool:
    if "strike" in named:
        return plain(name) == plain(named["strike"])
    return header(side_of(name)[1]).name in NAMES["strike"]


def _puts_come_first(
    top: pd.DataFrame, marked: list[Twins], repeated: list[Twins], quote: Twins, strike: int | None
) -> bool:
    """By the headers, or else by the symbols, or else by the quotes: a call less a put falls as the strike rises."""
    if marked:
        return marked[0].put < marked[0].call
    telling = [each for each in repeated if header(each.label).name in NAMES["kind"] + NAMES["symbol"]]
    if lead := sum((_signs(top.iloc[:, each.call]) - _signs(top.iloc[:, each.put])).sum() for each in telling):
        return bool(lead < 0)
    if strike is None:
        return False
    prices = [each for each in repeated if header(each.label).name in OF_A_SIDE - {*NAMES["vendor_vol"]}] or [quote]
    strikes, rises = read_numbers(top.iloc[:, strike]).values("."), 0.0
    for _, *sides in prices:
        left, right = (read_numbers(top.iloc[:, i]).values(".") for i in sides)
        rises += np.nansum(np.sign(np.diff(left - right)) * np.sign(np.diff(strikes)))
    return rises > 0


def _any_number(table: pd.DataFrame, positions: list[int | None]) -> Mask:
    found = np.zeros(len(table), bool)
    for i in positions:
        if i is not None and not found.all():
            found |= each_distinct(lambda cell: bool(re.search(r"\d", str(cell))), table.iloc[:, i], bool)
    return found

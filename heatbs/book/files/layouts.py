"""What a table says outside its rows, and Cboe's quote table, which has a call and a put on each line."""

import re
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
import pandas as pd

from ...common.errors import InputError
from ..cells.dates import read_date
from ..cells.headers import NAMES, header, plain
from ..cells.numbers import read_number

_DATE_LABEL = re.compile(
    r"(?:^date|^datum|(?:valuation|pricing|quote|business|cob|position|snapshot|report|run) ?date|last updated"
    r"|\bas of|\bas at)\W+(?:\d{1,2}:\d\d(?::\d\d)?\D*)?(.*\d.*)"  # past a time of day that comes first
)
_SPOT_LABEL = re.compile(r"(?:(?:last|spot)(?: price)?|underlying price)\b[:=\s]*(.*)")


class Source(NamedTuple):
    """What `read_book` saw besides the cells. It travels in the table's `attrs`."""

    note: str = ""
    delimiter: str | None = None
    date: str | None = None  # the text of each, from above the header
    spot: str | None = None
    ragged: bool = False  # whether some lines are short; the cells that they lack are None
    cut: int | None = None  # the last line, if it is short and has no end
    from_1904: bool = False  # whether a workbook counts its days from 1904, and not from 1900


def is_two_sided(labels: Iterable[object]) -> bool:
    names = [header(label).name for label in labels]
    return "calls" in names and "puts" in names[names.index("calls") :]


def one_contract_a_row(table: pd.DataFrame) -> pd.DataFrame:
    """Each line's call and then its put. The columns that follow "Puts" repeat those that follow "Calls"."""
    names = [header(name).name for name in table.columns]
    calls, puts = names.index("calls"), names.index("puts")
    shared = [i for i, name in enumerate(names) if i < calls or name in NAMES["strike"] + NAMES["surplus"]]
    sides = [[i for i in span if i not in shared] for span in (range(calls, puts), range(puts, len(names)))]
    kept = sorted(shared + sides[0] + sides[1][len(sides[0]) :])
    labels = ["Symbol" if i == calls else table.columns[i] for i in kept]
    halves = []
    for kind, side in zip(("call", "put"), sides, strict=True):
        partner = dict(zip(sides[0], side, strict=False))
        if [re.sub(r"\d+$", "", names[i]) for i in partner.values()][1:] != [names[i] for i in sides[0]][1:]:
            raise InputError("the columns after Calls and after Puts differ; give one contract a row")
        half = table.iloc[:, [partner.get(i, i) for i in kept]].set_axis(labels, axis=1)
        half.insert(labels.index("Symbol") + 1, "Kind", kind, allow_duplicates=True)
        halves.append(half)
    return pd.concat(halves).iloc[np.arange(2 * len(table)).reshape(2, -1).T.ravel()]


def date_above(above: list[list[str]], two_sided: bool) -> str | None:
    """The text of the valuation date. Only in a quote table is a date with no label taken for it."""
    # A date may have a comma in it, and so be spread over cells.
    starts = [(cells, i) for cells in above for i in range(min(len(cells), 20))]
    runs = [(i, plain(" ".join(cells[i : i + n])[:200])) for cells, i in starts for n in (1, 2, 3)]
    labelled = [label[1] for _, text in runs if (label := _DATE_LABEL.search(text))]
    bare = [text for i, text in runs if two_sided and i == 0 and "(" not in text]
    texts = [re.sub(r"(?<!\d)\d{1,2}:\d\d.*", "", text).strip() for text in labelled + bare]
    dates = [text for text in texts if np.isfinite(read_date(text)).any()]
    return next(iter(dates + labelled), None)  # one that cannot be read is refused later, since it may not be today


def spot_above(above: list[list[str]], two_sided: bool) -> str | None:
    """The text of the spot: after a label, or the first number on a quote table's first line."""
    texts = []
    for cells in above:
        for cell, following in zip(cells, [*cells[1:], ""], strict=True):
            if label := _SPOT_LABEL.match(plain(cell)):
                split = label[1].isdigit() and following[:1].isdigit()  # at the comma of 4,512.5 or of 101,25
                texts.append(f"{label[1]},{following}" if split else label[1] or following)
    if two_sided and above:
        texts += above[0][1:]
    return next(filter(_is_number, texts), None)


def _is_number(text: str) -> bool:
    return bool(np.isfinite(read_number(text)[:2]).any())

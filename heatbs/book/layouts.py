"""What a table says outside its rows, and Cboe's quote table, which has a call and a put on each line."""

import math
import re

import numpy as np
import pandas as pd

from ..heat.errors import InputError
from .dates import read_date
from .headers import NAMES, header, plain
from .numbers import read_number

_DATE_LABEL = re.compile(r"(?:^date|^datum|valuation date|pricing date|\bas of|\bas at)\W+(.*)")
_SPOT_LABEL = re.compile(r"(?:last|last price|spot|spot price|underlying price)\b[:=\s]*(.*)")


def is_two_sided(table: pd.DataFrame) -> bool:
    names = [header(name).name for name in table.columns]
    return "calls" in names and "puts" in names[names.index("calls") :]


def one_contract_a_row(table: pd.DataFrame) -> pd.DataFrame:
    """Each line's call and then its put. The columns that follow "Puts" repeat those that follow "Calls"."""
    names = [header(name).name for name in table.columns]
    calls, puts = names.index("calls"), names.index("puts")
    shared = [i for i, name in enumerate(names) if i < calls or name in NAMES["strike"] + NAMES["surplus"]]
    sides = [[i for i in span if i not in shared] for span in (range(calls, puts), range(puts, len(names)))]
    shared += sides[1][len(sides[0]) :]
    labels = ["Symbol" if i == calls else table.columns[i] for i in sorted(shared + sides[0])]
    halves = []
    for kind, side in zip(("call", "put"), sides, strict=True):
        partner = dict(zip(sides[0], side, strict=False))
        if [re.sub(r"\d+$", "", names[i]) for i in partner.values()][1:] != [names[i] for i in sides[0]][1:]:
            raise InputError(
                "the columns after Calls and after Puts differ, so they cannot be paired; give one contract a row"
            )
        half = table.iloc[:, [partner.get(i, i) for i in sorted(shared + sides[0])]].set_axis(labels, axis=1)
        half.insert(labels.index("Symbol") + 1, "Kind", kind, allow_duplicates=True)
        halves.append(half)
    return pd.concat(halves).iloc[np.arange(2 * len(table)).reshape(2, -1).T.ravel()]


def date_above(above: list[list[str]], two_sided: bool) -> str | None:
    """The text of the valuation date. Only in a quote table is a date with no label taken for it."""
    for cells in above:
        for text in (" ".join(cells[:count]) for count in (1, 2, 3)):
            text = re.sub(r"(?<!\d)\d{1,2}:\d\d.*", "", plain(text))
            label = _DATE_LABEL.search(text)
            if (label or two_sided) and np.isfinite(read_date(label[1] if label else text)).any():
                return label[1].strip() if label else text
    return None


def spot_above(above: list[list[str]], two_sided: bool) -> str | None:
    """The text of the spot: after a label, or second on a quote table's first line."""
    texts = []
    for cells in above:
        for cell, following in zip(cells, [*cells[1:], ""], strict=True):
            if label := _SPOT_LABEL.match(plain(cell)):
                texts.append(label[1] or following)
    if two_sided and above:
        texts += above[0][1:2]
    return next((text for text in texts if not all(map(math.isnan, read_number(text)[:2]))), None)

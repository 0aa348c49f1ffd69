"""What each row is an option on."""

import re
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd

from ...common.arrays import Mask
from ..cells.numbers import Objects, each_distinct
from ..cells.symbols import future_in
from ..cells.words import read_ticker
from .columns import Columns

# A root is the part of a symbol that names a class of options. The US clearing house adds a digit to it when a split or
# a merger changes what the contract delivers, and the contract is then adjusted.
_ADJUSTED = re.compile(r"[A-Z.]+\d")
# What is added to an underlying's root for its other classes: SPXW, NDXP, SPXQ, SPXPM and XYZ1.
_CLASS = re.compile(r"(?:W|P|Q|[AP]M|\d)$")
ON_FUTURES = ("VIX", "VIXW")  # these indices cannot be held, so their options follow futures
SETTLED_AT_THE_OPEN = ("SPX", "NDX", "RUT", "DJX", "MNX", "SOX", *ON_FUTURES)
_US_INDICES = (*SETTLED_AT_THE_OPEN, "SPXW", "SPXPM", "SPXQ", "NDXP", "RUTW", "XSP", "XND", "MRUT", "OEX", "XEO")


class Names(NamedTuple):
    """Each is "" where the table does not say."""

    root: Objects  # of the class of options, such as SPXW
    underlying: Objects
    adjusted: Mask
    on_index: Mask  # whether it is on a US index
    in_us: Mask  # whether it is known to be listed there

    def looked_up(self, given: Mapping[str, object], missing: object) -> Objects:
        """What is given for each row's root, or else for its underlying, or else for ""."""
        found = np.full(len(self.root), None)
        found[:] = given.get("", missing)
        for names in (np.where(self.adjusted, "", self.underlying), self.root) if given.keys() - {""} else ():
            rows = each_distinct(lambda name: bool(name) and name in given, pd.Series(names), bool)
            found[rows] = each_distinct(lambda name: given.get(str(name)), pd.Series(names[rows]))
        return found


def read_names(columns: Columns, futures: Mask) -> Names:
    """An option that is known to be on `futures` never takes the name of the shares around it."""
    if not columns.at.keys() & {"symbol", "root", "underlying"}:
        nameless, none = np.full(columns.size, "", object), np.zeros(columns.size, bool)
        return Names(nameless, nameless, none, none, none)

    def tickers(role: str) -> Objects:
        return each_distinct(read_ticker, columns[role]) if role in columns else np.full(columns.size, "", object)

    root = each_distinct(read_ticker, pd.Series(columns.symbols.root))
    root, underlying = np.where(root == "", tickers("root"), root), tickers("underlying")
    if "symbol" in columns and (unnamed := futures & (root == "")).any():
        root[unnamed] = each_distinct(future_in, columns["symbol"][unnamed])
    root = _completed(root, futures)
    # A spot that is given for SPX is for SPXW too.
    known = {*root, *columns.flags.names} - {""}
    family = each_distinct(lambda name: stem if (stem := _CLASS.sub("", str(name))) in known else name, pd.Series(root))
    underlying = _completed(np.where(underlying == "", family, underlying), futures)
    on_index = ~futures & (pd.Series(underlying).isin(_US_INDICES) | pd.Series(root).isin(_US_INDICES)).to_numpy()
    # Other roots may end in a digit too, as CLN6 and PETR4 do. They are not their underlying's with one added.
    stem = each_distinct(lambda name: str(name)[:-1] if _ADJUSTED.fullmatch(str(name)) else "", pd.Series(root))
    adjusted = (stem != "") & (columns.symbols.listed_in_us | (stem == underlying))
    return Names(root, underlying, adjusted, on_index, on_index | columns.symbols.listed_in_us)


def _completed(names: Objects, futures: Mask) -> Objects:
    """If most rows have a name, and all of those the same, so do the rest."""
    known = {*names} - {""}
    if len(known) == 1 and np.mean(names == "") < 0.5 and futures.all() == futures.any():
        return np.full(len(names), known.pop(), object)
    return names

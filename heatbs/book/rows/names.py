"""What each row is an option on."""

import re
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd

from ...common.arrays import Array, Mask
from ..cells.numbers import Objects, each_distinct
from ..cells.words import read_ticker
from .columns import Columns

# The OCC adds a digit to a root when a split or a merger changes what the contract delivers.
_ADJUSTED = re.compile(r"[A-Z.]+\d")
# What is added to an underlying's root for its other classes: SPXW, NDXP, SPXQ, SPXPM and XYZ1.
_CLASS = re.compile(r"(?:W|P|Q|[AP]M|\d)$")


class Names(NamedTuple):
    """Each is "" where the table does not say."""

    root: Objects  # of the class of options, such as SPXW
    underlying: Objects
    adjusted: Mask


def read_names(columns: Columns) -> Names:
    def tickers(role: str) -> Objects:
        return each_distinct(read_ticker, columns[role]) if role in columns else np.full(columns.size, "", object)

    root = each_distinct(read_ticker, pd.Series(columns.symbols.root))
    root, underlying = np.where(root == "", tickers("root"), root), tickers("underlying")
    # A spot that is given for SPX is for SPXW too.
    known = {*root, *columns.flags.spot} - {""}
    family = each_distinct(lambda name: stem if (stem := _CLASS.sub("", str(name))) in known else name, pd.Series(root))
    adjusted = each_distinct(lambda name: bool(_ADJUSTED.fullmatch(str(name))), pd.Series(root), bool)
    # The root of an option on a future, such as EW1, may end in a digit too. Its underlying is another word.
    stems = each_distinct(lambda name: str(name)[:-1].replace(".", ""), pd.Series(root))
    shares = each_distinct(lambda name: re.sub(r"\W|\d$", "", str(name)), pd.Series(underlying))
    adjusted &= columns.symbols.listed_in_us | (stems == shares)
    return Names(root, np.where(underlying == "", family, underlying), adjusted & ~columns.symbols.crypto)


def look_up(given: Mapping[str, float], names: Objects) -> Array:
    """NaN for a name that is not given, and for no name."""
    return each_distinct(lambda name: given.get(str(name), np.nan) if name else np.nan, pd.Series(names), float)

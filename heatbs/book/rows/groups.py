"""Which rows belong together."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ...common.arrays import Array, Index, Mask
from ..cells.numbers import Objects
from .columns import Columns
from .names import Names
from .times import Calendar

_MINUTES = 24 * 60
_ONE_UNDERLYING = 0.005  # chosen: how far a spot moves while a chain is downloaded


class Groups(NamedTuple):
    """Each row's chain and series are numbered from 0, with no gaps."""

    chain: Index  # the options on one underlying, as of one moment
    series: Index  # those of a chain that have one root, expiry, style and rate
    name: Objects  # its root, or else its underlying, or ""
    day: Array  # of its valuation, or NaN
    expiry_day: Array

    @property
    def series_count(self) -> int:
        return self.series.max(initial=-1) + 1


def group(
    columns: Columns,
    names: Names,
    calendar: Calendar,
    contract: tuple[NDArray[np.str_], Array],
    american: Mask,
    spot: Array,
    rate: Array,
    futures: Mask,
) -> Groups:
    """Each row's chain and series. A `contract` is a kind and a strike."""
    day, expiry_day = calendar.valuation.rough_day, calendar.expiry_day
    time = calendar.valuation.stamps.time if np.isfinite(expiry_day).any() else np.zeros(columns.size)
    # Only the spot tells one nameless underlying from another, and an adjusted contract has its own.
    moves_little = np.nanmax(spot, initial=0) < (1 + _ONE_UNDERLYING) * np.nanmin(spot, initial=np.inf)
    own_spot = np.where(((names.underlying == "") & ~moves_little) | names.adjusted, spot, 0)
    expiry = np.where(
        np.isnan(expiry_day), calendar.expiry, np.round((365 * calendar.expiry + np.nan_to_num(time)) * _MINUTES)
    )
    chain = numbered(names.underlying, own_spot, day, futures)
    series = numbered(chain, names.root, expiry, american, rate.round(4))
    # Rows may be stamped moments apart. Their times tell snapshots apart only if a contract comes up at several.
    if len(pd.unique(time)) > 1 and numbered(series, *contract, time).max() > numbered(series, *contract).max():
        chain, series = numbered(chain, time), numbered(series, time)
    return Groups(chain, series, np.where(names.root == "", names.underlying, names.root), day, expiry_day)


def numbered(*keys: NDArray[np.generic]) -> Index:
    """The same number for the rows that are alike in every key. NaN is like NaN."""
    numbers = np.zeros(len(keys[0]), int)
    for key in keys:
        codes, values = pd.factorize(key, use_na_sentinel=False)
        numbers, _ = pd.factorize(numbers * len(values) + codes)
    return numbers


def along_expiries(values: Array, groups: Groups, expiry: Array, today: float = np.nan) -> Array:
    """A value for each series: a NaN is filled in linearly from its chain's other expiries, and is flat past the last.

    `today` is the value at no time at all, if that is known.
    """
    first = np.unique(groups.series, return_index=True)[1]
    chain, years, filled, known = groups.chain[first], expiry[first], values.copy(), np.isfinite(values)
    mixed = np.flatnonzero(np.isin(chain, np.intersect1d(chain[known], chain[~known])))
    mixed = mixed[np.argsort(years[mixed])]
    for _, members in pd.Series(mixed).groupby(chain[mixed]):
        have, lack = members[known[members]], members[~known[members]]
        times, heights = np.r_[0, years[have]], np.r_[values[have.iloc[0]] if np.isnan(today) else today, values[have]]
        filled[lack] = np.interp(years[lack], times, heights)
    return filled

"""Pairs: a call and a put that are quoted at one strike, at C and P, in one series (an underlying and an expiry)."""

import numpy as np
import pandas as pd

from ..common.arrays import Array, Mask
from .rows.meaning import Rows
from .rows.quotes import DOUBTFUL

LONGEST = 100  # years: nothing is inferred from a longer option
STALE = 0.02  # chosen: a spot that parity would move by more than this part of itself is not merely stale
_SAME_SPOT = 1e-3  # chosen: a call and a put whose spots differ by more were quoted at different moments
# Chosen: the most pairs that count as near the money; and the least, where parity holds at every strike.
_NEAR, _FEW = 7, 3
_BALANCE = 0.05  # derived: the cheaper option is worth this part of the dearer at 1.2 deviations from the forward
_WIDE = 5  # chosen: a pair is left out if its spread is this many times that of the tight pairs


def telling(rows: Rows) -> Mask:
    """The rows whose quotes anything may be inferred from."""
    return rows.quoted & (rows.quotes.grade < DOUBTFUL) & (rows.expiry > 0) & (rows.expiry < LONGEST)


def quoted_pairs(rows: Rows) -> pd.DataFrame:
    """Each pair's series, strike, rows of the call and the put, and `difference` C − P.

    Its `balance` is the cheaper quote over the dearer, so that in a series the nearest the money comes first. A series
    has only its best grade of pairs, so that last prices are not mixed with live quotes.
    """
    quotes, at = rows.quotes, np.flatnonzero(telling(rows))
    legs = pd.DataFrame({"series": rows.groups.series[at], "strike": rows.strike[at], "kind": rows.kind[at], "row": at})
    legs["repeat"] = legs.groupby(["series", "strike", "kind"]).cumcount()
    calls, puts = (
        legs[legs["kind"] == kind].drop(columns="kind").rename(columns={"row": kind}) for kind in ("call", "put")
    )
    pairs = calls.merge(puts)
    both = pairs[["call", "put"]].to_numpy().T
    prices, spots = quotes.price[both], rows.spot[both]
    pairs = pairs.assign(
        difference=prices[0] - prices[1],
        balance=prices.min(axis=0) / prices.max(axis=0),
        grade=quotes.grade[both].max(axis=0),
    )[np.abs(spots[0] - spots[1]) <= _SAME_SPOT * spots[0]]
    pairs = pairs[pairs["grade"] == pairs.groupby("series")["grade"].transform("min")]
    return pairs.sort_values("balance", ascending=False, kind="stable")


def near_the_money(rows: Rows) -> pd.DataFrame:
    """The pairs near the money whose spreads are tight.

    Further out the spreads are wide, and an American option that is best exercised says nothing of the forward.
    """
    pairs = quoted_pairs(rows)
    by_series = pairs.groupby("series")
    rank, balanced = by_series.cumcount(), pairs["balance"] >= _BALANCE * by_series["balance"].transform("max")
    pairs = pairs[(rank < _NEAR) & (balanced | ((rank < _FEW) & ~rows.american[pairs["call"]]))]
    # The second tightest sets the standard, since one tight pair may be stale.
    spreads = np.nan_to_num(np.abs(rows.quotes.ask - rows.quotes.bid))
    spread = pd.Series(spreads[pairs["call"]] + spreads[pairs["put"]], pairs.index)
    tight = spread.where(spread.groupby(pairs["series"]).rank(method="first") <= 2).groupby(pairs["series"])
    return pairs[spread <= _WIDE * tight.transform("max")]


def median_by_series(rows: Rows, pairs: pd.DataFrame, values: Array) -> Array:
    """For each series, the median of these values, of which each pair has one. It is NaN with no pairs."""
    medians = pd.Series(values).groupby(pairs["series"].to_numpy()).median()
    return medians.reindex(range(rows.groups.series_count)).to_numpy()

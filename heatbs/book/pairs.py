"""Pairs: a call and a put that are quoted at one strike, at C and P, in one series (an underlying and an expiry)."""

import numpy as np
import pandas as pd

from ..common.arrays import Array, Index, Mask
from .rows.meaning import Rows
from .rows.quotes import DOUBTFUL

LONGEST = 100  # years: nothing is inferred from a longer option
STALE = 0.02  # chosen: a spot that parity would move by more than this part of itself is not merely stale
_SAME_SPOT = 1e-3  # chosen: a call and a put whose spots differ by more were quoted at different moments
# Chosen: the most pairs that count as near the money; and the least, where parity holds at every strike.
_NEAR, _FEW = 7, 3
_BALANCE = 0.05  # derived: the cheaper option is worth this part of the dearer at 1.2 deviations from the forward
_WIDE = 5  # chosen: a pair is left out if its spread is this many times that of the tight pairs

# A table as its columns. A book is paired many times over, and each step in pandas would take a millisecond.
_Pairs = dict[str, np.ndarray]


def telling(rows: Rows) -> Mask:
    """The rows whose quotes anything may be inferred from."""
    return rows.quoted & (rows.quotes.grade < DOUBTFUL) & (rows.expiry > 0) & (rows.expiry < LONGEST)


def quoted_pairs(rows: Rows) -> pd.DataFrame:
    """Each pair's series, strike, rows of the call and the put, and `difference` C − P.

    Its `balance` is the cheaper quote over the dearer, so that in a series the nearest the money comes first. A series
    has only its best grade of pairs, so that last prices are not mixed with live quotes.
    """
    return pd.DataFrame(_quoted(rows))


def near_the_money(rows: Rows) -> pd.DataFrame:
    """The pairs near the money whose spreads are tight.

    Further out the spreads are wide, and an American option that is best exercised says nothing of the forward.
    """
    pairs = _quoted(rows)
    series, balance = pairs["series"], pairs["balance"]
    rank, balanced = _ranks(series), balance >= _BALANCE * _greatest(balance, series)
    pairs = _chosen(pairs, (rank < _NEAR) & (balanced | ((rank < _FEW) & ~rows.american[pairs["call"]])))
    # The second tightest sets the standard, since one tight pair may be stale.
    spreads = np.nan_to_num(np.abs(rows.quotes.ask - rows.quotes.bid))
    series, spread = pairs["series"], spreads[pairs["call"]] + spreads[pairs["put"]]
    tight = np.where(_ranks(series, by=spread) < 2, spread, np.nan)
    return pd.DataFrame(_chosen(pairs, spread <= _WIDE * _greatest(tight, series)))


def median_by_series(rows: Rows, pairs: pd.DataFrame, values: Array) -> Array:
    """For each series, the median of these values, of which each pair has one. It is NaN with no pairs."""
    known = ~np.isnan(values)
    series, values = pairs["series"].to_numpy()[known], values[known]
    counts = np.bincount(series, minlength=rows.groups.series_count)
    ordered, some = values[np.lexsort((values, series))], counts > 0
    starts, counts = (np.cumsum(counts) - counts)[some], counts[some]
    medians = np.full(len(some), np.nan)
    with np.errstate(all="ignore"):
        low, high = ordered[starts + (counts - 1) // 2], ordered[starts + counts // 2]
        medians[some] = np.where(counts % 2, low, (low + high) / 2)
    return medians


def _quoted(rows: Rows) -> _Pairs:
    quotes, (call, put) = rows.quotes, _matched(rows)
    prices = quotes.price[[call, put]]
    pairs: _Pairs = {
        "series": rows.groups.series[call],
        "strike": rows.strike[call],
        "call": call,
        "put": put,
        "difference": prices[0] - prices[1],
        "balance": prices.min(axis=0) / prices.max(axis=0),
        "grade": np.maximum(quotes.grade[call], quotes.grade[put]),
    }
    pairs = _chosen(pairs, np.abs(rows.spot[call] - rows.spot[put]) <= _SAME_SPOT * rows.spot[call])
    pairs = _chosen(pairs, pairs["grade"] == -_greatest(-pairs["grade"].astype(float), pairs["series"]))
    return _chosen(pairs, np.argsort(-pairs["balance"], kind="stable"))


def _matched(rows: Rows) -> tuple[Index, Index]:
    """The rows of the calls, in order, and of their puts. If a strike is repeated, its nth call has its nth put."""
    at = np.flatnonzero(telling(rows))
    strikes, strike = np.unique(rows.strike[at], return_inverse=True)
    place = np.unique(rows.groups.series[at] * len(strikes) + strike, return_inverse=True)[1]
    calls, puts = (rows.kind[at] == kind for kind in ("call", "put"))
    of_calls, of_puts = (place[legs] * len(at) + _ranks(place[legs]) for legs in (calls, puts))
    _, call, put = np.intersect1d(of_calls, of_puts, assume_unique=True, return_indices=True)
    return at[calls][np.sort(call)], at[puts][put[np.argsort(call)]]


def _chosen(pairs: _Pairs, which: Mask | Index) -> _Pairs:
    return {name: column[which] for name, column in pairs.items()}


def _ranks(groups: Index, by: Array | None = None) -> Index:
    """How many of its group come before each, as they stand or in the order of `by`."""
    order, ranks = np.lexsort([groups] if by is None else [by, groups]), np.empty(len(groups), np.intp)
    ranks[order] = np.arange(len(groups)) - np.searchsorted(groups[order], groups[order])
    return ranks


def _greatest(values: Array, groups: Index) -> Array:
    """For each, the greatest of its group that is not NaN."""
    greatest = np.full(groups.max(initial=-1) + 1, np.nan)
    np.fmax.at(greatest, groups, values)
    return greatest[groups]

"""The calls and puts that are quoted at one strike, and what their quotes say of the rate."""

import numpy as np
import pandas as pd

from ..common.arrays import Array, Index, Mask
from ..common.errors import InputError
from .rows.groups import along_expiries
from .rows.meaning import Rows
from .rows.quotes import DOUBTFUL

LONGEST = 100  # years: nothing is inferred from a longer option
_SAME_SPOT = 1e-3  # chosen: a call and a put whose spots differ by more were quoted at different moments
# Chosen: the most pairs that count as near the money; and the least, where parity holds at every strike.
_NEAR, _FEW = 7, 3
_BALANCE = 0.05  # derived: the cheaper option is worth this part of the dearer at 1.2 deviations from the forward
_WIDE = 5  # chosen: times the spreads of the tight pairs
# Chosen: a rate is determined if it lies in this range, within so much at 95% confidence. Below it, the options are
# probably American.
_RATES, _RATE_DOUBT = (-0.015, 0.3), 0.005
_PAIRS_FOR_A_RATE, _OUTLIER = 200, 6  # chosen; the second is in median deviations, and is 4 standard ones
NO_RATE = "pass --rate (or --column rate=NAME), since the quotes do not imply one"


def telling(rows: Rows) -> Mask:
    """The rows whose quotes anything may be inferred from."""
    return rows.quoted & (rows.quotes.grade < DOUBTFUL) & (rows.expiry > 0) & (rows.expiry < LONGEST)


def quoted_pairs(rows: Rows) -> pd.DataFrame:
    """Each one's series, strike, rows of the call and the put, and C − P. In a series, the nearest the money is first.

    A series has only its best grade of pairs, so that last prices are not mixed with live quotes.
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
    """Further out the spreads are wide, and an American option that is best exercised says nothing of the carry."""
    pairs = quoted_pairs(rows)
    by_series = pairs.groupby("series")
    rank, balanced = by_series.cumcount(), pairs["balance"] >= _BALANCE * by_series["balance"].transform("max")
    pairs = pairs[(rank < _NEAR) & (balanced | ((rank < _FEW) & ~rows.american[pairs["call"]]))]
    # The second tightest sets the standard, since one tight pair may be stale.
    spreads = np.nan_to_num(np.abs(rows.quotes.ask - rows.quotes.bid))
    spread = pd.Series(spreads[pairs["call"]] + spreads[pairs["put"]], pairs.index)
    tight = spread.where(spread.groupby(pairs["series"]).rank(method="first") <= 2).groupby(pairs["series"])
    return pairs[spread <= _WIDE * tight.transform("max")]


def with_rates(rows: Rows, notes: list[str]) -> Rows:
    """For a book with no rate. An expiry whose own strikes do not determine one takes its neighbours'."""
    pairs, rates = quoted_pairs(rows), np.full(rows.groups.series_count, np.nan)
    for series, some in (
        pairs[~rows.american[pairs["call"]]].groupby("series").head(_PAIRS_FOR_A_RATE).groupby("series")
    ):
        rates[series] = _rate(some["strike"].to_numpy(), some["difference"].to_numpy(), rows, some["call"].to_numpy())
    found = rates[np.isfinite(rates)]
    if not len(found):
        raise InputError(f"the book has no rate; {NO_RATE}. That takes European calls and puts at 3 or more strikes.")
    rate = along_expiries(rates, rows.groups, rows.expiry)[rows.groups.series]
    span = " to ".join(dict.fromkeys(f"{each:.2%}" for each in (found.min(), found.max())))
    notes.append(f"put–call parity implies a rate of {span}, from the strikes of {expiries(len(found))}; see --rate")
    problems = np.where(np.isnan(rate) & (rows.problems == ""), f"rate is missing; {NO_RATE}", rows.problems)
    return rows._replace(rate=rate, problems=problems)


def _rate(strike: Array, difference: Array, rows: Rows, calls: Index) -> float:
    """Against the strike, C − P is a line whose slope is minus the discount. NaN if that is too uncertain."""
    from scipy import stats  # which is slow to import

    if len(np.unique(strike)) < _FEW:
        return np.nan
    rounding = _tick(difference) / np.sqrt(6)  # the deviation that it gives the difference of two quotes
    slope, intercept = stats.siegelslopes(difference, strike)
    misses = np.abs(difference - intercept - slope * strike)
    inside = misses <= _OUTLIER * max(np.median(misses), rounding)
    # Three pairs are too few to tell which is the outlier.
    strike, difference = (strike[inside], difference[inside]) if inside.sum() >= _FEW else (strike, difference)
    if np.ptp(strike) == 0 or (line := stats.linregress(strike, difference)).slope >= 0:
        return np.nan
    error = max(
        stats.t.ppf(0.975, len(strike) - 2) * line.stderr, 2 * rounding / np.linalg.norm(strike - strike.mean())
    )
    years = rows.expiry[calls[0]]
    rate = -np.log(-line.slope) / years
    return rate if _RATES[0] < rate < _RATES[1] and error < -line.slope * years * _RATE_DOUBT else np.nan


def _tick(prices: Array) -> float:
    """The last decimal place that they use."""
    return next((10.0**-n for n in range(8) if np.allclose(prices, prices.round(n), rtol=0, atol=1e-10)), 1e-8)


def expiries(count: int) -> str:
    return "1 expiry" if count == 1 else f"{count:,} expiries"

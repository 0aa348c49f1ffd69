"""What put–call parity implied, and where calls and puts still disagree, in words."""

import numpy as np
import pandas as pd

from ..common.arrays import Array, Index, Mask
from ..common.records import take
from .markets import share_and_bond
from .pairs import STALE, median_by_series, near_the_money
from .rows.meaning import Rows
from .rows.names import ON_FUTURES

_DISAGREEMENT = 0.005  # chosen, in vol
_EACH_ITS_OWN = "give each contract month its own price, in a column or as --spot NAME=PRICE"


def expiries(count: int) -> str:
    return "1 expiry" if count == 1 else f"{count:,} expiries"


def span(values: Array, form: str) -> str:
    """The least to the greatest, in this format; or one number, if they look the same."""
    return " to ".join(dict.fromkeys(format(each, form) for each in (values.min(), values.max())))


def of_futures(rows: Rows) -> list[str]:
    """The notes on a book of futures options. Expiries may well share a future, as weeklies do, so none warns."""
    notes = ["the spot is a futures price: it is the forward, and theta and rho hold it fixed"]
    sound = rows.problems == ""
    sharing = pd.Series(rows.expiry[sound].round(2)).groupby([rows.groups.chain[sound], rows.spot[sound]]).nunique()
    if (sharing > 1).any():
        notes.append(f"one futures price serves several expiries; if they are on different futures, {_EACH_ITS_OWN}")
    return notes


def what_was_implied(given: Rows, rows: Rows, implied: Mask, paired: Mask) -> list[str]:
    """The notes on how the `given` rows became these.

    Of the rows whose forward was `implied`, those that are `paired` have it from calls and puts of their own expiry.
    """

    def one_of_each_series(mask: Mask) -> Index:
        return np.flatnonzero(mask)[np.unique(rows.groups.series[mask], return_index=True)[1]]

    if not len(at := one_of_each_series(paired)):
        return []
    some, moved = take(rows, at), (rows.spot / given.spot - 1)[at]
    forward, on_forward = np.divide(*share_and_bond(some)), some.on_forward
    how = "the agreement of American calls' and puts' vols" if some.american.all() else "put–call parity"
    notes = [f"{how} implies a forward of {span(forward, '.6g')} for {expiries(len(at))}; see --dividend-yield"]
    if (as_yield := (moved == 0) & ~on_forward).any():
        yields = some.dividend_yield[as_yield]
        notes.append(f"for {expiries(as_yield.sum())} that is a dividend_yield of {span(yields, 'z.2%')}")
    if (stale := ~as_yield & ~on_forward).any():
        told = f"for {expiries(stale.sum())} no yield explains it, so the spot is moved by {span(moved[stale], '+.2%')}"
        notes.append(f"warning: {told}" if np.abs(moved[stale]).max() > STALE else told)
    if on_forward.any():
        told = f"for {expiries(on_forward.sum())} it is {span(moved[on_forward], '+.1%')} from the spot"
        expected = np.isin(some.groups.name, ON_FUTURES) | (given.on_forward[at] & (np.abs(moved) <= STALE))
        if not expected[on_forward].all():
            told = f"warning: {told}, which no yield explains (is the spot right?)"
        notes.append(f"{told}, so the Greeks are by the forward")
    if unpaired := len(one_of_each_series(implied & ~paired)):
        notes.append(f"with no pairs to go on, the carry of {expiries(unpaired)} is taken from the others'")
    return notes


def disagreement(as_read: Rows, rows: Rows, vol: Array, bid_vol: Array, ask_vol: Array) -> list[str]:
    """A warning, if the calls' and puts' vols near the money differ by more than their spreads allow."""
    pairs = near_the_money(rows)
    call, put = pairs[["call", "put"]].to_numpy().T
    # A quote below its bound has less than any vol.
    vol, half_spread = np.nan_to_num(vol), np.nan_to_num(ask_vol - bid_vol) / 2
    gap = np.abs(median_by_series(rows, pairs, vol[call] - vol[put]))
    wrong = gap > np.maximum(median_by_series(rows, pairs, half_spread[call] + half_spread[put]), _DISAGREEMENT)
    if not wrong.any():
        return []
    advice = "Too few pairs agree to imply the forward; check the spot, the rate and the quotes"
    worst = pairs[pairs["series"] == np.argmax(np.where(wrong, gap, 0))]
    if as_read.on_forward[worst["call"]].all():
        calls = take(rows, worst["call"].to_numpy())
        implied = np.median(calls.strike + worst["difference"].to_numpy() / share_and_bond(calls)[1])
        advice = f"The worst imply a futures price near {implied:.5g}, not {calls.spot[0]:.6g}; {_EACH_ITS_OWN}"
    elif np.isfinite(as_read.dividend_yield[call[wrong[pairs["series"]]]]).any():
        advice = "Your yield is kept; to imply the forward, drop --dividend-yield and pass --column dividend_yield="
    size = f"{expiries(wrong.sum())}, by up to {100 * gap[wrong].max():.1f} vol points"
    return [f"warning: calls and puts disagree near the money in {size}. {advice}"]

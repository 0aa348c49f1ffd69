"""One market for a whole chain, from each expiry's own discount and forward.

Those that parity implied are noisy, and the step from one day's to the next would be a wild rate. So each curve is a
taut string: of all that pass close enough to every expiry, the one that changes least.
"""

import numpy as np
import pandas as pd

from ..common.arrays import Array, Mask
from ..common.hints import Function
from ..common.records import take
from ..fitting.early import Solver
from ..fitting.quotes import Forwards, Quotes, bands
from ..market import Curve, Dividend, Market
from .cells.dates import shown
from .markets import share_and_bond
from .pairs import near_the_money
from .rows.meaning import Rows

# Chosen: a discount may be missed until some quote moves by this part of its half-spread; and a forward, by this part
# of the half-spread at the money. That is the median of so many quotes'.
_BOND_ROOM, _FORWARD_ROOM, _NEAR = 0.5, 0.3, 6
# Measured: cash dividends tie the yield to the forward so weakly that this many passes leave only rounding.
_PASSES = 3
_DIGITS = 10  # of a rate, so that the steps of a straight piece are equal


class Carry:
    """What some quoted rows say of each expiry. A rate or a yield that was given, and not implied, is kept exactly."""

    def __init__(self, rows: Rows, quotes: Quotes, implied_yield: Mask, implied_rate: bool) -> None:
        share, bond = share_and_bond(rows)
        low, high = bands(quotes, Forwards.beside(quotes, share, bond))
        each = pd.DataFrame({"years": quotes.years, "spot": rows.spot, "bond": bond, "forward": share / bond})
        each["bond_room"] = np.nan_to_num(_BOND_ROOM * implied_rate * (high - low) / (high + low))
        each["forward_room"] = np.nan_to_num(_FORWARD_ROOM * implied_yield * (high - low) / 2 / share)
        by_expiry = each.iloc[np.abs(np.log(quotes.strike * bond / share)).argsort()].groupby("years")
        self._each = by_expiry.head(_NEAR).groupby("years").median().assign(bond_room=by_expiry["bond_room"].min())
        self._rows, self._quotes, self._years, pairs = rows, quotes, self._each.index.to_numpy(), near_the_money(rows)
        self._pairs = pairs[(implied_yield & rows.american)[pairs["call"]]]  # whose premiums went into a forward

    def market(self) -> Market:
        """Its spot is the first expiry's, which parity has moved if it was stale."""
        rows, (spots, bond, forward, bond_room, forward_room) = self._rows, self._each.to_numpy().T
        date = shown(day) if np.isfinite(day := rows.groups.day[0]) and not rows.undated else None
        rate = _one(rows, "rate")
        if rate is None:
            rate = _steps(self._years, taut(self._years, -np.log(bond), bond_room))
        if rows.on_forward.all() and np.ptp(np.log(forward)).round(_DIGITS) <= 2 * np.median(forward_room):
            return Market(np.median(spots), rate, futures=True, date=date)
        dividends = [Dividend(time[0], cash, fraction) for time, cash, fraction in rows.dividends if time[0] > 0]
        dividend_yield = _one(rows, "dividend_yield")
        if dividend_yield is None or np.ptp(rows.spot) or rows.on_forward.any() or len(self._pairs):
            payout = np.zeros(len(forward))
            for _ in range(_PASSES):
                market = Market(spots[0], rate, None, _steps(self._years, payout), dividends)
                payout += np.log(self._forwards(market) / forward)
            dividend_yield = _steps(self._years, taut(self._years, payout, forward_room))
        return Market(spots[0], rate, None, dividend_yield, dividends, date=date)

    def notes(self, market: Market) -> list[str]:
        if market.futures or not self._rows.on_forward.any():
            return []
        told = "the futures' prices differ, so the market is one asset whose forward to each expiry is that price"
        return [f"warning: {told}, and early exercise is into that asset" if self._rows.american.any() else told]

    def revised(self, fitted: Market, solver: Solver) -> Market:
        """With the forwards at which American calls and puts agree under the fitted vol, and not a constant one."""
        if not len(pairs := self._pairs):
            return fitted
        legs = take(self._quotes, pairs[["call", "put"]].to_numpy().T.ravel())
        calls, puts = np.split(solver.prices(legs, fitted), 2)
        misses = (pairs["difference"] - calls + puts).groupby(legs.years[: len(pairs)]).median().reindex(self._years)
        moves = (self._forwards(fitted) + misses / self._each["bond"] - self._each["forward"]).dropna()
        self._each["forward"] += np.interp(self._years, moves.index, moves)
        return self.market()

    def _forwards(self, market: Market) -> Array:
        return Forwards.of(self._quotes, market).forward[np.unique(self._quotes.years, return_index=True)[1]]


def _one(rows: Rows, role: str) -> float | Function | None:
    """The rate or the yield that every row has, if there is one."""
    curve, *others = (getattr(each, role) for each in pd.unique(rows.curves))
    if np.ptp(numbers := getattr(rows, role)) or any(each is not curve for each in others):
        return None
    return float(numbers[0]) if curve is None else curve


def taut(times: Array, heights: Array, room: Array) -> Array:
    """The shortest path from the origin to the last of the `heights`, that passes within `room` of the others.

    From each bend it runs straight for as long as one slope can pass them all, and bends at the edge that was in the
    way.
    """
    room, found, start, time, height = np.append(room[:-1], 0), np.empty(len(times)), 0, 0.0, 0.0
    while start < len(times):
        ahead = times[start:] - time
        least, most = ((heights[start:] + side * room[start:] - height) / ahead for side in (-1, 1))
        is_closed = np.maximum.accumulate(least) > np.minimum.accumulate(most)
        bend, slope = len(ahead) - 1, least[-1]
        if is_closed.any():
            closed = is_closed.argmax()
            rises = least[closed] > most[:closed].min()
            bend = int(most[:closed].argmin() if rises else least[:closed].argmax())
            slope = (most if rises else least)[bend]
        found[start : start + bend + 1] = height + slope * ahead[: bend + 1]
        time, height, start = times[start + bend], found[start + bend], start + bend + 1
    return found


def _steps(times: Array, integrals: Array) -> Curve:
    values = (np.diff(integrals, prepend=0) / np.diff(times, prepend=0)).round(_DIGITS)
    ends = np.append(np.diff(values) != 0, True)
    return Curve(times[ends], values[ends])

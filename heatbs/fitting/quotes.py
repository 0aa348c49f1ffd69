"""A chain's quotes, and which of them can tell anything of the vol."""

from enum import IntEnum
from typing import NamedTuple

import numpy as np

from ..common.arrays import Array, Index, Mask
from ..common.errors import InputError
from ..contracts import Option
from ..market import Market
from ..pricing.contracts.options import contract_of, translate
from ..pricing.problem import Claim
from ..pricing.queries.guesses import lognormal_guess
from ..pricing.queries.parity import prepaid_forward
from ..transform import Span

# Chosen: a level, a skew and a curvature need so many quotes.
_FEWEST = 3
# Chosen: no half-spread counts as less than this part of the spot, which is about the forward march's error.
_FINEST = 5e-7
# Chosen: a lone price is taken to be right to this part of its vol, or to its rounding.
_OF_THE_VOL = 2e-3
# Chosen: a quote in the money is not used if its strike has one out of it; nor if that side of the forward has so many
# of those, and at least half as many as it has in the money.
_PLENTY = 5
# Chosen: two expiries conflict if the earlier one's deviation at the money is higher by so many of their half-spreads.
_CONFLICT = 3.0
# Chosen: the shortest time, in years, that a march can tell from today. It is a third of a second.
SOONEST = 1e-8
# Chosen: expiries closer than this part of themselves, which is a second in a fortnight, are one.
_SAME_EXPIRY = 1e-6


class Verdict(IntEnum):
    USED = 0
    EXPIRED = 1
    NO_QUOTE = 2
    IN_THE_MONEY = 3
    NO_TIME_VALUE = 4
    EXERCISED = 5
    CROSSED = 6
    TOO_DEAR = 7
    CALENDAR = 8
    ABOVE_LATER = 9
    OUTLIER = 10


# The verdicts from `CROSSED` on are those of bad quotes.
NOTES = np.array(
    [
        "",
        "expired",
        "no bid or no ask",
        "in the money",
        "the bid has no time value",
        "likely to be exercised long before it expires",
        "the bid is above the ask",
        "above the upper bound",
        "its expiry has calendar arbitrage",
        "dearer than those of later expiries",
        "far from the smile of the others",
    ]
)


class Quotes(NamedTuple):
    """A record. A price with no spread is both the bid and the ask."""

    is_call: Mask
    strike: Array
    years: Array
    early: Mask  # whether it may be exercised before expiry
    bid: Array
    ask: Array
    verdict: Index

    @classmethod
    def of(cls, is_call: Mask, strike: Array, years: Array, early: Mask, bid: Array, ask: Array) -> "Quotes":
        """With one time for expiries that differ only by rounding."""
        times, which = np.unique(years, return_inverse=True)
        is_new = np.diff(times, prepend=-np.inf) > _SAME_EXPIRY * times
        return cls(is_call, strike, times[is_new][is_new.cumsum() - 1][which], early, bid, ask, np.zeros(len(bid), int))

    def option(self, exercise: str | tuple[float, ...] = "european") -> Option:
        """Without the dates of exercise that are past all of these expiries."""
        if isinstance(exercise, tuple):
            exercise = tuple(date for date in exercise if date <= self.years.max(initial=0)) or "european"
        return Option(np.where(self.is_call, "call", "put"), self.strike, self.years, exercise)

    @property
    def used(self) -> Mask:
        return self.verdict == Verdict.USED

    @property
    def bad(self) -> Mask:
        return self.verdict >= Verdict.CROSSED

    def judged(self, where: Mask, verdict: Verdict) -> "Quotes":
        """With this verdict on any of these that had none against them."""
        return self._replace(verdict=np.where(where & self.used, verdict, self.verdict))


class Forwards(NamedTuple):
    """What a market with no vol says of each quote."""

    share: Array  # today's value of a share at expiry
    bond: Array  # and of a unit of cash
    intrinsic: Array  # of the European option

    @classmethod
    def of(cls, quotes: Quotes, market: Market) -> "Forwards":
        times, which = np.unique(np.maximum(quotes.years, 0), return_inverse=True)
        state = translate(contract_of(Option("call", 0, times), market, vol=0.0))
        return cls.beside(quotes, np.maximum(prepaid_forward(state), 0)[which], np.exp(-state.life.interest)[which])

    @classmethod
    def beside(cls, quotes: Quotes, share: Array, bond: Array) -> "Forwards":
        return cls(share, bond, np.maximum(np.where(quotes.is_call, 1, -1) * (share - quotes.strike * bond), 0))

    @property
    def forward(self) -> Array:
        return self.share / self.bond

    def black(self, strike: Array, time_value: Array) -> tuple[Array, Array]:
        """The deviation σ√T that Black's formula gives this time value, and its vega by log σ. They only set scales."""
        zero, one = np.zeros(len(strike)), np.ones(len(strike))
        out_of_the_money = Claim(zero, zero, strike * self.bond, zero)
        with np.errstate(all="ignore"):
            found = lognormal_guess(zero, time_value, out_of_the_money, Span(zero, zero, zero), self.share, zero, one)
        return np.exp(found.z), found.vega


def chosen(quotes: Quotes, forwards: Forwards) -> Quotes:
    """With a verdict against each quote that is of no use, whatever the others are worth."""
    quotes = quotes.judged(quotes.years < SOONEST, Verdict.EXPIRED)
    offered, is_in = quotes.used & (np.fmax(quotes.bid, quotes.ask) > 0), forwards.intrinsic > 0
    expiry, strike = (np.unique(each, return_inverse=True)[1] for each in (quotes.years, quotes.strike))
    side, contract = 2 * expiry + (quotes.strike > forwards.forward), expiry * len(strike) + strike
    inside, outside = (np.bincount(side, offered & each)[side] for each in (is_in, ~is_in))
    is_needless = (outside >= np.maximum(_PLENTY, inside / 2)) | np.isin(contract, contract[offered & ~is_in])
    ceiling = np.where(quotes.is_call, forwards.share, quotes.strike * forwards.bond)
    return (
        quotes.judged(~((quotes.bid > 0) & (quotes.ask > 0)), Verdict.NO_QUOTE)
        .judged(is_in & is_needless, Verdict.IN_THE_MONEY)
        .judged(quotes.bid > quotes.ask, Verdict.CROSSED)
        .judged(~quotes.early & ((quotes.bid + quotes.ask) / 2 >= ceiling), Verdict.TOO_DEAR)
    )


def check_enough(quotes: Quotes) -> Quotes:
    strikes, years = quotes.strike[quotes.used], quotes.years[quotes.used]
    if len(np.unique(strikes)) < _FEWEST and (count := len({*zip(strikes, years, strict=True)})) < _FEWEST:
        verdicts, counts = np.unique(quotes.verdict[~quotes.used], return_counts=True)
        others = "".join(f"; {note} ({n:,})" for n, note in zip(counts, NOTES[verdicts], strict=True))
        raise InputError(f"too few quotes to fit: it takes {_FEWEST} strikes or expiries, and has {count}{others}")
    return quotes


def bands(quotes: Quotes, forwards: Forwards) -> Array:
    """The lowest and the highest price that each quote allows, [2, quote]."""
    mid, half = (quotes.bid + quotes.ask) / 2, np.abs(quotes.ask - quotes.bid) / 2
    if (lone := (half == 0) & (mid > 0)).any():
        _, vega = forwards.black(quotes.strike, mid - forwards.intrinsic)
        half = np.where(lone, np.fmax(_OF_THE_VOL * vega, _tick(mid[lone]) / 2), half)
    return mid + np.outer([-1, 1], np.fmax(half, _FINEST * forwards.share))


def _tick(prices: Array) -> float:
    """The step to which prices seem to have been rounded."""
    ticks = (0.05, 0.01, 0.005, 0.001, 0.0001)
    return next((tick for tick in ticks if np.allclose(prices / tick, (prices / tick).round(), 0, 1e-6)), 0.0)


def above_later(parts: list[Index], moneyness: Array, low: Array, high: Array) -> Mask:
    """Whether a quote is well above those of both of the next two expiries. A row that followed it would spoil theirs.

    Each of the `parts` has an expiry's places, by strike. `low` and `high` are time values, as parts of a share. On
    each side of the forward those are convex, and fall away from it. So a chord, or the last of them, is a bound.
    """
    found = np.zeros(len(low), bool)
    for way in (-1, 1):
        away = way * (moneyness - 1)
        wings = [part[away[part] > 0][::way] for part in parts]
        for own, *later in zip(wings, wings[1:], wings[2:], strict=False):
            if all(map(len, later)):
                bounds = (np.interp(away[own], away[each], high[each], left=np.inf) for each in later)
                found[own] = 2 * low[own] - high[own] > np.maximum(*bounds)
    return found


def conflicting(times: Array, deviations: Array, doubts: Array) -> Mask:
    """The fewest expiries without which the deviation at the money never falls by much more than its `doubts`.

    Of two that conflict only with each other, it is the one whose vol is further from its neighbours'.
    """
    conflicts = np.triu(deviations[:, None] - deviations > _CONFLICT * (doubts[:, None] + doubts))
    conflicts, dropped, logs = conflicts | conflicts.T, np.zeros(len(times), bool), np.log(deviations / np.sqrt(times))
    while conflicts.any():
        counts = conflicts.sum(axis=0)
        suspects, sound = np.flatnonzero(counts == counts.max()), (counts == 0) & ~dropped
        usual = np.interp(times, times[sound], logs[sound]) if sound.any() else logs[0]
        worst = suspects[np.abs(logs - usual)[suspects].argmax()]
        dropped[worst], conflicts[worst], conflicts[:, worst] = True, False, False
    return dropped

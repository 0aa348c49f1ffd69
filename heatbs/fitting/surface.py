"""A table that is fitted to European quotes, and what the forward equation gives under it."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..common.arrays import Array, Index, Mask
from ..common.records import kept, take
from ..contracts import Option
from ..market import Market
from ..models.local_vol import TabulatedVol
from ..models.table import Table
from .forward import PUT, Itinerary, Level, Row
from .quotes import SOONEST, Forwards, Quotes, Verdict, above_later, check_enough, conflicting
from .rows import Expiry, Targets, fitted_rows, table_of

# Chosen: the deviation at the money is the median of those within this part of it, and of at least so many strikes. It
# is in doubt by this much for each unit of that quote's log-moneyness, which is more than a steep skew gives.
_NEAR, _NEAREST, _SKEW = 0.2, 3, 0.2
# Measured: an option that is worth less than this part of its scale determines no implied vol, if there are dividends.
_WORTHLESS = 1e-7
# Chosen: a density is a second difference over this part of a cell.
_OF_A_CELL = 0.5


class Surface(NamedTuple):
    market: Market  # with the table as its vol
    table: Table
    itinerary: Itinerary
    expiries: list[Expiry]  # for each there is a row, the level that it leaves, and a mask of the bad quotes
    rows: list[Row]
    levels: list[Level]
    bad: list[Mask]

    def prices(self, is_call: Mask, strike: Array, years: Array) -> Array:
        """Of European options."""
        found = np.where(is_call, 1, -1) * (self.market.spot - strike)
        for at, level in self._levels(years):
            found[at] = level.of(is_call[at], strike[at])[0]
        return np.maximum(found, 0)

    def vols(self, strike: Array, years: Array) -> Array:
        """Each from the cheaper of the call and the put, at the nearest strike at which that is worth something."""
        from ..pricing.queries.implied import implied_vol  # SciPy's root finder is slow to import

        strike, prices = strike.copy(), np.empty((len(strike), 2))
        for at, level in self._levels(years):
            nodes = level.mesh.strikes
            worth = level.at(nodes).min(axis=1) / np.maximum(nodes, self.market.spot)
            is_worthless, peak = worth < min(_WORTHLESS, worth.max()), worth.argmax()
            below, above = np.flatnonzero(is_worthless[:peak]), peak + np.flatnonzero(is_worthless[peak:])
            strike[at] = strike[at].clip(nodes[below.max(initial=0) + 1], nodes[above.min(initial=len(nodes)) - 1])
            prices[at] = level.at(strike[at])
        options = Option(np.where(prices.argmin(axis=1) == PUT, "put", "call"), strike, years)
        return implied_vol(options, self.market, prices.min(axis=1)).vol

    def densities(self, spot: Array, years: Array) -> Array:
        """Breeden and Litzenberger's: the curvature in the strike, of the cheaper kind, over the discount."""
        found = np.zeros(len(spot))
        for at, level in self._levels(np.where(spot > 0, years, 0)):
            step = _OF_A_CELL * np.minimum(level.mesh.cell(spot[at]), spot[at])
            below, here, above = (level.at(spot[at] + way * step) for way in (-1, 0, 1))
            found[at] = (below - 2 * here + above)[np.arange(len(at)), here.argmin(axis=1)] / step**2
        return np.maximum(found, 0) * np.exp(self._to(years).interest(years))

    def _levels(self, years: Array) -> Iterator[tuple[Index, Level]]:
        """For each distinct time after today, the places that have it, and the level then."""
        if not len(order := np.flatnonzero(years >= SOONEST)):
            return
        order, itinerary = order[np.argsort(years[order], kind="stable")], self._to(years)
        places = np.split(order, years[order].searchsorted(itinerary.times[:-1], side="right"))
        levels = self.levels if itinerary is self.itinerary else itinerary.levels(self.table)
        yield from ((at, level) for at, level in zip(places, levels, strict=True) if len(at))

    def _to(self, years: Array) -> Itinerary:
        """By way of the table's own times."""
        fitted = self.itinerary.times
        times = np.union1d(years[years >= SOONEST], fitted[fitted < years.max()])
        if np.array_equal(times, fitted[: len(times)]):
            return self.itinerary
        variances = np.interp(times, np.append(0, fitted), np.append(0, self.itinerary.variances))
        return Itinerary(self.market, times, variances * np.maximum(times / fitted[-1], 1))


def fit_surface(
    quotes: Quotes, band: Array, market: Market, forwards: Forwards, report: Callable[[float], object]
) -> tuple[Surface, Quotes]:
    """To the `band` of European prices that each quote allows. The quotes come back with any new verdicts."""
    low, high = band - forwards.intrinsic
    quotes = check_enough(quotes.judged(~(low > 0), Verdict.NO_TIME_VALUE))
    implied, vega = np.full((2, len(low)), np.nan)
    used = kept((forwards, quotes.strike, (low + high) / 2), quotes.used)
    implied[quotes.used], vega[quotes.used] = Forwards.black(*used)
    targets = Targets(quotes.is_call, quotes.strike, forwards.intrinsic, low, high, implied)
    times, parts = _by_expiry(quotes)
    remoteness = np.abs(np.log(quotes.strike / forwards.forward))
    central = [_central(part, remoteness, implied) for part in parts]
    deviations, doubts = implied[central], ((high - low) / 2 / vega * implied + _SKEW * remoteness)[central]
    sound = np.flatnonzero(~conflicting(times, deviations, doubts))
    quotes = quotes.judged(~np.isin(quotes.years, times[sound]), Verdict.CALENDAR)
    per_share = quotes.strike / forwards.forward, low / forwards.share, high / forwards.share
    quotes = check_enough(quotes.judged(above_later([parts[i] for i in sound], *per_share), Verdict.ABOVE_LATER))
    all_times, (times, parts) = times, _by_expiry(quotes)
    deviations = deviations[np.isin(all_times, times)]

    itinerary = Itinerary(market, times, np.maximum.accumulate(deviations**2))
    forward = forwards.forward[[part[0] for part in parts]]
    expiries = list(map(Expiry, times, forward, deviations, [take(targets, part) for part in parts], itinerary.legs))
    fitted = []
    for found in fitted_rows(itinerary.today(), expiries):
        fitted.append(found)
        report(len(fitted) / len(parts))
    rows, levels, bad = map(list, zip(*fitted, strict=True))
    table, is_outlier = table_of(rows, times), np.zeros(len(low), bool)
    is_outlier[np.concatenate(parts)] = np.concatenate(bad)
    surface = Surface(replace(market, vol=TabulatedVol(table)), table, itinerary, expiries, rows, levels, bad)
    return surface, quotes.judged(is_outlier, Verdict.OUTLIER)


def _by_expiry(quotes: Quotes) -> tuple[Array, list[Index]]:
    """The expiries of those that are used, and the places of each one's, in the order of their strikes."""
    order = np.flatnonzero(quotes.used)
    order = order[np.lexsort((quotes.strike[order], quotes.years[order]))]
    times, firsts = np.unique(quotes.years[order], return_index=True)
    return times, np.split(order, firsts[1:])


def _central(part: Index, remoteness: Array, implied: Array) -> int:
    """The place of the quote, among those of one expiry, that stands for the money."""
    ranked = part[remoteness[part].argsort()]
    near = ranked[: max(np.count_nonzero(remoteness[part] < _NEAR * implied[part]), _NEAREST)]
    return int(near[implied[near].argsort()[len(near) // 2]])

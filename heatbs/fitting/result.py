"""What a fit returns, and what can be asked of it."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, cast

import numpy as np

from ..common.arrays import Array
from ..common.checks import Layout, common_shape, numbers
from ..common.errors import AccuracyWarning
from ..common.hints import Floats, Numbers, Times
from ..common.records import kept
from ..dating import in_years, with_dated_dividends, years_until
from ..market import Market
from ..pricing.contracts.deals import Priced
from .early import Solver
from .quotes import NOTES, SOONEST, Quotes
from .risk import Risk, risk_of
from .surface import Surface

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure


@dataclass(frozen=True, repr=False, eq=False)
class Fit:
    """A market whose local vol has been fitted to quotes, and how well it fits them."""

    _surface: Surface
    _quotes: Quotes
    _band: Array  # the prices that each quote allows, [2, quote]
    _prices: Array  # fitted; NaN for those that are dear to price and were not needed
    _solver: Solver
    _layout: Layout
    notes: list[str] = field(default_factory=list)
    """How a table was read, if the quotes came from one."""

    def __repr__(self) -> str:
        used = f"{np.count_nonzero(self._quotes.used):,} of {len(self._prices):,} quotes"
        return f"Fit({used}, expiries={len(self._surface.rows)}, inside={self.inside:.1%})"

    @cached_property
    def market(self) -> Market:
        """The market with the fitted local vol, for any contract."""
        return with_dated_dividends(self._surface.market)

    @property
    def inside(self) -> float:
        """The share of the quotes used whose fitted price is within bid and ask."""
        return float(np.mean(np.abs(self._misses[self._quotes.used]) <= 1))

    @cached_property
    def quotes(self) -> "pd.DataFrame":
        """Each one's kind, strike, years, bid and ask; its `fitted` price; whether it is `used`; if not, a `note`."""
        from ..frames import frame_of

        quotes, prices = self._quotes, self._prices.copy()
        if (lacking := np.isnan(prices)).any():
            with warnings.catch_warnings(action="ignore", category=AccuracyWarning):
                prices[lacking] = self._solver.prices(kept(quotes, lacking), self.market)
        columns = {
            "kind": np.where(quotes.is_call, "call", "put"),
            "strike": quotes.strike,
            "years": quotes.years,
            "bid": quotes.bid,
            "ask": quotes.ask,
            "fitted": prices,
            "used": quotes.used,
            "note": NOTES[quotes.verdict],
        }
        return frame_of(columns, *self._layout)

    def vol(self, strike: Numbers, expiry: Times) -> Floats:
        """The implied vol of a European option, as `implied_vol` gives it. The two arguments broadcast.

        Beyond the strikes at which an option is worth 10⁻⁷ of max(spot, strike), it is flat. It is NaN if the price
        determines none, as at a huge variance.
        """
        strikes, expiries = numbers("strike", strike, above=0), self._years("expiry", expiry)
        return _at_each(self._surface.vols, strike=strikes, expiry=expiries)

    def density(self, spot: Numbers, time: Times) -> Floats:
        """The risk-neutral chance, per unit of the spot, of being at this spot at this time. The two broadcast."""
        spots, times = numbers("spot", spot, least=0), self._years("time", time)
        return _at_each(self._surface.densities, spot=spots, time=times)

    def risk(self, option: Priced, buckets: Times | None = None) -> Risk:
        """The delta with each strike's implied vol held, and the vega for the implied vols of each span of expiries.

        Parameters
        ----------
        option : any contract that `market` prices, or a batch of them
        buckets : the time at which each span ends; by default, each expiry. The last span has all later ones too.
        """
        ends = None if buckets is None else years_until("buckets", buckets, self.market)
        return risk_of(self._surface, in_years(option, self._surface.market)[0], ends)

    def plot(self, figure: "Figure | None" = None) -> "Figure":
        """Some of the smiles in their bid–ask bands, the local vol, and the density at the same times."""
        from .plots import draw_fit

        used = np.count_nonzero(self._quotes.used)
        return draw_fit(self._surface, f"{used:,} quotes, {self.inside:.1%} within bid and ask", figure)

    def _years(self, name: str, given: Times) -> Floats:
        return numbers(name, years_until(name, given, self.market), least=SOONEST)

    @property
    def _misses(self) -> Array:
        """From the middle of each quote, in half-spreads."""
        quotes = self._quotes
        low, high = np.where(quotes.ask > quotes.bid, [quotes.bid, quotes.ask], self._band)
        with np.errstate(all="ignore"):
            return (2 * self._prices - low - high) / (high - low)


def _at_each(function: Callable[[Array, Array], Array], **points: Floats) -> Floats:
    shape = common_shape(**points)
    flat = [np.broadcast_to(each, shape).flatten() for each in points.values()]
    found = function(*flat) if flat[0].size else flat[0]
    return cast(Floats, found.reshape(shape) if shape else found.item())

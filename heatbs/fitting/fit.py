"""A fit from end to end: choose the quotes, make them European, fit a row to each expiry, and price them again."""

import warnings
from collections.abc import Callable
from concurrent.futures import Executor
from functools import partial
from typing import NamedTuple

import numpy as np

from ..common.checks import Layout, numbers_or_nan, require
from ..common.errors import AccuracyWarning, InputError, UnitsWarning, warn
from ..common.hints import Quotes as Prices
from ..common.progress import Progress
from ..common.records import kept
from ..contracts import Option
from ..market import Market
from ..pricing.contracts.options import contract_of
from ..traits import MODELS, Trait, refuse_others
from ..transform import option_in_years
from .early import Exercise, Solver
from .quotes import Forwards, Quotes, Verdict, bands, check_enough, chosen
from .result import Fit
from .surface import fit_surface

_ACCEPTED = {Trait.AMERICAN, Trait.BERMUDAN, Trait.CURVES, Trait.FUTURES, Trait.CASH_DIVIDENDS}
_ACCEPTED |= {Trait.FRACTIONAL_DIVIDENDS, *MODELS, Trait.EARLY_BACHELIER}  # the market's own vol is not used
# Chosen: premiums have settled once nearly all move by less than this part of a half-spread, or after so many fits.
_SETTLED, _NEARLY_ALL, _MOST_FITS = 0.25, 0.98, 6
# Chosen: an American says nothing of its own expiry if the European's vega is less than this part of its own.
_LEAST_VEGA_RATIO = 0.5
# Chosen: in a poor fit, less than the first part of the quotes are inside, or more than the second part are bad.
_POOR, _MANY = 0.9, 0.1
_TICKS = 1000  # of progress


def fit(
    options: Option, market: Market, bid: Prices, ask: Prices = None, *, workers: int | Executor | None = None
) -> Fit:
    """The local vol under which calls and puts on one asset are worth their quotes. Its prices have no arbitrage.

    Parameters
    ----------
    options : a batch of vanillas, with any exercise
    market : one market, whose own vol is not used. Its forwards must be the quotes', or calls and puts will disagree.
    bid, ask : they broadcast with the options, and may be NaN. With no ask, `bid` is the price.
    workers : as for `price`. They serve early exercise.

    Warns
    -----
    AccuracyWarning
        If many quotes are outside their spreads, or are set aside as bad.

    Examples
    --------
    >>> puts = Option("put", [80, 90, 100, 110, 120], 1.0)
    >>> found = fit(puts, Market(100, 0.0), [2.2, 4.4, 7.9, 13.5, 21.1], [2.3, 4.5, 8.0, 13.6, 21.2])
    >>> found.inside, found.vol([80, 100, 120], 1.0).round(2)
    (1.0, array([0.25, 0.2 , 0.16]))
    """
    bids, asks = numbers_or_nan("bid", bid), numbers_or_nan("ask", bid if ask is None else ask)
    options, market = option_in_years(options, market)
    contract = contract_of(options, market, bid=bids, ask=asks, vol=0.0)
    refuse_others(options, market, _ACCEPTED, "fit does not support {}; it takes vanillas with no barrier")
    if shape := contract.market.shape:
        raise InputError(
            f"a fit is for one market, and this one is a batch of shape {shape}. For a rate or a yield that differs "
            "by expiry, give a Curve, as from Curve.from_zero_rates."
        )
    require(market.spot > 0, "the spot of a fit", "greater than 0", market.spot)
    options._check_signs(market.spot)
    strike, years, bids, asks = map(contract.row, (options.strike, options.expiry, bids, asks))
    is_call, early = contract.row(options.kind) == "call", np.full(len(strike), options.exercise != "european")
    quotes = Quotes.of(is_call, strike, years, early, bids, asks)
    return Chain(quotes, options.exercise, contract.market, contract.layout).fitted(workers)


class Chain(NamedTuple):
    quotes: Quotes
    exercise: Exercise  # of those that may be exercised early
    market: Market
    layout: Layout
    # If premiums for early exercise went into the market's forwards, this gives better ones from a fitted market.
    revised: Callable[[Market, Solver], Market] = lambda market, _: market

    def fitted(self, workers: int | Executor | None, progress: Progress | None = None) -> Fit:
        def report(fits: int, part: float) -> None:
            """With early exercise the number of fits is not known, so each is taken to be half of what is left."""
            done = 1 - (1 - part / 2) * 0.5**fits if self.quotes.early.any() else part
            if progress:
                progress(round(_TICKS * done), _TICKS)

        with warnings.catch_warnings(), np.errstate(all="ignore"):
            warnings.simplefilter("ignore", AccuracyWarning)  # a price is judged by its spread, and not by a `tol`
            warnings.simplefilter("ignore", UnitsWarning)  # which the market gave when it was built
            found = self._fitted(workers, report)
        if progress:
            progress(_TICKS, _TICKS)
        bad, used = np.count_nonzero(found._quotes.bad), np.count_nonzero(found._quotes.used)
        if found.inside < _POOR or bad > _MANY * used + 1:
            warn(
                f"the fit is poor: {found.inside:.0%} of the {used:,} quotes used are within bid and ask, and {bad:,} "
                "more are set aside as bad. Check the spot, the rate, the dividends and the style of exercise; or else "
                "the quotes are stale."
            )
        return found

    def _fitted(self, workers: int | Executor | None, report: Callable[[int, float], None]) -> Fit:
        market, forwards = self.market, Forwards.of(self.quotes, self.market)
        # 1. Choose the quotes that can tell something of the vol.
        quotes = check_enough(chosen(self.quotes, forwards))
        band, early = bands(quotes, forwards), quotes.early & quotes.used
        solver = Solver.of(self.exercise, np.ptp(band[:, early], axis=0) / 2 / market.spot, workers)

        # 2. Make them European, at first by taking off Black–Scholes's premium for early exercise.
        european = band.copy()
        if early.any():
            european[:, early] = solver.as_european(kept(quotes, early), market, band[:, early])
            quotes = quotes.judged(np.isnan(european[1]) & ~np.isnan(european[0]), Verdict.TOO_DEAR)
        half_spread = np.ptp(band, axis=0) / 2
        vega_ratio = (european[1] - european[0]) / 2 / half_spread
        quotes = quotes.judged(early & (vega_ratio < _LEAST_VEGA_RATIO), Verdict.EXERCISED)
        early &= vega_ratio >= _LEAST_VEGA_RATIO
        premium, unsettled = np.where(quotes.early, np.nan, 0), early

        for fits in range(_MOST_FITS):
            # 3. Fit a row to each expiry.
            surface, judged = fit_surface(quotes, european, market, forwards, partial(report, fits))

            # 4. Price them again. The backward solver finds each premium under the fitted vol, until those settle.
            plain = surface.prices(quotes.is_call, quotes.strike, quotes.years)
            if not unsettled.any():
                break
            premium[unsettled] = solver.prices(kept(quotes, unsettled), surface.market) - plain[unsettled]
            before, european = european, np.where(early, plain + (band - plain - premium) * vega_ratio, european)
            market = self.revised(surface.market, solver)
            shares, forwards = forwards.share, Forwards.of(quotes, market)
            moves = (np.abs(european - before)[0] / vega_ratio + np.abs(forwards.share - shares) / 2) / half_spread
            if np.quantile(moves[judged.used], _NEARLY_ALL) < _SETTLED:
                break
            unsettled = early & (np.abs(premium) > _SETTLED * half_spread)
        return Fit(surface, judged, band, plain + premium, solver._replace(workers=None), self.layout)

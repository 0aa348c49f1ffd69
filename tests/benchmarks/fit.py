"""`python -m tests.benchmarks.fit [FILE]` times a fit against QuantLib's Andreasen–Huge, and prices in its market.

FILE is a chain of Europeans that `heatbs fit` reads with no flags. Without one, a made-up index serves.
"""

import sys
import warnings
from dataclasses import replace
from functools import partial

import numpy as np
import QuantLib as ql

import heatbs as hb
from heatbs.book import fit_chain, read_book
from tests.support import quantlib
from tests.support.chains import index_chain

from .__main__ import HEADER, show, show_header
from .race import best_time, duration, take_turns

# QuantLib gives each strike a vol of its own, and cannot follow far wings. So it gets at most so many strikes of each
# expiry, within so many deviations, on so many nodes.
SETTINGS = [(12, 6, 500), (25, 6, 500), (25, np.inf, 500), (50, np.inf, 1000)]


def in_forwards(fit):
    """The quotes that were used, for a forward and a discount of 1, with Black's deviations."""
    quotes = fit.quotes[fit.quotes["used"]].sort_values(["years", "strike"])
    certain, years = replace(fit.market, vol=0.0), quotes["years"]
    share = hb.closed_form(hb.Option("call", 0, years), certain).value
    bond = hb.closed_form(hb.Option("call", 0, years, payoff="cash"), certain).value
    quotes = quotes.assign(strike=quotes["strike"] * bond / share, bid=quotes["bid"] / share, ask=quotes["ask"] / share)
    options = hb.Option(quotes["kind"], quotes["strike"], 1.0)
    return quotes.assign(deviation=hb.implied_vol(options, hb.Market(1, 0), (quotes["bid"] + quotes["ask"]) / 2).vol)


def andreasen_huge(quotes, most, reach, nodes):
    """A function that calibrates it, and one that gives the share of all quotes that it puts inside."""
    chosen, days, types = ql.CalibrationSet(), {}, {"call": ql.Option.Call, "put": ql.Option.Put}
    for years, smile in quotes.groupby("years"):
        days[years] = day = max(round(365 * years), max(days.values(), default=0) + 1)  # it knows only whole days
        moneyness = np.abs(np.log(smile["strike"]))
        near = smile[moneyness < reach * smile["deviation"][moneyness.idxmin()]]
        for quote in near.iloc[np.unique(np.linspace(0, len(near) - 1, most).round())].itertuples():
            payoff = ql.PlainVanillaPayoff(types[quote.kind], quote.strike)
            option = ql.VanillaOption(payoff, ql.EuropeanExercise(quantlib.TODAY + day))
            chosen.push_back((option, ql.SimpleQuote(quote.deviation / np.sqrt(day / 365))))
    flat, kind = ql.YieldTermStructureHandle(ql.FlatForward(quantlib.TODAY, 0, ql.Actual365Fixed())), ql.AndreasenHugeVolatilityInterpl

    def calibrated():
        surface = kind(chosen, ql.QuoteHandle(ql.SimpleQuote(1)), flat, flat, kind.CubicSpline, kind.CallPut, nodes)
        surface.calibrationError()
        return surface

    def inside():
        surface, rows = calibrated(), quotes.itertuples()
        return np.mean([q.bid <= surface.optionPrice(days[q.years] / 365, q.strike, types[q.kind]) <= q.ask for q in rows])

    return calibrated, inside


def against_quantlib(fit):
    quotes = in_forwards(fit)
    ours = partial(hb.fit, hb.Option(quotes["kind"], quotes["strike"], quotes["years"]), hb.Market(1, 0), quotes["bid"], quotes["ask"])
    for most, reach, nodes in SETTINGS:
        theirs, inside = andreasen_huge(quotes, most, reach, nodes)
        our_time, their_time = take_turns(partial(best_time, ours), partial(best_time, theirs))
        setting = f"{most} strikes an expiry{f' within {reach} deviations' * (reach < np.inf)}"
        yield (
            f"A fit to {len(quotes):,} quotes, QuantLib's Andreasen–Huge",
            f"{duration(our_time)} ({ours().inside:.1%} inside)",
            f"{duration(their_time)} ({inside():.1%} inside; {setting})",
            f"{their_time / our_time:.3g}×",
        )


def against_a_function(market):
    function = replace(market, vol=hb.LocalVol(lambda spot, t: market.vol.function(spot, t)))
    daily = hb.Barrier(lower=0.8 * market.spot, knock="in", times=np.arange(1, 253) / 252)
    for name, terms in (("European", {}), ("American", {"exercise": "american"}), ("daily knock-in", {"barrier": daily})):
        prices = [partial(hb.price, hb.Option("put", market.spot, 1.0, **terms), each) for each in (market, function)]
        with warnings.catch_warnings(action="ignore", category=hb.AccuracyWarning):  # the errors are shown
            times = take_turns(*(partial(best_time, each) for each in prices))
            cells = [f"{duration(time)} (`.error` {each().error:.1e})" for time, each in zip(times, prices, strict=True)]
        yield f"One {name} in that market, the same vol as a function", *cells, f"{times[1] / times[0]:.0f}×"


def rows(file=None):
    fit = fit_chain(read_book(file)) if file else fit_chain(index_chain(), spot=5000, rate=0.04)
    yield from against_quantlib(fit)
    yield from against_a_function(fit.market)


if __name__ == "__main__":
    show_header(HEADER)
    for row in rows(*sys.argv[1:]):
        show(row)

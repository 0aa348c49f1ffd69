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

# QuantLib gives each strike a vol of its own. More of them are much slower and little better, and far wings throw it
# off. So it gets this many strikes of each expiry, within this many deviations.
STRIKES, REACH = 12, 6


def in_forwards(fit):
    """The quotes that were used, for a forward and a discount of 1, with Black's deviations."""
    quotes = fit.quotes[fit.quotes["used"]].sort_values(["years", "strike"])
    certain, years = replace(fit.market, vol=0.0), quotes["years"]
    share = hb.closed_form(hb.Option("call", 0, years), certain).value
    bond = hb.closed_form(hb.Option("call", 0, years, payoff="cash"), certain).value
    quotes = quotes.assign(strike=quotes["strike"] * bond / share, bid=quotes["bid"] / share, ask=quotes["ask"] / share)
    options = hb.Option(quotes["kind"], quotes["strike"], 1.0)
    return quotes.assign(deviation=hb.implied_vol(options, hb.Market(1, 0), (quotes["bid"] + quotes["ask"]) / 2).vol)


def andreasen_huge(quotes):
    """A function that calibrates it; and for each quote, whether it is within reach, and whether it is inside."""
    chosen, types = ql.CalibrationSet(), {"call": ql.Option.Call, "put": ql.Option.Put}
    days, within_reach = {}, []
    for years, smile in quotes.groupby("years"):
        days[years] = day = max(round(365 * years), max(days.values(), default=0) + 1)  # it knows only whole days
        moneyness = np.abs(np.log(smile["strike"]))
        within_reach.append(moneyness < REACH * smile["deviation"][moneyness.idxmin()])
        near = smile[within_reach[-1]]
        for quote in near.iloc[np.unique(np.linspace(0, len(near) - 1, STRIKES).round())].itertuples():
            payoff = ql.PlainVanillaPayoff(types[quote.kind], quote.strike)
            option = ql.VanillaOption(payoff, ql.EuropeanExercise(quantlib.TODAY + day))
            chosen.push_back((option, ql.SimpleQuote(quote.deviation / np.sqrt(day / 365))))
    flat = ql.YieldTermStructureHandle(ql.FlatForward(quantlib.TODAY, 0, ql.Actual365Fixed()))

    def calibrated():
        surface = ql.AndreasenHugeVolatilityInterpl(chosen, ql.QuoteHandle(ql.SimpleQuote(1)), flat, flat)
        surface.calibrationError()  # which starts the work
        return surface

    price, rows = calibrated().optionPrice, quotes.itertuples()
    inside = [row.bid <= price(days[row.years] / 365, row.strike, types[row.kind]) <= row.ask for row in rows]
    return calibrated, np.concatenate(within_reach), np.array(inside)


def against_quantlib(fit):
    quotes = in_forwards(fit)
    options = hb.Option(quotes["kind"], quotes["strike"], quotes["years"])
    ours = partial(hb.fit, options, hb.Market(1, 0), quotes["bid"], quotes["ask"])
    theirs, near, inside = andreasen_huge(quotes)
    our_time, their_time = take_turns(partial(best_time, ours), partial(best_time, theirs))
    return (
        f"A fit to {len(quotes):,} quotes, QuantLib's Andreasen–Huge",
        f"{duration(our_time)} ({ours().inside:.1%} inside)",
        f"{duration(their_time)} ({inside.mean():.1%} inside; {inside[near].mean():.1%} within {REACH} deviations)",
        f"{their_time / our_time:.3g}×",
    )


def against_a_function(market):
    function = replace(market, vol=hb.LocalVol(lambda spot, t: market.vol.function(spot, t)))
    daily = hb.Barrier(lower=0.8 * market.spot, knock="in", times=np.arange(1, 253) / 252)
    for name, terms in (
        ("European", {}),
        ("American", {"exercise": "american"}),
        ("daily knock-in", {"barrier": daily}),
    ):
        prices = [partial(hb.price, hb.Option("put", market.spot, 1.0, **terms), each) for each in (market, function)]
        with warnings.catch_warnings(action="ignore", category=hb.AccuracyWarning):  # the errors are shown
            times = take_turns(*(partial(best_time, each) for each in prices))
            cells = [
                f"{duration(time)} (`.error` {each().error:.1e})" for time, each in zip(times, prices, strict=True)
            ]
        yield f"One {name} in that market, the same vol as a function", *cells, f"{times[1] / times[0]:.0f}×"


def rows(file=None):
    fit = fit_chain(read_book(file)) if file else fit_chain(index_chain(), spot=5000, rate=0.04)
    yield against_quantlib(fit)
    yield from against_a_function(fit.market)


if __name__ == "__main__":
    show_header(HEADER)
    for row in rows(*sys.argv[1:]):
        show(row)

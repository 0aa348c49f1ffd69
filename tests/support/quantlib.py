"""QuantLib as an independent pricer. Its dates are whole days, so expiries must be multiples of 1/365."""

import numpy as np
import QuantLib as ql

TODAY = ql.Date(2, 1, 2026)
ql.Settings.instance().evaluationDate = TODAY


def date(t):
    days = round(t * 365)
    assert abs(days - t * 365) < 1e-9
    return TODAY + days


def process(spot, rate, vol, dividend_yield):
    days = ql.Actual365Fixed()
    return ql.BlackScholesMertonProcess(
        ql.QuoteHandle(ql.SimpleQuote(spot)),
        ql.YieldTermStructureHandle(ql.FlatForward(TODAY, dividend_yield, days)),
        ql.YieldTermStructureHandle(ql.FlatForward(TODAY, rate, days)),
        ql.BlackVolTermStructureHandle(ql.BlackConstantVol(TODAY, ql.NullCalendar(), vol, days)),
    )


def contracts(option, market):
    """A (payoff, expiry date, process) for each contract of a batch."""
    fields = (
        option.kind,
        option.strike,
        option.expiry,
        market.spot,
        market.rate,
        market.vol,
        market.dividend_yield,
    )
    columns = (column.ravel().tolist() for column in np.broadcast_arrays(*fields))
    return [
        (
            ql.PlainVanillaPayoff(ql.Option.Call if kind == "call" else ql.Option.Put, strike),
            date(t),
            process(*rest),
        )
        for kind, strike, t, *rest in zip(*columns, strict=True)
    ]


def european(payoff, expiry):
    return ql.VanillaOption(payoff, ql.EuropeanExercise(expiry))


def instrument(contract, kind, engine):
    payoff, expiry, its_process = contract
    made = kind(payoff, expiry)
    made.setPricingEngine(engine(its_process))
    return made

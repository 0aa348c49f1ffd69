"""QuantLib as an independent pricer.

Its dates are whole days, so `date` and `contracts` need multiples of 1/365. `american_values` and `barrier_values`
take any expiry, and raise NotImplementedError where QuantLib has no answer.
"""

from dataclasses import dataclass, replace
from functools import cache

import numpy as np
import QuantLib as ql
from scipy.integrate import quad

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


def american(payoff, expiry):
    return ql.VanillaOption(payoff, ql.AmericanExercise(TODAY, expiry))


def instrument(contract, kind, engine):
    payoff, expiry, its_process = contract
    made = kind(payoff, expiry)
    made.setPricingEngine(engine(its_process))
    return made


def american_values(option, market):
    """American calls and puts, from the QdFp engine with its high-precision scheme.

    It refuses two exercise boundaries: a put with yield < rate < 0, or a call with rate < yield < 0.
    """
    if option.exercise != "american" or option.barrier:
        raise NotImplementedError("QdFp needs American exercise and no barrier")
    scheme = ql.QdFpAmericanEngine.highPrecisionScheme()
    return _each(option, market, lambda c: c.npv(ql.VanillaOption(c.vanilla, ANY_DAY), ql.QdFpAmericanEngine, scheme))


def barrier_values(option, market):
    """European single and double barriers, in and out, with rebates, on vanilla and digital payoffs.

    The formulas multiply (barrier/spot)^(2(rate − yield)/vol²) by a normal tail, and lose digits as that grows.
    """
    if option.exercise != "european" or callable(option.payoff) or not option.barrier:
        raise NotImplementedError("the barrier formulas need European exercise, a named payoff and a barrier")
    return _each(option, market, lambda contract: _barrier_value(contract, option.payoff, option.barrier.knock))


YEAR = date(1)
AT_EXPIRY, ANY_DAY = ql.EuropeanExercise(YEAR), ql.AmericanExercise(TODAY, YEAR)


@dataclass(frozen=True)
class _Contract:
    kind: str
    strike: float
    expiry: float
    spot: float
    rate: float
    vol: float
    dividend_yield: float
    lower: float = -np.inf
    upper: float = np.inf
    rebate: float = 0.0

    @property
    def vanilla(self):
        return self.payoff("vanilla")

    @property
    def double(self):
        return np.isfinite(self.upper - self.lower)

    @property
    def knock_out(self):
        return (ql.Barrier.DownOut, self.lower) if self.lower > 0 else (ql.Barrier.UpOut, self.upper)

    def payoff(self, name):
        terms = ql.Option.Call if self.kind == "call" else ql.Option.Put, self.strike
        if name == "cash":
            return ql.CashOrNothingPayoff(*terms, 1.0)
        return ql.AssetOrNothingPayoff(*terms) if name == "asset" else ql.PlainVanillaPayoff(*terms)

    def npv(self, made, engine, *settings):
        """Time is counted in lives of the option, so that every expiry is QuantLib's one year."""
        t = self.expiry
        scaled = process(self.spot, self.rate * t, self.vol * t**0.5, self.dividend_yield * t)
        made.setPricingEngine(engine(scaled, *settings))
        return made.NPV()


def _each(option, market, value):
    fields = option._fields() | market._fields()
    if market.dividends or any(map(callable, fields.values())):
        raise NotImplementedError("these engines take neither discrete dividends nor curves")
    if option.barrier:
        extras = ("start", "end", "lower_rebate", "upper_rebate")
        if any(getattr(option.barrier, name) is not None for name in ("times", *extras)):
            raise NotImplementedError("these engines take a barrier that is always watched, with one rebate")
        fields = {name: field for name, field in fields.items() if name not in extras}
    columns = np.broadcast_arrays(*fields.values())
    results = np.empty(columns[0].shape)
    for index in np.ndindex(results.shape):
        contract = _Contract(**{name: column[index].item() for name, column in zip(fields, columns, strict=True)})
        if not contract.spot * contract.vol * contract.expiry:
            raise NotImplementedError(f"QuantLib needs a positive spot, vol and expiry, got {contract}")
        try:
            results[index] = value(contract)
        except RuntimeError as problem:
            raise NotImplementedError(f"QuantLib refuses {contract}: {problem}") from None
        if not np.isfinite(results[index]):
            raise NotImplementedError(f"QuantLib overflows on {contract}")
    return results


def _barrier_value(c, payoff, knock):
    alive = c.lower < c.spot < c.upper
    out = _knock_out(c, payoff) if alive else 0.0
    if knock == "out":
        return out + (c.rebate * (_one_touch(c) if alive else 1.0) if c.rebate else 0.0)
    plain = c.npv(ql.VanillaOption(c.payoff(payoff), AT_EXPIRY), ql.AnalyticEuropeanEngine)
    return plain - out + (c.rebate * _no_touch(c) if c.rebate and alive else 0.0)


def _knock_out(c, payoff):
    """With no rebate."""
    if not c.double:
        if payoff == "vanilla":
            return c.npv(ql.BarrierOption(*c.knock_out, 0.0, c.vanilla, AT_EXPIRY), ql.AnalyticBarrierEngine)
        paid_late = ql.AmericanExercise(TODAY, YEAR, True)
        return c.npv(ql.BarrierOption(*c.knock_out, 0.0, c.payoff(payoff), paid_late), ql.AnalyticBinaryBarrierEngine)
    # The series holds only for a strike between the barriers. Beyond them, the excess is paid if neither is hit.
    sign, inside = 1 if c.kind == "call" else -1, replace(c, strike=min(max(c.strike, c.lower), c.upper))
    vanilla = _series(inside) + max(sign * (inside.strike - c.strike), 0) * _no_touch(c)
    if payoff == "vanilla":
        return vanilla
    cash = _double_digital(inside)
    return cash if payoff == "cash" else c.strike * cash + sign * vanilla


def _series(c):
    """Ikeda and Kunitomo's double knock-out. The default of 5 terms is too few for a narrow corridor."""
    terms = 2 + int(4 * c.vol * c.expiry**0.5 / np.log(c.upper / c.lower))
    made = ql.DoubleBarrierOption(ql.DoubleBarrier.KnockOut, c.lower, c.upper, 0.0, c.vanilla, AT_EXPIRY)
    return c.npv(made, ql.AnalyticDoubleBarrierEngine, terms)


def _double_digital(c):
    """∓∂/∂strike of the series, taken on the kind that QuantLib does not cut off at 0 near this strike."""
    kind, sign = ("call", -1) if c.strike**2 < c.lower * c.upper else ("put", 1)
    h = 2e-3 * c.strike * min(c.vol * c.expiry**0.5, np.log(c.upper / c.lower), 1)
    near = [_series(replace(c, kind=kind, strike=c.strike + i * h)) for i in (-2, -1, 1, 2)]
    slope = sign * np.dot([1, -8, 8, -1], near) / (12 * h)
    return slope if kind == c.kind else _no_touch(c) - slope


def _no_touch(c):
    """1 at expiry, if there was no hit."""
    if not c.double:
        return sum(_knock_out(replace(c, kind=kind), "cash") for kind in ("call", "put"))
    call, put = replace(c, kind="call", strike=c.lower), replace(c, kind="put", strike=c.upper)
    return (_series(call) + _series(put)) / (c.upper - c.lower)


@cache  # the same for each payoff
def _one_touch(c):
    """1 at the hit."""
    if not c.double and (c.rate - c.dividend_yield - c.vol**2 / 2) ** 2 + 2 * c.rate * c.vol**2 > 0:
        made = ql.BarrierOption(*c.knock_out, c.strike, c.vanilla, AT_EXPIRY)
        return (c.npv(made, ql.AnalyticBarrierEngine) - _knock_out(c, "vanilla")) / c.strike

    # QuantLib has no formula, but a deposit of 1 is worth its interest until the hit or expiry, and 1 then.
    def interest(log_t):
        return c.rate * np.exp(log_t) * _no_touch(replace(c, expiry=np.exp(log_t)))

    end = np.log(c.expiry)
    return 1 - _no_touch(c) - quad(interest, end - 28, end, points=[end - 8, end - 3], epsabs=1e-11, epsrel=0)[0]

"""An Asian is an option on a traded asset: on an account that pays the arithmetic mean, or on the geometric mean.

Either way that is a change of numeraire. Each asset here is a table [name, batch] of its value today and its Greeks,
so row 0 is its value. Chapter 15 of the derivations has both.
"""

from typing import NamedTuple

import numpy as np

from ...common.arrays import Array, Real
from ...common.records import joined, parted
from ...path_payoffs import Asian
from ..equations.account import Account, Schedule
from ..equations.equation import Row
from ..problem import ChangeOfNumeraire, Claim, State
from ..rates import Rates
from ..valuation import named

# Derived: between two knots, Gauss's rule stands in for the fixings of a continuous mean. It is exact to rounding for
# ∫|r − q| dt up to 60. These are its points and weights on [0, 1].
_GAUSS: Array = (np.array(np.polynomial.legendre.leggauss(32))[..., None] + [[[1]], [[0]]]) / 2
# Chosen: the `tol` for those knots, at which what they miss of a curve is about the rounding of its integral.
_EXACT = 1e-12
# Chosen: the most fixings × contracts in a `_Mean`, so that its tables are 2 MB each however large the batch.
_VALUES = 2**18


class _Mean(NamedTuple):
    """What a mean is made of. Its amounts are numbers of fixings, or years if it is continuous."""

    times: Array  # [part, batch]: the years from today until each part that is still to come is fixed
    amounts: Array  # [part, batch]: how much each of those parts counts
    coming: Array  # the sum of the `amounts`
    now: Array  # the amount that is fixed at today's spot
    past: Array  # the amount that was fixed before today
    arithmetic: Real  # the mean of the past spots, as is the next
    geometric: Real
    flow: float = 0.0  # the amount that is being fixed in a year. It lowers delta as time passes, so charm has it.

    @property
    def whole(self) -> Array:
        return self.past + self.now + self.coming

    def after(self, amount: Array, spot: Array) -> "_Mean":
        """With this much more in its past, fixed at this spot."""
        part = np.where(amount > 0, amount / (self.past + amount), 0)
        arithmetic, geometric = self.arithmetic * (1 - part) + spot * part, self.geometric ** (1 - part) * spot**part
        return self._replace(past=self.past + amount, arithmetic=arithmetic, geometric=geometric)


def asian(state: State, terms: Asian, row: Row, spot: Real) -> State:
    """What is fixed between time 0 and the state's today is fixed at this `spot`."""
    knots = np.unique(state.rates.knots(_EXACT)) if terms.times is None else np.empty(0)
    history = [row(each) for each in (spot, *terms._fields().values())]
    rows = len(terms.times or _GAUSS[0]) * (len(knots) + 1)
    some_at_a_time = parted((state, history), state.size, state.size * rows // _VALUES + 1, 1)
    return state._replace(numeraire=joined([_change(terms, knots, *each) for each in some_at_a_time]))


@np.errstate(all="ignore")
def _change(terms: Asian, knots: Array, state: State, history: list[Array]) -> ChangeOfNumeraire:
    mean = _continuous(state, knots, *history) if terms.times is None else _on_fixings(state, terms, history[0])
    change = (_arithmetic if terms.mean == "arithmetic" else _geometric)(state, terms, mean)
    return change._replace(path_from=0.0 if terms.times is None else min(terms.times, default=np.inf))


def _continuous(state: State, knots: Array, spot: Array, elapsed: Array, so_far: Array) -> _Mean:
    life = state.expiry - state.today
    now = 1.0 * (state.expiry + elapsed == 0)  # the mean over no time at all is the spot
    edges = np.vstack([0 * life, np.clip(knots[:, None] - state.today, 0, life), life])[:, None]
    offsets, amounts = _GAUSS[:, None] * np.diff(edges, axis=0)
    times, amounts = np.concatenate(edges[:-1] + offsets), np.concatenate(amounts)
    return _Mean(times, amounts, life, now, elapsed, so_far, so_far, flow=1.0).after(state.today, spot)


def _on_fixings(state: State, terms: Asian, spot: Array) -> _Mean:
    times, past = np.array(terms.times)[:, None], np.array(terms.past)
    is_taken, has_come = times < state.today - state.instant, times <= state.today + state.instant
    amounts = (~has_come & (times <= state.expiry + state.instant)).astype(float)
    with np.errstate(divide="ignore"):
        means = (past.mean(), np.exp(np.log(past).mean())) if len(past) else (0.0, 0.0)
    ahead, now = np.clip(times, state.today, state.expiry) - state.today, (has_come & ~is_taken).sum(axis=0)
    mean = _Mean(ahead, amounts, amounts.sum(axis=0), now, np.full(state.size, len(past)), *means)
    return mean.after(is_taken.sum(axis=0), spot)


def _arithmetic(state: State, terms: Asian, mean: _Mean) -> ChangeOfNumeraire:
    """The option on Večeř's account, with a share at expiry as the numeraire.

    The account ends up worth the mean less the strike, or a share less the mean if the strike floats. So a call pays
    its worth if that is positive, and a put its debt.
    """
    dates, discount, side = state.today + mean.times, np.exp(-state.life.interest), _vanilla(state).side
    # Today's `forward` value of the mean: shares for each part to come, and cash for the parts that are fixed.
    shares = mean.amounts * discount * np.exp(state.rates.span(state.today, dates).carry) / mean.whole
    cash = discount * mean.past * mean.arithmetic / mean.whole
    forward = _holdings(state, _total(shares), cash, discount * mean.now / mean.whole, _total(shares * mean.times))
    forward -= named(charm=discount * mean.flow / mean.whole)
    share = _share(state)
    account = share - forward if terms.floating else forward - _strike(state)

    # The reduced state's life leaves out the time in which its value cannot change.
    fixings, start, end = None if terms.times is None else np.array(terms.times), state.today, state.expiry
    if fixings is not None and terms.floating:  # until something is fixed the account holds only shares, and has no vol
        start = np.where(mean.past + mean.now > 0, start, dates.min(axis=0, initial=np.inf) - 2 * state.instant)
    elif fixings is not None:  # after the last fixing it holds only cash, so the sign of its worth cannot change
        end = np.maximum(start, dates.max(axis=0, where=mean.amounts > 0, initial=0))
    zero, unit, held = 0 * start, np.maximum(np.abs(account[0]), share[0]), _total(shares) * state.spot
    opening, last = share[0] - held if terms.floating else held, state.expiry + state.instant
    schedule, unit = Schedule(fixings, terms.floating), np.where(unit > 0, unit, 1)
    equation = Account(schedule, state.rates, share[0], opening, 1 / mean.whole, state.expiry, last, unit, zero)
    reduced = _on(state, account, Claim(zero, side, zero, side), Rates(zero, zero, zero), start, end)
    return ChangeOfNumeraire(reduced._replace(equation=equation), account, share, has_rho=not state.rates.futures)


def _geometric(state: State, terms: Asian, mean: _Mean) -> ChangeOfNumeraire:
    """A plain option to exchange the mean, which is lognormal, for the strike or for a share.

    Let w(t) be the part of the mean that is still to be fixed after t. Today's value of the mean is factor·spot^power.
    `held` is w today, and `wait` is ∫w dt. The mean of logs lags the log of the forward by ½∫σ²·w·(1 − w) dt.
    """
    rates, now, life = state.rates, state.rates.at(state.today), state.expiry - state.today
    spot, power, held = state.spot, (mean.coming + mean.now) / mean.whole, mean.coming / mean.whole
    w, moments = _pieces(state, terms, mean)
    wait, lag = _total(w * moments[0]), [_total(w * (1 - w) * each) for each in moments]
    carry = _total(mean.amounts * rates.span(state.today, state.today + mean.times).carry) / mean.whole
    growth = carry - 0.5 * lag[2] - state.life.interest
    factor = mean.geometric ** (mean.past / mean.whole) * np.exp(growth)
    value, delta = factor * spot**power, np.where(power > 0, factor * power * spot ** (power - 1), 0)
    gamma = np.where(power * (power - 1) != 0, delta * (power - 1) / spot, 0)
    # Each `by_` is a derivative of the log of the mean's value.
    by_vol = -lag[1]
    by_time = now.rate - (now.rate - now.dividend_yield) * held - 0.5 * now.vol**2 * held * (held - 1)
    by_rate = (not state.rates.futures) * wait - life
    charm = by_time * delta - (mean.flow and factor * spot ** (power - 1) / mean.whole)
    forward = named(
        value=value, delta=delta, gamma=gamma, theta=by_time * value, vega=by_vol * value, rho=by_rate * value,
        vanna=by_vol * delta, volga=(by_vol**2 - lag[0]) * value, charm=charm,
    )  # fmt: skip

    other, side = _share(state) if terms.floating else _strike(state), _vanilla(state).side
    side = -side if terms.floating else side
    # The reduced state's time runs at the pace (w − 1)² if the strike floats, and else w². Its vol is averaged so.
    clock, *sums = (_total((w - terms.floating) ** 2 * each) for each in moments)
    zero, (vol, square) = 0 * life, np.where(clock > 0, np.maximum(sums, 0) / clock, 0)
    claim = Claim(-side * other[0], side, other[0], side)
    reduced = _on(state, forward, claim, Rates(zero, zero, np.sqrt(square), mean_vol=vol), zero, clock)
    pace = (held - terms.floating) ** 2 * np.where(square > 0, now.vol**2 / square, 1)
    return ChangeOfNumeraire(reduced, forward, other, pace, has_rho=False)


def _pieces(state: State, terms: Asian, mean: _Mean) -> tuple[Array, list[Array]]:
    """For each piece of the life: w, the part of the mean to be fixed after it; and its ∫dt, ∫σ dt and ∫σ² dt."""
    rates, dates = state.rates, state.today + mean.times
    if terms.times is None:
        return (state.expiry - dates) / mean.whole, [mean.amounts * rates.at(dates).vol ** n for n in range(3)]
    w = np.vstack([mean.amounts[::-1].cumsum(axis=0)[::-1], 0 * mean.whole]) / mean.whole
    start, end = np.vstack([state.today, dates]), np.vstack([dates, state.expiry])
    return w, [end - start, rates.clock_by_vol(start, end), 2 * rates.span(start, end).tau]


def _on(state: State, asset: Array, claim: Claim, rates: Rates, start: Array, end: Array) -> State:
    """The reduced state: a claim on the asset. The two are in today's money, so there is no rate or yield."""
    return State(asset[0], start, end, rates, state.equation, claim, state.scale, False, allowance=state.allowance)


def _holdings(state: State, shares: Real, cash: Real, fixed: Real = 0.0, wait: Real = 0.0) -> Array:
    """The value and the Greeks of a portfolio whose shares are sold on given dates, for cash that is paid at expiry.

    `shares` and `cash` are what it comes to today. `fixed` is more cash, in multiples of today's spot, from a fixing
    today: that has a delta, but earns interest and no yield. `wait`, for rho, is Σ shares × the time to their sale.
    """
    (rate, payout), spot = state.rates.at(state.today)[:2], state.spot
    value, charm = (shares + fixed) * spot + cash, payout * shares + rate * fixed
    rho = (not state.rates.futures) * wait * spot - (state.expiry - state.today) * value
    return named(value=value, delta=shares + fixed, theta=charm * spot + rate * cash, rho=rho, charm=charm)


def _share(state: State) -> Array:
    """The value and the Greeks of a share that is delivered at expiry."""
    shares = np.exp(-state.life.payout)
    return _holdings(state, shares, 0.0, wait=shares * (state.expiry - state.today))


def _strike(state: State) -> Array:
    """The same for the strike, paid at expiry."""
    return _holdings(state, 0.0, _vanilla(state).edge * np.exp(-state.life.interest))


def _vanilla(state: State) -> Claim:
    assert isinstance(state.terminal, Claim)
    return state.terminal


def _total(table: Array) -> Array:
    """The sum of a table's rows. It adds them in order, so that rounding does not depend on the size of the batch."""
    return table.cumsum(axis=0)[-1].copy() if len(table) else table.sum(axis=0)  # a view would keep the whole table

"""A batch's values and Greeks with their errors: how they combine, and the signs and sizes that they must have."""

from enum import IntEnum
from typing import NamedTuple

import numpy as np

from ..common.arrays import Array, Mask, Real
from ..refinement.study import Estimate
from .problem import Action, ChangeOfNumeraire, Claim, State

NAMES = ("value", "delta", "gamma", "theta", "vega", "rho", "vanna", "volga", "charm")
VALUE, DELTA, GAMMA, THETA, VEGA, RHO, VANNA, VOLGA, CHARM = range(len(NAMES))  # their rows

# Each Greek of second order, and the two of first order that it is made of.
_PAIRS = {GAMMA: (DELTA, DELTA), VANNA: (DELTA, VEGA), VOLGA: (VEGA, VEGA), CHARM: (DELTA, THETA)}
# For the vol and the time, on which W depends directly: the Greek of W that is W_P's derivative by it.
_MIXED = {VEGA: VANNA, THETA: CHARM}
# Derived: a few roundings. If the asset moves just as the numeraire does, the excess is only rounding, and is set to 0.
_ROUNDING = 2e-15


def named(**rows: Real) -> Array:
    """A table with a row for each of the `NAMES`. Those that are not given are 0."""
    table = np.zeros((len(NAMES), *np.broadcast(0.0, *rows.values()).shape))
    for name, row in rows.items():
        table[NAMES.index(name)] = row
    return table


class Wanted(IntEnum):
    """How many of the `NAMES` are to be found."""

    PRICE = 1
    LOCAL_GREEKS = 4  # those that need no other market
    GREEKS = 6
    SECOND_ORDER = 9


class Valuation(NamedTuple):
    values: Array  # [name, batch]
    errors: Array

    @property
    def value(self) -> Array:
        return self.values[0]

    @property
    def error(self) -> Array:
        return self.errors[0]

    @classmethod
    def of(cls, estimate: Estimate) -> "Valuation":
        return cls(estimate.derivatives[:1], estimate.error[None])

    @classmethod
    def paid_now(cls, amount: Array, slope: Array, wanted: int) -> "Valuation":
        """Of a payment that is made at once, and has this slope in the spot."""
        values, errors = np.zeros((2, wanted, len(amount)))
        values[0], values[1:2] = amount, slope
        return cls(values, errors)

    def plus(self, amount: Real, other: "Valuation") -> "Valuation":
        return Valuation(self.values + amount * other.values, self.errors + np.abs(amount) * other.errors)

    def or_else(self, other: "Valuation", taken: Mask, unsure: Mask) -> "Valuation":
        """The `other` where it is `taken`. Where that is `unsure`, the errors hold both."""
        if not (taken | unsure).any():
            return self
        errors = np.where(unsure, self.errors + np.abs(self.values - other.values), np.where(taken, 0, self.errors))
        errors[0] = self.error  # which may have decided between them
        return Valuation(np.where(taken, other.values, self.values), errors)


def possible(state: State, found: Valuation) -> Valuation:
    """Rounded into the range that a call's or a put's results must lie in, which can only improve them."""
    claim = state.terminal
    if not isinstance(claim, Claim):
        return found
    # A share that is delivered for nothing is worth no less than the least spot.
    least_spot = state.coordinate.least_spot
    least_value = least_spot and np.where((claim.shares != 0) & ~claim.is_convex, least_spot, 0)
    if len(found.values) == 1:
        return Valuation(np.maximum(found.values, least_value), found.errors)
    least, most = _bounds(state, claim)[:, : len(found.values)]
    least[VALUE] = least_value
    return Valuation(np.minimum(np.maximum(found.values, least), most) + 0.0, np.minimum(found.errors, most - least))


def _bounds(state: State, claim: Claim) -> Array:
    """The least and the most that each Greek can be: [2, name, batch]."""
    bounds = np.full((2, len(NAMES), state.size), np.inf)
    bounds[0] = -np.inf
    (least, most), vanilla, rises = bounds, claim.is_convex, claim.side > 0
    time_helps, rate_helps_calls, vol_helps = state.equation.monotonicity(state)
    if time_helps and state.exercise and not (state.dated or state.dividends):
        most[THETA] = 0
    if state.numeraire or state.successors or any(rule.action != Action.CHOICE for rule in state.rules):
        return bounds

    for name, holds in ((DELTA, vanilla | (claim.shares == 0)), (RHO, vanilla & rate_helps_calls)):
        least[name], most[name] = np.where(holds & rises, 0, -np.inf), np.where(holds & ~rises, 0, np.inf)
    # It moves by no more than the share that it may become, whenever that is.
    yielded = state.rates.least_rate_and_yield(state.expiry)[1] * (state.expiry - state.today)
    share = np.exp(-state.life.payout) if state.is_plain else np.exp(np.maximum(-yielded, 0))
    share = np.where(vanilla, share, np.inf)
    least[DELTA], most[DELTA] = np.maximum(least[DELTA], -share), np.minimum(most[DELTA], share)
    # A dividend that can take all of the spot bends a put the other way.
    can_ruin = (state.dividends.cash > 0).any(axis=0) if state.dividends else np.False_
    least[GAMMA] = np.where(vanilla & (rises | ~can_ruin), 0, -np.inf)
    least[VEGA] = least[GAMMA] if vol_helps else -np.inf
    return bounds


def in_money(change: ChangeOfNumeraire, found: Valuation) -> Valuation:
    """The contract's valuation, from the one that was `found` after a change of numeraire."""
    if (wanted := len(found.values)) == 1:
        return found
    weights = chain_rule(change)[:wanted, :wanted]
    asset, numeraire = change.asset[:wanted], change.numeraire[:wanted]
    # At a spot of 0 a weight can be infinite where W's Greek is 0. Their product is then 0.
    values, errors = (
        np.where(rows == 0, 0, factors * rows).sum(axis=1)
        for factors, rows in ((weights, found.values), (np.abs(weights), found.errors))
    )
    # Where N is 0, W_N cannot be found from W; and where P is 0 too, W_P has no limit. Each is at most 1 in size, so
    # the Greeks of N and of P bound the error.
    unknown = np.abs(numeraire) + np.where(asset[VALUE] == 0, np.abs(asset), 0)
    return Valuation(values, errors + np.where(numeraire[VALUE] == 0, unknown, 0))


def chain_rule(change: ChangeOfNumeraire) -> Array:
    """The matrix that takes W's value and Greeks to V's: [V's name, W's name, batch].

    V = W(P; N), for an asset worth P and a numeraire worth N. W doubles if both do, so N·W_N = W − P·W_P. A move of the
    market therefore gives dV = W·growth + W_P·excess, where the growth is dN/N and the excess is dP − P·growth; plus
    what W's own time, vol and rate contribute. Chapter 15 of the derivations has the steps.
    """
    asset, numeraire = change.asset, change.numeraire
    growth = np.where(numeraire[VALUE] > 0, numeraire / numeraire[VALUE], 0)
    excess = asset - asset[VALUE] * growth
    excess[np.abs(excess) < _ROUNDING * (np.abs(asset) + np.abs(numeraire))] = 0
    direct = np.zeros(asset.shape)  # how fast W's own time, vol and rate move with the market's
    direct[[VEGA, VOLGA]], direct[THETA], direct[RHO] = 1, change.pace, change.has_rho

    weights, names = np.zeros((len(NAMES), *asset.shape)), np.arange(len(NAMES))
    weights[names, names] = direct
    weights[VALUE, VALUE], weights[DELTA:, VALUE], weights[DELTA:, DELTA] = 1, growth[DELTA:], excess[DELTA:]
    for name, pair in _PAIRS.items():
        weights[name, GAMMA] = excess[pair[0]] * excess[pair[1]]
        for one, other in (pair, pair[::-1]):
            if other in _MIXED:
                weights[name, other] += growth[one] * direct[other]
                weights[name, _MIXED[other]] += excess[one] * direct[other]
    return weights

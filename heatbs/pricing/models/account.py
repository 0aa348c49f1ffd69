"""Večeř's traded account, which pays a mean of the spot. Chapter 15 of the derivations finds its equation.

It holds shares for each part of the mean that is still to come, and sells them when that part is fixed. X is its worth
and the holding is the worth of its shares. Both are counted in shares, and then priced at what a share is worth today.
In that unit X has no drift: dX = σ·(holding − X) dW. So the account is a model with X as its spot.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...common.arrays import Array
from ...market import Model, Terms
from .black_scholes import BlackScholes


class Dealing(NamedTuple):
    """An `Account`'s numbers, for a batch."""

    vol: Array  # a typical one, which only sizes the bump for vega
    model: BlackScholes  # the contract's own
    share: Array  # today's value of a share at expiry
    opening: Array  # the holding just after today
    weight: Array  # of one fixing in the mean, or of one year in a continuous mean
    expiry: Array
    last: Array  # an instant after the expiry. A later fixing belongs only to other contracts of the batch.

    @staticmethod
    def of(numbers: object) -> "Dealing":
        assert isinstance(numbers, Dealing)
        return numbers


@dataclass(frozen=True)
class Account(Model):
    fixings: Array | None  # their times, for the whole batch; or None for a continuous mean
    floating: bool  # whether it is long one share and short the mean

    _signed = True

    def holding(self, times: Array, terms: Dealing) -> Array:
        """The holding midway between each two `times`, [part, batch], which fall from the end of the account's life.

        A continuous mean's is summed over the parts, each at its mean carry. That is exact if the carry changes only at
        those times. Otherwise its error is a series in the square of the step, as Crank–Nicolson's is.
        """
        # `ahead` is the shares for the parts of the mean to come, unweighted.
        if self.fixings is None:
            carry = terms.model.span(times, terms.expiry).carry
            lag = 0.5 * (carry[:-1] - carry[1:])
            change = np.expm1(lag)  # from each part's later half to its earlier one
            later = 0.5 * (times[:-1] - times[1:]) * np.exp(-carry[:-1])
            later *= np.divide(change, lag, out=np.ones(lag.shape), where=lag != 0)
            ahead = later.copy()
            ahead[1:] += (later * (2 + change)).cumsum(axis=0)[:-1]
        else:
            dates, coming = self.fixings[:, None], self.fixings.searchsorted((times[:-1] + times[1:]) / 2, "right")
            shares = np.zeros((len(dates) + 1, len(terms.last)))
            np.exp(-terms.model.span(dates, terms.expiry).carry, out=shares[:-1], where=dates <= terms.last)
            ahead = shares[::-1].cumsum(axis=0)[::-1][coming, np.arange(shares.shape[1])]
        return terms.share * (1 - terms.weight * ahead if self.floating else terms.weight * ahead)

    def _normal_vol(self, spot: Array, t: Array, terms: Terms) -> Array:
        """Only for just after today, which is all that theta asks for."""
        dealing = Dealing.of(terms.numbers)
        return (dealing.model.at(t).vol + terms.shift) * np.abs(dealing.opening - spot)

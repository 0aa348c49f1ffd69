"""A batch's results, as flat arrays."""

from enum import IntEnum
from typing import NamedTuple

import numpy as np

from ..common.arrays import Array


class Wanted(IntEnum):
    """How many of a valuation's fields are to be found."""

    PRICE = 2
    LOCAL_GREEKS = 5  # those that need no other market
    ALL_GREEKS = 7


class Valuation(NamedTuple):
    """A Greek that is not wanted has the shape [0, batch]. It takes no memory, and arithmetic passes it on."""

    value: Array
    error: Array
    delta: Array
    gamma: Array
    theta: Array
    vega: Array
    rho: Array

    @classmethod
    def of(cls, value: Array, error: Array, *greeks: Array) -> "Valuation":
        """From its first few fields."""
        absent = [np.empty((0, len(value)))] * (Wanted.ALL_GREEKS - Wanted.PRICE - len(greeks))
        return cls(value, error, *greeks, *absent)

    @classmethod
    def paid_now(cls, amount: Array, slope: Array, wanted: Wanted) -> "Valuation":
        """Of a payment that is made at once, and has this slope in the spot."""
        error, *others = np.zeros((5, len(amount)))
        return cls.of(*(amount, error, slope, *others)[:wanted])

    def plus(self, amount: Array, other: "Valuation") -> "Valuation":
        total = Valuation(*(mine + amount * theirs for mine, theirs in zip(self, other, strict=True)))
        return total._replace(error=self.error + np.abs(amount) * other.error)

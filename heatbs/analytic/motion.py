"""The motion of log S in a constant market, as dual numbers."""

import numpy as np

from ..common.arrays import Array, Real
from .contract import Contract
from .jets import Dual, variables
from .normal import NO_DEVIATION


class Motion:
    """x is log S less today's, so it is 0 but has a slope. `certain` is where the spot follows its forward."""

    def __init__(self, c: Contract) -> None:
        self.contract = c
        self.x, self.expiry, self.vol, self.rate = variables(np.zeros_like(c.spot), c.expiry, c.vol.mean, c.rate.mean)
        self.payout = self.rate if c.futures else 0 * self.rate + c.dividend_yield.mean
        self.drift = self.rate - self.payout  # of the forward
        self.variance = self.vol * self.vol  # in a year
        self.deviation = self.vol * self.expiry.sqrt()
        self.discount = (-self.rate * self.expiry).exp()
        self.certain = (c.spot == 0) | (self.deviation.value < NO_DEVIATION)

    def above(self, level: Real) -> Dual:
        """log(S/level)."""
        return self.x + log_ratio(self.contract.spot, level)

    def bond(self) -> Array:
        """The rows for 1 paid at expiry, whatever the spot, even 0."""
        return self.discount.greeks(np.ones(()))


def log_ratio(top: Real, bottom: Real) -> Array:
    """log(top/bottom), with its relative accuracy even where the two nearly agree."""
    gap = np.subtract(top, bottom)
    return np.sign(gap) * np.log1p(abs(gap) / np.minimum(top, bottom))

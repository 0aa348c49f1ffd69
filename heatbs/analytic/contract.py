"""What the formulas are given."""

from dataclasses import dataclass

import numpy as np

from ..common.arrays import Array
from ..common.checks import require
from .terms import Term


@dataclass(frozen=True)
class Contract:
    """Options in their markets, as arrays of one shape."""

    payoff: str
    sign: Array  # 1 for a call and −1 for a put
    strike: Array
    expiry: Array
    spot: Array
    kept: Array  # the fraction of the spot that discrete dividends leave
    rate: Term
    dividend_yield: Term
    vol: Term
    futures: bool  # whether the yield is the rate, and moves with it

    def __post_init__(self) -> None:
        cash, share = self.strike * self.discount, self.spot * self.carry
        require(np.isfinite(cash), "rate", "such that the discounted strike is finite", self.rate.mean)
        name = "rate" if self.futures else "dividend_yield"
        require(np.isfinite(share), name, "such that the discounted spot is finite", self.dividend_yield.mean)

    @property
    def discount(self) -> Array:
        return np.exp(-self.rate.mean * self.expiry)

    @property
    def carry(self) -> Array:
        """Today's value of the share at expiry, over the spot."""
        return self.kept * np.exp(-self.dividend_yield.mean * self.expiry)

"""What the formulas are given."""

from dataclasses import dataclass

from ..common.arrays import Array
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

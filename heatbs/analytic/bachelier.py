"""Bachelier's formula: the spot at expiry is normal."""

import numpy as np
from scipy.special import ndtr

from ..common.arrays import Array
from .contract import Contract
from .forward import Expected, Forward
from .limits import ratio, times
from .normal import density


def bachelier(c: Contract) -> Array:
    """The rows value, delta, gamma, theta, vega and rho."""
    forward = Forward(c, beta=0.0)
    deviation, lead = c.vol.mean * np.exp(forward.log_clock / 2), forward.price - c.strike
    d = ratio(lead, deviation)
    chance, height = ndtr(c.sign * d), np.where(deviation > 0, density(d), 0.0)
    at_strike = ratio(height, deviation)  # the density of the spot

    vanilla = np.array([c.sign * lead * chance + deviation * height, c.sign * chance, at_strike, deviation * height])
    cash = np.array([chance, *c.sign * [at_strike, -times(at_strike, d / deviation), -times(height, d)]])
    paid = {"vanilla": vanilla, "cash": cash, "asset": c.sign * vanilla + c.strike * cash}[c.payoff]
    return forward.greeks(Expected(*paid))

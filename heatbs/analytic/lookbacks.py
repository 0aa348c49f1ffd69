"""Lookbacks: the formulas of Goldman, Sosin and Gatto, and of Conze and Viswanathan.

Each is a European option, struck at the level that the spot must pass to add to the payoff, and a premium for the
extreme's lead over the final spot. The lowest spot is the highest of −log S, and has a `side` of −1.
"""

from dataclasses import replace

import numpy as np
from numpy.polynomial.legendre import leggauss
from scipy.special import ndtr

from ..common.arrays import Array, Real
from ..path_payoffs import Lookback
from .contract import Contract
from .european import european
from .jets import Dual, weighted_normal
from .limits import ratio, times
from .motion import Motion
from .normal import density

# Derived: below this drift, in deviations, these nodes give a mean to rounding. Above it, the difference that the mean
# replaces loses a factor of 4, and of 16 in rho.
_SMALL_DRIFT = 0.25
_NODES, _WEIGHTS = leggauss(6)
_AT_SPOT_0 = np.array([0, 1, np.inf, 0, 0, 0])  # each row's power of the spot, at 0


def lookback(c: Contract, payoff: Lookback) -> Array:
    """The rows value, delta, gamma, theta, vega and rho."""
    side = -c.sign if payoff.floating else c.sign
    bound = np.where(side > 0, 0.0, np.inf)
    for each in (payoff.extreme, None if payoff.floating else c.strike):
        if each is not None:
            bound = _further(side, bound, each)
    level = _further(side, bound, c.spot)

    # Where the level vanishes with the spot, the limit is a spot of 1, scaled down.
    vanishes, level_at_1 = level + c.spot == 0, _further(side, ratio(bound, c.spot), 1.0)
    spot, strike = np.where(vanishes, 1.0, c.spot), np.where(vanishes, level_at_1, level)
    struck = replace(c, payoff="vanilla", spot=spot, strike=strike)
    rows = european(struck) + _premium(struck, side)
    rows = np.where(vanishes, times(rows.T, _AT_SPOT_0).T, rows)
    locked_in = 0.0 if payoff.floating else side * (level - c.strike)
    return rows + locked_in * Motion(c).bond()


def _further(side: Array, one: Array, other: Real) -> Array:
    return np.where(side > 0, np.maximum(one, other), np.minimum(one, other))


def _premium(c: Contract, side: Array) -> Array:
    """share·deviation·N′(z + h)·(R(z + h) − R(z − h))/2h, where R = N/N′ is Mills's ratio.

    h is the forward's drift in deviations, and z + h is Black and Scholes's d₁; both are signed by the `side`. The
    textbook's 0/0 at rate = yield is the last quotient. Near there it is the mean of R′(d) = 1 + d·R(d).
    """
    m = Motion(c)
    z = side * (m.above(c.strike) / m.deviation + 0.5 * m.deviation)
    h = side * m.drift * m.expiry / m.deviation
    log_share = m.x - m.payout * m.expiry
    gaussian = density((z + h).value, log_share.value)

    def weighted_mills(at: float) -> Dual:
        """share·N′(z + h)·R(z + at·h), for each unit of the spot."""
        return weighted_normal(log_share + (at - 1) * h * (z + (at + 1) / 2 * h), z + at * h, gaussian)

    quotient = (weighted_mills(1) - weighted_mills(-1)) / (2 * h)
    mean = (log_share - 0.5 * (z + h) * (z + h)).exp() * density(np.zeros(()))
    for node, weight in zip(_NODES, _WEIGHTS / 2, strict=True):
        mean += weight * (z + node * h) * weighted_mills(node)
    is_small = abs(h.value) * np.maximum(z.value, 1) < _SMALL_DRIFT
    rows = (c.spot * m.deviation * mean.where(is_small, quotient)).greeks(c.spot)

    # With no variance the premium is 0. It keeps a slope at the level itself, unless the forward moves on past that.
    retreats = ndtr(-side * ratio(m.drift.value * c.expiry, m.deviation.value))
    limit = np.zeros_like(rows)
    limit[1] = np.where(c.spot == c.strike, side * c.discount * retreats, 0.0)
    return np.where(m.certain | (c.strike == 0), limit, rows)

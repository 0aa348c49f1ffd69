"""The Black–Scholes formula, for vanilla and digital payoffs."""

import numpy as np
from scipy.special import ndtr

from ..common.arrays import Array
from .contract import Contract
from .limits import ratio, times
from .normal import density, mills


def european(c: Contract) -> Array:
    """The rows value, delta, gamma, theta, vega and rho.

    Each payoff gives its hedge, V = S·delta + bond, and its curvature S²·gamma. The other Greeks follow from those.
    """
    sign, spot, expiry, rate, dividend_yield = c.sign, c.spot, c.expiry, c.rate.mean, c.dividend_yield.mean
    carry, discount = c.carry, c.discount
    share, cash = spot * carry, c.strike * discount

    deviation = c.vol.root_mean_square * np.sqrt(expiry)
    moneyness = np.log(ratio(spot * c.kept, c.strike))  # a spot of 0 is below every strike, 0 too
    centre = ratio(moneyness + (rate - dividend_yield) * expiry, deviation)
    d1, d2 = sign * (centre + deviation / 2), sign * (centre - deviation / 2)
    n1, n2 = ndtr(d1), ndtr(d2)
    # ∂N(d)/∂log S, up to the sign
    slope1, slope2 = (np.where(deviation > 0, density(d) / deviation, 0.0) for d in (d1, d2))

    if c.payoff == "vanilla":
        # Out of the money the two terms nearly cancel, which would magnify the rounding in each one's Gaussian
        # factor. That factor is the same in both, so take it out first.
        tail = share * density(d1) * (mills(d1) - mills(d2))
        value = sign * np.where(np.maximum(d1, d2) < 0, tail, share * n1 - cash * n2)
        delta, bond, curvature = sign * carry * n1, -sign * cash * n2, share * slope1
    elif c.payoff == "cash":
        value, exposure = discount * n2, sign * discount * slope2
        delta, bond, curvature = ratio(exposure, spot), value - exposure, -times(discount * slope2, d1 / deviation)
    else:
        assert c.payoff == "asset", c.payoff
        value, delta = share * n1, carry * (n1 + sign * slope1)
        bond, curvature = -sign * share * slope1, -times(share * slope1, d2 / deviation)

    gamma = ratio(ratio(curvature, spot), spot)
    theta = c.rate.now * bond + c.dividend_yield.now * spot * delta - c.vol.now**2 / 2 * curvature
    rho = -expiry * (value if c.futures else bond)
    return np.array([value, delta, gamma, theta, c.vol.mean * expiry * curvature, rho])

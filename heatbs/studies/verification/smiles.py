"""Vols from the literature that vary with the spot, or with the strike."""

import numpy as np

from ...common.arrays import Array
from ...common.hints import Surface


def benchop_smooth(spot: Array, t: Array) -> Array:
    """The smooth local vol of von Sydow et al., BENCHOP, Int. J. Computer Mathematics 92 (2015)."""
    return 0.15 + 0.15 * (0.5 + 2 * t) * (spot / 100 - 1.2) ** 2 / ((spot / 100) ** 2 + 1.44)


def benchop_svi(spot: float, carry: float) -> Surface:
    """BENCHOP's implied vol, which is Gatheral's SVI at each expiry."""

    def implied(strike: Array, t: Array) -> Array:
        level, width = 0.01 + 0.03 * np.sqrt(t + 0.04), 0.15 * (0.4 + 0.6 * np.sqrt(t + 0.04))
        right, left = 0.06 * (1 - 0.87 * np.sqrt(t)), 0.31 * (1 - 0.7 * np.sqrt(t))
        k = np.log(strike / spot) - carry * t - (0.03 + 0.01 * t)
        return np.sqrt(level + (right - left) / 2 * k + (right + left) / 2 * np.sqrt(k**2 + width**2))

    return implied


def ssvi(spot: float, carry: float, vol: float = 0.2, rho: float = -0.6, eta: float = 1, gamma: float = 0.5) -> Surface:
    """Gatheral and Jacquier's implied vol with a power law. It has no arbitrage if γ ≤ ½ and η(1 + |ρ|) ≤ 2."""

    def implied(strike: Array, t: Array) -> Array:
        theta = vol**2 * t
        k = (np.log(strike / spot) - carry * t) * eta / (theta**gamma * (1 + theta) ** (1 - gamma))
        return vol * np.sqrt((1 + rho * k + np.sqrt((k + rho) ** 2 + 1 - rho**2)) / 2)

    return implied

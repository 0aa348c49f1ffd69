"""Vols that vary with the spot or the strike."""

import numpy as np


def benchop_smooth(spot, t):
    """The smooth local vol of von Sydow et al., BENCHOP, Int. J. Computer Mathematics 92 (2015)."""
    return 0.15 + 0.15 * (0.5 + 2 * t) * (spot / 100 - 1.2) ** 2 / ((spot / 100) ** 2 + 1.44)


def svi(spot, carry):
    """BENCHOP's SVI surface, as an implied vol of the strike and the time."""

    def implied(strike, t):
        a, p, m = 0.01 + 0.03 * np.sqrt(t + 0.04), 0.15 * (0.4 + 0.6 * np.sqrt(t + 0.04)), 0.03 + 0.01 * t
        right, left, x = (
            0.06 * (1 - 0.87 * np.sqrt(t)),
            0.31 * (1 - 0.7 * np.sqrt(t)),
            np.log(strike / spot) - carry * t,
        )
        return np.sqrt(a + (right - left) / 2 * (x - m) + (right + left) / 2 * np.hypot(x - m, p))

    return implied


def ssvi(spot, carry, vol=0.2, rho=-0.6, eta=1.0, gamma=0.5):
    """Gatheral and Jacquier's surface with a power law. It has no arbitrage if γ ≤ ½ and η(1 + |ρ|) ≤ 2."""

    def implied(strike, t):
        theta = vol**2 * t
        k = (np.log(strike / spot) - carry * t) * eta / (theta**gamma * (1 + theta) ** (1 - gamma))
        return vol * np.sqrt((1 + rho * k + np.sqrt((k + rho) ** 2 + 1 - rho**2)) / 2)

    return implied

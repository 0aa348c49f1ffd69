"""The normal distribution, beyond SciPy's `ndtr`."""

import numpy as np
from scipy.special import erfcx

from ..common.arrays import Array, Real

# Below this standard deviation the path is its forward, to far beyond rounding, and powers of 1/vol overflow.
NO_DEVIATION = 1e-30


def density(d: Array, log_weight: Real = 0.0) -> Array:
    """e^log_weight·N′(d)."""
    return np.exp(log_weight - d**2 / 2) / np.sqrt(2 * np.pi)


def mills(d: Array) -> Array:
    """N(d)/N′(d), without forming either."""
    return np.sqrt(np.pi / 2) * erfcx(-d / np.sqrt(2))

"""The normal distribution, beyond SciPy's `ndtr`."""

from typing import Any

import numpy as np
from scipy.special import erfcx


def density(d: Any, log_weight: Any = 0.0) -> Any:
    """e^log_weight·N′(d)."""
    return np.exp(log_weight - d**2 / 2) / np.sqrt(2 * np.pi)


def mills(d: Any) -> Any:
    """N(d)/N′(d), without forming either."""
    return np.sqrt(np.pi / 2) * erfcx(-d / np.sqrt(2))

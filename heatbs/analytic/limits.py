"""Arithmetic that reaches a formula's limits."""

import numpy as np

from ..common.arrays import Array


def ratio(top: Array, bottom: Array) -> Array:
    """top/bottom, with 0/0 = 0."""
    return np.where(top == 0, 0.0, top / bottom)


def times(gaussian: Array, factor: Array) -> Array:
    """The product, with 0·∞ = 0."""
    return np.where(gaussian == 0, 0.0, gaussian * factor)

"""How fast the modes of M·u_t = A·u grow and decay, told without finding them.

The mass M and the stiffness A are tridiagonal. So by Sturm's theorem, every mode grows at a rate below z just if the
pivots of z·M − A are all positive.
"""

from typing import NamedTuple

import numpy as np

from ..common.arrays import Array, Mask
from ..tiers.jit import compiled

_BISECTIONS = 20  # Chosen: a rate is found to six digits


class Spectrum(NamedTuple):
    """Rows with the ends' conditions in them, as [step, node, 3, batch]. Rates are for each step, not unit of time."""

    mass: Array
    stiffness: Array

    def grows(self, rate: Array | float) -> Mask:
        """For each step, whether a mode grows as fast as this."""
        return ~_positive_pivots(rate * self.mass - self.stiffness)

    def fastest_decay(self, least: float) -> float:
        """The fastest rate of decay of any mode in any step; or `least`, if that is more."""
        reversed_in_time, low, high = Spectrum(self.mass, -self.stiffness), least, least
        while high < np.inf and reversed_in_time.grows(high).any():
            low, high = high, 2 * high
        for _ in range(_BISECTIONS if low < high else 0):
            middle = (low + high) / 2
            low, high = (middle, high) if reversed_in_time.grows(middle).any() else (low, middle)
        return high


@compiled
def _positive_pivots(rows: Array) -> Mask:
    positive = np.ones(len(rows), np.bool_)
    for step in range(len(rows)):
        for c in range(rows.shape[3]):
            carry = 0.0
            for i in range(rows.shape[1]):
                pivot = rows[step, i, 1, c] - rows[step, i, 0, c] * carry
                carry = rows[step, i, 2, c] / pivot
                positive[step] &= pivot > 0
    return positive

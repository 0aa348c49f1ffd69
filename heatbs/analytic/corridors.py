"""Two levels of the spot, one on each side.

The heat equation between two walls has two series. That of the spot's images converges fast while the deviation is
small beside the corridor's width, and that of the sine modes once it is not. `levels.py` defines tilt and bridge.
"""

from collections.abc import Iterator

import numpy as np

from ..common.arrays import Array, Real
from .jets import Dual, weighted_normal
from .levels import Level
from .motion import log_ratio
from .normal import density

# Derived: with the change of series at this deviation, in widths, the first image left out is below e⁻⁴⁸, and the
# first mode below e⁻⁴². No drift can make a term larger than e², so little cancels.
_SWITCH, _IMAGES, _MODES = 0.5, 5, 5


class Corridor:
    """A lower and an upper `Level`. It has the methods of one that `barriers.py` needs."""

    def __init__(self, lower: Level, upper: Level) -> None:
        self.motion, self.lower, self.upper = lower.motion, lower, upper
        self.width = log_ratio(upper.level, lower.level)
        self.is_narrow = self.motion.deviation.value > _SWITCH * self.width
        self.forward_hits, self.certain = lower.forward_hits | upper.forward_hits, lower.certain | upper.certain

    def survives(self, tilt: float) -> Dual:
        """The chance of no hit, counted in cash (tilt −½) or in shares (tilt ½)."""
        return self._ends_between(self.lower.level, self.upper.level, tilt)

    def in_the_money(self, tilt: float) -> Dual:
        """The chance of no hit and an end in the money."""
        c, lower, upper = self.motion.contract, self.lower.level, self.upper.level
        cut = np.clip(c.strike, lower, upper)
        return self._ends_between(np.where(c.sign > 0, cut, lower), np.where(c.sign > 0, upper, cut), tilt)

    def paid_at_hit(self) -> Array:
        """The rows of the two rebates, of which only that of the level hit first is paid."""
        rows = []
        for level, other in ((self.lower, self.upper), (self.upper, self.lower)):
            certain = np.where(other.has_hit, 0.0, level.certain_touch())
            diffusing = self._discount_if_first(level, other).greeks(self.motion.contract.spot)
            rows.append(level.rebate * np.where(self.certain, certain, diffusing))
        return rows[0] + rows[1]

    def _ends_between(self, low: Real, high: Real, tilt: float) -> Dual:
        m = self.motion
        mu = m.drift / m.variance + tilt  # the drift weights an end at y = log(level/S) by e^(μy)
        by_modes = self._modes(high, mu) - self._modes(low, mu)
        return by_modes.where(self.is_narrow, self._images(high, mu) - self._images(low, mu))

    def _images(self, end: Real, mu: Dual) -> Dual:
        """The integral of the survivors' density up to an end, from the spot and its reflections in the two levels.

        Each image is counted by its tail in the corridor, so that one with a huge weight has a tiny chance.
        """
        m = self.motion
        y = -m.above(end)
        d = y / m.deviation - mu * m.deviation
        total = weighted_normal(0 * m.x, d, density(d.value))
        for level in (self.lower, self.upper):
            for n in range(1, _IMAGES + 1):
                offset = -level.side * 2 * (n % 2 * level.distance + n // 2 * self.width)
                bridge = -offset.value * (offset.value / 2 - y.value) / m.deviation.value**2
                tail = weighted_normal(mu * offset, level.side * (offset / m.deviation - d), density(d.value, bridge))
                total -= (-1) ** n * level.side * tail
        return total

    def _modes(self, end: Real, mu: Dual) -> Dual:
        """The same integral, but for a constant, from the sines that vanish at both levels."""
        m, height = self.motion, log_ratio(end, self.lower.level)
        total = 0 * m.x
        for k in self._wave_numbers():
            decay = mu * mu + k**2
            weight = (-mu * m.above(end) - 0.5 * decay * m.variance * m.expiry).exp()
            integral = (mu * np.sin(k * height) - k * np.cos(k * height)) / decay
            total += 2 / self.width * (k * self.lower.distance).sin() * weight * integral
        return total

    def _discount_if_first(self, level: Level, other: Level) -> Dual:
        """1 paid at a hit of `level`, unless `other` was hit before.

        Images give the early hits and modes the rest. Modes alone would converge slowly, or else need the perpetual
        value, which a negative rate can make infinite.
        """
        m, zero = self.motion, 0 * self.motion.x
        early = (zero + (_SWITCH * self.width / m.vol.value) ** 2).where(self.is_narrow, m.expiry)
        by_images = by_modes = zero
        for n in range(_IMAGES + 1):
            by_images += (-1) ** n * level.discount_at_hit(early, 2 * (n % 2 * other.distance + n // 2 * self.width))

        mu, late = level.nu / m.variance, m.expiry - early
        for k in self._wave_numbers():
            decay = m.rate + 0.5 * m.variance * (mu * mu + k**2)
            flux = k / self.width * m.variance * (k * level.distance).sin()
            by_modes += flux * (-mu * level.distance - decay * early).exp() * (-decay).integral_of_exp(late)
        return by_images + by_modes.where(self.is_narrow, zero)

    def _wave_numbers(self) -> Iterator[Array]:
        return (n * np.pi / self.width for n in range(1, _MODES + 1))

"""One level of the spot, by the method of images.

An upper level is a lower one for −log S. So every distance here is measured from the level towards the spot, and every
drift is positive away from the level. ν is the drift of that distance. A `tilt` is the drift of log S less that of the
forward, over vol². A `bridge` is the log of a weighted image's density over the spot's own.
"""

import numpy as np

from ..common.arrays import Array, Real
from .jets import Dual, weighted_normal
from .motion import Motion, log_ratio
from .normal import density

# The least |λ²|·T/vol² of a rebate, for the λ of `discount_at_hit`. It costs this much of the value, and saves the
# Greeks from a 0/0.
_LEAST_ROOT = 1e-12


class Level:
    """The motion of log S, seen from a level that is below the spot (`side` 1) or above it (−1)."""

    def __init__(self, m: Motion, side: Real, level: Real, rebate: Real) -> None:
        self.motion, self.side, self.level, self.rebate = m, side, level, rebate
        self.distance, self.drift = side * m.above(level), side * m.drift
        self.nu = self.drift - side * 0.5 * m.variance  # the drift of the distance itself

        self.has_hit = side * (m.contract.spot - level) <= 0
        self.forward_hits = self.has_hit | ((self.distance + self.drift * m.expiry).value <= 0)
        self.certain = self.has_hit | m.certain | (level == 0)

    def survives(self, tilt: float, beyond: Real | None = None) -> Dual:
        """The chance of no hit and an end beyond a level, counted in cash (tilt −½) or in shares (tilt ½).

        It is the chance of that end from the spot, less the weighted chance from the spot's image in the barrier.
        """
        m, beyond = self.motion, self.level if beyond is None else beyond
        gap = self.side * log_ratio(beyond, self.level)
        d = self.side * ((m.above(beyond) + m.drift * m.expiry) / m.deviation + tilt * m.deviation)
        image = d - 2 * self.distance / m.deviation
        log_weight = -2 * self.distance * (self.drift / m.variance + self.side * tilt)
        bridge = -2 * self.distance.value * gap / m.deviation.value**2
        direct = weighted_normal(0 * m.x, d, density(d.value))
        return direct - weighted_normal(log_weight, image, density(d.value, bridge))

    def in_the_money(self, tilt: float) -> Dual:
        """The chance of no hit and an end in the money."""
        c = self.motion.contract
        cut = np.where(self.side * (c.strike - self.level) > 0, c.strike, self.level)
        pays_near = c.sign != self.side  # between the barrier and the strike, rather than beyond both
        return pays_near * self.survives(tilt) + c.sign * self.side * self.survives(tilt, cut)

    def paid_at_hit(self) -> Array:
        """The rebate's rows."""
        diffusing = self.discount_at_hit(self.motion.expiry).greeks(self.motion.contract.spot)
        return self.rebate * np.where(self.certain, self.certain_touch(), diffusing)

    def certain_touch(self) -> Array:
        """The rows for 1 paid at the hit, if the spot follows its forward."""
        paid_now = np.multiply.outer(np.eye(6)[0], self.has_hit)
        paid_on_time = (self.motion.rate * self.distance / self.drift).exp().greeks(self.motion.contract.spot)
        return np.where(self.forward_hits & ~self.has_hit, paid_on_time, paid_now)

    def discount_at_hit(self, time: Dual, detour: Dual | float = 0.0) -> Dual:
        """Σ e^(−distance·z)·N((±λT − distance)/deviation), over the roots z = (ν ± λ)/vol² of ½vol²z² − νz = rate.

        That is 1 paid at a hit within the `time` T. An image of the spot is further off by a `detour`, on which the
        drift does no work. A negative rate can make λ imaginary. The two terms are then conjugate, with a real sum.
        """
        m, distance, nu = self.motion, self.distance, self.nu
        variance, deviation, way = m.variance, m.vol * time.sqrt(), distance + detour
        least = _LEAST_ROOT / time.value
        rate = m.rate + np.where(abs(nu.value**2 / variance.value + 2 * m.rate.value) < least, least, 0.0)
        # With the sign of ν on λ, and the small root from the product of the two, neither root cancels.
        lam = np.copysign(1, nu.value) * (nu * nu + 2 * rate * variance).complex().sqrt()
        large, small = (nu + lam) / variance, -2 * rate / (nu + lam)
        bridge = -0.5 * (detour * (way + distance)).value / deviation.value**2
        gaussian = density(((distance + nu * time) / deviation).value, bridge - (rate * time).value)
        first, second = (
            weighted_normal(-distance * z - detour * root / variance, (root * time - way) / deviation, gaussian)
            for z, root in ((large, lam), (small, -lam))
        )
        return first + second

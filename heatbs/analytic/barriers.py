"""Single barriers, by the method of images.

An upper barrier is a lower one for −log S. So every distance here is measured from the barrier towards the spot,
and every drift is positive away from the barrier.
"""

import numpy as np

from ..common.arrays import Array
from ..contracts import Barrier
from .contract import Contract
from .jets import Jet, variables, weighted_normal
from .normal import NO_DEVIATION, density

# The least |λ²|·T/vol² of a rebate. It costs this much of the value, and saves the Greeks from a 0/0.
_LEAST_ROOT = 1e-12


def single_barrier(contract: Contract, barrier: Barrier, plain: Array) -> Array:
    """The rows value, delta, gamma, theta, vega and rho, given those of the `plain` option with no barrier."""
    path = _Path(contract, barrier)
    # A knock-in and a knock-out with no rebates add up to the plain option.
    out = np.where(path.certain, np.where(path.forward_hits, 0.0, plain), path.knock_out().greeks(contract.spot))
    if barrier.knock == "out":
        return out + barrier.rebate * path.one_touch()
    return plain - out + barrier.rebate * path.no_touch()


class _Path:
    """The motion of log S, seen from the barrier."""

    def __init__(self, c: Contract, barrier: Barrier) -> None:
        self.contract = c
        self.side, self.level = (1, barrier.lower) if barrier.upper is None else (-1, barrier.upper)
        self.x, self.expiry, self.vol, self.rate = variables(np.zeros_like(c.spot), c.expiry, c.vol.mean, c.rate.mean)
        self.distance = self.above(self.level)
        self.payout = self.rate if c.futures else c.dividend_yield.mean
        self.drift = self.side * (self.rate - self.payout)  # of the forward
        self.deviation = self.vol * self.expiry.sqrt()
        self.discount = (-self.rate * self.expiry).exp()

        self.has_hit = self.side * (c.spot - self.level) <= 0
        self.forward_hits = self.has_hit | ((self.distance + self.drift * self.expiry).value <= 0)
        self.certain = self.has_hit | (c.spot == 0) | (self.deviation.value < NO_DEVIATION)

    def above(self, level: Array) -> Jet:
        """How much further from the barrier the spot is than `level`."""
        return self.side * (self.x + np.log(self.contract.spot / level))

    def survives(self, beyond: Array, tilt: float) -> Jet:
        """The chance of no hit and an end beyond a level, counted in cash (tilt −½) or in shares (tilt ½).

        It is the chance of that end from the spot, less the weighted chance from the spot's image in the barrier.
        """
        gap = self.side * np.log(beyond / self.level)
        d = (self.above(beyond) + self.drift * self.expiry) / self.deviation + self.side * tilt * self.deviation
        image = d - 2 * self.distance / self.deviation
        log_weight = -2 * self.distance * (self.drift / (self.vol * self.vol) + self.side * tilt)
        bridge = -2 * self.distance.value * gap / self.deviation.value**2
        direct = weighted_normal(0 * self.x, d, density(d.value))
        return direct - weighted_normal(log_weight, image, density(d.value, bridge))

    def knock_out(self) -> Jet:
        """With no rebate."""
        c = self.contract
        cut = np.where(self.side * (c.strike - self.level) > 0, c.strike, self.level)
        pays_near = c.sign != self.side  # between the barrier and the strike, rather than beyond both

        def in_the_money(tilt: float) -> Jet:
            return pays_near * self.survives(self.level, tilt) + c.sign * self.side * self.survives(cut, tilt)

        cash = self.discount * in_the_money(-0.5)
        asset = c.spot * (self.x - self.expiry * self.payout).exp() * in_the_money(0.5)
        return {"cash": cash, "asset": asset, "vanilla": c.sign * (asset - c.strike * cash)}[c.payoff]

    def no_touch(self) -> Array:
        """The rows for 1 paid at expiry if there was no hit."""
        sure = np.where(self.forward_hits, 0.0, self.discount.greeks(np.ones(())))  # whatever the spot, even 0
        return np.where(
            self.certain, sure, (self.discount * self.survives(self.level, -0.5)).greeks(self.contract.spot)
        )

    def one_touch(self) -> Array:
        """The rows for 1 paid at the hit."""
        spot = self.contract.spot
        paid_now = np.multiply.outer(np.eye(6)[0], self.has_hit)
        paid_on_time = (self.rate * self.distance / self.drift).exp().greeks(spot)
        sure = np.where(self.forward_hits & ~self.has_hit, paid_on_time, paid_now)
        return np.where(self.certain, sure, self._discount_at_hit().greeks(spot))

    def _discount_at_hit(self) -> Jet:
        """Σ e^(−distance·z)·N((±λT − distance)/deviation), over the roots z = (ν ± λ)/vol² of ½vol²z² − νz = rate.

        A negative rate can make λ imaginary. The two terms are then conjugate, and the sum is still real.
        """
        variance, expiry, distance = self.vol * self.vol, self.expiry, self.distance
        nu = self.drift - self.side * 0.5 * variance
        least = _LEAST_ROOT / expiry.value
        rate = self.rate + np.where(abs(nu.value**2 / variance.value + 2 * self.rate.value) < least, least, 0.0)
        # With the sign of ν on λ, and the small root from the product of the two, neither root cancels.
        lam = np.copysign(1, nu.value) * (nu * nu + 2 * rate * variance).complex().sqrt()
        large, small = (nu + lam) / variance, -2 * rate / (nu + lam)
        gaussian = density(((distance + nu * expiry) / self.deviation).value, -(rate * expiry).value)
        first = weighted_normal(-distance * large, (lam * expiry - distance) / self.deviation, gaussian)
        return first + weighted_normal(-distance * small, (-lam * expiry - distance) / self.deviation, gaussian)

"""Dual numbers carry their derivatives, so that the formula for a value is also the formula for its Greeks."""

from dataclasses import dataclass
from typing import cast

import numpy as np
from scipy.special import exprel, ndtr

from ..common.arrays import Array, Mask, Real
from .limits import log_exprel_slope
from .normal import mills


@dataclass(frozen=True)
class Dual:
    """A `value`, its `slopes` in x = log S, expiry, vol and rate, and its `bend`, the second derivative in x."""

    value: Array
    slopes: Array
    bend: Real = 0.0

    __array_ufunc__ = None  # so that `array * dual` comes here

    def __add__(self, other: "Dual | Real") -> "Dual":
        if not isinstance(other, Dual):
            return Dual(self.value + other, self.slopes, self.bend)
        return Dual(self.value + other.value, self.slopes + other.slopes, self.bend + other.bend)

    def __mul__(self, other: "Dual | Real") -> "Dual":
        if not isinstance(other, Dual):
            return Dual(self.value * other, self.slopes * other, self.bend * other)
        bend = self.bend * other.value + 2 * self.slopes[0] * other.slopes[0] + self.value * other.bend
        return Dual(self.value * other.value, self.slopes * other.value + self.value * other.slopes, bend)

    __radd__, __rmul__ = __add__, __mul__

    def __neg__(self) -> "Dual":
        return self * -1

    def __sub__(self, other: "Dual | Real") -> "Dual":
        return self + -other

    def __truediv__(self, other: "Dual") -> "Dual":
        inverse = 1 / other.value
        return self * other._chain(inverse, -(inverse**2), 2 * inverse**3)

    def where(self, holds: Mask, other: "Dual") -> "Dual":
        """This where a condition holds, and the other elsewhere."""
        parts = zip((self.value, self.slopes, self.bend), (other.value, other.slopes, other.bend), strict=True)
        return Dual(*(np.where(holds, mine, theirs) for mine, theirs in parts))

    def complex(self) -> "Dual":
        """The same, but with a root even where it is negative. Complex values pass for an `Array` from here on."""
        return Dual(cast(Array, self.value + 0j), self.slopes, self.bend)

    def exp(self) -> "Dual":
        power = np.exp(self.value)
        return self._chain(power, power, power)

    def sqrt(self) -> "Dual":
        root = np.sqrt(self.value)
        return self._chain(root, 1 / (2 * root), -1 / (4 * root**3))

    def sin(self) -> "Dual":
        sine = np.sin(self.value)
        return self._chain(sine, np.cos(self.value), -sine)

    def integral_of_exp(self, time: "Dual") -> "Dual":
        """∫e^(self·t) dt from 0 to a time, even where self is 0. Neither may depend on x."""
        z = self.value * time.value
        value = time.value * exprel(z)
        return Dual(value, value * time.value * log_exprel_slope(z) * self.slopes + np.exp(z) * time.slopes)

    def _chain(self, f: Array, first: Array, second: Array) -> "Dual":
        return Dual(f, first * self.slopes, first * self.bend + second * self.slopes[0] ** 2)

    def greeks(self, spot: Array) -> Array:
        """The rows value, delta, gamma, theta, vega and rho, of the real part."""
        by_x, by_expiry, vega, rho = self.slopes.real
        gamma = (np.real(self.bend) - by_x) / spot / spot
        return np.array([self.value.real, by_x / spot, gamma, -by_expiry, vega, rho])


def variables(x: Array, expiry: Array, vol: Array, rate: Array) -> list[Dual]:
    return list(map(Dual, (x, expiry, vol, rate), np.multiply.outer(np.eye(4), np.ones(np.shape(x)))))


def weighted_normal(log_weight: Dual, d: Dual, gaussian: Array) -> Dual:
    """e^log_weight·N(d), for a log_weight and a d that are linear in x.

    Under a strong drift the weight overflows just as N(d) underflows. So the caller gives the product
    `gaussian` = e^log_weight·N′(d), with the two exponents cancelled on paper.
    """
    value = np.where(d.value.real < 0, gaussian * mills(d.value), np.exp(log_weight.value) * ndtr(d.value))
    d = Dual(*(np.where(gaussian == 0, 0, part) for part in (d.value, d.slopes)))  # an infinite d moves nothing
    a, b = log_weight.slopes[0], d.slopes[0]
    bend = value * a**2 + gaussian * b * (2 * a - d.value * b)
    return Dual(value, value * log_weight.slopes + gaussian * d.slopes, bend)

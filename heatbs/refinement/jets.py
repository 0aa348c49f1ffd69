"""A jet: a function's value and derivatives at the point of interest, each with an error from the grids that gave it.

`python -m tests.benchmarks greeks` measures what the fitted constants give.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..common.arrays import Array, Mask, Real
from ..common.records import by_group
from .richardson import extrapolated
from .study import Control, Estimate, Regularity

# Fitted: the factor on a derivative's uncertainty, for each regularity; and on its change, if there are only two grids.
_SAFETY = {Regularity.SMOOTH: 1.0, Regularity.THIRD_ORDER: 1.0, Regularity.RAGGED: 4.0, Regularity.FIRST_ORDER: 4.0}
_SAFETY_OF_A_PAIR = 3.0
_SAFETY_IF_ROUGH = 2.0  # on top of those, if the equation's coefficients have kinks or steps
# Derived: each derivative multiplies an error that varies from node to node by about this, over the cell's width.
_ROUGHNESS = np.sqrt(8)


class Jet(NamedTuple):
    """That of a function f."""

    values: Array  # [order, batch]: f, f′, f″ and so on
    errors: Array

    def slope(self, rate: Real) -> "Jet":
        """The jet of f′ + rate·f, which has one derivative less."""
        return Jet(self.values[1:] + rate * self.values[:-1], self.errors[1:] + np.abs(rate) * self.errors[:-1])

    def times(self, factor: Real) -> "Jet":
        return Jet(factor * self.values, np.abs(factor) * self.errors)

    def product(self, other: "Jet") -> "Jet":
        """By Leibniz's rule."""
        values, errors = np.zeros((2, min(len(self.values), len(other.values)), self.values.shape[1]))
        for n in range(len(values)):
            for j in range(n + 1):
                f, g = self.values[j], other.values[n - j]
                values[n] += math.comb(n, j) * f * g
                errors[n] += math.comb(n, j) * (self.errors[j] * np.abs(g) + np.abs(f) * other.errors[n - j])
        return Jet(values, errors)

    def plus(self, other: "Jet") -> "Jet":
        orders = min(len(self.values), len(other.values))
        return Jet(self.values[:orders] + other.values[:orders], self.errors[:orders] + other.errors[:orders])

    def or_else(self, other: "Jet", unsure: Mask | bool) -> "Jet":
        """Where it is `unsure`, f lies between this and the `other`: the surer one, with errors that hold both."""
        values = np.where(unsure & (other.errors[0] < self.errors[0]), other.values, self.values)
        both = np.abs(self.values - other.values) + np.maximum(self.errors, other.errors)
        return Jet(values, np.where(unsure, both, self.errors))

    def vanishing(self, at: Array, uncertainty: Real, length: Array) -> "Jet":
        """With a closer value, where f is known to be 0 nearby: its derivatives then give it, by Taylor's series.

        The zero is `at` this offset from the point, to within `uncertainty`. f is smooth over the `length`.
        """
        (value, slope, curvature), (error, slope_error, curvature_error) = self.values[:3], self.errors[:3]
        distance, steepest = np.abs(at), np.abs(slope) + slope_error
        third = (np.abs(curvature) + curvature_error + steepest / length) / length  # a bound on the next derivative
        closer = steepest * uncertainty + distance * (slope_error + distance * (curvature_error + distance * third))
        better, found = (closer < error) & (distance < length), Jet(self.values.copy(), self.errors.copy())
        found.values[0] = np.where(better, -at * (slope + 0.5 * at * curvature), value)
        found.errors[0] = np.where(better, closer, error)
        return found


def jet_of(control: Control, estimate: Estimate, results: Sequence[Array], noise: Array) -> Jet:
    """The limit of `results`, one from each of the estimate's grids. They have this `noise` from node to node."""

    def judged(regularity: int, part: tuple[Sequence[Array], Array]) -> tuple[Array, Array]:
        (coarse, middle, fine), ratio = part
        limit, uncertainty = extrapolated(regularity, coarse, middle, fine, ratio)
        return limit, _SAFETY[Regularity(regularity)] * np.abs(uncertainty)

    if len(results) == 2:
        limit, uncertainty = results[1], _SAFETY_OF_A_PAIR * np.abs(results[1] - results[0])
    else:
        limit, uncertainty = by_group(judged, np.atleast_1d(control.regularity), (results, estimate.ratio))
    if control.rough:
        uncertainty = _SAFETY_IF_ROUGH * uncertainty
    # A change may be 0 by chance, but not together with its slope; and a change of a function bounds that of its slope.
    reach, errors = 0.5 * control.length_beside(estimate.readings[-1].clearance, estimate.ratio), uncertainty.copy()
    errors[:-1] += reach * uncertainty[1:]
    errors[1:] += uncertainty[:-1] / reach
    errors[-1] += uncertainty[-1]  # which has no slope to speak for it
    orders = np.arange(len(limit))[:, None]
    return Jet(limit, errors + noise * roughness(control, estimate) ** orders)


def roughness(control: Control, estimate: Estimate) -> Array:
    """The factor by which each derivative magnifies an error that varies from node to node."""
    return _ROUGHNESS * estimate.ratio / control.cell

"""What a row is fitted to minimise, and its Gauss–Newton step.

A miss z is the distance of a price from the middle of its quote, in half-spreads. Its cost is z², and rises steeply
near the bid and the ask. Far beyond them it grows only as a logarithm, which is Cauchy's loss, so a bad quote has
little pull. The row's roughness is added to that.
"""

from typing import NamedTuple

import numpy as np

from ..common.arrays import Array, Index
from ..tiers.jit import compiled, helper

# Fitted, on SPX, AAPL and noisy CEV chains: where the steep part starts; how steep it is; and where Cauchy's loss sets
# in.
_EDGE, _STEEP, _CAUCHY = 0.75, 20.0, 25.0
# Measured: the passes in which a step settles which quotes are in the steep part; and the change in a miss that is
# worth another.
_PASSES, _SETTLED = 3, 0.2


class Roughness(NamedTuple):
    """Of the logs p of a row's vols: a quadratic form in p, and another in how it differs from the row `before`."""

    bend: Array
    unlikeness: Array
    before: Array

    def with_more(self, count: int, weight: float) -> "Roughness":
        """For so many more unknowns, each of which is held to 0 with this weight."""
        if not count:
            return self
        bend, unlikeness, before = (np.pad(each, (0, count)) for each in self)
        return Roughness(bend, unlikeness + np.diag(weight**2 * (np.arange(len(before)) >= len(self.before))), before)

    def __call__(self, p: Array) -> float:
        return float(p @ self.bend @ p + (p - self.before) @ self.unlikeness @ (p - self.before))


class Loss(NamedTuple):
    roughness: Roughness
    weights: Array  # of the quotes; 0 for one that is set aside
    slack: float = 1.0  # the factor on the spreads, for where the cost steepens and levels off

    def __call__(self, misses: Array, p: Array) -> float:
        return float(self.weights @ _costs(misses, self.slack)[0] + self.roughness(p))

    def without(self, quotes: Index) -> "Loss":
        weights = self.weights.copy()
        weights[quotes] = 0
        return self._replace(weights=weights)

    def step(self, misses: Array, jacobian: Array, p: Array, damping: float) -> Array:
        """The change in p that minimises it, if the misses are linear in p. `damping` is Levenberg's."""
        from scipy.linalg.lapack import dposv  # which is slow to import, but three times as quick as NumPy's

        (bend, unlikeness, before), moved = self.roughness, np.zeros(len(misses))
        fixed, pull = bend + unlikeness + damping * np.eye(len(p)), unlikeness @ (before - p) - bend @ p
        for _ in range(_PASSES):
            _, slopes, curvatures = self.weights * _costs(misses + moved, self.slack)
            normal = fixed + (jacobian.T * curvatures) @ jacobian
            change = dposv(normal, pull + (curvatures * moved - slopes) @ jacobian)[1]
            last, moved = moved, jacobian @ change
            if np.abs(moved - last).max() < _SETTLED * self.slack:
                break
        return change

    def reliefs(self, misses: Array, jacobian: Array) -> tuple[Array, Array]:
        """By how much it would fall without each quote: its own cost, and what the row would gain by leaving it."""
        costs, slopes, curvatures = self.weights * _costs(misses, self.slack)
        normal = self.roughness.bend + self.roughness.unlikeness + (jacobian.T * curvatures) @ jacobian
        give = (jacobian * (jacobian @ np.linalg.inv(normal))).sum(axis=1)
        return costs, slopes**2 * give / np.maximum(1 - curvatures * give, np.finfo(float).eps)


@compiled
def _costs(misses: Array, slack: float) -> Array:
    """[3, quote]: each one's cost, half of its slope, and half of its curvature as Gauss and Newton take that."""
    found = np.empty((3, len(misses)))
    for i in range(len(misses)):
        cost, slope, curvature = cost_of(misses[i] / slack)
        found[0, i], found[1, i], found[2, i] = slack * slack * cost, slack * slope, curvature
    return found


@helper
def cost_of(z: float) -> tuple[float, float, float]:
    beyond = max(abs(z) - _EDGE, 0.0)
    square = z * z + _STEEP * beyond * beyond
    pull = 1 / (1 + square / _CAUCHY)
    slope = z + _STEEP * beyond * np.sign(z)
    return _CAUCHY * np.log1p(square / _CAUCHY), pull * slope, pull * (1 + _STEEP * (beyond > 0))

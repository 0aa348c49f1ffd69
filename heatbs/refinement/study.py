"""What refinement is given, and what it returns. The batch is the last axis of every array.

A grid is named by its refinement ratio: it has that many times the nodes, and the steps, of the first grid.
"""

from typing import NamedTuple, Protocol

import numpy as np

from ..common.arrays import Array, Mask, Real

# Fitted, on European books at the smallest tolerances: the relative rounding error of a result, of each node and step
# behind it, and of the point at which it is read.
_ROUNDING, _ROUNDING_A_STEP, _ROUNDING_OF_THE_POINT = 3e-13, 1e-18, 2e-15
# Fitted: the part of the rounding error that varies from node to node, and that differences therefore magnify.
_NOISE = 0.1
# Chosen: this part of a size is as good as all of it, so that rounding does not decide between two grids.
SLACK = 0.99


class Reading(NamedTuple):
    """One grid's solution at the point of interest."""

    derivatives: Array  # [order, batch]: the value, its slope and its curvature
    quantisation: Array  # what the place of a free boundary between two nodes can cost, if one is near; else 0


class Control(NamedTuple):
    """What the estimates must know of a problem, and of its first grid."""

    allowed: Array  # the error to stop at
    size: Array  # of the solution, for its rounding
    length: Array  # the distance over which the solution is smooth
    cell: Array  # the distance between nodes
    work: Real  # nodes × steps
    finest: Real  # the largest refinement ratio
    safety: Real  # the factor on the change between two extrapolated values
    ragged: Mask | None = None  # whether the error is too irregular to extrapolate. The rest is for such an error.
    order: Real = 1.0  # the power of the step with which it falls
    mixed: Mask | bool = False  # whether it has parts of several kinds, which can cancel
    start: Real = 1.0  # the coarsest ratio that is worth solving
    stride: Real = 0.0  # the longest step's part of the whole march, times the distance that heat spreads in all of it

    def rounding(self, derivatives: Array, ratio: Real) -> Array:
        value, slope = np.abs(derivatives[:2])
        relative = _ROUNDING + _ROUNDING_A_STEP * ratio**2 * self.work
        return relative * np.maximum(self.size, value) + _ROUNDING_OF_THE_POINT * slope

    def nearby(self, change: Array, ratio: Real, rounding: Array) -> Array:
        """The size of a change within half a `length` of the point. At the point itself it may be 0 by chance."""
        value, slope, curvature = np.abs(change)
        reach, per_cell = 0.5 * self.length, ratio / self.cell
        noise = _NOISE * rounding * per_cell
        return value + reach * (np.maximum(slope - noise, 0) + reach * np.maximum(curvature - noise * per_cell, 0))


class Study(Protocol):
    """A batch of problems that can be solved on any grid. It must be a record, so that a part of it can be taken."""

    @property
    def control(self) -> Control: ...

    def read(self, ratio: Real) -> Reading: ...

    def hidden(self, reading: Reading, ratio: Real) -> Real:
        """An error that a ragged reading is known to have, and that the change between two grids can hide."""


class Estimate(NamedTuple):
    derivatives: Array
    error: Array  # of the value
    ratio: Array  # of the finest grid

    def improve(self, which: Mask, better: "Estimate") -> None:
        for field, part in zip(self, better, strict=True):
            field[..., which] = part


def round_up(size: Array, rungs: int = 2) -> Array:
    """Up to a whole number, of which there are so many `rungs` in a doubling. So a batch has few sizes of grid."""
    size = np.minimum(np.maximum(SLACK * size, 2), 2.0**40)
    rung = np.maximum(2 ** np.floor(np.log2(size)) / rungs, 1)
    return rung * np.ceil(size / rung)

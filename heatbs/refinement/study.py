"""What refinement is given, and what it returns. The batch is the last axis of every array.

A grid is named by its refinement ratio: it has that many times the nodes, and the steps, of the first grid.
A free boundary is the edge of a region in which the solution lies on an obstacle, and so is known.
"""

from collections.abc import Sequence
from enum import IntEnum
from typing import NamedTuple, Protocol

import numpy as np

from ..common.arrays import Array, Index, Real
from ..common.records import once, remembering
from ..tiers.jit import Records, helper

# Fitted, on European books at the smallest tolerances: the relative rounding error of a result, of each node and step
# behind it, and of the point at which it is read.
_ROUNDING, _ROUNDING_A_STEP, _ROUNDING_OF_THE_POINT = 3e-13, 1e-18, 2e-15
# Fitted: the part of the rounding error that varies from node to node, and that differences therefore magnify.
NOISE = 0.1
# Fitted: beside a free boundary, the solution is taken to be smooth over this many cells.
_LEAST_CELLS = 16
# Chosen: this part of a size is as good as all of it, so that rounding does not decide between two grids.
SLACK = 0.99


class Regularity(IntEnum):
    """How an error depends on the step."""

    SMOOTH = 0  # as a series in its square
    THIRD_ORDER = 1  # as its square, and an irregular rest that falls as its cube
    RAGGED = 2  # about as its square, but irregularly
    FIRST_ORDER = 3  # about as the step itself
    DAMPED = 4  # as a series in all its powers from the square on, as after a damped start with even steps
    OBSERVED = 5  # in no known way. A reading is then how far each of some results has moved since the grid before.


class Reading(NamedTuple):
    """One grid's solution at the point of interest."""

    derivatives: Array  # [order, batch]: the value first. If the error is `DAMPED`, the value will do.
    quantisation: Real = 0.0  # the error that a near free boundary can cause, if the grid puts it on a node; else 0
    # The distance to a free boundary that the grid puts between nodes. It is negative behind that boundary, where the
    # reading is the smooth continuation of the solution from the other side.
    clearance: Real = np.inf


@remembering
class Control(NamedTuple):
    """What the estimates must know of a problem, and of its first grid."""

    allowed: Array  # the error to stop at
    size: Array  # of the solution, for its rounding
    length: Array  # the distance over which the solution is smooth
    cell: Array  # the distance between nodes
    work: Real  # nodes × steps
    finest: Real  # the largest refinement ratio
    safety: Real  # the factor on the change between two extrapolated values
    regularity: Index | int = Regularity.SMOOTH
    rough: bool = False  # whether the coefficients or the source may have kinks or steps, and so the curvature too
    # Coarse grids may have an irregular error, by which two extrapolations can agree. It is taken to be the cube of
    # this over the ratio, times the error that extrapolation removes.
    erratic: Real = 0.0

    @once
    def records(self) -> Records:
        """For compiled code, which calls the methods below with one of them as `self`."""
        records = np.empty(len(self.size), _CONTROL)
        for name, numbers in zip(self._fields, self, strict=True):
            records[name] = numbers
        return records

    @helper
    def rounding(self, value: Real, slope: Real, ratio: Real) -> Array:
        """The rounding error of a value with this slope, on a grid of this ratio."""
        relative = _ROUNDING + _ROUNDING_A_STEP * ratio**2 * self.work
        return relative * np.maximum(self.size, np.abs(value)) + _ROUNDING_OF_THE_POINT * np.abs(slope)

    @helper
    def length_beside(self, clearance: Real, ratio: Real) -> Array:
        """A `length` that ends at a free boundary, since no derivative but the first is continuous across it."""
        return np.minimum(self.length, 2 * np.abs(clearance) + _LEAST_CELLS * self.cell / ratio)

    @helper
    def nearby(self, change: Array, length: Array, ratio: Real, rounding: Array) -> Array:
        """The size of a change within half a `length` of the point. At the point itself it may be 0 by chance."""
        reach, per_cell = 0.5 * length, ratio / self.cell
        noise = NOISE * rounding * per_cell
        slope, curvature = np.abs(change[1]) - noise, np.abs(change[2]) - noise * per_cell
        bend = 0.0 if self.rough else reach * np.maximum(curvature, 0.0)
        return np.abs(change[0]) + reach * (np.maximum(slope, 0.0) + bend)


_CONTROL = np.dtype([(name, float) for name in Control._fields])


class Study(Protocol):
    """A batch of problems that can be solved on any grid.

    It must be a record, as `common.records` defines that, so that a part of the batch can be taken.
    """

    @property
    def control(self) -> Control: ...

    def read(self, *ratios: Real) -> list[Reading]: ...

    def hidden(self, reading: Reading, ratio: Real) -> Real:
        """An error that a reading may have, and that the changes between grids can hide."""


class Estimate(NamedTuple):
    """The best derivatives that some grids give, with the error of the value."""

    derivatives: Array
    error: Array  # of the value
    ratio: Array  # of the finest grid
    readings: Sequence[Reading]  # those that it was made from, of which the finest is last


@helper
def round_up(size: Array, rungs: int) -> Array:
    """A size, up to the next of so many `rungs` in each doubling. So a batch has few sizes of grid."""
    size = np.minimum(np.maximum(SLACK * size, 2.0), 2.0**40)
    rung = np.maximum(2.0 ** np.floor(np.log2(size)) / rungs, 1.0)
    return rung * np.ceil(size / rung)

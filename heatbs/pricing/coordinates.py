"""The coordinate x in which an equation measures the spot: its logarithm, or the spot itself if it can be negative."""

from typing import NamedTuple

import numpy as np

from ..common.arrays import Array, Mask, Real
from ..tiers.jit import Record, helper


class Coordinate:
    """x = log(S/origin), for a spot that cannot pass through 0."""

    least_spot = 0.0
    bend = 1.0  # S_xx/S_x

    def __init__(self, origin: Real, unit: Real = 1.0) -> None:
        self.origin, self.unit = origin, unit

    def x(self, spot: Array) -> Array:
        return np.log(np.maximum(spot, 0) / self.origin)

    def spot(self, x: Array) -> Array:
        return self.origin * np.exp(x)

    def jacobian(self, spot: Array) -> Array:
        """∂S/∂x."""
        return spot

    @property
    def numbers(self) -> "Axis":
        return Axis(self.origin, self.unit, self.bend, self.least_spot)

    def about(self, origin: Real, unit: Real) -> "Coordinate":
        """The same kind, from another origin."""
        return type(self)(origin, unit)

    def absolute(self) -> "Coordinate":
        """The same kind, for a whole batch: log S, or S."""
        return Coordinate(1.0)

    def dividend_can_cost(self, side: Array) -> Mask:
        """Whether a dividend can lower what a call (`side` 1) or a put (−1) pays."""
        return side > 0


class Linear(Coordinate):
    """x = (S − origin)/unit."""

    least_spot = -np.inf
    bend = 0.0

    def x(self, spot: Array) -> Array:
        return (spot - self.origin) / self.unit

    def spot(self, x: Array) -> Array:
        return self.origin + self.unit * x

    def jacobian(self, spot: Array) -> Array:
        return self.unit + np.zeros(spot.shape)

    def absolute(self) -> Coordinate:
        return Linear(0.0)

    def dividend_can_cost(self, side: Array) -> Mask:
        return side != 0  # a fraction of a negative spot raises it


class Axis(NamedTuple):
    """A `Coordinate` for compiled code, on a mesh whose nodes are even in y, and have `moved` so far in log S.

    If it is stretched, x = focus + stretch·sinh((y − focus)/stretch), and else x = y.
    """

    origin: Real
    unit: Real
    bend: float
    least_spot: float
    focus: Real = 0.0
    stretch: Real = 0.0


COORDINATE = [(name, float) for name in Axis._fields]


@helper
def is_log_spot(coordinate: Record) -> bool:
    """Whether y is log(S/origin), so that the nodes' spots are a geometric series."""
    return coordinate.bend != 0 and coordinate.stretch == 0


@helper
def spot_at(coordinate: Record, y: float, moved: float) -> float:
    origin, focus, stretch, x = coordinate.origin, coordinate.focus, coordinate.stretch, y - moved
    if is_log_spot(coordinate):
        return origin * np.exp(y)
    if stretch:
        rising = np.exp((x - focus) / stretch)  # three times as quick as `sinh`
        x = focus + 0.5 * stretch * (rising - 1 / rising)
    return origin * np.exp(x + moved) if coordinate.bend else (origin + coordinate.unit * x) * np.exp(moved)


@helper
def y_at(coordinate: Record, spot: float, moved: float) -> float:
    origin, focus, stretch = coordinate.origin, coordinate.focus, coordinate.stretch
    if is_log_spot(coordinate):
        return np.log(spot / origin)
    x = np.log(spot / origin) - moved if coordinate.bend else (spot * np.exp(-moved) - origin) / coordinate.unit
    return moved + focus + stretch * np.arcsinh((x - focus) / stretch) if stretch else moved + x


@helper
def to_absolute(coordinate: Record, spot: float) -> float:
    return np.log(spot) if coordinate.bend else spot


@helper
def from_absolute(coordinate: Record, x: float) -> float:
    return np.exp(x) if coordinate.bend else x

"""One line of the report, the check that yields such lines, and its outcome."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Draw = Callable[["Axes"], object]  # onto the Matplotlib Axes that a check's measurements share


class Measurement(NamedTuple):
    name: str
    measured: float | str
    required: str
    ok: bool
    draw: Draw | None = None
    digits: int = 3

    def __bool__(self) -> bool:
        return self.ok

    @property
    def shown(self) -> str:
        return self.measured if isinstance(self.measured, str) else f"{self.measured:#.{self.digits}g}"


@dataclass(frozen=True)
class Check:
    title: str
    method: str
    measure: Callable[[], Iterable[Measurement]]


@dataclass(frozen=True)
class Outcome:
    check: Check
    measurements: tuple[Measurement, ...]
    problems: tuple[str, ...]  # what went wrong besides a measurement

    @property
    def ok(self) -> bool:
        return not self.problems and all(measurement.ok for measurement in self.measurements)

    def __bool__(self) -> bool:
        return self.ok


def check(title: str, method: str) -> Callable[[Callable[[], Iterable[Measurement]]], Check]:
    """Make a check of a function that yields measurements. `method` tells the report's reader what is measured."""
    return lambda measure: Check(title, method, measure)


# NaN passes none of these comparisons.


def at_most(name: str, errors: ArrayLike, limit: float, draw: Draw | None = None) -> Measurement:
    worst = float(np.max(np.abs(errors)))
    return Measurement(name, worst, f"<= {limit:g}", worst <= limit, draw, digits=2)


def at_least(name: str, value: float, limit: float) -> Measurement:
    return Measurement(name, float(value), f">= {limit:g}", bool(value >= limit), digits=4)


def near(
    name: str, value: float, target: float, margin: float, draw: Draw | None = None, digits: int = 3
) -> Measurement:
    ok = bool(abs(value - target) <= margin)
    return Measurement(name, float(value), f"{target:.{digits}g} +- {margin:g}", ok, draw, digits)

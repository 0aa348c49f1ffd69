"""Options, deals, functions and cash, added together and scaled."""

from dataclasses import dataclass
from numbers import Real
from typing import SupportsFloat, TypeAlias

from .common.checks import number
from .common.hints import Surface

Summand: TypeAlias = "SupportsFloat | Surface | Adds"


class Adds:
    """A contract that adds to another, to a number or to a function of (S, t), and that scales by a number."""

    __array_ufunc__ = None  # or a number of NumPy's would make an array of it

    def __add__(self, other: Summand) -> "Sum":
        if not (isinstance(other, Real | Adds) or callable(other)):
            return NotImplemented
        one, another = Sum.of(self), Sum.of(other)
        return Sum(one.cash + another.cash, one.terms + another.terms)

    __radd__ = __add__

    def __mul__(self, factor: SupportsFloat) -> "Sum":
        if not isinstance(factor, Real):
            return NotImplemented
        times, whole = number("a contract's factor", factor), Sum.of(self)
        return Sum(times * whole.cash, tuple((times * units, part) for units, part in whole.terms))

    __rmul__ = __mul__

    def __neg__(self) -> "Sum":
        return self * -1

    def __sub__(self, other: Summand) -> "Sum":
        return -(-self + other)

    def __rsub__(self, other: Summand) -> "Sum":
        return -self + other

    def __truediv__(self, divisor: float) -> "Sum":
        return self * (1 / divisor)


@dataclass(frozen=True)
class Sum(Adds):
    """Cash at the moment of entry, and so many units of each of some contracts and functions."""

    cash: float
    terms: tuple[tuple[float, object], ...] = ()

    @property
    def _dated(self) -> bool:
        return any(getattr(part, "_dated", False) for _, part in self.terms)

    @staticmethod
    def of(given: object, name: str = "the cash in a sum") -> "Sum":
        if isinstance(given, Sum):
            return given
        return Sum(0.0, ((1.0, given),)) if isinstance(given, Adds) or callable(given) else Sum(number(name, given))

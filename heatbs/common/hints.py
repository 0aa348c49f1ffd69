"""The types of the public interface."""

# The classes for type checkers join bases that no real class could.
# mypy: disable-error-code="assignment, misc, override"

import datetime
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import (
    TYPE_CHECKING,
    Annotated,
    Generic,
    Protocol,
    SupportsFloat,
    TypeAlias,
    TypeVar,
    cast,
    dataclass_transform,
)

import numpy as np
from numpy.typing import NDArray

_T = TypeVar("_T")
_Kept = TypeVar("_Kept")


class HasArray(Protocol):
    """An array of NumPy, pandas, xarray or Polars."""

    def __array__(self) -> NDArray[np.generic]: ...


# Not recursive: a string is a sequence of sequences for ever, and so would pass for numbers.
_Nested: TypeAlias = _T | Sequence[_T | Sequence[_T | Sequence[_T | Sequence[_T]]]]
Numbers: TypeAlias = _Nested[SupportsFloat | HasArray]
Quotes: TypeAlias = _Nested[SupportsFloat | HasArray | None]
Words: TypeAlias = _Nested[str | HasArray]
Date: TypeAlias = datetime.date | np.datetime64 | str
When: TypeAlias = SupportsFloat | Date  # years from today, or a date
Times: TypeAlias = _Nested[When | HasArray]

if TYPE_CHECKING:
    # A result is a scalar for one contract and an array for a batch, and a checker cannot tell which. A union would
    # refuse both round(value, 4) and value[0], so these allow what either allows, and nothing else.

    class _Elementwise:
        def _equality(self, other: object, /) -> "Bools": ...
        def _order(self, other: Numbers, /) -> "Bools": ...

        __eq__ = __ne__ = _equality
        __lt__ = __le__ = __gt__ = __ge__ = _order

    class Floats(_Elementwise, float, NDArray[np.float64]):
        def _binary(self, other: Numbers, /) -> "Floats": ...
        def _unary(self) -> "Floats": ...

        __add__ = __sub__ = __mul__ = __truediv__ = __pow__ = _binary
        __radd__ = __rsub__ = __rmul__ = __rtruediv__ = __rpow__ = _binary
        __neg__ = __abs__ = _unary

    class Varying(Floats):
        """Numbers, or a function of time."""

        def __call__(self, t: Numbers, /) -> Floats: ...

    class Bools(_Elementwise, bool, NDArray[np.bool_]):
        def _binary(self, other: Numbers, /) -> "Bools": ...
        def __invert__(self) -> "Bools": ...

        __and__ = __or__ = __xor__ = _binary

    class Ints(_Elementwise, int, NDArray[np.int_]): ...

    class Texts(_Elementwise, str, NDArray[np.str_]):
        def __getitem__(self, index: object, /) -> "Texts": ...

    class Field(Generic[_T, _Kept]):
        """A `record`'s field that is given as one type, and kept as another."""

        def __get__(self, instance: object, owner: object) -> _Kept: ...
        def __set__(self, instance: object, value: _T) -> None: ...

else:
    Floats, Bools = float | NDArray[np.float64], bool | NDArray[np.bool_]
    Ints, Texts = int | NDArray[np.int_], str | NDArray[np.str_]
    Varying, Field = Floats | Callable, Annotated

# A user's function may be written for one number or for an array.
Function: TypeAlias = Callable[[Floats], Numbers]
Surface: TypeAlias = Callable[[Floats, Floats], Numbers]
NumbersOrFunctions: TypeAlias = SupportsFloat | HasArray | Function | Sequence[Numbers | Function]
NumbersField: TypeAlias = Field[Numbers, Floats]
# To a checker a time that has been kept is years, as it is wherever the pricer meets one.
TimesField: TypeAlias = Field[Times, Floats]
VaryingField: TypeAlias = Field[Numbers | Function, Varying]


@dataclass_transform(frozen_default=True)
def record(cls: type[_T]) -> type[_T]:
    """A frozen dataclass. Only under this name does mypy tell apart the two types of a `Field`."""
    return dataclass(frozen=True)(cls)


def changed(original: _T, /, **terms: object) -> _T:
    """A `record` with those of the `terms` that are its fields. It is not checked, and so is quicker than `replace`."""
    copy, names = object.__new__(type(original)), getattr(original, "__dataclass_fields__", ())
    vars(copy).update({name: terms[name] if name in terms else getattr(original, name) for name in names})
    return copy


def default(value: _T) -> "Field[_T, _Kept]":
    """The default of a `Field`."""
    return cast("Field[_T, _Kept]", value)

"""What the pricing functions return. Each field is a float for one contract and an array for a batch."""

from collections.abc import Iterable
from dataclasses import dataclass, fields
from typing import TYPE_CHECKING, Self, overload

import numpy as np
from numpy.typing import NDArray

from .common.arrays import Array
from .common.checks import Layout
from .common.hints import Bools, Floats, Ints, Texts
from .common.labels import KeepsLabels, labelled, labels_of

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, repr=False)
class _Result(KeepsLabels):
    @classmethod
    def _from_rows(cls, rows: Iterable[NDArray[np.generic]], layout: Layout) -> Self:
        """From a flat array for each field."""
        return labelled(cls(*(shaped(row, layout.shape) for row in rows)), layout.axes)

    def to_frame(self) -> "pd.DataFrame":
        """A pandas DataFrame with a column for each field and a row for each contract.

        Its index is that of the inputs, if they had one. A batch with several axes gets a level for each.
        """
        from .frames import frame_of

        columns = {field.name: getattr(self, field.name) for field in fields(self)}
        return frame_of(columns, np.shape(columns["error"]), labels_of(self))

    def __repr__(self) -> str:
        shown = (f"{field.name}={_show(field.name, getattr(self, field.name))}" for field in fields(self))
        return f"{type(self).__name__}({', '.join(shown)})"


def _show(name: str, value: object) -> str:
    number = ("{:.1e}" if name in ("error", "residual") else "{:.7g}").format
    if isinstance(value, np.ndarray):
        return np.array2string(value, separator=", ", threshold=8, formatter={"float_kind": number})
    return number(value) if isinstance(value, float) else repr(value)


@overload
def shaped(values: Array, shape: tuple[int, ...]) -> Floats: ...
@overload
def shaped(values: NDArray[np.generic], shape: tuple[int, ...]) -> object: ...
def shaped(values: NDArray[np.generic], shape: tuple[int, ...]) -> object:
    """Flat results in the inputs' shape, or a Python scalar if the inputs were scalars."""
    return values.reshape(shape) if shape else values.item()


@dataclass(frozen=True, repr=False)
class Price(_Result):
    """A `value`, and the estimate of its absolute `error`, both in money."""

    value: Floats
    error: Floats


@dataclass(frozen=True, repr=False)
class Greeks(Price):
    """A price with its plain derivatives: `theta` is ∂V/∂t a year, `vega` and `rho` are per 1.00."""

    delta: Floats
    gamma: Floats
    theta: Floats
    vega: Floats
    rho: Floats


@dataclass(frozen=True, repr=False)
class Parity(_Result):
    """The values of a `call` and a `put` from separate solves, and how far they are from parity.

    Call − put (for digitals, call + put) must lie from `lower` to `upper`, which are equal unless there is early
    exercise. The `residual` is how far outside it is, and `ok` says whether that is within the solves' `error`.
    """

    call: Floats
    put: Floats
    lower: Floats
    upper: Floats
    residual: Floats
    error: Floats
    ok: Bools


@dataclass(frozen=True, repr=False)
class ImpliedVol(_Result):
    """A `vol` with the estimate of its `error`, or NaN and a `status` that says why. Each iteration is one solve."""

    vol: Floats
    error: Floats
    iterations: Ints
    status: Texts

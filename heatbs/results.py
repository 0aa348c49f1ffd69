"""What the pricing functions return. Each field is a float for one contract and an array for a batch."""

from dataclasses import dataclass, fields
from typing import Any

import numpy as np


@dataclass(frozen=True, repr=False)
class _Result:
    def __repr__(self) -> str:
        shown = (f"{field.name}={_show(field.name, getattr(self, field.name))}" for field in fields(self))
        return f"{type(self).__name__}({', '.join(shown)})"


def _show(name: str, value: Any) -> str:
    number = ("{:.1e}" if name in ("error", "residual") else "{:.7g}").format
    if isinstance(value, np.ndarray):
        return np.array2string(value, separator=", ", threshold=8, formatter={"float_kind": number})
    return number(value) if isinstance(value, float) else repr(value)


def shaped(values: Any, shape: tuple[int, ...]) -> Any:
    """Flat results in the inputs' shape, or a Python scalar if the inputs were scalars."""
    return values.reshape(shape) if shape else values.item()


@dataclass(frozen=True, repr=False)
class Price(_Result):
    """A `value`, and the estimate of its absolute `error`, both in money."""

    value: Any
    error: Any


@dataclass(frozen=True, repr=False)
class Greeks(Price):
    """A price with its plain derivatives: `theta` is ∂V/∂t a year, `vega` and `rho` are per 1.00."""

    delta: Any
    gamma: Any
    theta: Any
    vega: Any
    rho: Any


@dataclass(frozen=True, repr=False)
class Parity(_Result):
    """The values of a `call` and a `put` from separate solves, and how far they are from parity.

    Call − put (for digitals, call + put) must lie from `lower` to `upper`, which are equal unless there is early
    exercise. The `residual` is how far outside it is, and `ok` says whether that is within the solves' `error`.
    """

    call: Any
    put: Any
    lower: Any
    upper: Any
    residual: Any
    error: Any
    ok: Any


@dataclass(frozen=True, repr=False)
class ImpliedVol(_Result):
    """A `vol` with the estimate of its `error`, or NaN and a `status` that says why. Each iteration is one solve."""

    vol: Any
    error: Any
    iterations: Any
    status: Any

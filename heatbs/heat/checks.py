"""Turning arguments into numbers, or into an `InputError` that names the field, the value and the index."""

import math
from collections.abc import Collection
from numbers import Integral, Number
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .errors import InputError

Array = NDArray[Any]
# The longest list of times that an argument may hold.
MAX_DATES = 10_000


def culprit(values: Any, bad: Any) -> str:
    """The first of `values` where `bad` holds, with its index if it is in an array."""
    values, bad = np.broadcast_arrays(values, bad)
    index = tuple(int(i) for i in np.unravel_index(np.argmax(bad), bad.shape))
    value = values[index]
    text = repr(value.item() if isinstance(value, np.generic) else value)
    return f"{text} at index {index[0] if len(index) == 1 else index}" if index else text


def require(ok: Any, name: str, rule: str, values: Any) -> None:
    if ok is not True and np.count_nonzero(ok) < np.size(ok):  # far quicker than `np.all` on small arrays
        raise InputError(f"{name} must be {rule}, got {culprit(values, np.logical_not(ok))}")


def numbers(name: str, given: Any, *, least: float | None = None, above: float | None = None) -> Any:
    """`given` as a finite float, or as a read-only array of them that the caller cannot change later."""
    values = (
        float(given) if type(given) is float or (type(given) is int and abs(given) < 2**63) else _floats(name, given)
    )
    require(math.isfinite(values) if type(values) is float else np.isfinite(values), name, "finite", values)
    if least is not None:
        require(values >= least, name, f"at least {least:g}", values)
    if above is not None:
        require(values > above, name, f"greater than {above:g}", values)
    return values


def number(name: str, given: Any, *, least: float | None = None, above: float | None = None) -> float:
    value = numbers(name, given, least=least, above=above)
    if not isinstance(value, float):
        raise InputError(f"{name} must be one number, got an array of shape {value.shape}")
    return value


def count(name: str, given: Any, least: int, most: int) -> int:
    if isinstance(given, bool) or not isinstance(given, (int, Integral)) or not least <= int(given) <= most:
        raise InputError(f"{name} must be a whole number from {least} to {most:,}, got {given!r}")
    return int(given)


def choice(name: str, given: Any, choices: Collection[Any]) -> None:
    if not isinstance(given, (str, int, Integral)) or given not in choices:
        raise InputError(f"{name} must be {' or '.join(map(repr, choices))}, got {given!r}")


def common_shape(**fields: Any) -> tuple[int, ...]:
    shapes = {name: value.shape for name, value in fields.items() if isinstance(value, np.ndarray)}
    try:
        return np.broadcast_shapes(*shapes.values()) if len(shapes) > 1 else next(iter(shapes.values()), ())
    except ValueError:
        listed = ", ".join(f"{name} {shape}" for name, shape in shapes.items())
        raise InputError(f"these shapes do not broadcast together: {listed}") from None


def _floats(name: str, given: Any) -> Any:
    if hasattr(given, "mask") and np.ma.is_masked(given):
        raise InputError(f"{name} has masked entries; fill or drop them")
    try:
        raw = np.asarray(given)
        if raw.dtype.kind not in "iuf":
            # NumPy would read "5", True and dates as numbers, and turns [1, "a"] into two strings.
            raw = raw if raw.dtype.kind in "mM" else np.asarray(given, dtype=object)
            require(np.vectorize(_is_real, otypes=[bool])(raw) & (raw.dtype == object), name, "a number", raw)
        values = raw.astype(float)
    except InputError:
        raise
    except (ValueError, OverflowError) as problem:
        raise InputError(f"{name} must be a number or a rectangular array of them: {problem}") from None
    values.flags.writeable = False
    return values if values.ndim else float(values)


def _is_real(value: Any) -> bool:
    return isinstance(value, Number) and not isinstance(value, bool | complex)


def pointwise(function: Any, points: Array, *rest: Any) -> Any:
    """A user's function at every point, whether or not it was written for arrays."""
    try:
        return function(points.copy(), *rest)
    except (ValueError, TypeError, DeprecationWarning):  # from `if x > 0`, `math.sin(x)`, and the same on an old NumPy
        try:
            return np.reshape([function(point, *rest) for point in points.ravel().tolist()], points.shape)
        except TypeError as problem:
            raise InputError(f"a function could not be called with {1 + len(rest)} number(s): {problem}") from problem

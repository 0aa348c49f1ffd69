"""A user's vol, as a function of a price and a time, however it was written."""

from collections.abc import Callable

import numpy as np

from .arrays import Array, Index
from .checks import refuse_masked
from .errors import InputError

# From `if x > 0`, `math.sin(x)`, an index that is an array, and the same on an old NumPy.
_NOT_FOR_ARRAYS = (ValueError, TypeError, LookupError, DeprecationWarning)
_FAILURES = (*_NOT_FOR_ARRAYS, ArithmeticError)


def sampled_surface(name: str, axes: tuple[str, str], function: Callable[..., object], x: Array, t: Array) -> Array:
    """Its values, which must be finite and not negative. `t` broadcasts to the shape of `x`."""
    xs, ts = x.ravel(), np.broadcast_to(t, x.shape).ravel()

    def place(i: int) -> str:
        return f"at {axes[0]} = {xs[i]:.6g} and {axes[1]} = {ts[i]:.6g}"

    def one(i: int) -> float:
        try:
            return float(_real(function(xs.item(i), ts.item(i))).item())
        except _FAILURES as problem:
            advice = "If it is a table, hold it flat beyond its edges."
            raise InputError(f"{name} gave no number {place(i)}: {problem}. {advice}") from problem

    def at_one_time(which: Index) -> Array:
        values = _elementwise(function, xs[which], ts.item(which[0]))
        return np.array([one(i) for i in which.tolist()]) if values is None else values

    values = _elementwise(function, xs, ts) if len(xs) else xs
    if values is None:
        order, values = np.argsort(ts, kind="stable"), np.empty(len(xs))
        for which in np.split(order, np.flatnonzero(np.diff(ts[order])) + 1):
            values[which] = at_one_time(which)
    if len(xs) and not 0 <= values.min() <= values.max() < np.inf:
        first = int(np.argmin((values >= 0) & (values < np.inf)))
        raise InputError(f"{name} must be finite and at least 0, got {values[first]:.6g} {place(first)}")
    return values.reshape(x.shape)


def _elementwise(function: Callable[..., object], x: Array, t: Array | float) -> Array | None:
    """Its values from one call, or None if it does not take these arrays as so many points."""
    if len(x) == 1:
        return None
    ends = [(x.item(i), t if isinstance(t, float) else t.item(i)) for i in (0, -1)]
    try:
        # Two points show whether it makes a grid of its arguments, as a spline does, before that can fill the memory.
        if not isinstance(t, float) and np.size(_real(function(x[[0, -1]], t[[0, -1]]))) > len(ends):
            return None
        values = _real(function(x.copy(), t if isinstance(t, float) else t.copy()))
        if values.size == len(x):
            return values.ravel()
        # One number is a constant, unless something like `np.max` took the array for one point.
        is_constant = values.size == 1 and all(function(*end) == values for end in ends)
        return np.full(len(x), values.item()) if is_constant else None
    except _FAILURES:
        return None


def _real(values: object) -> Array:
    refuse_masked("a function's result", values)
    return np.asarray(values).astype(float, casting="same_kind", copy=False)

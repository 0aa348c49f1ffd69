"""A user's function of a price and a time, such as a vol, however it was written."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .arrays import Array, Index
from .checks import refuse_masked
from .errors import InputError

# Chosen: how far a value may depend on the others that are asked for with it, as by the order of a sum.
_ROUNDING = 1e-6


class Wording(NamedTuple):
    """What a refusal calls the function and its two arguments, and its advice if a table seems to have run out."""

    name: str
    price: str
    time: str
    beyond_a_table: str
    least: float = 0.0  # of its values


class Elementwise(NamedTuple):
    """A function that has been seen to take arrays as so many separate points, and need not be tested again."""

    function: Callable[..., object]

    def __call__(self, x: object, t: object) -> object:
        return self.function(x, t)


def is_elementwise(function: Callable[..., object], x: Array, t: Array) -> bool:
    return _elementwise(function, x.ravel(), t.ravel()) is not None


def on_grids(function: Callable[..., object], grids: list[tuple[Array, Array]]) -> list[Array]:
    """What it gives for each column of prices and row of times, which is little work if it uses only one of them.

    There is nothing, if it cannot take them so.
    """
    try:
        return [np.array(_real(function(x[:, None].copy(), t[None].copy())), ndmin=1) for x, t in grids]
    except Exception:  # a user's function raises what it likes
        return []


def sampled_surface(words: Wording, function: Callable[..., object], x: Array, t: Array) -> Array:
    """The function at each price `x` and time `t`, which broadcasts to `x`. It must be finite."""
    xs, ts = x.ravel(), np.full(x.shape, t).ravel()

    def place(i: int) -> str:
        return f"at {words.price} = {xs[i]:.6g} and {words.time} = {ts[i]:.6g}"

    def one(i: int) -> float:
        try:
            return _real(function(xs.item(i), ts.item(i))).item()
        except Exception as problem:  # a table from another library raises what it likes
            is_misused = isinstance(problem, TypeError | AttributeError | ArithmeticError | NameError)
            advice = "It must take those two, and return a number." if is_misused else words.beyond_a_table
            reason = str(problem) or type(problem).__name__
            raise InputError(f"{words.name} gave no number {place(i)}: {reason}. {advice}") from problem

    def at_one_time(which: Index) -> Array:
        values = _elementwise(function, xs[which], ts.item(which[0])) if len(which) > 1 else None
        return np.array([one(i) for i in which.tolist()]) if values is None else values

    values = _elementwise(function, xs, ts) if len(xs) else xs
    if values is None:
        order, values = np.argsort(ts, kind="stable"), np.empty(len(xs))
        for which in np.split(order, np.flatnonzero(np.diff(ts[order])) + 1):
            values[which] = at_one_time(which)
    if len(xs) and not (words.least <= values.min() > -np.inf and values.max() < np.inf):
        first = int(np.argmin((values >= words.least) & np.isfinite(values)))
        rule = "finite" + f" and at least {words.least:g}" * (words.least > -np.inf)
        raise InputError(f"{words.name} must be {rule}, got {values[first]:.6g} {place(first)}")
    return values.reshape(x.shape)


def _elementwise(function: Callable[..., object], x: Array, t: Array | float) -> Array | None:
    """Its values from one call, or None if it does not take these arrays as so many separate points."""

    def at(points: list[int] | slice) -> Array:
        return _real(function(np.array(x[points]), t if isinstance(t, float) else np.array(t[points])))

    ends = [0, len(x) - 1]
    try:
        if isinstance(function, Elementwise):
            values = at(slice(None)).ravel()
            return values if len(values) == len(x) else np.broadcast_to(values, x.shape)
        # Two points show whether it makes a grid of its arguments, as a spline does, before that can fill the memory.
        if not isinstance(t, float) and at(ends).size > len(ends):
            return None
        values = np.broadcast_to(at(slice(None)).ravel(), x.shape)
        # Something like `np.max` mixes the points, and then one on its own has another value.
        is_mixed = any(abs(at([i]).item() - values[i]) > _ROUNDING * abs(values[i]) for i in (*ends, len(x) // 3))
        return None if is_mixed else values
    except Exception:  # as from `if x > 0`, `math.sin(x)`, or an assertion about one number
        return None


def _real(values: object) -> Array:
    refuse_masked("a function's result", values)
    return np.asarray(values).astype(float, casting="same_kind", copy=False)

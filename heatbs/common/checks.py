"""Turning arguments into numbers, or into an `InputError` that names the field, the value and the index."""

import datetime
import math
import sys
from collections.abc import Callable, Collection
from numbers import Integral, Number
from typing import NamedTuple, TypeVar, cast

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .arrays import Array, Mask, Real
from .errors import InputError
from .hints import Floats
from .labels import Axes, common_labels, labelled, labels_of, paired

# The longest list of times that an argument may hold.
MAX_DATES = 10_000
# The most numbers in an array, which is 2 GB; and so the most contracts in a batch.
MAX_SIZE = 250_000_000
_LISTS, _SINGLE = (list, tuple), {float, str, type(None)}
_Scalar = TypeVar("_Scalar", bound=np.generic)


class Layout(NamedTuple):
    """How a batch was given, and so how its results are returned."""

    shape: tuple[int, ...]
    axes: Axes


_SCALAR = Layout((), ())


def culprit(values: ArrayLike, bad: ArrayLike) -> str:
    """The first of `values` where `bad` holds, with its index if it is in an array."""
    values, bad = np.broadcast_arrays(values, bad)
    index = tuple(int(i) for i in np.unravel_index(np.argmax(bad), bad.shape))
    value = item.item() if isinstance(item := values[index], np.generic) else item
    text = str(value) if isinstance(value, datetime.date) else repr(value)
    return f"{text} at index {index[0] if len(index) == 1 else index}" if index else text


def require(ok: bool | np.bool_ | Mask, name: str, rule: str, values: ArrayLike, advice: str = "") -> None:
    """Unless all is `ok`, refuse with "`name` must be `rule`", and the first of the `values` that is not."""
    if ok is not True and np.count_nonzero(ok) < np.size(ok):  # far quicker than `np.all` on small arrays
        raise InputError(f"{name} must be {rule}, got {culprit(values, np.logical_not(ok))}{advice}")


def numbers(name: str, given: object, *, least: float | None = None, above: float | None = None) -> Floats:
    """`given` as a finite float, or as a read-only array of them that the caller cannot change later."""
    is_plain = (type(given) is float or type(given) is int) and abs(given) < 2**63
    values = float(given) if is_plain else _floats(name, given)  # type: ignore[arg-type]
    if not is_plain:
        require(np.isfinite(values), name, "finite", values)
    if least is not None and (ok := values >= least) is not True:
        require(ok, name, f"at least {least:g}", values)
    if above is not None:
        require(values > above, name, f"greater than {above:g}", values)
    return cast(Floats, values)


def numbers_or_nan(name: str, given: object) -> float | Array:
    """As `numbers`, but an entry may be missing: NaN, None, pandas' NA or masked. It is then NaN."""
    if isinstance(given, np.ma.MaskedArray):
        given = np.ma.filled(given.astype(object), np.nan)
    if type(given) is float and not math.isinf(given):
        return given
    values = _floats(name, given, gaps=True)
    require(~np.isinf(values), name, "finite", values)
    return values


def number(name: str, given: object, *, least: float | None = None, above: float | None = None) -> float:
    value: Real = numbers(name, given, least=least, above=above)
    if not isinstance(value, float):
        raise InputError(f"{name} must be one number, got an array of shape {value.shape}")
    return value


def listed(name: str, given: object) -> tuple[float, ...]:
    """One list of times or of spots, which serves a whole batch."""
    values = numbers(name, given, least=0)
    if np.ndim(values) > 1 or np.size(values) > MAX_DATES:
        raise InputError(f"{name} must be one list of at most {MAX_DATES:,} numbers, got shape {np.shape(values)}")
    return tuple(np.ravel(values).tolist())


def switch(name: str, given: object) -> bool:
    """`given` as a bool. Anything but True or False, or 1 or 0, is refused."""
    choice(name, bool(given) if isinstance(given, np.bool_) else given, (False, True))
    return bool(given)


def count(name: str, given: object, least: int, most: int) -> int:
    if isinstance(given, bool) or not isinstance(given, (int, Integral)) or not least <= int(given) <= most:
        raise InputError(f"{name} must be a whole number from {least} to {most:,}, got {given!r}")
    return int(given)


def choice(name: str, given: object, choices: Collection[object]) -> None:
    if not isinstance(given, (str, int, Integral)) or given not in choices:
        raise InputError(f"{name} must be {' or '.join(map(repr, choices))}, got {given!r}")


def common_shape(**fields: object) -> tuple[int, ...]:
    shapes = {name: value.shape for name, value in fields.items() if isinstance(value, np.ndarray)}
    try:
        shape = np.broadcast_shapes(*shapes.values()) if len(shapes) > 1 else next(iter(shapes.values()), ())
    except ValueError:
        raise InputError(f"these shapes do not broadcast together: {_named(shapes)}") from None
    if (size := math.prod(shape)) > MAX_SIZE:
        raise InputError(
            f"these shapes broadcast to a batch of {size:,}, and the limit is {MAX_SIZE:,}: {_named(shapes)}. "
            "A column and a row make every pair; to pair them in order, give both the same shape."
        )
    return shape


def _named(shapes: dict[str, tuple[int, ...]]) -> str:
    return ", ".join(f"{name} {shape}" for name, shape in shapes.items())


def check_size(name: str, given: NDArray[np.generic]) -> None:
    """Before it is copied, since a view can be far larger than the memory."""
    if given.size > MAX_SIZE:
        raise InputError(f"{name} has {given.size:,} entries, and the limit is {MAX_SIZE:,}; give it in parts")


def common_layout(**fields: object) -> Layout:
    """The shape and the labels of inputs that are to be broadcast together. Both are checked."""
    if _SINGLE.issuperset(map(type, fields.values())):
        return _SCALAR
    arrays = {name: value for name, value in fields.items() if isinstance(value, np.ndarray)}
    return Layout(common_shape(**arrays), common_labels(arrays))


def frozen(name: str, values: NDArray[_Scalar], given: object) -> NDArray[_Scalar]:
    """`values`, a new array made from `given`, as read-only and with the labels that NumPy dropped."""
    values.flags.writeable = False
    return labelled(values, _kept_labels(name, given, values.ndim))


def _kept_labels(name: str, given: object, ndim: int) -> Axes:
    if ndim > 1 and isinstance(given, _LISTS):  # as in a list of Series
        rows = {f"{name}[{i}]": row for i, row in enumerate(given)}
        return paired({place: _kept_labels(place, row, ndim - 1) for place, row in rows.items()})
    return labels_of(given)


def refuse_masked(name: str, given: object) -> None:
    """NumPy drops a mask, on an array or on the rows in a list, and takes whatever lies under it."""
    if isinstance(given, _LISTS) and given and isinstance(given[0], (*_LISTS, np.ndarray)):
        for row in given:
            refuse_masked(name, row)
    elif hasattr(given, "mask") and np.ma.is_masked(given):
        raise InputError(f"{name} has masked entries; fill or drop them")


def _floats(name: str, given: object, gaps: bool = False) -> float | Array:
    refuse_masked(name, given)
    try:
        check_size(name, raw := np.asarray(given))
        if raw.dtype.kind not in "iuf":
            # NumPy would read "5", True and dates as numbers, and turns [1, "a"] into two strings.
            raw = raw if raw.dtype.kind in "mM" else np.asarray(given, dtype=object)
            if gaps and raw.dtype == object:
                raw = np.where(np.vectorize(_is_missing, otypes=[bool])(raw), np.nan, raw)
            require(np.vectorize(_is_real, otypes=[bool])(raw) & (raw.dtype == object), name, "a number", raw)
        values = raw.astype(float)
    except InputError:
        raise
    except (ValueError, OverflowError) as problem:
        raise InputError(f"{name} must be a number or a rectangular array of them: {problem}") from None
    return frozen(name, values, given) if values.ndim else float(values)


def _is_real(value: object) -> bool:
    return isinstance(value, Number) and not isinstance(value, bool | complex | np.timedelta64)


def _is_missing(value: object) -> bool:
    return value is None or value is getattr(sys.modules.get("pandas"), "NA", None)


def pointwise(function: Callable[..., object], points: Array, *rest: float) -> ArrayLike:
    """A user's function at every point, whether or not it was written for arrays."""
    try:
        values = function(points.copy(), *rest)
    except Exception:  # as from `if x > 0`, `math.sin(x)`, or an assertion about one number
        try:
            return np.reshape([function(point, *rest) for point in points.ravel().tolist()], points.shape)
        except TypeError as problem:
            raise InputError(f"a function could not be called with {1 + len(rest)} number(s): {problem}") from problem
    refuse_masked("a function's result", values)
    return cast(ArrayLike, values)

"""A user's function, cut into panels: intervals on each of which it is smooth enough to pass for a polynomial."""

from collections.abc import Callable
from functools import lru_cache

import numpy as np

from .arrays import Array
from .checks import pointwise
from .errors import InputError

# Chosen: the degree of the polynomials, the fewest points to fit one to, and the most panels.
DEGREE, FEWEST_POINTS, _MAX_PANELS = 5, 32, 2**16
# Chosen: the part of a value or a place that may be rounding; and the part by which samples stay inside an edge.
_ROUNDING, _INSET = 1e-13, 1e-14
# Chosen: the panels in which a search for jumps starts. Derived: at this area, a jump of 10⁻⁷ of the function's size
# leaves panels that are this narrow a part of the range, and a kink does not.
_SEARCHED, _JUMPS_AREA, _NARROW = 61, 1e-17, 1e-10


def sampled(name: str, function: Callable[..., object], points: Array) -> Array:
    """The finite values of a user's function, which need not have been written for arrays."""
    flat = points.ravel()
    try:
        values = pointwise(function, flat)
        if np.shape(values) != flat.shape:  # a constant, or something like `np.max` that took the array for one number
            values = np.array([function(point) for point in flat.tolist()])
        values = np.asarray(values).astype(float, casting="same_kind").reshape(points.shape)
    except Exception as problem:  # a user's function raises what it likes
        where = f"from {flat.min():.6g} to {flat.max():.6g}"
        raise InputError(f"{name} must give one real number for each argument {where}: {problem}") from problem
    if not np.isfinite(values).all():
        first = np.argmin(np.isfinite(values))
        raise InputError(f"{name} must be finite, got {values.flat[first]} at {flat[first]:.6g}")
    return values


def smooth_panels(name: str, f: Callable[[Array], Array], edges: Array, allowed: float, points: int) -> Array:
    """`edges` and more, such that on each panel the area between f and a polynomial is at most `allowed`.

    The search starts with this many `points` in each panel, and never looks less closely than that.
    """
    found, low, high = [edges], edges[:-1], edges[1:]
    while len(low):
        size, points = max(FEWEST_POINTS, points), (points + 1) // 2
        _, misfit = fit(f, low, high, size)
        unfit = (misfit * (high - low) > allowed) & (high - low > _ROUNDING * np.maximum(np.abs(low), 1))
        low, high = low[unfit], high[unfit]
        found.append(middle := 0.5 * (low + high))
        low, high = np.append(low, middle), np.append(middle, high)
        if sum(map(len, found)) > _MAX_PANELS:
            raise InputError(f"{name} is too rough to integrate: it needs over {_MAX_PANELS:,} smooth pieces")
    return np.sort(np.concatenate(found))


def jumps_in(name: str, f: Callable[[Array], Array], low: float, high: float) -> Array:
    """Where a function jumps. Only there do its panels shrink all the way to rounding."""
    edges, width = np.linspace(low, high, _SEARCHED + 1), high - low
    size = np.abs(f(edges)).max() or 1.0
    edges = smooth_panels(name, f, edges, _JUMPS_AREA * size * width, 2 * FEWEST_POINTS)
    widths = np.diff(edges)
    narrow = np.flatnonzero(widths < _NARROW * width)
    clusters = np.split(narrow, np.flatnonzero(np.diff(narrow) > 1) + 1) if len(narrow) else []
    return np.array([edges[each[widths[each].argmin()]] for each in clusters])


def fit(f: Callable[[Array], Array], low: Array, high: Array, size: int = FEWEST_POINTS) -> tuple[Array, Array]:
    """On each panel, f's polynomial in the fraction of the panel, with the highest power first; and its misfit."""
    return fit_values(f(inside(low, high, size)))


def fit_values(values: Array) -> tuple[Array, Array]:
    """As `fit`, from f's values at the points `inside` the panels."""
    powers, inverse = _least_squares(len(values))
    coefficients = inverse @ (values - values[0])
    misfit = np.abs(values - values[0] - powers @ coefficients).max(axis=0)
    coefficients[-1] += values[0]
    return coefficients, np.maximum(misfit - _ROUNDING * np.abs(values).max(axis=0), 0)


def inside(low: Array, high: Array, size: int) -> Array:
    """So many points across each panel. They stay just inside it, since a function may jump at an edge."""
    inset = np.minimum(_INSET * np.maximum(np.abs(low), 1), (high - low) / 4)
    return np.linspace(low + inset, high - inset, size)


@lru_cache(maxsize=32)
def _least_squares(size: int) -> tuple[Array, Array]:
    powers = np.linspace(0, 1, size)[:, None] ** np.arange(DEGREE, -1, -1)
    return powers, np.linalg.pinv(powers).astype(float)

"""All that a European formula needs of a rate, a yield or a vol: its value today and two averages to expiry."""

from dataclasses import dataclass

import numpy as np
from numpy.polynomial import chebyshev

from ..common.arrays import Array, Real
from ..common.checks import pointwise
from ..common.errors import InputError
from ..common.hints import Function
from ..market import Curve, check_sampled_term

# To start with there are this many panels up to this time, and in each doubling of it. So how closely a date is sampled
# does not depend on the longest expiry.
_PANELS, _FIRST_TIME = 2048, 2.0**-6
_MAX_SPLITS = 100_000  # at once; each jump of the function needs one
_NODES = chebyshev.chebpts2(9)  # with both ends, unlike Gauss's, so that no jump hides beside an edge
_TO_SERIES = np.linalg.inv(chebyshev.chebvander(_NODES, 8)).T
_SERIES_MEAN = np.array([0 if n % 2 else 1 / (1 - n**2) for n in range(9)])


@dataclass(frozen=True)
class Term:
    now: Array
    mean: Array
    root_mean_square: Array


def term(name: str, given: Real | Function, expiry: Array) -> Term:
    if not callable(given):
        constant = np.broadcast_to(given, expiry.shape)
        return Term(constant, constant, abs(constant))
    if isinstance(given, Curve):
        edges = np.union1d([0, *given.times], expiry)
        values: Array = given(edges[1:])
        pieces = np.diff(edges) * [values, values**2]
    else:
        edges = np.union1d(first_edges(expiry.max(initial=0)), expiry)
        values = sampled_term(name, given, edges)
        check_sampled_term(name, values)
        pieces = panel_integrals(name, given, edges)
    now = sampled_term(name, given, np.nextafter([0.0], 1)).item()  # theta looks ahead, so a jump at t = 0 is past
    first, second = np.cumsum(np.c_[[0, 0], pieces], axis=1)[:, np.searchsorted(edges, expiry)]
    mean, square = np.where(expiry > 0, first / expiry, now), np.where(expiry > 0, second / expiry, now**2)
    return Term(np.full(expiry.shape, now), mean, np.sqrt(square))


def first_edges(horizon: float) -> Array:
    times = [0.0, _FIRST_TIME]
    while times[-1] < horizon:
        times.append(2 * times[-1])
    edges = np.linspace(times[:-1], times[1:], _PANELS, endpoint=False)
    return edges[edges <= horizon]


def panel_integrals(name: str, function: Function, edges: Array) -> Array:
    """∫f and ∫f² between neighbouring edges, by Clenshaw–Curtis on panels that are halved until both are smooth."""
    totals = np.zeros((2, len(edges) - 1))
    left, right, owner = edges[:-1], edges[1:], np.arange(len(edges) - 1)
    while len(owner):
        if len(owner) > len(edges) + 2 * _MAX_SPLITS:
            raise InputError(f"{name} is too rough a function of time to integrate; pass a Curve")
        width = right - left
        values = sampled_term(
            name, function, np.minimum(left[:, None] + width[:, None] * (1 + _NODES) / 2, right[:, None])
        )
        series = np.array([values, values**2]) @ _TO_SERIES
        size, miss = 1 + abs(series[..., 0]), abs(series[..., -2:]).max(axis=-1)
        rough = (miss * width > 1e-15 * size * edges[owner + 1]).any(axis=0)
        np.add.at(totals.T, owner[~rough], (width * (series @ _SERIES_MEAN)).T[~rough])
        middle = (left + width / 2)[rough]
        left, right, owner = np.r_[left[rough], middle], np.r_[middle, right[rough]], np.tile(owner[rough], 2)
    return totals


def sampled_term(name: str, function: Function, times: Array) -> Array:
    values = np.asarray(pointwise(function, times.ravel()))
    if values.dtype.kind not in "iuf" or values.shape not in ((), (times.size,)):
        raise InputError(f"{name} must give one number for each time, got {values.dtype} of shape {values.shape}")
    values = np.broadcast_to(values, times.size).astype(float)
    bad = ~np.isfinite(values**2) | ((name == "vol") & (values < 0))
    if bad.any():
        rule = "finite and at least 0" if name == "vol" else "finite"
        raise InputError(f"{name} must be {rule}, got {values[bad][0]:g} at t = {times.ravel()[bad][0]:.6g}")
    return values.reshape(times.shape)

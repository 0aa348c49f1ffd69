"""A rate, a yield and a vol that change with time, as piecewise polynomials that can be integrated exactly."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy.interpolate import PPoly

from ...common.arrays import Array
from ...common.errors import InputError
from ...common.hints import Function
from ...common.panels import DEGREE, fit, sampled, smooth_panels
from ...market import Curve, check_sampled_term

_POINTS = 2**14


@dataclass(frozen=True)
class Piecewise:
    """A function of time, with the integrals from 0 of it and of its square, and the times at which it jumps."""

    value: Callable[[Array], Array]
    first: Callable[[Array], Array]
    second: Callable[[Array], Array]
    knots: Array

    def integral(self, start: Array, end: Array) -> Array:
        return self.first(end) - self.first(start)

    def square_integral(self, start: Array, end: Array) -> Array:
        return np.maximum(self.second(end) - self.second(start), 0)


_ZERO = Piecewise(np.zeros_like, np.zeros_like, np.zeros_like, np.empty(0))


@dataclass(frozen=True)
class Curves:
    """What is added to a batch's own constant rate, yield and vol. Those are 0 where the market has a curve."""

    rate: Piecewise
    dividend_yield: Piecewise
    vol: Piecewise

    @property
    def knots(self) -> Array:
        return np.concatenate([self.rate.knots, self.dividend_yield.knots, self.vol.knots])


def curves_of(functions: Mapping[str, Function], horizon: float) -> Curves:
    horizon = max(horizon, 1e-9)
    return Curves(*(_term(name, functions.get(name), horizon) for name in ("rate", "dividend_yield", "vol")))


def _term(name: str, given: Function | None, horizon: float) -> Piecewise:
    if given is None:
        return _ZERO
    if isinstance(given, Curve):
        edges = np.array([0, *(t for t in given.times[:-1] if 0 < t < horizon), horizon])
        values = given(edges[1:])[None]
        return _integrated(PPoly(values, edges), PPoly(values**2, edges))
    f = partial(_checked, name, given)
    edges = smooth_panels(name, f, np.linspace(0, horizon, 17), 1e-15 * horizon, _POINTS)
    edges = smooth_panels(name, lambda t: f(t) ** 2, edges, 1e-15 * horizon, 0) if name == "vol" else edges
    scales = np.diff(edges) ** np.arange(DEGREE, -1, -1)[:, None]
    value, square = (PPoly(fit(g, edges[:-1], edges[1:])[0] / scales, edges) for g in (f, lambda t: f(t) ** 2))
    check_sampled_term(name, np.append(value.c[-1], value(horizon)))
    return _integrated(value, square)


def _checked(name: str, function: Function, t: Array) -> Array:
    values = sampled(name, function, t)
    if name == "vol" and values.min() < 0:
        raise InputError(f"vol must be at least 0, got {values.min():g} at t = {t.flat[values.argmin()]:.6g}")
    return values


def _integrated(value: PPoly, square: PPoly) -> Piecewise:
    inner = value.x[1:-1]
    jumps = np.abs(value(inner) - value(np.nextafter(inner, 0))) > 1e-7
    return Piecewise(value, value.antiderivative(), square.antiderivative(), inner[jumps])

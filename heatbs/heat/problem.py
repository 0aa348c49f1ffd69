"""A user's heat problem on a grid: its functions sampled, and its ends and source as the kernel's tables."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from .boundaries import Boundary
from .checks import Array, numbers, pointwise
from .errors import InputError
from .kernel import MASS, Ends, Obstacle, march

_TOO_FAST = "a Robin end feeds heat in faster than this grid can follow; raise nx and nt"


@dataclass(frozen=True)
class Problem:
    x: Array
    batch: tuple[int, ...]
    diffusivity: Any
    ends: tuple[Boundary, Boundary]
    source: Any
    obstacle: Any
    order: int
    threads: int

    @property
    def h(self) -> float:
        return (self.x[-1] - self.x[0]) / (len(self.x) - 1)

    def start(self, initial: Array) -> Array:
        """The first level, [node, batch]. Where an end is held at a value, that value wins."""
        u = np.array(np.broadcast_to(self.profile("initial", initial), (len(self.x), math.prod(self.batch))))
        for side, end in enumerate((0, -1)):
            a, b, g = (term[0] for term in self._condition(side, np.zeros(1)))
            u[end] = np.where(b == 0, g / np.where(b == 0, a, 1), u[end])
        if self.obstacle is not None:
            u = np.maximum(u, self.sample("obstacle", self.obstacle, np.zeros(1))[0])
        return np.ascontiguousarray(u)

    def advance(self, u: Array, times: Array, implicit: Array, extra: Any = 0.0, **options: Any) -> None:
        """March `u` through `times`, in place. `extra` is added to the two end rows."""
        k, theta = np.diff(times)[:, None], implicit[:, None]
        ratio = k * self._columns("diffusivity", self.diffusivity) / self.h**2
        self._check_growth(times[1:], theta * ratio)
        heating = np.zeros((len(k), 2, 1))
        if self.source is not None:
            f = self.sample("source", self.source, times)
            options["source"], heating = self._weigh(k[:, None] * (f[:-1] + theta[:, None] * np.diff(f, axis=0)))
        if self.obstacle is not None:
            options["obstacle"] = Obstacle(
                table=np.ascontiguousarray(self.sample("obstacle", self.obstacle, times[1:]))
            )
        rows = [self._end_row(side, times, theta, ratio, (heating + extra)[:, side]) for side in (0, 1)]
        table = np.stack(np.broadcast_arrays(*rows), axis=1)
        ends = Ends(np.ascontiguousarray(table[:, :, 3]), np.ascontiguousarray(table[:, :, :3]))
        march(u, implicit, ratio, ends, order=self.order, threads=self.threads, **options)

    def end_slopes(self, times: Array, levels: Array) -> Array:
        """The inward h·u_s that each end's condition gives for these levels, as [time, side, batch]."""
        fluxes = (self._flux(*self._condition(side, times)) for side in (0, 1))
        return np.stack([flux - leak * levels[:, -side] for side, (leak, flux) in enumerate(fluxes)], axis=1)

    def largest_leak(self, times: Array) -> float:
        """The fastest that an end loses heat, for each cell and unit of u."""
        return max(0.0, *(-self._flux(*self._condition(side, times))[0].min() for side in (0, 1)))

    def sample(self, name: str, field: Any, times: Array) -> Array:
        """A function of (x, t), or fixed values, as [time, node, batch]."""
        levels = (pointwise(field, self.x, t) if callable(field) else field for t in times.tolist())
        return np.stack(np.broadcast_arrays(*(self.profile(name, level) for level in levels)))

    def profile(self, name: str, values: Any) -> Array:
        """Values whose last axis is x, as [node, batch]."""
        values = numbers(name, values)
        batch = self.batch if np.ndim(values) > 1 else ()
        return _fit(name, values, (*batch, len(self.x))).reshape(math.prod(batch), len(self.x)).T

    def _columns(self, name: str, values: Any) -> Array:
        values = numbers(name, values)
        return np.array([values]) if isinstance(values, float) else _fit(name, values, self.batch).ravel()

    def _condition(self, side: int, times: Array) -> list[Array]:
        """a, b and g, each [time, batch], of a·u + b·h·u_s = g, where s runs inward from the end."""
        name = f"the {('left', 'right')[side]} end"
        a, b, g = (
            np.stack(np.broadcast_arrays(*(self._columns(name, term(t)) for t in times.tolist())))
            if callable(term)
            else np.tile(self._columns(name, term), (len(times), 1))
            for term in self.ends[side]._terms()
        )
        if np.any((a == 0) & (b == 0)):
            raise InputError(f"{name} has a = b = 0, which is no condition on u")
        if np.any((b == 0).any(axis=0) & (b != 0).any(axis=0)):
            raise InputError(f"{name} has b = 0 at some times only; solve the two periods one after the other")
        return [a, b * (1 - 2 * side) / self.h, g]

    @staticmethod
    def _flux(a: Array, b: Array, g: Array) -> tuple[Array, Array]:
        """A condition as h·u_s = flux − leak·u. Both are zero where the end is held."""
        b = np.where(b == 0, np.inf, b)
        return a / b, g / b

    def _check_growth(self, times: Array, implicit_ratio: Array) -> None:
        """An end that feeds heat makes a growing mode, whose sign a step flips unless u − θkD·u_xx is positive."""
        conditions = [self._condition(side, times) for side in (0, 1)]
        leaks = [np.where(b == 0, -np.inf, self._flux(a, b, g)[0]) for a, b, g in conditions]
        if max(leak.max() for leak in leaks) > 0:
            with np.errstate(all="ignore"):
                decay, n = implicit_ratio**-0.5, len(self.x) - 1
                left, right = (decay / np.tanh(n * decay) - leak for leak in leaks)
                if np.any((np.minimum(left, right) <= 0) | (left * right <= (decay / np.sinh(n * decay)) ** 2)):
                    raise InputError(_TOO_FAST)

    def _end_row(self, side: int, times: Array, theta: Array, ratio: Array, heating: Array) -> Array:
        """The kernel's a, b, c and value at one end, as [step, 4, batch].

        Taylor's series gives u₁ − u₀ − h·u_s = h²·[(½ − m)w₀ + m·w₁ + m·h·w_s] for w = u_xx = (u_t − f)/D,
        to second order for m = 0 and to fourth for m = 1/12. The condition supplies h·u_s = flux − leak·u₀.
        """
        a, b, g = self._condition(side, times)
        held = b == 0
        m = MASS[self.order] if self.obstacle is None else np.minimum(MASS[self.order], theta * ratio)  # as the kernel
        leak, flux = self._flux(a, b, g)
        new, old = m + theta * ratio, m - (1 - theta) * ratio
        diagonal = 0.5 - 2 * m + new * (1 - leak[1:])
        free = (
            new - 2 * m,
            0.5 - 2 * m + old * (1 - leak[:-1]),
            2 * m - old,
            heating + old * flux[:-1] - new * flux[1:],
        )
        fixed: tuple[Any, ...] = (0.0, 0.0, 0.0, g[1:] / np.where(held, a, 1)[1:])
        diagonal = np.where(held[1:], 1, diagonal)
        if np.any(diagonal <= 0):
            raise InputError(_TOO_FAST)
        row = (np.where(held[1:], one, other / diagonal) for one, other in zip(fixed, free, strict=True))
        return np.stack(np.broadcast_arrays(*row), axis=1)

    def _weigh(self, f: Array) -> tuple[Array, Array]:
        """The source's share of the interior rows, and of the two end rows."""
        m = MASS[self.order]
        interior = f.copy()
        interior[:, 1:-1] += m * np.diff(f, 2, axis=1)
        weights = np.array([0.5 - m, m, 0]) + m * np.array([-1.5, 2, -0.5])
        ends = (sum(w * inward[:, i] for i, w in enumerate(weights)) for inward in (f, f[:, ::-1]))
        return interior, np.stack(list(ends), axis=1)


def _fit(name: str, values: Any, shape: tuple[int, ...]) -> Array:
    try:
        return np.broadcast_to(values, shape)
    except ValueError:
        raise InputError(f"{name} has shape {np.shape(values)}, which does not broadcast to {shape}") from None

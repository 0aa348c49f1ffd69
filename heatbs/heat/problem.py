"""A user's heat problem on a grid: its functions sampled, and its ends and source as the kernel's tables."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import TypeAlias

import numpy as np

from ..common.arrays import Array, Real
from ..common.checks import numbers, pointwise
from ..common.errors import InputError
from ..common.hints import Floats, Numbers
from .boundaries import Boundary, Dirichlet, Robin
from .core.kernel import MASS, Ends, March, Obstacle
from .ends import End, check_growth, end_of, held_at

# Values at the nodes, or a function of (x, t) that gives them.
Profile: TypeAlias = Numbers | Callable[[Floats, float], Numbers]

_START, _NO_HEAT, _NO_LEVELS = np.zeros(1), np.zeros((1, 2, 1)), np.zeros((0, 1, 1))


@dataclass(frozen=True)
class Problem:
    x: Array
    batch: tuple[int, ...]
    diffusivity: Real
    ends: tuple[Boundary, Boundary]
    source: Profile | None
    obstacle: Profile | None
    order: int
    threads: int

    @property
    def h(self) -> float:
        return (self.x.item(-1) - self.x.item(0)) / (len(self.x) - 1)

    @property
    def largest_diffusivity(self) -> float:
        return self.diffusivity if isinstance(self.diffusivity, float) else self.diffusivity.max()

    @property
    def may_leak(self) -> bool:
        return isinstance(self.ends[0], Robin) or isinstance(self.ends[1], Robin)

    @property
    def steady(self) -> bool:
        """Whether the same linear problem holds at every time."""
        return all(self._steady_ends) and not callable(self.source) and self.obstacle is None

    @property
    def free_nodes(self) -> slice:
        """All but a Dirichlet end."""
        left, right = (isinstance(end, Dirichlet) for end in self.ends)
        return slice(int(left), len(self.x) - right)

    def start(self, initial: Array) -> Array:
        """The first level, [node, batch]. Where an end is held at a value, that value wins."""
        u = np.empty((len(self.x), math.prod(self.batch)))
        u[:] = self.profile("initial", initial)
        for node, end in zip((0, -1), self._ends_at(_START), strict=True):
            np.copyto(u[node], end.value[0], where=end.held)
        if self.obstacle is not None:
            np.maximum(u, self.sample("obstacle", self.obstacle, _START)[0], out=u)
        return u

    def advance(
        self, u: Array, times: Array, implicit: Array, extra: Array = _NO_HEAT, history: Array = _NO_LEVELS
    ) -> None:
        """March `u` through `times`, in place. `extra` is added to the two end rows, and `history` gets each level."""
        k, theta, ends = (times[1:] - times[:-1])[:, None], implicit[:, None], self._ends_at(times)
        diffusivity = self.diffusivity
        if not isinstance(diffusivity, float):
            diffusivity = self._columns("diffusivity", diffusivity)
        ratio = k * (diffusivity / self.h**2)
        if self.may_leak:
            check_growth(ends, theta * ratio, len(self.x) - 1)
        heating, source, obstacle = extra, _NO_LEVELS, None
        mass: Real = MASS[self.order]
        if self.source is not None:
            f = self.sample("source", self.source, times)
            source, more = self._weigh(k[:, None] * (f[:-1] + theta[:, None] * np.diff(f, axis=0)))
            heating = heating + more
        if self.obstacle is not None:
            obstacle = Obstacle(np.ascontiguousarray(self.sample("obstacle", self.obstacle, times[1:])))
            mass = np.minimum(mass, theta * ratio)  # as the kernel does
        left, right = (end.row(mass, theta, ratio, heating[:, side]) for side, end in enumerate(ends))
        table = np.empty((max(len(left), len(right)), 2, 4, max(left.shape[2], right.shape[2])))
        table[:, 0], table[:, 1] = left, right
        rows = Ends(table[:, :, 3].copy(), table[:, :, :3].copy())
        March(
            implicit,
            ratio,
            rows,
            order=self.order,
            source=source,
            obstacle=obstacle,
            history=history,
        )(u, self.threads)

    def end_slopes(self, times: Array, levels: Array) -> Array:
        """The inward h·u_s that each end's condition gives for these levels, as [time, side, batch]."""
        return np.stack(
            [end.flux - end.leak * levels[:, -side] for side, end in enumerate(self._ends_at(times))], axis=1
        )

    def largest_leak(self, times: Array) -> float:
        """The fastest that an end loses heat, for each cell and unit of u."""
        return max(0.0, *(-end.leak.min() for end in self._ends_at(times)))

    def sample(self, name: str, field: Profile, times: Array) -> Array:
        """A function of (x, t), or fixed values, as [time, node, batch]."""
        levels = (pointwise(field, self.x, t) if callable(field) else field for t in times.tolist())
        return np.stack(np.broadcast_arrays(*(self.profile(name, numbers(name, level)) for level in levels)))

    def profile(self, name: str, values: float | Array) -> Array:
        """Values whose last axis is x, as [node, batch]."""
        batch = self.batch if np.ndim(values) > 1 else ()
        return _fit(name, values, (*batch, len(self.x))).reshape(math.prod(batch), len(self.x)).T

    def _columns(self, name: str, given: object) -> Array:
        values: Real = numbers(name, given)
        return np.array([values]) if isinstance(values, float) else _fit(name, values, self.batch).ravel()

    def _ends_at(self, times: Array) -> list[End]:
        return [steady or self._end(side, times.tolist()) for side, steady in enumerate(self._steady_ends)]

    @cached_property
    def _steady_ends(self) -> list[End | None]:
        return [None if any(map(callable, end._terms())) else self._end(side, []) for side, end in enumerate(self.ends)]

    def _end(self, side: int, times: list[float]) -> End:
        name, terms = f"the {('left', 'right')[side]} end", self.ends[side]._terms()
        if isinstance(self.ends[side], Dirichlet) and not times:
            return held_at(self._columns(name, terms[2])[None])
        a, b, g = (
            np.stack(np.broadcast_arrays(*(self._columns(name, term(t)) for t in times)))
            if callable(term)
            else self._columns(name, term)[None]
            for term in terms
        )
        return end_of(name, a, b * ((1 - 2 * side) / self.h), g)

    def _weigh(self, f: Array) -> tuple[Array, Array]:
        """The source's share of the interior rows, and of the two end rows."""
        m = MASS[self.order]
        interior = f.copy()
        interior[:, 1:-1] += m * np.diff(f, 2, axis=1)
        weights = np.array([0.5 - m, m, 0]) + m * np.array([-1.5, 2, -0.5])
        ends = (sum(w * inward[:, i] for i, w in enumerate(weights)) for inward in (f, f[:, ::-1]))
        return interior, np.stack(list(ends), axis=1)


def _fit(name: str, values: Real, shape: tuple[int, ...]) -> Array:
    try:
        return np.asarray(values) if np.shape(values) == shape else np.broadcast_to(values, shape)
    except ValueError:
        raise InputError(f"{name} has shape {np.shape(values)}, which does not broadcast to {shape}") from None

"""A march through a span in which rules run: exits, and choices or triggers that are more than a claim at an end.

An exit adds rate·(its payment − V) to the pricing equation. The other rules hold V between a floor and a ceiling.
Crank–Nicolson's explicit half would feel a corner of those where it no longer is. So each step is the two implicit
stages of Alexander's scheme, which is also of second order. Chapter 18 of the derivations has it.
"""

from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from ...common.arrays import Array, Index, Mask
from ...common.parallel import checkpoint
from ...heat.core.corners import corners
from ...heat.core.kernel import March
from ...heat.core.obstacle import Obstacle
from ...heat.core.reading import interpolate
from ...heat.core.smoothing import smooth_breaks
from ...transform import log_weight
from .. import tuning
from ..problem import Action, State
from .followers import Payments, growth, weight
from .mesh import Group, cells_at, spots_at

# Derived: the part of a step that each stage takes implicitly, for second order with the shortest waves wholly damped.
GAMMA = 1 - np.sqrt(0.5)
# Measured: the nodes × stages whose tables are made at a time.
_VALUES = 2**16
# Derived: a corner can cost about as much as its second difference, so below this part of the scale it is left alone.
_BLUNT = 1e-11
_UNBOUNDED = np.array([-np.inf, np.inf]).reshape(2, 1, 1, 1)


class Bounds(NamedTuple):
    """The least and the most that u can be at some moments, as an `Obstacle` takes them."""

    floor: Array  # [moment, node, mesh], as is the next
    ceiling: Array
    points: Array  # [moment, point, 3, mesh]


class Running:
    def __init__(self, state: State, group: Group, payments: Payments) -> None:
        self._state, self._group, self._payments, meshes = state, group, payments, group.meshes
        self._exits = payments.holding([rule for rule in state.running if rule.action == Action.EXIT])
        self._deciding = state.bounds
        self.is_bounded = group.runs > 1
        self._cells = np.arange(group.nx + 1.0)[None, :, None]
        self._nodes, self._blunt = (
            spots_at(meshes, self._cells.ravel()),
            _BLUNT * state.scale[meshes["index"]["column"]],
        )
        self._rate = sum((rule.rate * holds for rule, holds in self._exits), np.zeros(len(meshes)))
        # Smoothed data dip below a bound beside a kink, so the bounds wait until they have spread over a cell.
        spreading = meshes["restart"]["spreading"]
        wait = tuning.WAIT * np.minimum(payments.longest_cell(state.bounds) ** 2, spreading)
        self._is_felt = (1 - payments.left) * spreading >= wait
        self._is_felt[-2:] = True

    def levels(self, u: Array, marches: Iterator[March]) -> Iterator[Array]:
        """Advance `u` through the period, and yield the level after each step, as a block of one."""
        done, block = 0, _VALUES // u.size + 1
        for march in marches:
            count = min(len(march), self._group.steps - done)
            for first in range(0, count, block):
                checkpoint()
                yield from self._steps(u, march, np.arange(first, min(first + block, count)), done)
            done += count
        self._follow_zero()

    def last_bounds(self) -> tuple[Array, Array]:
        """The floor and the ceiling at the period's start, [2, node, mesh]; and their points."""
        floor, ceiling, points = self._bounds(np.array([float(self._group.steps)]))
        return np.concatenate([floor, ceiling]), points[0]

    def _steps(self, u: Array, march: March, steps: Index, done: int) -> Iterator[Array]:
        levels, payments = done + steps, self._payments
        moments = (levels[:, None] + [GAMMA, 1]).ravel()
        exits = (GAMMA * self._rate * payments.length * (payments.left[levels] - payments.left[levels + 1])).repeat(
            2, 0
        )
        kept, source = 1 / (1 + exits), self._source(moments) * (exits / (1 + exits))[:, None]
        # An open end has no diffusion. So its u changes only with the rules, and with the weight of a later payment.
        fading = GAMMA * np.diff(self._log_later_cash(np.arange(levels[0], levels[-1] + 2.0)), axis=0).repeat(2, 0)
        is_barrier, at_barriers = ~np.isnan(self._group.meshes["ends"]["rebate"].T), self._at_barriers(moments)
        bounds = self._bounds(moments, self._is_felt[levels].repeat(2, 0)) if self.is_bounded else None

        def stage(step: int, k: int) -> None:
            if self._exits:
                u[:] = kept[k] * u + source[k]
            ends = np.where(is_barrier, at_barriers[k], u[:: len(u) - 1] / (1 - kept[k] * fading[k]))
            obstacle = bounds and Obstacle(bounds.floor[k : k + 1], ceiling=bounds.ceiling[k], points=bounds.points[k])
            march.implicit_part(u, step, GAMMA * kept[k], ends, obstacle)

        begins = self._is_felt[levels] & ((levels == 0)[:, None] | ~self._is_felt[levels - 1])
        for k, step in enumerate(steps.tolist()):
            if not levels[k]:  # or the second stage would take a jump for a trend
                np.copyto(u[:: len(u) - 1], self._at_barriers(np.zeros(1))[0], where=is_barrier)
            if bounds and begins[k].any():  # likewise
                floor, ceiling, _ = self._bounds(levels[k : k + 1].astype(float), begins[k : k + 1])
                u[:] = np.maximum(np.minimum(u, ceiling[0]), floor[0])
            old = u.copy()
            stage(step, 2 * k)
            u[:] = old + (1 - GAMMA) / GAMMA * (u - old)
            stage(step, 2 * k + 1)
            yield u[None]

    def _spots(self, moments: Array, cells: Array | None = None) -> Array:
        """At the nodes, or at so many cells from the first, [moment, point, mesh]."""
        spots = self._nodes
        if cells is not None:
            spots = interpolate(spots, np.ascontiguousarray(cells.reshape(-1, cells.shape[2]))).reshape(cells.shape)
        return spots * growth(self._group.meshes, self._payments.span(moments))

    def _cash(self, moments: Array, cells: Array) -> Array:
        """u for a unit of cash that is paid then and there."""
        meshes = self._group.meshes
        xi = meshes["nodes"]["first"] + cells * meshes["nodes"]["h"] - meshes["frame"]["centre"]
        return np.exp(-log_weight(meshes["frame"]["alpha"], xi, 0.0, 0.0)) / weight(
            meshes, self._payments.span(moments)
        )

    def _log_later_cash(self, moments: Array) -> Array:
        return np.log(self._cash(moments, np.zeros((1, 1, 1))))[:, 0] + self._payments.span(moments).interest[:, 0]

    def _at_barriers(self, moments: Array) -> Array:
        ends = slice(None, None, self._group.nx)
        paid = self._payments.at_barriers(self._state, moments, self._nodes[ends])
        return paid * self._cash(moments, self._cells[:, ends])

    def _at_an_exit(self, moments: Array, spots: Array) -> Array:
        """What is paid, on average over the exits that hold."""
        shares = ((rule, np.where(holds & (self._rate > 0), rule.rate / self._rate, 0)) for rule, holds in self._exits)
        return sum((share * self._payments.paid(rule, moments, spots) for rule, share in shares), np.zeros(spots.shape))

    def _source(self, moments: Array) -> Array:
        """That as u, [moment, node, mesh]; smoothed beside its kinks and jumps, as initial data are."""
        if not self._exits:
            return np.zeros((len(moments), 1, 1))

        def paid(cells: Array | None) -> Array:
            return self._at_an_exit(moments, self._spots(moments, cells))

        at_nodes = paid(None)
        source = at_nodes * self._cash(moments, self._cells)
        if not (breaks := corners(paid, at_nodes, self._blunt, (1, -1)).mean(axis=0)).size:
            return source

        def as_u(columns: Array) -> Array:
            cells = _from_columns(columns, len(moments))
            return _as_columns(paid(cells) * self._cash(moments, cells))

        return _from_columns(smooth_breaks(_as_columns(source), as_u, _as_columns(breaks), at_ends=False), len(moments))

    def _range(self, moments: Array, spots: Array) -> Array:
        """The least and the most that V can be, whatever it is worth to go on: [2, moment, point, mesh]."""
        return self._payments.before(self._deciding, moments, spots, _UNBOUNDED + np.zeros(spots.shape), {})

    def _bounds(self, moments: Array, is_felt: Mask | None = None) -> Bounds:
        """V can rest on a corner of either, or at the edge of a band. So those are points of their own."""
        at_nodes, found = self._range(moments, self._spots(moments)), [self._at_edges(moments)]
        for side, sign in enumerate((1, -1)):
            bound = partial(self._bound, side, moments)
            if (cells := np.hstack([*corners(bound, at_nodes[side], self._blunt, (sign,))])).size:
                found.append(np.array([cells, *self._range(moments, self._spots(moments, np.nan_to_num(cells)))]))
        points = np.concatenate(found, axis=2)
        points[0] = np.where(np.isfinite(points[0]), points[0], np.inf)
        points = np.take_along_axis(points, points[:1].argsort(axis=2), axis=2)

        at_nodes *= self._cash(moments, self._cells)
        points[1:] *= self._cash(moments, points[0].clip(0, self._group.nx))
        if is_felt is not None and not is_felt.all():
            at_nodes, points[1:] = (np.where(is_felt[:, None], each, _UNBOUNDED) for each in (at_nodes, points[1:]))
        return Bounds(at_nodes[0], at_nodes[1], np.ascontiguousarray(points.transpose(1, 2, 0, 3)))

    def _bound(self, side: int, moments: Array, cells: Array) -> Array:
        return self._range(moments, self._spots(moments, cells))[side]

    def _at_edges(self, moments: Array) -> Array:
        """The place of each edge of a band, and the range there: [3, moment, edge, mesh]."""
        meshes = self._group.meshes
        edges = sorted({edge for rule in self._deciding for edge in rule.band or () if np.isfinite(edge)})
        spots = np.reshape(edges, (-1, 1)) + np.zeros((len(moments), 1, len(meshes)))
        if not edges:
            return np.zeros((3, *spots.shape))
        then = spots / growth(meshes, self._payments.span(moments))
        return np.array(
            [cells_at(meshes, then.reshape(-1, len(meshes))).reshape(spots.shape), *self._range(moments, spots)]
        )

    def _follow_zero(self) -> None:
        """The same rules at a spot of 0, if a dividend can get there."""
        ends, payments = self._group.meshes["ends"], self._payments
        if np.isnan(ends["at_zero"]).all():
            return
        moments = np.arange(self._group.steps + 1.0)
        zero, discount = np.zeros((len(moments), 1, len(ends))), np.exp(-payments.span(moments).interest[:, 0])
        (least, most), paid = (
            self._range(moments, zero)[:, :, 0] * discount,
            self._at_an_exit(moments, zero)[:, 0] * discount,
        )
        value, staying = (
            ends["at_zero"] * discount[0],
            np.exp(self._rate * payments.length * np.diff(payments.left, axis=0)),
        )
        for level in range(self._group.steps):
            value = np.clip(value, least[level], most[level])
            value = staying[level] * value + (1 - staying[level]) * (paid[level] + paid[level + 1]) / 2
        ends["at_zero"] = np.clip(value, least[-1], most[-1]) / discount[0]


def _as_columns(table: Array) -> Array:
    """[moment, point, mesh] as [point, column]."""
    return np.ascontiguousarray(table.transpose(1, 0, 2).reshape(table.shape[1], -1))


def _from_columns(columns: Array, moments: int) -> Array:
    return columns.reshape(len(columns), moments, -1).transpose(1, 0, 2)

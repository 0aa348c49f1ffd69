"""A march through a span in which rules run: exits, and choices or triggers that are more than a claim at an end.

An exit adds rate·(its payment − V) to the pricing equation. The other rules hold V between a floor and a ceiling.
Crank–Nicolson's explicit half would feel a corner of those where it no longer is. So each step is the two implicit
stages of Alexander's scheme, which is also of second order. Chapter 18 of the derivations has it.
"""

from collections.abc import Iterator

import numpy as np

from ...common.arrays import Array, Index
from ...common.parallel import checkpoint
from ...heat.core.corners import corners
from ...heat.core.kernel import March
from ...heat.core.smoothing import smooth_breaks
from .. import tuning
from ..problem import Action
from .bounds import bounds_at, range_at
from .mesh import Group
from .payments import Payments

# Derived: the part of a step that each stage takes implicitly, for second order with the shortest waves wholly damped.
GAMMA = 1 - np.sqrt(0.5)
# Chosen: the nodes × steps whose tables are made at a time.
_VALUES = 2**16


class Running:
    def __init__(self, group: Group, payments: Payments) -> None:
        self._steps, self._payments, self.is_bounded = group.steps, payments, group.runs > 1
        self._exits = payments.holding([rule for rule in payments.state.running if rule.action == Action.EXIT])
        self._rate = sum((rule.rate * holds for rule, holds in self._exits), np.zeros(len(group.meshes)))
        self._leaving = -self._rate * payments.length * np.diff(payments.left, axis=0)  # λk, for each step
        # Smoothed data dip below a bound beside a kink, so the bounds wait until they have spread over a cell.
        spreading = group.meshes["restart"]["spreading"]
        wait = tuning.WAIT * np.minimum(payments.longest_cell(payments.state.bounds) ** 2, spreading)
        self._is_felt = (1 - payments.left) * spreading >= wait
        self._is_felt[-2:] = True

    def levels(self, u: Array, marches: Iterator[March]) -> Iterator[Array]:
        """Advance `u` through the period, and yield the level after each step, as a block of one."""
        done, block, payments = 0, _VALUES // u.size + 1, self._payments
        np.copyto(u[:: len(u) - 1], self._at_barriers(np.zeros(1), len(u))[0], where=payments.is_barrier)
        for march in marches:
            count = min(len(march), self._steps - done)
            for first in range(0, count, block):
                checkpoint()
                yield from self._block(u, march, np.arange(first, min(first + block, count)), done)
            done += count
        self._follow_zero()

    def last_bounds(self) -> tuple[Array, Array]:
        """The floor and the ceiling at the period's start, [2, node, mesh]; and their points."""
        at_nodes, points = bounds_at(self._payments, np.array([float(self._steps)]))
        return at_nodes[:, 0], points[0]

    def _block(self, u: Array, march: March, steps: Index, done: int) -> Iterator[Array]:
        """Some of a march's `steps`, which follows so many that are `done`. Its tables have a row for each stage."""
        levels, payments, both_ends = done + steps, self._payments, slice(None, None, len(u) - 1)
        moments, is_felt = (levels[:, None] + [GAMMA, 1]).ravel(), self._is_felt[levels]
        kept = 1 / (1 + GAMMA * self._leaving[levels].repeat(2, axis=0))
        source = self._source(moments) * (1 - kept)[:, None] if self._exits else None
        bounds = bounds_at(payments, moments, is_felt.repeat(2, axis=0)) if self.is_bounded else None
        # An open end has no diffusion. So its u changes only with the rules, and with the weight of a later payment.
        gains = GAMMA * np.diff(self._log_later_cash(np.arange(levels[0], levels[-1] + 2.0)), axis=0).repeat(2, axis=0)
        at_barriers = self._at_barriers(moments, len(u))

        def stage(step: int, k: int) -> None:
            if source is not None:
                u[:] = kept[k] * u + source[k]
            ends = np.where(payments.is_barrier, at_barriers[k], u[both_ends] / (1 - kept[k] * gains[k]))
            march.implicit_part(u, step, GAMMA * kept[k], ends, bounds and bounds.obstacle(k))

        begins = is_felt & ((levels == 0)[:, None] | ~self._is_felt[levels - 1])
        for k, step in enumerate(steps.tolist()):
            if bounds and begins[k].any():  # or the second stage would take the first's jump for a trend
                floor, ceiling = bounds_at(payments, levels[k : k + 1].astype(float), begins[k : k + 1]).at_nodes[:, 0]
                u[:] = np.maximum(np.minimum(u, ceiling), floor)
            old = u.copy()
            stage(step, 2 * k)
            u[:] = old + (1 - GAMMA) / GAMMA * (u - old)
            stage(step, 2 * k + 1)
            yield u[None]

    def _log_later_cash(self, moments: Array) -> Array:
        """Of u at the first node, for a unit that is paid at the period's end."""
        payments = self._payments
        return (np.log(payments.cash(moments, np.zeros((1, 1, 1)))) + payments.span(moments).interest)[:, 0]

    def _at_barriers(self, moments: Array, nodes: int) -> Array:
        return self._payments.at_barriers(moments) * self._payments.cash(moments, np.array([[0.0], [nodes - 1]]))

    def _at_an_exit(self, moments: Array, spots: Array) -> Array:
        """What is paid, on average over the exits that hold."""
        paid, known = np.zeros(spots.shape), dict[int, Array]()
        for rule, holds in self._exits:
            share = np.where(holds & (self._rate > 0), rule.rate / self._rate, 0)
            paid += share * self._payments.paid(rule, moments, spots, known)
        return paid

    def _source(self, moments: Array) -> Array:
        """That as u, [moment, node, mesh]; smoothed beside its kinks and jumps, as initial data are."""
        payments = self._payments

        def paid(cells: Array | None) -> Array:
            return self._at_an_exit(moments, payments.spots(moments, cells))

        def as_u(columns: Array) -> Array:
            cells = _from_columns(columns, len(moments))
            return _as_columns(paid(cells) * payments.cash(moments, cells))

        at_nodes = paid(None)
        source = at_nodes * payments.cash(moments)
        breaks = corners(paid, at_nodes, payments.blunt, (1, -1)).mean(axis=0)
        if not breaks.size:
            return source
        return _from_columns(smooth_breaks(_as_columns(source), as_u, _as_columns(breaks), at_ends=False), len(moments))

    def _follow_zero(self) -> None:
        """The same rules at a spot of 0, if a dividend can get there."""
        payments, ends = self._payments, self._payments.meshes["ends"]
        if np.isnan(ends["at_zero"]).all():
            return
        moments = np.arange(self._steps + 1.0)
        zero, discount = np.zeros((len(moments), 1, len(ends))), np.exp(-payments.span(moments).interest[:, 0])
        least, most = range_at(payments, moments, zero)[:, :, 0] * discount
        paid, value = self._at_an_exit(moments, zero)[:, 0] * discount, ends["at_zero"] * discount[0]
        for level, staying in enumerate(np.exp(-self._leaving)):
            value = np.clip(value, least[level], most[level])
            value = staying * value + (1 - staying) * (paid[level] + paid[level + 1]) / 2
        ends["at_zero"] = np.clip(value, least[-1], most[-1]) / discount[0]


def _as_columns(table: Array) -> Array:
    """[moment, point, mesh] as [point, column]."""
    return np.ascontiguousarray(table.transpose(1, 0, 2).reshape(table.shape[1], -1))


def _from_columns(columns: Array, moments: int) -> Array:
    return columns.reshape(len(columns), moments, -1).transpose(1, 0, 2)

"""The kernel's tables for a vol that varies with the spot, with a row for each node."""

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from ...common.arrays import Array
from ...heat.core.front import Front
from ...heat.core.kernel import Ends, March
from ...heat.core.medium import Medium
from ...heat.core.obstacle import Obstacle
from ...heat.core.rows import NEIGHBOUR, fill_rows
from ...tiers.jit import Record, Records, compiled_in_place, in_place
from .. import tuning
from ..coordinates import spot_at
from ..plan.planner import Contact
from ..rates import Rates
from ..rollback.mesh import Group, TimeLevels, span_of
from .equation import AtTheSpot, Rows

# Measured: the nodes × steps whose rows are made at a time. They should stay in the cache.
_VALUES = 2**15
# The signals are cash, a share, and the values of the two ends.
_END_WEIGHTS = np.eye(3, 4, 2)[..., None]
# The tables that have a number for each step and mesh: its length; the part of the period that is left when its rows
# are taken; the drift across the mesh, for a year and for the step; and the carry since the period's end.
_LENGTH, _WHEN, _DRIFT, _SLIDE, _CARRIED = range(5)
_NO_WORTH = np.ones((0, 2, 1))


class During(NamedTuple):
    """The market during the period of each of some meshes."""

    meshes: Records
    rates: Rates
    # Of some nodes, [node, mesh], whose spots have grown by some factors at some parts of the period, [time, mesh].
    normal_vol: Callable[[Array, Array, Array], Array]

    def vol(self, nodes: Array, part: Array) -> Array:
        """The normal vol, [time, node, mesh], in the frame of nodes that were at these spots when the period began."""
        pinned, time = self.meshes["nodes"]["pinned"], self.meshes["time"]
        if np.count_nonzero(pinned) == len(pinned):
            return self.normal_vol(nodes, np.ones((len(part), len(pinned))), part)
        if self.rates.stepwise:
            carry = part * span_of(self.meshes).carry
        else:
            carry = self.rates.span(time["start"], time["start"] + part * time["length"]).carry
        return self.normal_vol(nodes, np.where(pinned, 1, np.exp(carry)), part)


class VaryingRows(Rows):
    def __init__(self, period: During, group: Group, times: TimeLevels, contact: Contact, order: int) -> None:
        super().__init__(group)
        steps, size = group.steps, len(group.meshes)
        self._period, self._times, self._contact, self._order = period, times, contact, order
        self._steady = group.meshes["time"]["steady"][0]
        self._first_medium: Medium | None = None
        # Cash and a share are all that an end or the obstacle holds. These are their shapes in space, their worth at
        # each new level, and the force that holds each up in a step.
        self._shapes, self._signals = np.empty((2, group.nx + 1, size)), np.empty((steps, 4, size))
        self._forces, self._steps = np.empty((steps, 2, size)), np.empty((5, steps, size))
        tables = self._shapes, self._signals, self._forces, self._steps
        _tabulate(group.meshes, times.left, times.spans, contact == Contact.ATTACHED, *tables)
        self._nodes, self._front = self._shapes[1], np.full(size, -np.inf)

    def marches(self, u: Array, worth: Array | None) -> Iterator[March]:
        """One for each block of steps."""
        meshes, signals, (k, _, _, slide, carried) = self.group.meshes, self._signals, self._steps
        _fill_ends(meshes, u, self._nodes, carried, _NO_WORTH if worth is None else worth, signals)
        block = len(k) if self._steady and self._contact != Contact.ANYWHERE else _VALUES // u.size + 1
        for first in range(0, len(k), block):
            steps, and_next = slice(first, first + block), slice(first, first + block + 1)
            obstacle: Obstacle | Front | None = None
            if self._contact == Contact.ATTACHED:
                obstacle = Front(exercise := self._exercise, 0 * exercise, self._forces[and_next], self._front)
            elif self._contact:
                obstacle = Obstacle(self._obstacle(steps), wait=self._wait() - float(first))
            yield March(
                self._times.implicit[first : min(and_next.stop, len(k))],
                k[and_next],
                Ends(signals[and_next], weights=_END_WEIGHTS),
                order=self._order,
                slide=slide[and_next],
                obstacle=obstacle,
                medium=self._steady_medium() if self._steady else self._medium(steps),
                lengths=meshes["time"]["steps"] - float(first),
                pause=min(block, len(k) - first),
            )

    def spots(self) -> Array:
        meshes = self.group.meshes
        return self._nodes * np.exp(span_of(meshes).carry * ~meshes["nodes"]["pinned"])

    def read(self, u: Array, today: AtTheSpot) -> None:
        if self._contact == Contact.ANYWHERE:
            above, exercise = u - self._obstacle(slice(-1, None))[0], self._exercise
            today.read_beside(self.group.meshes, u, (above, 0 * exercise, np.ones(exercise.shape)))
        else:
            today.read(self.group.meshes, u, self._front)

    def asymmetry(self) -> Array:
        """(inner − outer)/(inner + outer), for the mass's weights beside each end in the first step: [mesh, end]."""
        outer, _, inner = np.moveaxis(self._steady_medium().mass[0, [1, -2]], 1, 0)
        return np.nan_to_num((inner - outer) / (inner + outer)).T * [1, -1]

    @property
    def _exercise(self) -> Array:
        obstacle = self.group.meshes["obstacle"]
        return np.array([obstacle["cash"], obstacle["shares"]])

    def _steady_medium(self) -> Medium:
        """That of the first step."""
        self._first_medium = self._first_medium or self._medium(slice(1))
        return self._first_medium

    def _medium(self, steps: slice) -> Medium:
        vol = np.ascontiguousarray(self._period.vol(self._nodes, self._steps[_WHEN, steps]))
        mass, stiffness = np.empty((2, len(vol), len(self._nodes), 3, vol.shape[2]))
        fill_rows(self._nodes, vol, self._steps[_DRIFT, steps], NEIGHBOUR * (self._order == 4), mass, stiffness)
        return Medium(mass, stiffness, self._shapes)

    def _wait(self) -> Array:
        """The steps before an obstacle is felt."""
        restart, h = self.group.meshes["restart"], self.group.meshes["nodes"]["h"]
        wait = restart["kinked"] * tuning.WAIT * np.minimum(h**2, restart["spreading"])
        return ((1 - self._times.left_on(self.group)[1:]) * restart["spreading"] < wait).sum(axis=0)

    def _obstacle(self, steps: slice) -> Array:
        cash, shares = np.moveaxis(self._signals[steps, :2] * self._exercise, 1, 0)[:, :, None]
        return np.ascontiguousarray(cash + shares * self._nodes)


@compiled_in_place
def _tabulate(
    meshes: Records,
    left: Array,
    spans: Array,
    has_front: bool,
    shapes: Array,
    signals: Array,
    forces: Array,
    steps: Array,
) -> None:
    """A mesh that has finished takes steps of no length."""
    for c in range(len(meshes)):
        mesh, nodes, time = meshes[c], meshes[c].nodes, meshes[c].time
        for i in range(shapes.shape[1]):
            shapes[0, i, c], shapes[1, i, c] = 1.0, spot_at(mesh.coordinate, nodes.first + i * nodes.h, 0.0)
        last, (interest, payout) = time.level + time.steps, _accrued(mesh, left, spans, time.level)
        carry, drift = interest - payout, 0.0
        for step in range(len(signals)):
            old, new, next_ = min(time.level + step, last), min(time.level + step + 1, last), time.level + step + 2
            forces[step, 0, c], forces[step, 1, c] = interest, payout
            interest, payout = _accrued(mesh, left, spans, new)
            forces[step, 0, c], forces[step, 1, c] = forces[step, 0, c] - interest, forces[step, 1, c] - payout
            signals[step, 0, c], signals[step, 1, c] = (
                np.exp(-interest),
                np.exp(-(interest if nodes.pinned else payout)),
            )

            length, when = (left[old] - left[new]) * time.length, (left[old] + left[new]) / 2
            if has_front:  # its rows serve from the middle of one step to that of the next
                when = (when + (left[new] + left[min(next_, last)]) / 2) / 2
            slide = nodes.pinned * (forces[step, 0, c] - forces[step, 1, c])
            drift = slide / length if length > 0 else drift
            if not spans.shape[1]:  # which spares a short step its rounding
                drift = nodes.pinned * carry / time.length
            steps[_LENGTH, step, c], steps[_WHEN, step, c] = length, when
            steps[_DRIFT, step, c], steps[_SLIDE, step, c] = drift, slide
            steps[_CARRIED, step, c] = nodes.pinned * (carry - interest + payout)


@in_place
def _accrued(mesh: Record, left: Array, spans: Array, level: int) -> tuple[float, float]:
    """The interest and the payout from the period's start to a level."""
    if spans.shape[1]:
        return spans[1, level], spans[2, level]
    return left[level] * mesh.frame.interest, left[level] * mesh.frame.payout


@compiled_in_place
def _fill_ends(meshes: Records, u: Array, spots: Array, carried: Array, worth: Array, signals: Array) -> None:
    """A barrier pays at once, in money or a successor's `worth`. Elsewhere u is a line in S, which the drift turns."""
    for c in range(len(meshes)):
        for side in range(2):
            end, rebate = side * (len(u) - 1), meshes[c].ends.rebate[side]
            inner = abs(end - 1)
            shares = (u[end, c] - u[inner, c]) / (spots[end, c] - spots[inner, c])
            for step in range(len(signals)):
                if math.isnan(rebate):
                    signals[step, 2 + side, c] = u[end, c] + shares * spots[end, c] * np.expm1(carried[step, c])
                else:
                    signals[step, 2 + side, c] = (
                        rebate * (worth[step, side, c] if len(worth) else 1.0) * signals[step, 0, c]
                    )

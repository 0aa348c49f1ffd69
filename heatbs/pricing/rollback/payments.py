"""What the rules of a span pay, all through the period of a group of meshes.

A moment is a number of steps from the period's end, which need not be whole. Tables are [moment, point, mesh].
"""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from ...common.arrays import Array, Mask
from ...common.records import take
from ...heat.core.reading import interpolate
from ...tiers.jit import Records
from ...transform import Span, log_weight
from ..problem import INSIDE, Rule, State
from .followers import Followers
from .levels import values_at
from .mesh import Group, TimeLevels, cells_at, spots_at
from .rules import before_rule

# Chosen: a part of the spot that is far above the rounding of a barrier's node.
_BEYOND = 1e-12
# Derived: a corner can cost about as much as its second difference, so below this part of the scale it is left alone.
_BLUNT = 1e-11


class Payments:
    def __init__(self, state: State, group: Group, times: TimeLevels, followers: Followers) -> None:
        self.state, self.meshes, self._followers = state, group.meshes, followers
        self.left, self._spans, self._nx = times.left_on(group), times.spans_on(group), group.nx
        self._start, self.length = group.meshes["time"]["start"], group.meshes["time"]["length"]
        self._columns = group.meshes["index"]["column"]
        self.is_barrier = ~np.isnan(group.meshes["ends"]["rebate"].T)  # [end, mesh]

    # Where and when.

    def span(self, moments: Array) -> Span:
        """From the period's start."""
        return Span(*(_between(each, moments)[:, None] for each in self._spans))

    def time(self, moments: Array) -> Array:
        inside = np.minimum(INSIDE * self.state.instant[self._columns], self.length / 4)
        since = np.clip(_between(self.left, moments) * self.length, inside, self.length - inside)
        return (self._start + since)[:, None]

    def spots(self, moments: Array, cells: Array | None = None) -> Array:
        """At the nodes, or at so many `cells` from the first."""
        spots = self._nodes
        if cells is not None:
            spots = interpolate(spots, np.ascontiguousarray(cells.reshape(-1, cells.shape[2]))).reshape(cells.shape)
        return spots * _growth(self.meshes, self.span(moments))

    def cells(self, moments: Array, spots: Array) -> Array:
        at_the_start = spots / _growth(self.meshes, self.span(moments))
        return cells_at(self.meshes, at_the_start.reshape(-1, len(self.meshes))).reshape(spots.shape)

    def cash(self, moments: Array, cells: Array | None = None) -> Array:
        """u for a unit of cash that is paid then and there."""
        nodes, frame = self.meshes["nodes"], self.meshes["frame"]
        xi = nodes["first"] + nodes["h"] * (np.arange(self._nx + 1.0)[:, None] if cells is None else cells)
        in_space = np.exp(-log_weight(frame["alpha"], xi - frame["centre"], 0.0, 0.0))
        return in_space / _weight(self.meshes, self.span(moments))

    @property
    def blunt(self) -> Array:
        return _BLUNT * self.state.scale[self._columns]

    @cached_property
    def _nodes(self) -> Array:
        return spots_at(self.meshes, np.arange(self._nx + 1.0))

    # What is paid.

    def holding(self, rules: Sequence[Rule]) -> list[tuple[Rule, Mask]]:
        """Those that hold on any of the meshes, each for those meshes, with the ones that it does hold on."""
        middle, own = self._start + self.length / 2, (take(rule, self._columns) for rule in rules)
        found = ((rule, (rule.start <= middle) & (middle <= rule.end)) for rule in own)
        return [(rule, holds) for rule, holds in found if holds.any()]

    def paid(self, rule: Rule, moments: Array, spots: Array, known: dict[int, Array]) -> Array:
        """`known` gathers the followers' values there, so that each is read once."""
        paid = rule.payment(spots, self.time(moments))
        for place, units in rule.into:
            if place not in known:
                known[place] = self._value(place, moments, spots, known)
            paid = paid + units * known[place]
        return paid

    def before(
        self, rules: Sequence[Rule], moments: Array, spots: Array, held: Array, known: dict[int, Array]
    ) -> Array:
        """The value just before those of the rules that hold. It may be `held` with more axes in front."""
        for rule, holds in reversed(self.holding(rules)):
            if np.any(applies := holds & rule.applies_at(spots)):
                held = np.where(applies, before_rule(rule.action, self.paid(rule, moments, spots, known), held), held)
        return held

    def at_barriers(self, moments: Array) -> Array:
        """What is paid at each end, or 0 if it is no barrier."""
        ends = spots_at(self.meshes, np.array([0.0, self._nx]))
        width, can_be_zero = ends - ends[::-1], self.state.coordinate.least_spot < 0
        beyond = ends + _BEYOND * np.sign(width) * (np.abs(ends) + can_be_zero * np.abs(width))
        spots = np.broadcast_to(beyond, (len(moments), *ends.shape))
        return np.where(self.is_barrier, self.before(self.state.barriers, moments, spots, np.zeros(spots.shape), {}), 0)

    def worth(self) -> Array | None:
        """The same after each step, if there are any barriers."""
        steps = np.arange(1.0, len(self.left))
        return np.ascontiguousarray(self.at_barriers(steps)) if self.is_barrier.any() else None

    # The followers.

    def longest_cell(self, rules: Sequence[Rule]) -> Array:
        """Of each mesh, and of those of the followers that these rules pay."""
        paid = (self._meshes_of(each.place) for rule in rules for each in rule.into)
        cells = [np.abs(meshes["nodes"]["h"]) * is_alive for meshes, is_alive in paid]
        return np.max([np.abs(self.meshes["nodes"]["h"]), *cells], axis=0)

    def _value(self, place: int, moments: Array, spots: Array, known: dict[int, Array]) -> Array:
        """Between two of its levels it is taken to change evenly. Beyond its barriers, it is what they pay."""
        earlier = np.floor(moments)
        value, part = self._on_levels(place, earlier, spots), (moments - earlier)[:, None, None]
        if part.any():
            value += part * (self._on_levels(place, np.ceil(moments), spots) - value)
        state = self._followers.states.get(place)
        return self.before(state.barriers, moments, spots, value, known) if state else value

    def _on_levels(self, place: int, levels: Array, spots: Array) -> Array:
        """A level is read as if at the period's start.

        So each spot is moved back as far as the nodes have moved since then, and its value is given the transform's
        weight for that span.
        """
        (meshes, is_alive), span, values = self._meshes_of(place), self.span(levels), np.zeros(spots.shape)
        if is_alive.any():
            then = np.ascontiguousarray((spots / _growth(meshes, span)).transpose(2, 0, 1)[is_alive])
            read = values_at(meshes[is_alive], self._followers.histories[place], levels.astype(np.intp), then)
            values[..., is_alive] = read.transpose(1, 2, 0)
        return values * _weight(meshes, span)

    def _meshes_of(self, place: int) -> tuple[Records, Mask]:
        """Those for the same periods, and whether it is alive in them."""
        index, kept = self.meshes["index"], self._followers.meshes
        meshes = kept[index["period"] % len(kept), index["slot"], place]
        return meshes, meshes["index"]["period"] == index["period"]


def _growth(meshes: Records, span: Span) -> Array:
    """The factor by which the nodes' spots move, in a span from the period's start."""
    return np.exp(span.shift(meshes["frame"]["alpha"]) * ~meshes["nodes"]["pinned"])


def _weight(meshes: Records, span: Span) -> Array:
    """The same for V/u at a node. One that stands still slides through the frame."""
    alpha = meshes["frame"]["alpha"]
    return np.exp(span.reversed().log_weight(alpha, -span.shift(alpha) * meshes["nodes"]["pinned"]))


def _between(table: Array, moments: Array) -> Array:
    """A table's rows, and what lies evenly between them."""
    earlier = np.floor(moments).astype(np.intp)
    before, after = table[earlier], table[np.minimum(earlier + 1, len(table) - 1)]
    return before + (moments - earlier)[:, None] * (after - before)

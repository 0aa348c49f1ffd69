"""What a state needs of itself in the next period, and of the states that it can become.

A date needs the next period's last levels. A rule throughout a span needs a follower's value after each step. All
are marched a period at a time, at the same refinement ratios, so their errors are estimated as one.
"""

from collections.abc import Iterator, Mapping, Sequence
from itertools import chain
from typing import NamedTuple

import numpy as np

from ...common.arrays import Array, Mask
from ...common.records import take
from ...tiers.jit import Records
from ...transform import Span
from ..problem import INSIDE, Rule, State
from .levels import values_at
from .mesh import MESH, Group, TimeLevels, spots_at
from .rules import before_rule

# Chosen: a part of the spot that is far above the rounding of a barrier's node.
_BEYOND = 1e-12


class Followers(NamedTuple):
    """Periods take turns, so that one's restart can read the next while its own are stored."""

    meshes: Records  # [turn, slot, place]: the last that each state was marched on
    levels: Array  # [turn, slot, place, node]: the last level on it
    histories: Mapping[int, Array]  # for each that a span's rule pays, all of the levels on it: [slot, level, node]
    states: Mapping[int, State]  # those that have a rule throughout a span

    @classmethod
    def blank(cls, meshes: Sequence[Records], slots: int, places: int, states: Mapping[int, State]) -> "Followers":
        """For all of a family's meshes."""
        nodes, turns = max(each["nodes"]["nx"].max(initial=0) for each in meshes) + 1, 1 + (places > 1)
        paid = {
            each.place for state in states.values() for rule in state.barriers + state.running for each in rule.into
        }
        histories = {}
        for place in paid:
            own = np.concatenate([each[each["index"]["state"] == place] for each in meshes])
            steps, cells = own["time"]["steps"].max(initial=0), own["nodes"]["nx"].max(initial=0)
            histories[place] = np.empty((slots, steps + 1, cells + 1))
        kept = np.zeros((turns, slots, places), MESH)
        kept["index"]["period"] = -1
        return cls(kept, np.empty((turns, slots, places, nodes)), histories, states)

    def needs(self, group: Group) -> bool:
        """Whether every level on any of these meshes must be kept."""
        return not self.histories.keys().isdisjoint(group.meshes["index"]["state"].tolist())

    def recorded(self, group: Group, u: Array, levels: Iterator[Array]) -> Iterator[Array]:
        """The same blocks of `levels`, which follow the first level `u`. What is needed of them all is kept."""
        index, done = group.meshes["index"], 0
        columns = {place: np.flatnonzero(index["state"] == place) for place in self.histories}
        for block in chain([u[None]], levels):
            for place, history in self.histories.items():
                own = block[: max(history.shape[1] - done, 0), :, columns[place]].transpose(2, 0, 1)
                if own.size:
                    history[index["slot"][columns[place]], done : done + own.shape[1], : len(u)] = own
            if done:
                yield block
            done += len(block)


NO_FOLLOWERS = Followers(np.zeros((1, 0, 0), MESH), np.empty((1, 0, 0, 0)), {}, {})


class Payments:
    """What the rules of a span pay, all through the period of a group of meshes.

    A moment is a number of steps from the period's end, which need not be whole. Spots are [moment, point, mesh].
    """

    def __init__(self, state: State, group: Group, times: TimeLevels, followers: Followers) -> None:
        self._meshes, self._followers, self._columns = group.meshes, followers, group.meshes["index"]["column"]
        self.start, self.length = group.meshes["time"]["start"], group.meshes["time"]["length"]
        self.left, self._spans = times.left_on(group), times.spans_on(group)
        self._instant = state.instant[self._columns]

    def holding(self, rules: Sequence[Rule]) -> list[tuple[Rule, Mask]]:
        """Those that hold on any of the meshes, each for those meshes, with the ones that it does hold on."""
        middle, own = self.start + self.length / 2, (take(rule, self._columns) for rule in rules)
        found = ((rule, (rule.start <= middle) & (middle <= rule.end)) for rule in own)
        return [(rule, holds) for rule, holds in found if holds.any()]

    def longest_cell(self, rules: Sequence[Rule]) -> Array:
        """Of each mesh, and of those of the followers that these rules pay."""
        cells = (self._meshes_of(each.place) for rule in rules for each in rule.into)
        return np.max(
            [np.abs(self._meshes["nodes"]["h"]), *(np.abs(each["nodes"]["h"]) * alive for each, alive in cells)], axis=0
        )

    def span(self, moments: Array) -> Span:
        """From the period's start: [moment, 1, mesh]."""
        return Span(*(_between(each, moments)[:, None] for each in self._spans))

    def time(self, moments: Array) -> Array:
        inside = np.minimum(INSIDE * self._instant, self.length / 4)
        return (self.start + np.clip(_between(self.left, moments) * self.length, inside, self.length - inside))[:, None]

    def paid(self, rule: Rule, moments: Array, spots: Array, found: dict[int, Array] | None = None) -> Array:
        """`found` has the followers' values there, so that each is read once."""
        paid, found = rule.payment(spots, self.time(moments)), {} if found is None else found
        for place, units in rule.into:
            if place not in found:
                found[place] = self._value(place, moments, spots, found)
            paid = paid + units * found[place]
        return paid

    def before(
        self, rules: Sequence[Rule], moments: Array, spots: Array, held: Array, found: dict[int, Array] | None = None
    ) -> Array:
        """The value just before those of the rules that hold. It may be `held` with more axes in front."""
        for rule, holds in reversed(self.holding(rules)):
            if np.any(applies := holds & rule.applies_at(spots)):
                held = np.where(applies, before_rule(rule.action, self.paid(rule, moments, spots, found), held), held)
        return held

    def worth(self, state: State) -> Array | None:
        """`at_barriers` after each step, if there are any."""
        if np.isnan(self._meshes["ends"]["rebate"]).all():
            return None
        ends = spots_at(self._meshes, np.array([0.0, self._meshes["nodes"]["nx"][0]]))
        return np.ascontiguousarray(self.at_barriers(state, np.arange(1.0, len(self.left)), ends))

    def at_barriers(self, state: State, moments: Array, ends: Array) -> Array:
        """What is paid at each end, [moment, end, mesh], whose spots are `ends`; or 0, if it is no barrier."""
        width = ends - ends[::-1]
        outward = _BEYOND * np.sign(width) * (np.abs(ends) + np.abs(width) * (state.coordinate.least_spot < 0))
        spots = np.broadcast_to(ends + outward, (len(moments), *ends.shape))
        paid = self.before(state.barriers, moments, spots, np.zeros(spots.shape), {})
        return np.where(np.isnan(self._meshes["ends"]["rebate"].T), 0, paid)

    def _value(self, place: int, moments: Array, spots: Array, found: dict[int, Array]) -> Array:
        """A follower's. Between two of its levels it is taken to change evenly."""
        earlier = np.floor(moments)
        value, part = self._on_levels(place, earlier, spots), (moments - earlier)[:, None, None]
        if part.any():
            value += part * (self._on_levels(place, np.ceil(moments), spots) - value)
        state = self._followers.states.get(place)
        return self.before(state.barriers, moments, spots, value, found) if state else value

    def _on_levels(self, place: int, levels: Array, spots: Array) -> Array:
        """A level is read as if at the period's start.

        So each spot is moved back as far as the nodes have moved since then, and its value is given the transform's
        weight for that span.
        """
        (meshes, is_alive), span, values = self._meshes_of(place), self.span(levels), np.zeros(spots.shape)
        if is_alive.any():
            then = np.ascontiguousarray((spots / growth(meshes, span)).transpose(2, 0, 1)[is_alive])
            read = values_at(meshes[is_alive], self._followers.histories[place], levels.astype(np.intp), then)
            values[..., is_alive] = read.transpose(1, 2, 0)
        return values * weight(meshes, span)

    def _meshes_of(self, place: int) -> tuple[Records, Mask]:
        """A follower's for the same periods, and whether it is alive in them."""
        index, kept = self._meshes["index"], self._followers.meshes
        meshes = kept[index["period"] % len(kept), index["slot"], place]
        return meshes, meshes["index"]["period"] == index["period"]


def growth(meshes: Records, span: Span) -> Array:
    """The factor by which the nodes' spots move, in a span from the period's start."""
    return np.exp(span.shift(meshes["frame"]["alpha"]) * ~meshes["nodes"]["pinned"])


def weight(meshes: Records, span: Span) -> Array:
    """The same for V/u at a node. One that stands still slides through the frame."""
    alpha = meshes["frame"]["alpha"]
    return np.exp(span.reversed().log_weight(alpha, -span.shift(alpha) * meshes["nodes"]["pinned"]))


def _between(table: Array, moments: Array) -> Array:
    """A table's rows, and what lies evenly between them."""
    earlier = np.floor(moments).astype(np.intp)
    before, after = table[earlier], table[np.minimum(earlier + 1, len(table) - 1)]
    return before + (moments - earlier)[:, None] * (after - before)

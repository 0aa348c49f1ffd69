"""What a state needs of itself in the next period, and of the states that it can become.

A date needs the next period's last levels. A rule throughout a span needs a follower's value after each step. All
are marched a period at a time, at the same refinement ratios, so their errors are estimated as one.
"""

from collections.abc import Iterator, Mapping, Sequence
from itertools import chain
from typing import NamedTuple

import numpy as np

from ...common.arrays import Array
from ...tiers.jit import Records
from ..problem import State
from .mesh import MESH, Group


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
        histories = {}
        for place in {place for state in states.values() for place in state.paid_in_spans}:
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

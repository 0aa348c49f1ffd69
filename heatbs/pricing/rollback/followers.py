"""What a state needs of the states that it can become, as a knock-in needs the American option.

A barrier needs a follower's value there after each step, and a date needs its whole level. Followers are marched
first, at the same refinement ratios, so the errors of all are estimated as one.
"""

import math
from collections.abc import Iterator, Sequence
from itertools import repeat
from typing import NamedTuple

import numpy as np

from ...common.arrays import Array
from ...common.records import take
from ...tiers.jit import Records
from ..problem import State
from .levels import values_at
from .mesh import MESH, Group, TimeLevels, spots_at

_Key = tuple[int, int, int]  # a state's place, a mesh's period, and its slot: which contract on which grid


class Followers(NamedTuple):
    meshes: Records  # [state, period, slot]
    levels: Array  # the last on each of those meshes, [state, period, slot, node]
    # For each follower, the states whose barriers pay it: their places, and the spot at each end of their meshes,
    # [end, period, batch], which is NaN if it is no barrier.
    barriers: dict[int, list[tuple[int, Array]]]
    at_barriers: dict[_Key, Array]  # the value that each of those states is paid, [step, end]

    @classmethod
    def blank(cls, states: Sequence[State], first: Sequence[Records], ratios: Array) -> "Followers":
        """One for `record` to fill in, from the first grid's meshes of each follower and then of the state itself."""
        barriers: dict[int, list[tuple[int, Array]]] = {}
        for place, (state, meshes) in enumerate(zip(states, first, strict=True)):
            if state.knocks_into is not None:
                whole = meshes.flatten()
                whole["nodes"]["h"] = whole["nodes"]["width"]
                ends = spots_at(whole, np.array([0.0, 1.0])).reshape(2, *meshes.shape)
                is_open = np.isnan(meshes["ends"]["rebate"]).transpose(2, 0, 1)
                barriers.setdefault(state.knocks_into, []).append((place, np.where(is_open, np.nan, ends)))
        nx = max((each["nodes"]["nx"].max(axis=0) * ratios).max() for each in first[:-1])
        shape = len(first) - 1, len(first[0]), len(ratios) * states[0].size
        return cls(np.zeros(shape, MESH), np.empty((*shape, math.ceil(nx) + 1)), barriers, {})

    def record(
        self, place: int, state: State, group: Group, times: TimeLevels, u: Array, levels: Iterator[Array]
    ) -> None:
        """Run a follower's march, and keep what is needed of the `levels` that it yields. It leaves the last in `u`."""
        meshes, index, frame = group.meshes, group.meshes["index"], group.meshes["frame"]
        start, length = meshes["time"]["start"], meshes["time"]["length"]
        span = take(state.rates, index["column"]).span(start, start + times.left_on(group)[1:] * length)
        span = span._replace(tau=span.tau * (frame["tau"] > 0))  # a frame may have no τ

        # A level is read as if at the period's start. So each spot is moved back as far as the nodes have moved since
        # then, and its value is given the transform's weight for that span.
        payers = self.barriers.get(place, [])
        ends = np.reshape([each[:, index["period"], index["column"]] for _, each in payers], (-1, len(meshes)))
        spots = ends * np.exp(-span.shift(frame["alpha"]) * ~meshes["nodes"]["pinned"])[:, None]
        found, done = np.empty(spots.shape), 0
        for block in levels:
            steps, done = slice(done, done + len(block)), done + len(block)
            found[steps] = values_at(meshes, block, np.ascontiguousarray(spots[steps]))
        found = np.where(np.isnan(spots), 0, found * np.exp(span.reversed().log_weight(frame["alpha"], 0.0))[:, None])

        at = place, index["period"], index["slot"]
        self.meshes[at], self.levels[(*at, slice(len(u)))] = meshes, u.T
        for k, (payer, _) in enumerate(payers):
            for c, key in enumerate(_keys(payer, meshes)):
                self.at_barriers[key] = found[: meshes["time"]["steps"][c], 2 * k : 2 * k + 2, c]

    def worth(self, place: int, group: Group) -> Array:
        """The value of the successor at each end of some of a state's meshes, [step, end, mesh]; 0 if it is open."""
        found, closed = np.zeros((group.steps, 2, len(group.meshes))), ~np.isnan(group.meshes["ends"]["rebate"]).all(1)
        for c, key in zip(np.flatnonzero(closed), _keys(place, group.meshes[closed]), strict=True):
            found[: len(self.at_barriers[key]), :, c] = self.at_barriers[key]
        return found


NO_FOLLOWERS = Followers(np.zeros((0, 0, 0), MESH), np.empty((0, 0, 0, 0)), {}, {})


def _keys(place: int, meshes: Records) -> Iterator[_Key]:
    return zip(repeat(place), meshes["index"]["period"].tolist(), meshes["index"]["slot"].tolist())

"""The order in which a family's meshes are marched, and the march of those whose levels or rules need more care."""

from collections.abc import Callable, Iterator, Sequence
from heapq import merge
from typing import TypeAlias

import numpy as np

from ...common.arrays import Array
from ...heat.core.kernel import March
from ...tiers.jit import Records
from ..plan.cohorts import Cohort, Members
from ..plan.first_grid import FirstGrid
from ..problem import State
from .followers import Followers
from .mesh import Group, TimeLevels, Turn, refined, turns_of
from .payments import Payments
from .running import Running

# Chosen: how many values a time level counts as, if it has its own span; and a member's copy of a mesh.
_VALUES_A_LEVEL, _VALUES_A_MESH = 16, 48

Watcher: TypeAlias = Callable[[Group, TimeLevels, Array, Iterator[Array]], None]


def in_turn(cohorts: Sequence[Cohort], first: Sequence[Records], ratios: Array) -> tuple[Iterator[Turn], Followers]:
    """The groups of meshes on these grids, from expiry back to today; and room for their levels.

    Within a period, each comes after those that its spans can pay. Those with no spans need none, and come first.
    """
    every, turns = [], []
    for k in sorted(range(len(cohorts)), key=lambda k: cohorts[k].state.is_watched):
        state, plan, members = cohorts[k]
        if len(meshes := _for_members(refined(first[k], ratios), members)):
            every.append(meshes)
            turns.append(turns_of(k, state, plan, meshes))
    watched = {members.places[0]: state for state, _, members in cohorts if state.is_watched}
    followers = Followers.blank(every, len(ratios) * state.size, cohorts[-1].members.places[-1] + 1, watched)
    return merge(*turns, key=lambda turn: turn[2].stage) if len(turns) > 1 else turns[0], followers


def _for_members(meshes: Records, members: Members) -> Records:
    """A cohort's meshes, each once for every member that is alive on it."""
    if not members.alive.size:
        return meshes
    (first, beyond), period = members.alive[..., meshes["index"]["column"]], meshes["index"]["period"]
    which, member = np.nonzero(((first <= period) & (period < beyond)).T)
    copies = meshes[which]
    copies["index"]["state"] = np.take(members.places, member)
    return copies


def values_kept(cohorts: Sequence[Cohort], grids: Sequence[FirstGrid], ratios: Array) -> Array:
    """About how many a march keeps at a time, for each grid and contract."""
    keeps_levels = any(each.state.paid_in_spans for each in cohorts)
    found = np.zeros(ratios.shape)
    for (_, plan, (places, alive)), first in zip(cohorts, grids, strict=True):
        nx, nt = ratios * first.nx.max(axis=0), ratios * first.nt.max(axis=0)
        copies = (alive[1] - alive[0]).sum(axis=0) if len(places) > 1 else 0
        found = found + len(places) * nx * (1 + keeps_levels * nt) + _VALUES_A_MESH * copies
        found = found + _VALUES_A_LEVEL * plan.timed * ratios * first.nt.sum(axis=0)
    return found


def march_closely(
    state: State,
    turn: Turn,
    marches: Callable[[Array, Array | None], Iterator[March]],
    followers: Followers,
    u: Array,
    watch: Watcher | None,
) -> Running | None:
    """Advance `u` through a period in which a span pays more than claims, or whose levels are kept or watched."""
    (_, times, group), running = turn, None
    payments = Payments(state, group, times, followers)
    if group.runs:
        running = Running(group, payments)
        levels = running.levels(u, marches(u, None))
    else:
        plain = marches(u, payments.worth() if state.barriers_pay_more else None)
        if not (watch or followers.needs(group)):
            for march in plain:
                march(u)
            return None
        levels = (block for march in plain for block in march.levels(u, group.steps))
    levels = followers.recorded(group, u, levels)
    if watch:
        watch(group, times, u, levels)
    for _ in levels:  # any that are left
        pass
    return running

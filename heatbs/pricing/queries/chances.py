"""The chance that each rule of a deal fires, and its expected life.

The spot's distribution is carried forward through the rules, on three ever finer chains.
"""

from collections import defaultdict
from collections.abc import Mapping
from functools import partial

import numpy as np

from ...common.arrays import Array
from ...common.errors import InputError
from ...results import Chances
from ..problem import Action, State
from ..rollback.sampled_path import path_of
from .walks import Course, Walk, acts_at, depends_on_its_past, every_state, rules_of, times_of


@np.errstate(all="ignore")
def chances_of(state: State) -> Chances:
    """For one contract."""
    if depends_on_its_past(state):
        raise InputError("chances are not given for a sum with an Asian or a lookback; solve the deal by itself")
    states, periods = every_state(state)
    state, rows = states[len(states) - 1], _rows(states)
    if state.equation.is_deterministic(state).item():
        path = path_of(states, periods)
        walk = Walk(path.times, np.ones(1), partial(acts_at, path.acts), lambda chances, _: chances)
        found = _tallied(states, walk, rows)
        errors = np.full(found.shape, np.diff(path.times).max() * sum(rule.rate for rule in rules_of(states)))
    else:
        walks = (Course(states, periods, fineness).walk() for fineness in (1, 2, 4))
        coarse, middle, found = (_tallied(states, walk, rows) for walk in walks)
        errors = np.maximum(np.abs(found - middle), np.abs(middle - coarse) / 2)  # they fall at least as the cell does
    names, dates = [name for name, its in rows.items() for _ in its], np.concatenate([[], *rows.values()])
    return Chances(np.array(names, str), dates, found[:-1], errors[:-1], found[-1].item(), errors[-1].item())


def _rows(states: Mapping[int, State]) -> dict[str, Array]:
    """The dates of each rule that has a name. Those of a span are all of the deal's that lie in it."""
    named = [rule for rule in rules_of(states) if rule.name]
    every, found = np.unique(np.concatenate([[], *(times_of(rule)[0][:, 0] for rule in named)])), defaultdict(list)
    for rule in named:
        own = times_of(rule)[0][:, 0]
        found[rule.name].append(own if rule.dates is not None else every[(own[0] <= every) & (every <= own[1])])
    instant = states[0].instant
    dates = {name: np.unique(np.concatenate(each)) for name, each in found.items()}
    return {name: each[np.diff(each, prepend=-1) > instant] for name, each in dates.items()}


def _tallied(states: Mapping[int, State], walk: Walk, rows: Mapping[str, Array]) -> Array:
    """The chance in each of the rows, and then the life.

    The first half of the columns is each state's chances. In the second, a sum is followed only by its longest part.
    """
    count, times = len(states), walk.times
    chances, lasts = np.zeros((len(walk.start), 2 * count)), np.concatenate([each.last for each in states.values()])
    chances[:, count - 1 :: count], instant = walk.start[:, None], states[0].instant.item()
    fired, life = {name: np.zeros(len(dates)) for name, dates in rows.items()}, 0.0
    for n, t in enumerate(times.tolist()):
        if n:
            life += (t - times[n - 1]) * chances[:, count:].sum()
            chances = walk.moved(chances, n)
        for place, acts in sorted(walk.acts(n).items(), reverse=True):
            own = chances[:, place::count]
            for rule, part in acts if own.any() else ():
                acting, ends = own * np.reshape(part, (-1, 1)), rule.action != Action.PAY
                if rule.name:
                    row = rows[rule.name].searchsorted(t - instant)
                    fired[rule.name][min(row, len(fired[rule.name]) - 1)] += acting[:, 0].sum()
                own -= ends * acting
                for paid, _ in rule.into:
                    chances[:, paid] += acting[:, 0]
                if rule.into and ends:
                    chances[:, count + max((lasts[paid], paid) for paid, _ in rule.into)[1]] += acting[:, 1]
        chances[:, np.tile(lasts <= t + instant, 2)] = 0
    return np.concatenate([*fired.values(), [life]])

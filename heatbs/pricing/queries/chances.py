"""The chance that each rule of a deal fires, and its expected life.

The spot's distribution is carried forward through the rules, on three ever finer chains. The choices are found on the
same chains, backward. So a tie is an exact one, and a choice that gains nothing is not counted.
"""

from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping
from functools import partial
from typing import NamedTuple, TypeAlias

import numpy as np

from ...common.arrays import Array, Real
from ...common.errors import InputError
from ...common.parallel import checkpoint
from ...results import Chances
from ..plan.periods import Periods, periods_of
from ..problem import CHOICES, Action, Rule, State
from ..rollback.rules import before_rule
from ..rollback.sampled_path import path_of, rules_at
from .chain import Chain

# Chosen: the coarsest chain's cells, and its steps in a life. Each of the others has twice the cells and four times the
# steps of the one before.
_CELLS, _STEPS = 384, 128
# Chosen: a choice is taken only if it gains this part of the scale.
_GAIN = 1e-11

# For each state's place, the rules that may act at an instant, in order. With each is its chance of that at each node.
Acts: TypeAlias = Mapping[int, list[tuple[Rule, Real]]]


class _Walk(NamedTuple):
    times: Array
    start: Array  # the chance of each node today
    acts: Callable[[int], Acts]  # at an instant
    moved: Callable[[Array, int], Array]  # some chances, from the instant before


@np.errstate(all="ignore")
def chances_of(state: State) -> Chances:
    """For one contract."""
    states = dict(enumerate([*state.successors, state]))
    if any(each.numeraire or each.reflects for each in states.values()):
        raise InputError("chances are not given for a sum with an Asian or a lookback; solve the deal by itself")
    times = [each for rule in _rules_of(states) for each in _times_of(rule)]
    periods = periods_of(state, *times, *(each.expiry[None] for each in states.values()))
    state = states[len(states) - 1] = state.equation.scaled(state, periods)
    rows = _rows(states)

    if state.equation.is_deterministic(state).item():
        path = path_of(states, periods)
        walk = _Walk(path.times, np.ones(1), partial(_acts_at, path.acts), lambda chances, _: chances)
        found = _tallied(states, walk, rows)
        errors = np.full(found.shape, np.diff(path.times).max() * sum(rule.rate for rule in _rules_of(states)))
    else:
        walks = (_on_a_chain(states, periods, fineness) for fineness in (1, 2, 4))
        coarse, middle, found = (_tallied(states, walk, rows) for walk in walks)
        errors = np.maximum(np.abs(found - middle), np.abs(middle - coarse) / 2)  # they fall at least as the cell does
    names, dates = [name for name, its in rows.items() for _ in its], np.concatenate([[], *rows.values()])
    return Chances(np.array(names, str), dates, found[:-1], errors[:-1], found[-1].item(), errors[-1].item())


def _rules_of(states: Mapping[int, State]) -> list[Rule]:
    """In the order of the term sheet, or nearly."""
    return [rule for state in reversed(list(states.values())) for rule in state.rules]


def _times_of(rule: Rule) -> list[Array]:
    if rule.dates is not None:
        return [rule.dates]
    return [np.array([rule.start, rule.end])] if np.ndim(rule.end) else []


def _rows(states: Mapping[int, State]) -> dict[str, Array]:
    """The dates of each rule that has a name. Those of a span are all of the deal's that lie in it."""
    named = [rule for rule in _rules_of(states) if rule.name]
    every, found = np.unique(np.concatenate([[], *(_times_of(rule)[0][:, 0] for rule in named)])), defaultdict(list)
    for rule in named:
        own = _times_of(rule)[0][:, 0]
        found[rule.name].append(own if rule.dates is not None else every[(own[0] <= every) & (every <= own[1])])
    instant = states[0].instant
    dates = {name: np.unique(np.concatenate(each)) for name, each in found.items()}
    return {name: each[np.diff(each, prepend=-1) > instant] for name, each in dates.items()}


def _tallied(states: Mapping[int, State], walk: _Walk, rows: Mapping[str, Array]) -> Array:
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


def _acts_at(timed: Mapping[int, list[tuple[Rule, Array]]], n: int) -> Acts:
    found = ((place, [(rule, parts[n]) for rule, parts in rules if parts[n]]) for place, rules in timed.items())
    return {place: acts for place, acts in found if acts}


def _on_a_chain(states: Mapping[int, State], periods: Periods, fineness: int) -> _Walk:
    *_, state = states.values()
    chain, start, end = Chain.of(state, periods, _CELLS * fineness), periods.start[:, 0], periods.end[:, 0]
    counts = fineness**2 * np.ceil(_STEPS * (end - start) / (end[-1] - start[0])).astype(int)
    steps = np.concatenate([start[:1], *(np.linspace(*each)[1:] for each in zip(start, end, counts + 1, strict=True))])
    ends = np.append(0, counts.cumsum())
    instants = np.arange(len(steps)) if any(each.is_watched for each in states.values()) else ends
    dividends = {int(instants.searchsorted(at)): chain.dividend(periods, p) for p, at in enumerate(ends[1:])}
    times, timed = steps[instants], {}
    for place, each in states.items():
        timed[place] = [(rule, parts * (times >= each.entered - each.instant)) for rule, parts in rules_at(each, times)]

    def offered(n: int) -> Acts:
        def part(rule: Rule) -> Real:
            return (
                chain.part(rule, times[n : n + 1], times[n] - times[n - 1])
                if n
                else np.float64(1) * rule.applies_at(chain.spots)
            )

        return {
            place: [(rule, share * part(rule)) for rule, share in acts] for place, acts in _acts_at(timed, n).items()
        }

    def between(n: int) -> Array:
        checkpoint()
        return steps[instants[n - 1] : instants[n] + 1]

    def moved(chances: Array, n: int) -> Array:
        alive = np.flatnonzero(chances.any(axis=0))
        if len(alive):
            chances[:, alive] = chain.forward(chances[:, alive], between(n))
        if not (drop := dividends.get(n)):
            return chances
        (cell, across), dropped = drop, np.zeros(chances.shape)
        np.add.at(dropped, cell, (1 - across) * chances)
        np.add.at(dropped, cell + 1, across * chances)
        return dropped

    today = 1.0 * (np.arange(len(chain.spots)) == chain.spot)
    if not any(rule.action in CHOICES for rule in _rules_of(states)):
        return _Walk(times, today, offered, moved)
    values, decided = np.zeros((len(chain.spots), len(states))), dict[int, Acts]()
    for n in reversed(range(len(times))):
        decided[n] = dict(_decided(chain, offered(n), times[n : n + 1], values, is_today=n == 0))
        if drop := dividends.get(n):
            values = (1 - drop[1]) * values[drop[0]] + drop[1] * values[drop[0] + 1]
        values = chain.backward(values, between(n)) if n else values
    return _Walk(times, today, decided.__getitem__, moved)


def _decided(
    chain: Chain, acts: Acts, t: Array, values: Array, is_today: bool
) -> Iterator[tuple[int, list[tuple[Rule, Real]]]]:
    """The same acts, with each choice only where it is taken. The `values` go back to just before them."""
    for place, offers in acts.items():
        taken = []
        for rule, part in reversed(offers):
            paid = rule.payment(chain.spots, t) + sum(units * values[:, paid] for paid, units in rule.into)
            held = values[:, place].copy()
            values[:, place] += part * (before_rule(rule.action, paid, held) - held)
            if rule.action in CHOICES:
                gain = (paid - held) * (1 if rule.action == Action.CHOICE else -1) - _GAIN * chain.state.scale
                part = (part * (gain > 0 if is_today else _positive_part(gain))).astype(np.float32)
            taken.append((rule, part))
        yield place, taken[::-1]


def _positive_part(gain: Array) -> Array:
    """How much of each node's cell it is positive in, if it is straight between them."""
    padded = np.pad(gain, 1, mode="edge")
    at_edges = (gain + np.array([padded[:-2], padded[2:]])) / 2
    return np.nan_to_num((np.maximum(gain, 0) + np.maximum(at_edges, 0)) / (np.abs(gain) + np.abs(at_edges))).mean(
        axis=0
    )

"""A deal's rules on a chain. Its choices are found there too, backward.

So a tie is an exact one, and a choice that gains nothing is not counted as taken.
"""

from collections.abc import Callable, Iterator, Mapping
from typing import NamedTuple, TypeAlias

import numpy as np

from ...common.arrays import Array, Real
from ...common.parallel import checkpoint
from ..plan.periods import Periods, periods_of
from ..problem import CHOICES, Action, Rule, State
from ..rollback.rules import before_rule
from ..rollback.sampled_path import rules_at
from .chain import Chain

# Chosen: the coarsest chain's cells, and its steps in a life. One that is twice as fine has four times the steps.
_CELLS, _STEPS = 384, 128
# Chosen: a choice is taken only if it gains this part of the scale.
_GAIN = 1e-11

# For each state's place, the rules that may act at an instant, in order. With each is its chance of that at each node.
Acts: TypeAlias = Mapping[int, list[tuple[Rule, Real]]]


class Walk(NamedTuple):
    times: Array  # its instants, from today on
    start: Array  # the chance of each node today
    acts: Callable[[int], Acts]  # at an instant
    moved: Callable[[Array, int], Array]  # some chances, [node, column], from the instant before


def depends_on_its_past(state: State) -> bool:
    return any(each.numeraire or each.reflects for each in state.successors)


def every_state(state: State) -> tuple[dict[int, State], Periods]:
    """Of one contract, by their places, even those that are entered only today; and the periods of them all."""
    states = dict(enumerate([*state.successors, state]))
    times = [each for rule in rules_of(states) for each in times_of(rule)]
    periods = periods_of(state, *times, *(each.expiry[None] for each in states.values()))
    return {**states, len(states) - 1: state.equation.scaled(state, periods)}, periods


def rules_of(states: Mapping[int, State]) -> list[Rule]:
    """In the order of the term sheet, or nearly."""
    return [rule for state in reversed(list(states.values())) for rule in state.rules]


def times_of(rule: Rule) -> list[Array]:
    """Its dates, or the ends of its span if it has any."""
    if rule.dates is not None:
        return [rule.dates]
    return [np.array([rule.start, rule.end])] if np.ndim(rule.end) else []


def acts_at(timed: Mapping[int, list[tuple[Rule, Array]]], n: int) -> Acts:
    found = ((place, [(rule, parts[n]) for rule, parts in rules if parts[n]]) for place, rules in timed.items())
    return {place: acts for place, acts in found if acts}


@np.errstate(all="ignore")
def values_on_a_chain(state: State) -> tuple[Array, Array] | None:
    """Many spots and today's value at each, if a chain can serve."""
    states, periods = every_state(state)
    if depends_on_its_past(state) or state.equation.is_deterministic(states[len(states) - 1]).item():
        return None
    course = Course(states, periods, fineness=2)
    return course.chain.spots, course.backward()[1][:, -1]


class Course:
    """Its instants are the ends of the periods; or every step, if a rule holds throughout a span."""

    def __init__(self, states: Mapping[int, State], periods: Periods, fineness: int) -> None:
        (*_, state), start, end = states.values(), periods.start[:, 0], periods.end[:, 0]
        self.chain, self._states = Chain.of(state, periods, _CELLS * fineness), states
        counts = fineness**2 * np.ceil(_STEPS * (end - start) / (end[-1] - start[0])).astype(int)
        steps, ends = (np.linspace(*each)[1:] for each in zip(start, end, counts + 1, strict=True)), counts.cumsum()
        self._steps, is_watched = np.concatenate([start[:1], *steps]), any(each.is_watched for each in states.values())
        self._instants = np.arange(len(self._steps)) if is_watched else np.append(0, ends)
        self._times = times = self._steps[self._instants]
        dated = enumerate(self._instants.searchsorted(ends).tolist())
        self._dividends = {n: self.chain.dividend(periods, period) for period, n in dated}
        self._timed = {
            place: [(rule, parts * (times >= each.entered - each.instant)) for rule, parts in rules_at(each, times)]
            for place, each in states.items()
        }

    def walk(self) -> Walk:
        has_choices = any(rule.action in CHOICES for rule in rules_of(self._states))
        acts = self.backward()[0].__getitem__ if has_choices else self._offered
        return Walk(self._times, np.eye(1, len(self.chain.spots), self.chain.spot)[0], acts, self._moved)

    def backward(self) -> tuple[dict[int, Acts], Array]:
        """What acts at each instant, with each choice only where it is taken; and today's values, [node, state]."""
        values, decided = np.zeros((len(self.chain.spots), len(self._states))), dict[int, Acts]()
        for n in reversed(range(len(self._times))):
            decided[n] = dict(self._decided(n, values))
            if drop := self._dividends.get(n):
                cell, across = drop
                values = (1 - across) * values[cell] + across * values[cell + 1]
            if n and len(alive := np.flatnonzero(values.any(axis=0))):
                values[:, alive] = self.chain.backward(values[:, alive], self._before(n))
        return decided, values

    def _before(self, n: int) -> Array:
        """The times of the steps to an instant."""
        checkpoint()
        return self._steps[self._instants[n - 1] : self._instants[n] + 1]

    def _offered(self, n: int) -> Acts:
        def where(rule: Rule) -> Real:
            if not n:  # the spot is on its node
                return np.float64(1) * rule.applies_at(self.chain.spots)
            return self.chain.part(rule, self._times[n : n + 1], self._times[n] - self._times[n - 1])

        timed = acts_at(self._timed, n).items()
        return {place: [(rule, part * where(rule)) for rule, part in acts] for place, acts in timed}

    def _moved(self, chances: Array, n: int) -> Array:
        if len(alive := np.flatnonzero(chances.any(axis=0))):
            chances[:, alive] = self.chain.forward(chances[:, alive], self._before(n))
        if not (drop := self._dividends.get(n)):
            return chances
        (cell, across), dropped = drop, np.zeros(chances.shape)
        np.add.at(dropped, cell, (1 - across) * chances)
        np.add.at(dropped, cell + 1, across * chances)
        return dropped

    def _decided(self, n: int, values: Array) -> Iterator[tuple[int, list[tuple[Rule, Real]]]]:
        """The `values` go back to just before the instant."""
        spots, t, least = self.chain.spots, self._times[n : n + 1], _GAIN * self.chain.state.scale
        for place, offers in self._offered(n).items():
            taken = []
            for rule, part in reversed(offers):
                paid = rule.payment(spots, t) + sum(units * values[:, paid] for paid, units in rule.into)
                held = values[:, place].copy()
                values[:, place] += part * (before_rule(rule.action, paid, held) - held)
                if rule.action in CHOICES:
                    gain = (paid - held) * (1 if rule.action == Action.CHOICE else -1) - least
                    part = part * (_positive_part(gain) if n else np.heaviside(gain, 0))
                taken.append((rule, part))
            yield place, taken[::-1]


def _positive_part(gain: Array) -> Array:
    """How much of each node's cell it is positive in, if it is straight between them."""
    padded = np.pad(gain, 1, mode="edge")
    at_edges = (gain + np.array([padded[:-2], padded[2:]])) / 2
    parts = (np.maximum(gain, 0) + np.maximum(at_edges, 0)) / (np.abs(gain) + np.abs(at_edges))
    return np.nan_to_num(parts).mean(axis=0)

"""The dates that cut a life into periods, and the dividend and the rules at the end of each."""

from collections.abc import Iterator, Sequence
from itertools import accumulate, pairwise
from typing import NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from ...common.arrays import Array, Index, Mask
from ...common.records import once, remembering
from ..problem import Action, Barriers, Claim, Dividends, Rule, State
from ..settings import DEFAULT_TOL

_Entry = TypeVar("_Entry", bound=np.generic)


@remembering
class Periods(NamedTuple):
    """Each table is [period, batch]. A contract with fewer periods than another ends with empty ones."""

    start: Array
    end: Array
    last: Index  # [batch]: the period that ends at expiry
    dividends: Dividends  # all of those at a period's end, as one
    barriers: Barriers | None  # that stand all through each
    rules: Sequence[Rule] = ()  # in order. Their dates are at each period's end, or ∞ where they are not due.
    eventful: bool = False  # whether there are any dividends or rules

    @property
    def several(self) -> bool:
        """Whether any contract has more than one."""
        return len(self.end) > 1

    @once
    def after(self) -> Index:
        """How many periods follow each. It is negative for an empty one."""
        return self.last - np.arange(len(self.end))[:, None] if self.several else self.last[None]

    @once
    def real(self) -> Mask:
        return self.after >= 0

    def due(self, *actions: Action) -> Mask:
        """Whether a period ends with a rule that has one of these actions, or with any rule if none is given."""
        found = np.zeros(self.start.shape, bool)
        for rule in self.rules:
            if rule.action in actions or not actions:
                found |= is_due(rule)
        return found

    @property
    def barrier_ends(self) -> Mask:
        """Whether a period ends where one of its barriers does, before expiry."""
        found = np.zeros(self.start.shape, bool)
        for barrier in self.barriers or ():
            found[:-1] |= np.isfinite(barrier.edge[:-1]) & (barrier.edge[:-1] != barrier.edge[1:]) & self.real[1:]
        return found

    def within(self, state: State, rules: Sequence[Rule]) -> Mask:
        """Whether any of these rules of a state holds all through each."""
        middle, found = (self.start + self.end) / 2, np.zeros(self.start.shape, bool)
        for rule in rules:
            found |= state.holds(rule, middle, middle)
        return found

    def at_expiry(self, table: NDArray[_Entry]) -> NDArray[_Entry]:
        return table[self.last, np.arange(len(self.last))] if self.several else table[0]

    def trimmed(self) -> "Periods":
        """Without the rows that are empty for the whole batch."""
        rows = slice(self.last.max() + 1 if self.several else 1)
        if rows.stop == len(self.end):
            return self
        dividends, barriers = dividends_in(self.dividends, rows), self.barriers and barriers_in(self.barriers, rows)
        rules = [rule._replace(dates=rule.dates[rows]) for rule in self.rules if rule.dates is not None]
        return Periods(self.start[rows], self.end[rows], self.last, dividends, barriers, rules, self.eventful)


def is_due(rule: Rule) -> Mask:
    """For one of the rules of some `Periods`, whether each period ends with it."""
    assert rule.dates is not None
    return rule.dates < np.inf


def over_periods(combine: np.ufunc, table: NDArray[_Entry]) -> NDArray[_Entry]:
    """A table's rows, combined into one."""
    return combine.reduce(table) if len(table) > 1 else table[0]


def sum_before(table: Array) -> Array:
    """For each period, the sum over those before it."""
    sums = np.zeros(table.shape)
    if len(table) > 1:
        table[:-1].cumsum(axis=0, out=sums[1:])
    return sums


def dividends_in(dividends: Dividends, rows: int | slice) -> Dividends:
    return Dividends(*(field[rows] for field in dividends))


def barriers_in(barriers: Barriers, rows: int | slice) -> Barriers:
    return Barriers(*(Claim(*(field[rows] for field in barrier)) for barrier in barriers))


def periods_of(state: State, *cuts: Array, tol: float | None = DEFAULT_TOL, entered: bool = False) -> Periods:
    """Its life, cut at its followers' dates and its own, at the equation's knots if there is a `tol`, and at `cuts`.

    If it can be `entered` on those dates, the spot may be beyond one of its barriers then.
    """
    if tol and len(knots := state.equation.knots(state, tol)):
        cuts += (np.broadcast_to(knots[:, None], (len(knots), state.size)),)
    for each in state.family.values():
        cuts += tuple(np.array([rule.start, rule.end]) for rule in each.barriers + each.running if np.ndim(rule.end))
    for follower in state.followers.values():
        cuts += (follower.expiry[None], *map(follower.dates_of, follower.dated))
    paid = state.dividends
    eventful = bool(state.dated or paid or state.running or (entered and state.barriers))
    if not (eventful or cuts):
        start, end = state.today[None], state.expiry[None]
        return Periods(start, end, np.zeros(state.size, np.intp), _no_dividend(end), _barriers(state, start, end))

    own = [np.where(paid.moves, paid.time, np.inf)] if paid else []
    tables = [_within_life(state, times) for times in (*own, *map(state.dates_of, state.dated), *cuts)]
    period, end = _distinct(state, np.concatenate([state.expiry[None], *tables]))
    rows = (period[a:b] for a, b in pairwise(accumulate([0, 1, *map(len, tables)])))
    start, last = np.concatenate([state.today[None], end[:-1]]), next(rows)[0]
    dividends = _by_period(paid, next(rows), end) if paid else _no_dividend(end)
    rules = _rules(state, rows, start, end, dividends.moves, entered) if eventful else []
    return Periods(start, end, last, dividends, _barriers(state, start, end), rules, eventful)


def periods_ending(state: State, periods: Periods, times: Array) -> Index:
    """The period that ends at each of some of their dates, [date, batch]; or −1 if that is outside the life."""
    return _distinct(state, np.concatenate([_within_life(state, times), periods.end]))[0][: len(times)]


def dividend_today(state: State) -> Dividends:
    """Those that have just moved the spot, as one."""
    periods = periods_of(state._replace(today=0 * state.today, expiry=state.today, rules=()), tol=None)
    return Dividends(*map(periods.at_expiry, periods.dividends))


def _barriers(state: State, start: Array, end: Array) -> Barriers | None:
    """A period is judged by its middle, since dates within an instant of each other have been merged."""
    if not state.barriers:
        return None
    middle = (start + end) / 2
    lower, upper = state.barriers_over(middle, middle)
    is_open = lower.edge < upper.edge  # else every path has stopped by then, and there is no room for a mesh
    return Barriers(*(each._replace(edge=np.where(is_open, each.edge, each.side * np.inf)) for each in (lower, upper)))


def _within_life(state: State, times: Array) -> Array:
    inside = (times > state.today + state.instant) & (times <= state.expiry + state.instant)
    return np.where(inside, np.where(times < state.expiry - state.instant, times, state.expiry), np.inf)


def _distinct(state: State, times: Array) -> tuple[Index, Array]:
    """The period that ends at each of the times, or −1 for ∞; and the end of each period."""
    order, columns = times.argsort(axis=0), np.arange(state.size)
    times = times[order, columns]
    is_new = times < np.inf
    is_new[1:] &= times[1:] > times[:-1] + state.instant
    rank, period = is_new.cumsum(axis=0) - 1, np.empty_like(order)
    period[order, columns] = np.where(times < np.inf, rank, -1)
    end = state.expiry + np.zeros((rank.max(initial=0) + 1, 1))
    end[rank[is_new], is_new.nonzero()[1]] = times[is_new]
    return period, end


def _by_period(paid: Dividends, period: Index, end: Array) -> Dividends:
    shape, columns = (len(end) + 1, end.shape[1]), np.arange(end.shape[1])  # a spare row takes the period −1
    keep, cash = np.ones(shape), np.zeros(shape)
    for date in np.nonzero((period >= 0).any(axis=1))[0].tolist():
        at = period[date], columns
        keep[at], cash[at] = keep[at] * paid.keep[date], cash[at] * paid.keep[date] + paid.cash[date]
    return Dividends(end, keep[:-1], cash[:-1])


def _no_dividend(time: Array) -> Dividends:
    nothing = np.zeros(time.shape)
    return Dividends(time, 1.0 + nothing, nothing)


def _rules(
    state: State, periods_of_dates: Iterator[Index], start: Array, end: Array, pays_dividend: Mask, entered: bool
) -> list[Rule]:
    """What holds at every instant holds beside a date too: a choice just before it, and a barrier after a dividend."""
    rules, has_rule, may_be_beyond = [], np.zeros(end.shape, bool), pays_dividend | entered
    for rule in state.rules:
        if rule.dates is not None:
            dates = np.full((len(end) + 1, state.size), np.inf)  # a spare row takes the period −1
            dates[next(periods_of_dates), np.arange(state.size)] = rule.dates
            rules.append(rule._replace(dates=dates[:-1]))
            has_rule |= is_due(rules[-1])
        elif rule.action != Action.EXIT and (rule.band or (rule.action == Action.TRIGGER and may_be_beyond.any())):
            matters = (may_be_beyond | bool(rule.band)) & state.holds(rule, end, end)
            rules.append(rule._replace(dates=np.where(matters, end, np.inf)))
    if exercise := state.exercise:
        can_cost = state.coordinate.dividend_can_cost(exercise.side) | bool(state.barriers)
        if (matters := has_rule | (pays_dividend & can_cost)).any():
            rules.insert(0, Rule(Action.CHOICE, exercise, np.where(matters, end, np.inf), cum_dividend=True))
    if not (state.running or (entered and state.barriers)):
        return rules
    middle = (start + end) / 2
    deciding = (rule for rule in state.rules if rule.dates is None and rule.action != Action.EXIT)
    before = (rule._replace(dates=np.where(state.holds(rule, middle, middle), end, np.inf)) for rule in deciding)
    return [*(rule._replace(cum_dividend=True) for rule in before), *(rule for rule in rules if not rule.cum_dividend)]

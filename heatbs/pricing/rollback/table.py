"""The dated rules of a state and its followers, as records that compiled code can read."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

import numpy as np

from ...common.arrays import Array, Index, Mask
from ...common.panels import DEGREE
from ...tiers.jit import Record, Records, in_place
from ..coordinates import to_absolute
from ..plan.cohorts import Cohort
from ..plan.payoffs import Pieces, Tabulated, tabulate
from ..plan.periods import Periods, periods_ending
from ..problem import INSIDE, Action, Checked, Claim, Custom, Envelope, Formula, Holding, Rule, State
from .rules import CHOICE, ISSUERS_CHOICE

# The terminal value is a state's last rule of all. A rule that pays several things has a row for each, and all but the
# first are an `AND`.
TERMINAL, AND = len(Action) + 1, len(Action) + 2
_RULE = np.dtype(
    [
        ("state", np.intp),
        ("action", np.intp),
        ("cash", float),  # these four are a `Claim`. For a function `side` is 0, and `cash` is its value at 0.
        ("shares", float),
        ("edge", float),
        ("side", float),
        ("first", np.intp),  # a function's first and last piece
        ("last", np.intp),
        ("into", np.intp),  # −1 if there is none
        ("units", float),
        ("low", float),  # these two are its `region`
        ("high", float),
        ("cum_dividend", bool),
    ],
    align=True,
)
_Row: TypeAlias = tuple[object, ...]  # some of those fields, each a number or an array for the batch
_NOTHING, _NO_STATE = (0.0, 0.0, np.inf, -1.0, 0, 0), Holding(-1, 0.0)


class RuleTable(NamedTuple):
    rules: Records  # [row, batch]
    due: Index  # [event, batch]: the rows at the end of each period in turn, state by state and in order
    starts: Index  # [period, batch]: the first event of each, and then the end of the last
    pieces: Pieces  # of all their functions

    @property
    def arrays(self) -> tuple[Records, Index, Index, Array]:
        """What a restart needs."""
        return *map(np.ascontiguousarray, self[:3]), self.pieces.rows  # type: ignore[return-value]


def rule_table(head: State, periods: Periods, cohorts: Sequence[Cohort]) -> RuleTable:
    listed, none = list(_rules_on_dates(head, cohorts)), np.zeros((0, head.size), np.intp)
    ends = periods_ending(head, periods, np.concatenate([none, *(dates for *_, dates in listed)]))
    functions, rows, events, done = _Functions(cohorts, periods), list[_Row](), [(none, none)], 0
    for place, action, rule, dates in listed:
        period, done = ends[done : done + len(dates)], done + len(dates)
        parts = list(_parts(rule, dates - rule.cum_dividend * INSIDE * head.instant, period, functions))
        own, region = np.empty((len(dates), len(parts), head.size), np.intp), rule.region
        for k, (shapes, which, into) in enumerate(parts):
            own[:, k] = len(rows) + which
            rows += [(place, AND if k else action, *paid, *into, *region, rule.cum_dividend) for paid in shapes]
        events.append((own.reshape(-1, head.size), period.repeat(len(parts), axis=0)))

    table = np.empty((len(rows), head.size), _RULE)
    for name, entries in zip(_RULE.names or (), zip(*rows, strict=True), strict=False):
        field = table[name]
        for k, entry in enumerate(entries):
            field[k] = entry
    due, period = map(np.concatenate, zip(*events, strict=True))
    columns, count = np.arange(head.size), len(periods.end) + 1
    counts = np.bincount(((period + 1) * head.size + columns).ravel(), minlength=count * head.size)
    order = period.argsort(axis=0, kind="stable")
    return RuleTable(table, due[order, columns], counts.reshape(count, -1).cumsum(axis=0), functions.pieces())


def _parts(
    rule: Rule, dates: Array, period: Index, functions: "_Functions"
) -> Iterator[tuple[list[_Row], Index | int, _Row]]:
    """For each thing that it pays: the shapes of that, which of them it has on each date, and any state with it."""
    into, *others = rule.into or [_NO_STATE]
    yield [(*rule.pays, 0, 0)] if isinstance(rule.pays, Claim) else functions.of_custom(rule.pays, period), 0, into
    for each in others:
        yield [_NOTHING], 0, each
    if rule.formula:
        yield *functions.of_formula(rule.formula, dates, period), _NO_STATE


def _rules_on_dates(head: State, cohorts: Sequence[Cohort]) -> Iterator[tuple[int, int, Rule, Array]]:
    """Each state's place, and the action and the dates of each of its rules. Those of a span hold on dates too."""
    planned = {each.members.places[0]: each.plan.periods.rules for each in cohorts if each.state.is_watched}
    for place, state in head.family.items():
        for rule in planned.get(place, state.rules):
            if rule.action not in (Action.HOLD, Action.EXIT):
                yield place, rule.action.value, rule, _dates(state, rule, place in planned)
        if not isinstance(state.terminal, Envelope):
            yield place, TERMINAL, Rule(Action.CHOICE, state.terminal), state.expiry[None]


def _dates(state: State, rule: Rule, is_planned: bool) -> Array:
    """A state that has a rule with none, and no plan, is entered only at its last instant."""
    if rule.dates is not None:
        return rule.dates if is_planned else state.dates_of(rule)
    return np.where(state.holds(rule, state.last, state.last), state.last, np.inf)[None]


class _Functions:
    """The pieces of each function, wherever and as closely as any date on which it is paid needs it."""

    def __init__(self, cohorts: Sequence[Cohort], periods: Periods) -> None:
        self._cohorts, self._periods, self._pieces = cohorts, periods, [np.empty((0, DEGREE + 3))]
        self._absolute = cohorts[-1].state.coordinate.absolute()
        self._found: dict[object, tuple[list[_Row], Index]] = {}

    def pieces(self) -> Pieces:
        return Pieces(np.concatenate(self._pieces))

    def of_custom(self, payoff: Custom, period: Index) -> list[_Row]:
        return self._payments([payoff], period)[0]

    def of_formula(self, formula: Formula, dates: Array, period: Index) -> tuple[list[_Row], Index]:
        """A payment for each of its shapes on these dates, and which of them it has on each."""
        if (key := (formula, dates.tobytes())) not in self._found:
            times, spot = np.unique(dates[period >= 0]), self._cohorts[-1].state.spot
            payments, which = self._payments([Checked(_At(formula, t), formula.breaks, spot) for t in times], period)
            self._found[key] = payments, which[np.minimum(times.searchsorted(dates), len(which) - 1)]
        return self._found[key]

    def _payments(self, payoffs: Sequence[Custom], period: Index) -> tuple[list[_Row], Index]:
        paid = np.zeros((len(self._periods.end) + 1, period.shape[1]), bool)  # a spare row takes the period −1
        paid[period, np.arange(period.shape[1])] = True
        if not paid[:-1].any() or (needed := self._needed(paid[:-1])) is None:
            return [_NOTHING], np.zeros(1, np.intp)
        (low, high, area), ruined = needed
        payments, which, last = [], [], None
        for payoff in payoffs:
            at_zero = np.where(ruined, payoff(np.where(ruined, 0, payoff.typical)), np.nan)
            if not (last and last[1].serves(last[0], payoff, self._absolute) and not ruined.any()):
                last = payoff, tabulate(payoff, self._absolute, low, high, area / len(payoffs), len(payoffs))
                payments.append(self._stored(last[1], at_zero))
            which.append(len(payments) - 1)
        return payments, np.array(which)

    def _stored(self, tabulated: Tabulated, at_zero: Array) -> _Row:
        offset = sum(map(len, self._pieces))
        self._pieces.append(tabulated.pieces.rows)
        return at_zero, 0.0, np.inf, 0.0, tabulated.first + offset, tabulated.last + offset

    def _needed(self, paid: Mask) -> tuple[Array, Mask] | None:
        """The range of the absolute coordinate and the area that is allowed, [3, batch]; and whether 0 is in reach."""
        found = []
        for state, plan, _ in self._cohorts:
            its = paid[: len(plan.kinked)] & plan.periods.real
            its[0] |= ~its.any(axis=0)  # so that each of the batch has some range
            if (needed := state.equation.range_paid(state, plan, its)) is None:
                return None
            (low, high), ruined = needed
            deviation = plan.windows.deviation.min(0, where=its, initial=np.inf)
            area = plan.tail * deviation * (state.jacobian / self._absolute.jacobian(state.spot))
            found.append((low, -high, area, ~ruined))
        low, high, area, is_safe = np.min(found, axis=0)
        return np.array([low, -high, area]), is_safe == 0


@dataclass(frozen=True)
class _At:
    formula: Formula
    t: float

    def __call__(self, spot: Array) -> Array:
        return self.formula.function(spot, np.array(self.t))


@in_place
def payment_at(rule: Record, pieces: Array, coordinate: Record, spot: float) -> float:
    """`Rule.payment`, for one row."""
    if rule.side == 0:
        return _custom(rule, pieces, to_absolute(coordinate, spot))
    line, depth = rule.cash + rule.shares * spot, rule.side * (spot - rule.edge)
    if depth > 0 or rule.action not in (CHOICE, ISSUERS_CHOICE, TERMINAL) or (depth == spot == 0 and rule.side < 0):
        return line
    # A choice's line goes on below 0, where it is not chosen, so that it crosses the held value smoothly.
    return min(line, 0.0) if rule.action == CHOICE else 0.0


@in_place
def _custom(rule: Record, pieces: Array, y: float) -> float:
    """A function, from its pieces. Beyond them it is flat, or a line to its value at 0 if that is known."""
    first, last = rule.first, rule.last
    while first < last:
        middle = (first + last) // 2
        first, last = (first, middle) if y < pieces[middle, 1] else (middle + 1, last)
    low, high, value = pieces[first, 0], pieces[first, 1], 0.0
    part = min(max((y - low) / (high - low), 0.0), 1.0)
    for k in range(2, pieces.shape[1]):
        value = value * part + pieces[first, k]
    if y < low and not math.isnan(rule.cash):
        return rule.cash + (value - rule.cash) * np.exp(y - low)
    return value

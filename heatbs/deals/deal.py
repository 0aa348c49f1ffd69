"""A deal: some rules in order, and the mistakes that show only when they are read together."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

from ..common.checks import MAX_DATES, require
from ..common.dates import Ordinal, as_given, ordinal
from ..common.errors import InputError
from ..contracts import ROUNDED_UP, Option
from ..sums import Adds
from .rules import Clause, Rule, Trigger, are_comparable

# Chosen: ten years of monthly dates, each of which leads to a new deal. Python's stack allows little more.
MAX_DEPTH = 125
# Chosen: a plan has a table for each clause, with a row for each date. This many rows are 32 MB.
_MOST_ROWS = 4_000_000


@dataclass(frozen=True, init=False, repr=False, eq=False)
class Deal(Adds):
    """One contract, as `Pay`, `Trigger`, `Choice` and `Exit` rules. It prints as a term sheet.

    Within an instant a dividend comes first, and then the rules in the order written. A deal that is entered applies
    all of its own rules for that instant. It is worth 0 after its last rule.

    Examples
    --------
    >>> from heatbs import Choice, Option
    >>> Deal(Choice(Option("call", 100, 1.0) - 5, [0.5]), name="compound")
    compound
      1. At 0.5, the holder may end it for call(100, expiry 1) − 5.
    """

    rules: tuple[Rule, ...]
    name: str | None
    expiry: float  # the last time at which it, or anything that it leads to, has a rule

    def __init__(self, *rules: Rule, name: str | None = None) -> None:
        if not rules:
            raise InputError("a Deal needs at least one rule")
        for rule in rules:
            if not isinstance(rule, Rule):
                advice = "; unpack a list of them, as Deal(*rules)" if isinstance(rule, list | tuple) else ""
                raise InputError(f"a Deal is made of Pay, Trigger, Choice and Exit rules, got {rule!r}{advice}")
        if not isinstance(name, str | None):
            raise InputError(f"a Deal's name must be a string, got {name!r}")
        vars(self).update(rules=rules, name=name)
        entered = [part for _, _, part in self._entries()]
        depth = 1 + max((part._depth for part in entered if isinstance(part, Deal)), default=0)
        require(depth <= MAX_DEPTH, "the depth of deals within deals", f"at most {MAX_DEPTH}", depth)
        vars(self).update(_depth=depth, _last=self._last_time(entered))
        expiries = [self._last, *(ordinal(part.expiry) for part in entered)]
        times = [*expiries, *(time for rule in rules for time in rule._span(self._last))]
        times += [part._last for part in entered if isinstance(part, Deal)]
        dated = any(isinstance(time, Ordinal) for time in times) or any(
            each.amount._dated for _, each in self._clauses()
        )
        vars(self).update(expiry=as_given(max(expiries)), _dated=dated)
        self._check_size()
        if are_comparable(times):  # else they will be once they are years, or they were as dates
            self._check_spans()
            self._check_entries()
            self._check_shadows()

    def __repr__(self) -> str:
        from .sheet import term_sheet

        return term_sheet(self)

    @property
    def _depth(self) -> int:
        return vars(self)["_depth"]

    @property
    def _last(self) -> float:
        """The time of its own last rule."""
        return vars(self)["_last"]

    @property
    def _dated(self) -> bool:
        return vars(self)["_dated"]

    @property
    def _ending(self) -> tuple[float, int]:
        """When it is sure to end, and the place of the rule by which."""
        sure = (each for each in self._clauses() if _is_final(self.rules[each[0]], each[1]) and each[1].everywhere)
        return min(((self._span(*each)[0], each[0]) for each in sure), default=(math.inf, 0))

    def _clauses(self) -> Iterator[tuple[int, Clause]]:
        """Each with its rule's place."""
        return ((place, clause) for place, rule in enumerate(self.rules) for clause in rule._clauses)

    def _span(self, place: int, clause: Clause) -> tuple[float, float]:
        return (clause.times[0], clause.times[-1]) if clause.times else self.rules[place]._span(self._last)

    def _title(self, place: int) -> str:
        return f"{self.rules[place]._title}, rule {place + 1} of {repr(self.name) if self.name else 'its deal'}"

    def _refusal(self, place: int, reason: str) -> InputError:
        return InputError(f"{self._title(place)}: {reason}")

    def _entries(self) -> Iterator[tuple[int, Clause, "Option | Deal"]]:
        for place, clause in self._clauses():
            yield from ((place, clause, part) for _, part in clause.amount.terms if isinstance(part, Option | Deal))

    def _last_time(self, entered: list["Option | Deal"]) -> float:
        """If no rule says when it ends, that is when the first thing that it can become does."""
        ends = [end for rule in self.rules if (end := rule._span(math.inf)[1]) < math.inf]
        if not (ends or entered):
            raise self._refusal(0, "it needs `times` or an `end`, since no other rule says when the deal ends")
        return max(ends) if ends else min(ordinal(part.expiry) for part in entered)

    def _check_size(self) -> None:
        clauses = [clause for _, clause in self._clauses()]
        dates = len({time for clause in clauses for time in clause.times or ()})
        require(dates <= MAX_DATES, "the number of a deal's dates", f"at most {MAX_DATES:,}", dates)
        advice = "; for amounts that change from date to date, give a function of (S, t) in place of a list"
        rows = len(clauses) * dates
        require(rows <= _MOST_ROWS, "a deal's dates × its different terms", f"at most {_MOST_ROWS:,}", rows, advice)

    def _check_spans(self) -> None:
        for place, rule in enumerate(self.rules):
            start, end = rule._span(self._last)
            if start > end * ROUNDED_UP:
                raise self._refusal(
                    place, f"it can never apply, since it starts at {start:g} and the deal ends at {end:g}"
                )

    def _check_entries(self) -> None:
        """A deal may be entered after its last rule on some dates, as one that pays the coupons still to come is."""
        for place, clause, part in self._entries():
            first, last = self._span(place, clause)
            if isinstance(part, Option) and last > (expiry := ordinal(part.expiry)) * ROUNDED_UP:
                reason = f"its option expires at {expiry:g}, before it is entered at {last:g}"
                raise self._refusal(place, f"{reason}. An expiry counts from today, and not from the entry")
            if isinstance(part, Deal) and first > part._last * ROUNDED_UP:
                reason = f"its deal's last rule is at {part._last:g}, before it is first entered at {first:g}"
                raise self._refusal(place, f"{reason}. Times count from today, and not from the entry")

    def _check_shadows(self) -> None:
        """Refuse a rule that applies only where and when an earlier one has just ended the deal."""
        triggers: list[tuple[int, Clause]] = []
        for place, rule in enumerate(self.rules):
            shadows = (self._shadow(triggers, place, clause) for clause in rule._clauses)
            if (first := next(shadows)) is not None and None not in shadows:
                reason = f"it can never apply, since rule {first + 1} ends the deal first, at the same times and spots"
                raise self._refusal(place, f"{reason}. Within an instant, rules apply in the order written")
            triggers += [(place, clause) for clause in rule._clauses if _is_final(rule, clause)]

    def _shadow(self, triggers: list[tuple[int, Clause]], place: int, clause: Clause) -> int | None:
        first, last = self._span(place, clause)
        for earlier, trigger in triggers:
            start, end = self._span(earlier, trigger)
            is_inside = trigger.above <= clause.above and clause.below <= trigger.below
            if not (is_inside and start <= first and last <= end):
                continue
            if not trigger.times or (clause.times and set(clause.times) <= set(trigger.times)):
                return earlier
        return None

    def _check_as_a_whole(self) -> None:
        """Refuse a rule after the deal is sure to have ended. A deal that is entered later may skip that end."""
        end, ending = self._ending
        for place, rule in enumerate(self.rules):
            if rule._span(self._last)[0] > end * ROUNDED_UP:
                reason = f"it can never apply, since rule {ending + 1} always ends the deal at {end:g}"
                raise self._refusal(place, reason)


def _is_final(rule: Rule, clause: Clause) -> bool:
    """Whether it ends the deal for good. One that leads to another deal may well leave its later rules to that."""
    return isinstance(rule, Trigger) and not any(isinstance(part, Deal) for _, part in clause.amount.terms)

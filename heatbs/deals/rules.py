"""The four rules of a term sheet. Each checks its own terms when it is built."""

import inspect
import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import KW_ONLY
from functools import cached_property
from typing import NamedTuple, SupportsFloat, TypeAlias

import numpy as np

from ..common.checks import choice, number, require
from ..common.dates import Ordinal, is_dated, listed_times, ordinal, ordinals, time
from ..common.errors import InputError
from ..common.hints import Field, HasArray, Times, When, default, record
from ..contracts import ROUNDED_UP, Option, Payoff
from ..sums import Adds, Sum, Summand

Amounts: TypeAlias = "Summand | Payoff | HasArray | Sequence[Summand | Payoff]"
Levels: TypeAlias = SupportsFloat | HasArray | Sequence[SupportsFloat | None] | None
_Times: TypeAlias = Field[Times | None, tuple[float, ...] | None]
# Chosen: an exit that comes sooner than this is as good as a trigger.
_MOST_RATE = 1000.0


class Clause(NamedTuple):
    """What a rule says of the dates on which its terms are the same, or else of its span. A date is an `Ordinal`."""

    times: tuple[float, ...] | None
    amount: Sum
    above: float
    below: float

    @property
    def everywhere(self) -> bool:
        return (self.above, self.below) == (-math.inf, math.inf)


class Rule:
    """What the four have in common."""

    def __post_init__(self) -> None:
        with self._refusing():
            if not isinstance(self._name, str | None):
                raise InputError(f"name must be a string, got {self._name!r}")
            self._check_terms()
            self._check_times()
            if not self._clauses:
                raise InputError(
                    "it can never apply, since no spot is both at or over `above` and at or under `below`. "
                    "For a level on each side, write two rules"
                )

    @property
    def _name(self) -> str | None:
        return vars(self)["name"]

    @property
    def _title(self) -> str:
        return type(self).__name__ + (f" {self._name!r}" if self._name else "")

    @property
    def _paid(self) -> str:
        """The name of the term that holds what it pays."""
        return "into"

    @cached_property
    def _times(self) -> tuple[float, ...] | None:
        times = vars(self).get("times")
        return tuple(map(ordinal, times)) if times and is_dated(times) else times

    def _span(self, last: float) -> tuple[float, float]:
        """Its first time and its last, in a deal whose own last time is this."""
        if times := self._times:
            return times[0], times[-1]
        start, end = vars(self).get("start"), vars(self).get("end")
        return ordinal(start or 0.0), last if end is None else ordinal(end)

    @cached_property
    def _clauses(self) -> list[Clause]:
        columns = [self._column(name) for name in (self._paid, "above", "below")]
        found: dict[tuple[object, ...], tuple[list[float], Clause]] = {}
        for when, paid, above, below in zip(self._times or [0.0], *columns, strict=True):
            terms = paid if isinstance(paid, float) else id(paid), above, below
            if terms not in found:
                levels = _level("above", above, -math.inf), _level("below", below, math.inf)
                found[terms] = [], Clause(None, _amount(self._paid, paid), *levels)
            found[terms][0].append(when)
        clauses = (each._replace(times=self._times and tuple(times)) for times, each in found.values())
        return [each for each in clauses if -math.inf < each.below >= each.above < math.inf]

    @contextmanager
    def _refusing(self) -> Iterator[None]:
        try:
            yield
        except InputError as refusal:
            raise InputError(f"{self._title}: {refusal}") from None

    def _check_terms(self) -> None:
        """Those that are its own."""

    def _check_times(self) -> None:
        """It puts the dates in order, and each list in the same order."""
        terms = vars(self)
        lists = {
            name: _entries(name, terms[name]) for name in (self._paid, "above", "below") if _is_list(terms.get(name))
        }
        for name in ("start", "end"):
            if terms.get(name) is not None:
                terms[name] = time(name, terms[name])
        if terms.get("times") is None:
            start, end = self._span(math.inf)
            is_ordered = start <= end * ROUNDED_UP or not are_comparable([start, end])
            require(is_ordered, "start", f"at most its end, {end:g}, or it can never apply", terms["start"])
            for name in lists:
                raise InputError(f"{name} is a list, which needs `times`; throughout a span it must be one value")
            return
        if terms.get("start") is not None or terms.get("end") is not None:
            raise InputError("it holds on its times, or from its start to its end, but not both")
        if not (times := listed_times("times", terms["times"])):
            raise InputError("it can never apply, since it has no times")
        for name, entries in lists.items():
            if len(entries) != len(times):
                raise InputError(f"{name} must have an entry for each of its {len(times)} times, got {len(entries)}")
        order, ordered = np.argsort(ordinals(times)).tolist(), np.sort(ordinals(times))
        require(
            ordered[1:] > ordered[:-1] * ROUNDED_UP, "times", "different from each other", np.array(times)[order[1:]]
        )
        for name, entries in {**lists, "times": times}.items():
            terms[name] = tuple(entries[i] for i in order)

    def _column(self, name: str) -> tuple[object, ...]:
        given = vars(self).get(name)
        return given if isinstance(given, tuple) else (given,) * len(self._times or [0.0])


@record
class Pay(Rule):
    """A cash flow on some dates, after which the deal goes on.

    Parameters
    ----------
    amount : a number, a function of (S, t), an `Option`, a `Deal` or a sum of those; or a list with one for each date
    times : as years from today, or as dates
    above, below : it applies where the spot is at or over the first, and at or under the second. Each may be a list.
    name : for the term sheet, the chances and any refusal

    Examples
    --------
    >>> Pay(2.0, [1.0, 0.5], above=[70, 80]).above
    (80, 70)
    """

    amount: Amounts
    times: Field[Times, tuple[float, ...]]
    above: Levels = None
    below: Levels = None
    _: KW_ONLY
    name: str | None = None

    @property
    def _paid(self) -> str:
        return "amount"

    def _check_terms(self) -> None:
        if self.times is None:
            raise InputError("it needs its times")


@record
class Trigger(Rule):
    """The deal ends, and becomes `into`.

    Parameters
    ----------
    into, times, above, below, name : as `Pay` has them
    start, end : in place of `times`, the span in which it holds at every instant; by default from today to the deal's
        last rule
    """

    into: Amounts
    times: _Times = default(None)
    start: When | None = None
    end: When | None = None
    above: Levels = None
    below: Levels = None
    _: KW_ONLY
    name: str | None = None


@record
class Choice(Rule):
    """The deal may end, and become `into`. The holder chooses what is worth most, and the issuer what costs least.

    Parameters
    ----------
    by : "holder" or "issuer". If both choose at one instant, the rule that is written first prevails.
    into, times, start, end, above, below, name : as `Trigger` has them
    """

    into: Amounts
    times: _Times = default(None)
    start: When | None = None
    end: When | None = None
    by: str = "holder"
    above: Levels = None
    below: Levels = None
    _: KW_ONLY
    name: str | None = None

    def _check_terms(self) -> None:
        choice("by", self.by, ("holder", "issuer"))


@record
class Exit(Rule):
    """The deal ends at random, whatever the spot does, and becomes `into`: a default, or an employee who leaves.

    Parameters
    ----------
    rate : how many times a year it happens, so that the chance of lasting t years is e^(−rate·t)
    into, start, end, name : as `Trigger` has them
    """

    into: "Summand | Payoff"
    rate: float
    start: When | None = None
    end: When | None = None
    _: KW_ONLY
    name: str | None = None

    def _check_terms(self) -> None:
        vars(self)["rate"] = rate = number("rate", self.rate, least=0)
        require(rate <= _MOST_RATE, "rate", f"at most {_MOST_RATE:g} a year", rate)


def are_comparable(times: Sequence[float]) -> bool:
    """Whether their order is known, and none has passed. That of a date and of years depends on the market's date."""
    return min(times) >= 0 and len({isinstance(each, Ordinal) for each in times if each}) < 2


def _is_list(given: object) -> bool:
    return isinstance(given, list | tuple | range) or (hasattr(given, "__array__") and np.asarray(given).ndim > 0)


def _entries(name: str, given: object) -> tuple[object, ...]:
    entries = tuple(given if isinstance(given, Sequence) else np.ma.asarray(given).tolist(np.nan))
    if any(map(_is_list, entries)):
        raise InputError(f"{name} must be one list, since a deal is one contract; only the market may be a batch")
    return entries


def _level(name: str, given: object, absent: float) -> float:
    if given is None:
        return absent
    return float(given) if isinstance(given, float) and math.isinf(given) else number(name, given)


def _amount(name: str, given: object) -> Sum:
    if isinstance(given, Rule):
        raise InputError(f"{name} is a rule; put it in a Deal")
    if not (isinstance(given, Adds | SupportsFloat) or callable(given)):
        raise InputError(f"{name} must be a number, a function of (S, t), an Option or a Deal, got {given!r}")
    return checked(Sum.of(given, name))


def checked(amount: Sum) -> Sum:
    for _, part in amount.terms:
        if isinstance(part, Option) and part.shape:
            raise InputError(
                f"its Option is a batch of shape {part.shape}, but a deal is one contract; only the market may be a "
                "batch. For an option on each date, give a list of them"
            )
        if callable(part) and not isinstance(part, Payoff) and not _takes_two(part):
            raise InputError("its function must take the spot and the time, as lambda S, t: ... does")
    return amount


def _takes_two(function: object) -> bool:
    try:
        inspect.signature(function).bind(0.0, 0.0)  # type: ignore[arg-type]
    except TypeError:
        return False
    except ValueError:  # it does not say
        pass
    return not isinstance(function, type)

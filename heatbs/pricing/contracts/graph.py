"""The deals and options in a deal, each once however many ways lead there; and when and how often each is reached."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial, reduce
from typing import NamedTuple, TypeAlias

import numpy as np

from ...common.arrays import Array
from ...common.checks import require
from ...common.errors import InputError
from ...common.hints import Floats
from ...common.surfaces import Wording, sampled_surface
from ...contracts import ROUNDED_UP, Option, Payoff
from ...deals import rules as public
from ...deals.deal import Deal
from ...deals.sheet import labels_in
from ...path_payoffs import Asian, Lookback
from ...sums import Sum
from ..problem import Action

# Chosen, so that a plan takes seconds at most: the most nodes, and the most dates that their rules have between them.
MAX_STATES, MAX_EVENTS = 2_000, 500_000
_EVERYWHERE = -math.inf, math.inf
_Into: TypeAlias = tuple[tuple[int, float], ...]  # the place and the units of each of some nodes


@dataclass(frozen=True, eq=False)
class Functions:
    """Those in an amount, as one. They are asked only about the spots at which their rule applies."""

    terms: tuple[tuple[float, object], ...]
    band: tuple[float, float]
    title: str

    def __call__(self, spot: Array, t: Array) -> Array:
        words = Wording(self.title, "S", "t", "It is needed at every spot in reach.", -np.inf)
        spot, found = spot if self.band == _EVERYWHERE else spot.clip(*self.band), []
        for units, function in self.terms:
            assert callable(function)
            function = partial(_of_the_spot, function) if isinstance(function, Payoff) else function
            found.append(units * sampled_surface(words, function, spot, t))
        return reduce(np.add, found)

    @property
    def breaks(self) -> tuple[float, ...]:
        declared = (each for _, function in self.terms if isinstance(function, Payoff) for each in function.breaks)
        return *declared, *filter(math.isfinite, self.band)


def _of_the_spot(payoff: Payoff, spot: Floats, t: Floats) -> Floats:
    return payoff(spot)


class Term(NamedTuple):
    """One clause of a rule."""

    action: Action
    times: tuple[float, ...] | None
    span: tuple[float, float]
    band: tuple[float, float]
    cash: float
    into: _Into
    functions: Functions | None
    rate: float = 0.0
    name: str = ""

    @property
    def payments(self) -> int:
        """How often it can pay."""
        return len(self.times) if self.action == Action.PAY and self.times else 1

    def times_from(self, entered: float) -> Sequence[float]:
        """When it can apply, in a deal that is entered so early: its dates, or the ends of its span."""
        if self.times:
            return self.times if self.times[0] >= entered else [t for t in self.times if t * ROUNDED_UP >= entered]
        return (max(self.span[0], entered), self.span[1]) if self.span[1] * ROUNDED_UP >= entered else ()


class Node(NamedTuple):
    option: Option | None  # or else it is a deal or a sum, which has `terms`
    terms: tuple[Term, ...] = ()
    entered: float = 0.0  # at the earliest
    units: float = 1.0  # the most of it that any one way to it brings
    total: float = 1.0  # and the same, if that way is taken as often as it can be


def graph_of(whole: Deal | Sum) -> dict[int, Node]:
    """By their places, each after those that it leads to. Dates that come before it can be entered are left out."""
    nodes = _distinct(whole)
    reached = {len(nodes) - 1: nodes[-1]}
    for place in reversed(range(len(nodes))):
        if not (node := reached.get(place)):
            continue
        timed = [(term, times) for term in node.terms if (times := term.times_from(node.entered))]
        reached[place] = node._replace(terms=tuple(term._replace(times=term.times and tuple(t)) for term, t in timed))
        for term, times in timed:
            for paid, units in term.into:
                _check_entry(nodes[paid].option, term, times[-1])
                known = reached.get(paid) or Node(*nodes[paid][:2], math.inf, 0.0, 0.0)
                reached[paid] = known._replace(
                    entered=min(known.entered, times[0]),
                    units=max(known.units, node.units * abs(units)),
                    total=max(known.total, node.total * abs(units) * term.payments),
                )
    events = sum(len(term.times or ()) for node in reached.values() for term in node.terms)
    require(
        events <= MAX_EVENTS, "the dates of all the rules of all the deals in one", f"at most {MAX_EVENTS:,}", events
    )
    return dict(sorted(reached.items()))


def _check_entry(option: Option | None, term: Term, last: float) -> None:
    if option and isinstance(option.payoff, Asian | Lookback) and last > 0 and term.action != Action.HOLD:
        raise InputError(
            f"{term.name}: an Asian or a lookback depends on more than the spot, so it cannot be entered later; "
            "add it to the deal, to hold it from today"
        )


def _distinct(whole: Deal | Sum) -> list[Node]:
    """Two that were built apart are one, if they have the same terms."""
    nodes, labels = list[Node](), labels_in(whole)
    seen, alike, functions = dict[int, int](), dict[object, int](), dict[object, Functions]()

    def parts(amount: Sum, band: tuple[float, float], title: str) -> tuple[float, _Into, Functions | None]:
        into = tuple((place_of(part), units) for units, part in amount.terms if isinstance(part, Option | Deal))
        own = tuple((units, part) for units, part in amount.terms if not isinstance(part, Option | Deal))
        key, found = (band, *((units, id(each)) for units, each in own)), Functions(own, band, f"{title}: its function")
        return amount.cash, into, functions.setdefault(key, found) if own else None

    def terms_of(deal: Deal) -> Iterator[Term]:
        for place, clause in deal._clauses():
            rule, band = deal.rules[place], (clause.above, clause.below)
            paid = parts(clause.amount, band, deal._title(place))
            rate = rule.rate if isinstance(rule, public.Exit) else 0.0
            yield Term(_action(rule), clause.times, deal._span(place, clause), band, *paid, rate, labels[id(rule)])

    def place_of(part: Option | Deal) -> int:
        if id(part) not in seen:
            node = Node(None, tuple(terms_of(part))) if isinstance(part, Deal) else Node(part)
            seen[id(part)] = alike.setdefault(_key(part, node.terms), len(nodes))
            if len(alike) > MAX_STATES:
                raise InputError(
                    f"a deal may hold at most {MAX_STATES:,} different deals and options. Those with the same terms "
                    "count as one, if they share their functions"
                )
            nodes.extend([node] * (len(alike) - len(nodes)))
        return seen[id(part)]

    if isinstance(whole, Deal):
        place_of(whole)
        return nodes
    held = Term(Action.HOLD, None, (0.0, math.inf), _EVERYWHERE, *parts(whole, _EVERYWHERE, "the sum"))
    return [*nodes, Node(None, (held,))]


def _key(part: Option | Deal, terms: tuple[Term, ...]) -> tuple[object, ...]:
    if isinstance(part, Deal):
        return *(term._replace(name="") for term in terms), *(rule._name for rule in part.rules)
    return tuple(id(each) if callable(each) else each for each in vars(part).values())


def _action(rule: public.Rule) -> Action:
    if isinstance(rule, public.Choice):
        return Action.CHOICE if rule.by == "holder" else Action.ISSUERS_CHOICE
    return (
        Action.PAY if isinstance(rule, public.Pay) else Action.EXIT if isinstance(rule, public.Exit) else Action.TRIGGER
    )

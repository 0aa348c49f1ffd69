"""A `Deal` as states and rules. Each deal and option in it is one state, however many ways lead there."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial, reduce
from typing import NamedTuple, TypeAlias, cast

import numpy as np

from ...common.arrays import Array, Real
from ...common.checks import Layout, require
from ...common.errors import InputError
from ...common.panels import jumps_in
from ...common.surfaces import Wording, sampled_surface
from ...contracts import ROUNDED_UP, Option, Payoff
from ...deals import rules as public
from ...deals.deal import Deal
from ...deals.sheet import labels_in
from ...market import Market
from ...path_payoffs import Asian, Lookback
from ...sums import Sum
from ..problem import INSTANT, Action, Claim, Envelope, Formula, Holding, Rule, State
from .options import Contract, check_terms, contract_of, in_its_market, payoff_of, translate, with_terms

Priced: TypeAlias = Option | Deal | Sum

# Chosen, so that a plan takes about a second: the most states, and the most dates that they have between them.
MAX_STATES, MAX_EVENTS = 2_000, 500_000
# Chosen: the times at which a function is looked at for its size; the spots, as multiples of today's, at which it is
# searched for jumps in time; and the most of those.
_SIZED, _WATCHED, _MOST_JUMPS = 5, np.array([0.3, 0.6, 0.85, 1.0, 1.2, 1.7, 3.0]), 1_000
_EVERYWHERE = -math.inf, math.inf


def stated(priced: Priced, market: Market, today: Real = 0.0, spot: Real | None = None) -> tuple[State, Layout]:
    """Any contract's state, and the layout of its batch. The value is wanted at this time and spot."""
    others = {} if spot is None else {"at": spot, "t": today}
    if not isinstance(priced, Deal | Sum):
        contract = contract_of(priced, market, **others)
        return translate(contract, today, spot), contract.layout
    if not isinstance(market, Market):
        raise InputError(f"expected a Deal and then a Market, got {type(market).__name__}")
    if isinstance(priced, Deal):
        priced._check_as_a_whole()
    # A call that expires with the deal stands in for it, while the market is read.
    contract = contract_of(Option("call", 0.0, expiry_of(priced)), market, **others)
    blank = in_its_market(contract, today, spot)._replace(horizon=expiry_of(priced))
    state = _Translation(contract, blank, _nodes(priced)).state()
    return state.equation.examined(state), contract.layout


def expiry_of(priced: Priced) -> float:
    if isinstance(priced, Sum):
        return max((part.expiry for _, part in public.checked(priced).terms if isinstance(part, Option | Deal)), default=0.0)
    return float(np.max(priced.expiry, initial=0))


class _Term(NamedTuple):
    """One clause of a rule, with the contracts in its amount as the places of their nodes."""

    action: Action
    times: tuple[float, ...] | None
    span: tuple[float, float]
    band: tuple[float, float]
    cash: float
    into: tuple[Holding, ...]
    formula: "_Functions | None"
    rate: float = 0.0
    name: str = ""

    def times_from(self, entered: float) -> Sequence[float]:
        """When it can apply, in a deal that is entered so early: its dates, or the ends of its span."""
        if self.times:
            return self.times if self.times[0] >= entered else [t for t in self.times if t * ROUNDED_UP >= entered]
        return (max(self.span[0], entered), self.span[1]) if self.span[1] * ROUNDED_UP >= entered else ()


class _Node(NamedTuple):
    contract: Priced
    terms: tuple[_Term, ...] = ()


@dataclass(frozen=True, eq=False)
class _Functions:
    """The functions in an amount, as one. They are asked only about the spots at which their rule applies."""

    terms: tuple[tuple[float, object], ...]
    band: tuple[float, float]
    title: str

    def __call__(self, spot: Array, t: Array) -> Array:
        words = Wording(f"{self.title}: its function", "S", "t", "It is needed at every spot in reach.", -np.inf)
        spot = spot if self.band == _EVERYWHERE else spot.clip(*self.band)
        parts = ((units, partial(_of_the_spot, f) if isinstance(f, Payoff) else f) for units, f in self.terms)
        return reduce(np.add, (units * sampled_surface(words, f, spot, t) for units, f in parts))  # type: ignore[arg-type]

    @property
    def breaks(self) -> tuple[float, ...]:
        declared = (each for _, f in self.terms if isinstance(f, Payoff) for each in f.breaks)
        return (*declared, *filter(math.isfinite, self.band))


def _of_the_spot(payoff: Payoff, spot: Array, t: Array) -> object:
    return payoff(spot)


def _nodes(whole: Deal | Sum) -> list[_Node]:
    """Each after those that it leads to. Two that were built apart are one, if they have the same terms."""
    nodes: list[_Node] = []
    seen: dict[int, int] = {}
    alike: dict[object, int] = {}
    functions, labels = dict[object, _Functions](), labels_in(whole)

    def parts(amount: Sum, band: tuple[float, float], title: str) -> tuple[float, tuple[Holding, ...], _Functions | None]:
        into = tuple(Holding(place_of(part), units) for units, part in amount.terms if isinstance(part, Option | Deal))
        own = tuple((units, part) for units, part in amount.terms if not isinstance(part, Option | Deal))
        key = band, *((units, id(function)) for units, function in own)
        return amount.cash, into, functions.setdefault(key, _Functions(own, band, title)) if own else None

    def terms_of(deal: Deal) -> Iterator[_Term]:
        for place, clause in deal._clauses():
            rule, band = deal.rules[place], (clause.above, clause.below)
            paid, name = parts(clause.amount, band, deal._title(place)), labels[id(rule)]
            rate = rule.rate if isinstance(rule, public.Exit) else 0.0
            yield _Term(_action(rule), clause.times, deal._span(place, clause), band, *paid, rate, name)

    def place_of(part: Option | Deal) -> int:
        if id(part) not in seen:
            terms = tuple(terms_of(part)) if isinstance(part, Deal) else ()
            key = _key(part, terms)
            if key not in alike:
                alike[key] = len(nodes)
                nodes.append(_Node(part, terms))
                limit = f"at most {MAX_STATES:,}"
                require(len(nodes) <= MAX_STATES, "the number of different deals and options in one", limit, "more")
            seen[id(part)] = alike[key]
        return seen[id(part)]

    if isinstance(whole, Deal):
        place_of(whole)
        return nodes
    held = _Term(Action.HOLD, None, (0.0, math.inf), _EVERYWHERE, *parts(whole, _EVERYWHERE, "the sum"))
    return [*nodes, _Node(whole, (held,))]


def _key(part: Option | Deal, terms: tuple[_Term, ...]) -> tuple[object, ...]:
    if isinstance(part, Deal):
        return *(term._replace(name="") for term in terms), *(rule._name for rule in part.rules)
    return tuple(id(each) if callable(each) else each for each in vars(part).values())


def _action(rule: public.Rule) -> Action:
    if isinstance(rule, public.Choice):
        return Action.CHOICE if rule.by == "holder" else Action.ISSUERS_CHOICE
    return {public.Pay: Action.PAY, public.Exit: Action.EXIT}.get(type(rule), Action.TRIGGER)


class _Translation:
    """All of the states have the scale of the whole, and a share of its `tol`."""

    def __init__(self, contract: Contract, blank: State, nodes: list[_Node]) -> None:
        self._contract, self._blank, self._nodes = contract, blank, nodes
        # Of each node that can be reached: how early, and in how many units at most, at once and in all.
        self._entered, self._units, self._total = ({len(nodes) - 1: first} for first in (0.0, 1.0, 1.0))
        self._terms: dict[int, list[_Term]] = {}
        for place in reversed(range(len(nodes))):
            if place in self._entered:
                self._follow(place)
        events = sum(len(term.times or ()) for terms in self._terms.values() for term in terms)
        require(events <= MAX_EVENTS, "the dates of all the rules of all of its deals", f"at most {MAX_EVENTS:,}", events)

    def _follow(self, place: int) -> None:
        self._terms[place] = []
        for term in self._nodes[place].terms:
            if not (times := term.times_from(self._entered[place])):
                continue
            self._terms[place].append(term._replace(times=tuple(times)) if term.times else term)
            for paid, units in term.into:
                self._check_entry(self._nodes[paid].contract, term, times[-1])
                self._entered[paid] = min(self._entered.get(paid, math.inf), times[0])
                self._units[paid] = max(self._units.get(paid, 0.0), self._units[place] * abs(cast(float, units)))
                self._total[paid] = max(self._total.get(paid, 0.0), self._total[place] * abs(units) * _count(term))

    @staticmethod
    def _check_entry(paid: Priced, term: _Term, last: float) -> None:
        has_a_past = isinstance(paid, Option) and isinstance(paid.payoff, Asian | Lookback)
        if has_a_past and last > 0 and term.action != Action.HOLD:
            raise InputError(
                f"{term.name}: an Asian or a lookback depends on more than the spot, so it cannot be entered later; "
                "add it to the deal, to hold it from today"
            )

    def state(self) -> State:
        blank, states = self._blank, []
        envelope = Envelope(_Largest(tuple(self._sizes())), (), blank.spot)
        blank = blank._replace(terminal=envelope, unit=np.maximum(blank.unit, self._largest_today()))
        solves, holdings = self._solves_today(), {}
        for place, terms in sorted(self._terms.items()):
            contract = self._nodes[place].contract
            own = blank._replace(entered=self._entered[place], allowance=1 / (solves * max(self._units[place], 1.0)))
            if isinstance(contract, Option):
                parts = _parts(self._option(own, contract), len(states))
            else:
                rules = [rule for term in terms for rule in self._rules(term, holdings)]
                parts = [(1.0, own._replace(rules=rules))]
            holdings[place] = [Holding(len(states) + k, units) for k, (units, _) in enumerate(parts) if units is not None]
            states += [state for _, state in parts]
        return states[-1]._replace(successors=states[:-1])

    def _option(self, blank: State, option: Option) -> State:
        contract = self._contract._replace(option=option)
        check_terms(option, contract.market)
        return with_terms(blank._replace(expiry=contract.row(option.expiry), terminal=payoff_of(contract)), contract)

    def _rules(self, term: _Term, holdings: dict[int, list[Holding]]) -> Iterator[Rule]:
        row, (above, below), action = self._contract.row, term.band, term.action
        # One level is a claim's edge, which throughout a span is a barrier: an end of the mesh.
        has_band = action not in (Action.TRIGGER, Action.PAY, Action.HOLD) or math.isfinite(below - above)
        edge, side = (math.inf, -1.0) if has_band else (above, 1.0) if above > -math.inf else (below, -1.0)
        rule = Rule(
            action,
            Claim(*map(row, (term.cash, 0.0, edge, side))),
            into=[Holding(each.place, units * each.units) for paid, units in term.into for each in holdings[paid]],
            formula=term.formula and Formula(term.formula, term.formula.breaks),
            band=term.band if has_band else None,
            rate=term.rate,
            name=term.name,
        )
        if term.times or action == Action.HOLD:
            yield rule._replace(dates=self._table(term.times)) if term.times else rule
            return
        start, end = term.span
        if action == Action.TRIGGER and start > 0:  # a spot that is beyond a level by then has hit it
            yield rule._replace(dates=self._table([start]))
        yield rule._replace(start=row(start), end=row(end))
        if term.formula and (jumps := self._jumps(term.formula, start, end)):  # the march must restart at each
            yield Rule(Action.PAY, Claim.anywhere(row(0.0), row(0.0)), self._table(jumps))

    def _table(self, times: Sequence[float]) -> Array:
        return np.broadcast_to(np.array(times)[:, None], (len(times), self._blank.size))

    def _jumps(self, formula: _Functions, start: float, end: float) -> list[float]:
        """The times at which a function jumps, beside the deal's own dates."""
        spots = _WATCHED * (np.median(self._blank.spot) if self._blank.size else 1.0)
        weights = 1 + np.sin(np.arange(len(spots))) / 2  # so that two changes do not cancel

        def blend(t: Array) -> Array:
            return formula(spots + 0 * t[..., None], t[..., None]) @ weights

        jumps = jumps_in(f"{formula.title}: its function", blend, start, end)
        require(len(jumps) <= _MOST_JUMPS, f"{formula.title}: its jumps in time", f"at most {_MOST_JUMPS:,}", len(jumps))
        dates = np.unique([t for terms in self._terms.values() for term in terms for t in term.times or term.span])
        return jumps[np.abs(jumps[:, None] - dates).min(axis=1) > INSTANT * self._blank.horizon].tolist()

    def _sizes(self, once: bool = False) -> Iterator["_Size"]:
        for place, terms in self._terms.items():
            units = self._units[place] if once else self._total[place]
            if isinstance(option := self._nodes[place].contract, Option):
                yield _Size(units, option=option)
            for term in terms:
                times = term.times or np.linspace(*np.minimum(term.span, self._blank.horizon), _SIZED)
                looks = np.unique(np.take(times, np.linspace(0, len(times) - 1, _SIZED).astype(int)))
                yield _Size(units * (1 if once else _count(term)), term.cash, term.formula, looks)

    def _largest_today(self) -> Array:
        spot = self._blank.spot
        return reduce(np.maximum, (each.usual(spot) for each in self._sizes(once=True)), np.zeros(len(spot)))

    def _solves_today(self) -> int:
        """How many states may be solved by themselves, since they are entered today. Their errors add."""
        today, solves = np.unique(self._blank.today), dict[int, int]()
        for place, terms in sorted(self._terms.items()):
            beside, instead = 0, 1
            for term in terms:
                is_due = not term.times or np.isclose(np.c_[list(term.times)], today, 0, INSTANT * self._blank.horizon).any()
                count = is_due * sum(solves[each.place] for each in term.into)
                is_added = term.action in (Action.PAY, Action.HOLD)
                beside, instead = beside + is_added * count, max(instead, (not is_added) * count)
            solves[place] = beside + instead
        return solves[len(self._nodes) - 1]


def _count(term: _Term) -> int:
    """How often it can pay."""
    return len(term.times) if term.action == Action.PAY and term.times else 1


def _parts(option: State, first: int) -> list[tuple[Real | None, State]]:
    """An option's states, from the `first` place on, each with the units of it that are held on entry, if any."""
    held = {each.place: each.units for rule in option.rules if rule.action == Action.HOLD for each in rule.into}
    moved = [rule._replace(into=[Holding(first + place, units) for place, units in rule.into]) for rule in option.rules]
    own = option._replace(rules=[rule for rule in moved if rule.action != Action.HOLD], successors=())
    return [*((held.get(place), each) for place, each in enumerate(option.successors)), (1.0, own)]


class _Size(NamedTuple):
    """Of so many units of one payment."""

    units: float
    cash: float = 0.0
    formula: _Functions | None = None
    times: Array = np.zeros(1)
    option: Option | None = None

    def __call__(self, spot: Array) -> Array:
        if option := self.option:
            if callable(option.payoff):
                return self.units * np.abs(Envelope(option.payoff, (), spot)(spot))
            rises = option.kind == "call" and option.payoff != "cash"
            gain = np.abs(spot - option.strike) * ((spot > option.strike) == (option.kind == "call"))
            return self.units * (gain if option.payoff == "vanilla" else np.abs(spot) if rises else self._strike(option))
        paid = self.formula(spot[..., None] + 0 * self.times, self.times) if self.formula else np.zeros((*spot.shape, 1))
        return self.units * np.abs(self.cash + paid).max(axis=-1)

    def usual(self, spot: Array) -> Real:
        """An option counts as its strike, or as the 1 that a cash digital pays."""
        return self.units * self._strike(self.option) if self.option else self(spot)

    @staticmethod
    def _strike(option: Option) -> float:
        return 1.0 if option.payoff == "cash" else abs(option.strike)


@dataclass(frozen=True)
class _Largest:
    sizes: tuple[_Size, ...]

    def __call__(self, spot: Array) -> Array:
        cash = max((each.units * abs(each.cash) for each in self.sizes if not each.formula), default=0.0)
        varying = (each(spot) for each in self.sizes if each.formula or each.option)
        return reduce(np.add, varying, np.full(spot.shape, cash))

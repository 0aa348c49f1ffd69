"""A `Deal` as states and rules, with a state for each deal and option in it."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import TypeAlias

import numpy as np

from ...common.arrays import Array, Real
from ...common.checks import Layout, require
from ...common.errors import InputError
from ...common.panels import jumps_in
from ...contracts import Option
from ...dating import in_years
from ...deals.deal import Deal
from ...deals.rules import checked
from ...market import Market
from ...sums import Sum
from ..problem import INSTANT, Action, Claim, Envelope, Formula, Holding, Rule, State
from .graph import Functions, Node, Term, graph_of
from .options import NOW, Contract, Point, check_terms, contract_at, in_its_market, payoff_of, with_terms
from .options import stated as stated
from .sizes import Sizes

Priced: TypeAlias = Option | Deal | Sum

# Chosen: the spots at which a function is searched for jumps in time, as multiples of today's; and the most jumps. Each
# spot has a weight of its own, so that two changes do not cancel.
_WATCHED, _MOST_JUMPS = np.array([0.3, 0.6, 0.85, 1.0, 1.2, 1.7, 3.0]), 1_000
_WEIGHTS = 1 + np.sin(np.arange(len(_WATCHED))) / 2


@stated.register
def _stated(priced: Deal | Sum, market: Market, at: Point = NOW) -> tuple[State, Layout]:
    if not isinstance(market, Market):
        raise InputError(f"expected a Deal and then a Market, got {type(market).__name__}")
    priced, market = in_years(priced, market)
    horizon = expiry_of(priced)
    if isinstance(priced, Deal):
        priced._check_as_a_whole()
    # A call that expires with the deal stands in for it, while the market is read.
    contract = contract_at(Option("call", 0.0, horizon), market, at)
    state = _state(contract, in_its_market(contract, at)._replace(horizon=horizon), graph_of(priced))
    return state.equation.examined(state), contract.layout


def expiry_of(priced: Priced) -> float:
    parts = [part for _, part in checked(priced).terms] if isinstance(priced, Sum) else [priced]
    return max(
        (np.max(each.expiry, initial=0).item() for each in parts if isinstance(each, Option | Deal)), default=0.0
    )


def _state(contract: Contract, blank: State, nodes: Mapping[int, Node]) -> State:
    """All of its states have the scale of the whole, and a share of its `tol`."""
    sizes, solves = Sizes(tuple(nodes.values()), blank.horizon), _solves_today(blank, nodes)
    blank = blank._replace(
        terminal=Envelope(sizes, (), blank.spot), unit=np.maximum(blank.unit, sizes.largest(blank.spot))
    )
    states, holdings = list[State](), dict[int, list[Holding]]()
    for place, node in nodes.items():
        own = blank._replace(entered=node.entered, allowance=1 / (solves * max(node.units, 1.0)))
        if node.option:
            parts = _parts(_option(own, contract._replace(option=node.option)), len(states))
        else:
            rules = [rule for term in node.terms for rule in _rules(term, contract, holdings)]
            parts = [(1.0, own.having(*rules, *_restarts(node, nodes, contract)))]
        holdings[place] = [Holding(len(states) + k, units) for k, (units, _) in enumerate(parts) if units is not None]
        states += [state for _, state in parts]
    return states[-1]._replace(successors=states[:-1])


def _solves_today(blank: State, nodes: Mapping[int, Node]) -> int:
    """The most states whose errors can add, since each is entered today and so solved by itself."""
    today, solves = np.unique(blank.today), dict[int, int]()
    for place, node in nodes.items():
        beside, instead = 0, 1
        for term in node.terms:
            gaps = np.abs(np.subtract.outer(term.times, today)) if term.times and term.into else np.zeros(1)
            if (gaps <= INSTANT * blank.horizon).any():
                count, goes_on = sum(solves[paid] for paid, _ in term.into), term.action in (Action.PAY, Action.HOLD)
                beside, instead = (beside + count, instead) if goes_on else (beside, max(instead, count))
        solves[place] = beside + instead
    return solves[max(nodes)]


def _option(blank: State, contract: Contract) -> State:
    check_terms(contract.option, contract.market)
    return with_terms(
        blank._replace(expiry=contract.row(contract.option.expiry), terminal=payoff_of(contract)), contract
    )


def _parts(option: State, first: int) -> list[tuple[Real | None, State]]:
    """An option's states, from the `first` place on, each with the units of it that are held on entry, if any."""
    held = {each.place: each.units for rule in option.rules if rule.action == Action.HOLD for each in rule.into}
    moved = [rule._replace(into=[Holding(first + place, units) for place, units in rule.into]) for rule in option.rules]
    own = option._replace(rules=[rule for rule in moved if rule.action != Action.HOLD], successors=())
    return [*((held.get(place), each) for place, each in enumerate(option.successors)), (1.0, own)]


def _rules(term: Term, contract: Contract, holdings: Mapping[int, Sequence[Holding]]) -> Iterator[Rule]:
    row, (above, below), (start, end) = contract.row, term.band, term.span
    # One level is a claim's edge, which throughout a span is a barrier: an end of the mesh.
    has_band = term.action not in (Action.TRIGGER, Action.PAY, Action.HOLD) or math.isfinite(below - above)
    edge, side = (math.inf, -1.0) if has_band else (above, 1.0) if above > -math.inf else (below, -1.0)
    _check_reach(term, contract.market)
    rule = Rule(
        term.action,
        Claim(*map(row, (term.cash, 0.0, edge, side))),
        into=[Holding(each.place, units * each.units) for paid, units in term.into for each in holdings[paid]],
        formula=Formula(term.functions, term.functions.breaks) if term.functions else None,
        band=term.band if has_band else None,
        rate=term.rate,
        name=term.name,
    )
    if term.times or term.action == Action.HOLD:
        yield rule._replace(dates=contract.table(term.times)) if term.times else rule
        return
    if term.action == Action.TRIGGER and start > 0:  # a spot that is beyond a level by then has hit it
        yield rule._replace(dates=contract.table([start]))
    yield rule._replace(start=row(start), end=row(end))


def _restarts(node: Node, nodes: Mapping[int, Node], contract: Contract) -> Iterator[Rule]:
    """The march must restart where a span's function jumps in time. It does at each of the deal's dates anyway."""
    spot, zero = contract.row(contract.market.spot), contract.row(0.0)
    for term in node.terms:
        if term.functions and not term.times and term.action != Action.HOLD:
            jumps = _jumps(term.functions, *term.span, spot)
            dates = np.unique([t for each in nodes.values() for its in each.terms for t in its.times or its.span])
            is_new = np.abs(jumps[:, None] - dates).min(axis=1) > INSTANT * contract.option.expiry
            if is_new.any():
                yield Rule(Action.PAY, Claim.anywhere(zero, zero), contract.table(jumps[is_new].tolist()))


def _check_reach(term: Term, market: Market) -> None:
    if term.band[1] < 0 and not market._signed:
        raise InputError(f"{term.name}: it can never apply below {term.band[1]:g}; only Bachelier's spot gets there")


def _jumps(functions: Functions, start: float, end: float, spot: Array) -> Array:
    """The times at which they jump."""
    spots = _WATCHED * (np.median(spot) if spot.size else 1.0)

    def blend(t: Array) -> Array:
        return functions(spots + 0 * t[..., None], t[..., None]) @ _WEIGHTS

    jumps = jumps_in(functions.title, blend, start, end) if start < end else np.empty(0)
    require(len(jumps) <= _MOST_JUMPS, f"{functions.title}'s jumps in time", f"at most {_MOST_JUMPS:,}", len(jumps))
    return jumps

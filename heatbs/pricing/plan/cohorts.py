"""The plans of a state and its followers. All have the same periods, so they can be marched in step.

States whose rules are all on dates obey one equation between those dates. So they share their meshes, and fill the
kernel's lanes side by side. Such a set is a cohort. A state with a rule throughout a span is a cohort by itself.
"""

from collections.abc import Sequence
from functools import reduce
from typing import NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from ...common.arrays import Index, Mask
from ...refinement.study import Control
from .. import tuning
from ..problem import Action, Claim, Envelope, Rule, State
from ..settings import Settings
from .first_grid import FirstGrid
from .periods import Periods
from .planner import Contact, Pattern, Plan, as_follower, contact_of, plan_of

_Entry = TypeVar("_Entry", bound=np.generic)
# Chosen: the most values of followers that a period may keep for the rules of a span, which is 256 MB.
_MOST_KEPT = 2**25
_ALONE = np.zeros((2, 0, 1), np.intp)


class Members(NamedTuple):
    """The states of a cohort, unless it is one with no followers."""

    places: tuple[int, ...] = (0,)
    alive: Index = _ALONE  # [2, member, batch]: the first period in which each is needed, and the one after its last


class Cohort(NamedTuple):
    state: State  # which stands for all of its members
    plan: Plan
    members: Members = Members()


def cohorts_of(state: State, periods: Periods, pattern: Pattern, settings: Settings) -> list[Cohort]:
    """The one that holds the state itself is the last."""
    alive = {place: _alive(each, periods) for place, each in state.family.items()}
    needed = {place: each for place, each in state.family.items() if np.any(alive[place][1] > alive[place][0])}
    free = tuple(place for place, each in needed.items() if not each.is_watched)
    sets = [(place,) for place, each in needed.items() if each.is_watched] + [free] * bool(free)

    cohorts = []
    for places in sorted(sets, key=max):
        if places == (state.place,):
            outline, its_periods, its_pattern = state._replace(successors=()), periods, pattern
        else:
            outline = _outline(state, [needed[place] for place in places]) if places is free else needed[places[0]]
            outline, its_periods = as_follower(outline, periods)
            its_pattern = Pattern(False, Contact(contact_of(outline).max()), entered_later=True)
        plan = plan_of(outline, its_periods, its_pattern, settings)._replace(outlived=periods.last - its_periods.last)
        cohorts.append(Cohort(outline, plan, Members(places, np.stack([alive[place] for place in places], axis=1))))
    return _linked(cohorts)


def _alive(state: State, periods: Periods) -> Index:
    before = periods.end <= state.entered + state.instant
    return np.array([before.sum(axis=0), (periods.start < state.last - state.instant).sum(axis=0)])


def _outline(head: State, members: Sequence[State]) -> State:
    """A state with a rule wherever and whenever any of the members' values can break. It is only planned."""
    rules = [rule._replace(dates=each.dates_of(rule)) for each in members for rule in each.dated]
    if isinstance(head.terminal, Envelope):  # else all have its payoff
        options = (each for each in members if not isinstance(each.terminal, Envelope))
        rules += [Rule(Action.PAY, _as_claim(each), each.expiry[None]) for each in options]

    alike: dict[tuple[object, ...], list[Rule]] = {}
    for rule in rules:
        alike.setdefault((rule.action, rule.band, *(each.edge.tobytes() for each in rule.edges)), []).append(rule)
    merged = [_merged(each) for each in alike.values()]
    return head._replace(rules=merged, successors=())


def _as_claim(option: State) -> Claim:
    return option.terminal if isinstance(option.terminal, Claim) else Claim.anywhere(0 * option.spot, 0 * option.spot)


def _merged(rules: Sequence[Rule]) -> Rule:
    tables = [rule.dates for rule in rules if rule.dates is not None]
    return rules[0]._replace(dates=np.concatenate(tables))


def _linked(cohorts: list[Cohort]) -> list[Cohort]:
    """What a follower leaves out reaches the state, and so do its kinks wherever a span's rule pays it."""
    timed, plans = any(each.plan.timed for each in cohorts), [each.plan for each in cohorts]
    homes = {place: k for k, each in enumerate(cohorts) for place in each.members.places}
    for k, (state, plan, _) in enumerate(cohorts):
        for rule in state.barriers + state.running:
            for paid in (plans[homes[each.place]] for each in rule.into if each.place in homes):
                kinked = _fitted(paid.kinked, len(plan.kinked)) & plan.periods.within(state, [rule])
                plans[k] = plans[k]._replace(kinked=plans[k].kinked | kinked)
    if len(plans) > 1:
        plans[-1] = plans[-1]._replace(tail=plans[-1].tail + np.max([each.tail for each in plans[:-1]], axis=0))
    return [each._replace(plan=plan._replace(timed=timed)) for each, plan in zip(cohorts, plans, strict=True)]


def in_step(cohorts: Sequence[Cohort], grids: Sequence[FirstGrid]) -> list[FirstGrid]:
    """Their first grids, with the same steps wherever a span's rule pays a follower, whose value it needs at each.

    A follower that sets a bound is as dense as the state that it bounds. Their errors are estimated as one, at the
    worst regularity.
    """
    if len(grids) == 1:
        return list(grids)
    rows = max(len(each.nt) for each in grids)
    tied, spacing = np.zeros((rows, cohorts[-1].state.size), bool), _fitted(grids[-1].spacing, rows)
    for (state, plan, _), grid in zip(cohorts, grids, strict=True):
        pays = _fitted(_pays_followers(state, plan), rows)
        tied, spacing = tied | pays, np.where(pays, _fitted(grid.spacing, rows), spacing)
    most = np.max([_fitted(each.nt, rows) for each in grids], axis=0)

    bounds = (rule for each in cohorts for rule in each.state.bounds)
    bounding = {holding.place for rule in bounds for holding in rule.into}

    def with_those(cohort: Cohort, grid: FirstGrid) -> FirstGrid:
        own = slice(len(grid.nt))
        if not (bounding.isdisjoint(cohort.members.places) or cohort.state.bounds):
            grid = grid._replace(nx=tuning.DENSER_IF_BOUNDED * grid.nx)
        nt = np.where(tied[own], most[own], grid.nt)
        return grid._replace(nt=nt, spacing=np.where(tied[own], spacing[own], grid.spacing))

    *others, last = map(with_those, cohorts, grids)
    *_, regularity, unresolved, _, _, order = zip(*grids, strict=True)
    worst = last._replace(regularity=np.max(regularity, 0), unresolved=np.any(unresolved, 0), order=min(order))
    return [*others, worst]


def with_followers(cohorts: Sequence[Cohort], grids: Sequence[FirstGrid], controls: Sequence[Control]) -> Control:
    """One estimate serves all, since a follower's error reaches the spot through the state's own march."""
    paid, pairs = {place for each in cohorts for place in each.state.paid_in_spans}, zip(cohorts, grids, strict=True)
    kept = sum(len(paid.intersection(each.members.places)) * grid.nx.max(0) * grid.nt.max(0) for each, grid in pairs)
    own, *others = controls[::-1]
    if not others:
        return own
    return own._replace(
        work=sum(each.work for each in controls),
        finest=reduce(np.minimum, [each.finest for each in controls], np.sqrt(_MOST_KEPT / np.maximum(kept, 1))),
        safety=np.maximum(reduce(np.maximum, [each.safety for each in controls]), tuning.SAFETY_IF_IRREGULAR),
        # Each of a follower's kinks meets a barrier somewhere between two nodes.
        erratic=np.maximum(own.erratic, tuning.ERRATIC_IF_STEPPED),
    )


def _pays_followers(state: State, plan: Plan) -> Mask:
    """Whether a rule that holds throughout each period may pay another state."""
    at_barriers = plan.periods.within(state, [rule for rule in state.barriers if rule.into]) & plan.windows.pinned
    return at_barriers | plan.periods.within(state, [rule for rule in state.running if rule.into])


def _fitted(table: NDArray[_Entry], rows: int) -> NDArray[_Entry]:
    """With so many periods. Any that are added hold 0."""
    return table[:rows] if len(table) >= rows else np.pad(table, ((0, rows - len(table)), (0, 0)))

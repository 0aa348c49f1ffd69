"""Each problem's way to its valuation: a stop that has been reached, a known path, or the solver."""

from functools import partial

import numpy as np

from ..common.arrays import Index, Mask
from ..common.records import by_group
from .march.known_path import along_known_path, is_known
from .march.mirror import with_mirror
from .plan.account import gauged_account
from .plan.paths import gauged
from .plan.periods import Periods
from .plan.planning import Shape, planned_periods, shapes
from .possible import possible
from .problem import Choice, Claim, Payment, Problem, Stop
from .reduction import unreduced
from .settings import Settings
from .solving import solved_valuation
from .valuation import Valuation, Wanted

# The other routes are the numbers of the shapes of a plan.
KNOWN, STOPPED = -1, -2


@np.errstate(all="ignore")  # overflow is found in the results, and refused there with a reason
def value_of(settings: Settings, wanted: Wanted, problem: Problem) -> Valuation:
    if reduction := problem.reduction:
        return possible(problem, unreduced(reduction, value_of(settings, wanted, reduction.problem)))
    periods = None if problem.plain or problem.account else planned_periods(problem, settings)
    if periods:
        problem = gauged(problem, periods)
    elif problem.account:
        problem = gauged_account(problem)
    found = by_group(partial(_follow, settings, wanted), routes(problem, periods), (problem, periods))
    for amount, part in problem.parts:
        found = found.plus(amount, value_of(settings, wanted, part))
    return possible(problem, found)


def routes(problem: Problem, periods: Periods | None) -> Index:
    route = np.where(is_known(problem), KNOWN, 0 if periods is None else shapes(problem, periods))
    for reached, _ in _stops_today(problem):
        route[reached] = STOPPED
    return route


def _follow(settings: Settings, wanted: Wanted, route: int, part: tuple[Problem, Periods | None]) -> Valuation:
    problem, periods = part
    if route == STOPPED and problem.successor:
        return value_of(settings, wanted, problem.successor)
    if route == STOPPED:
        reached, claims = zip(*_stops_today(problem), strict=True)
        paid = Claim(*(np.select(reached, field) for field in zip(*claims, strict=True)))
        return Valuation.paid_now(paid.line(problem.spot), paid.shares, wanted)
    if route == KNOWN:
        found = along_known_path(problem, wanted)
        return with_mirror(problem, found) if problem.mirrored else found

    found = solved_valuation(problem, periods, Shape.of(route), settings, wanted)
    for event in problem.events:
        if isinstance(event, Choice) and not problem.successor:
            found = _chosen(found, problem, event.pays, problem.falls_today(event))
    if floor := problem.floor:
        np.maximum(found.value, floor.pays(problem.spot), out=found.value)
    return found


def _stops_today(problem: Problem) -> list[tuple[Mask, Claim]]:
    """Where each wall, and each stop that falls today, has been reached."""
    today, walls = problem.today, () if problem.mirrored else problem.walls
    stops = [(problem.holds(wall, today, today) & wall.pays.reached(problem.spot), wall.pays) for wall in walls]
    dated = (event for event in problem.events if isinstance(event, Stop))
    return [(problem.falls_today(each) & each.pays.reached(problem.spot), each.pays) for each in dated] + stops


def _chosen(held: Valuation, problem: Problem, payment: Payment, allowed: Mask) -> Valuation:
    """The better of holding on and a payment at once."""
    if not allowed.any():
        return held
    gain = payment(problem.spot)
    paid, offered = Valuation.paid_now(gain, payment.slope(problem.spot), len(held.values)), allowed & (gain != 0)
    best = held.or_else(paid, offered & (held.value <= gain), offered & (np.abs(held.value - gain) <= held.error))
    np.maximum(best.value, gain, out=best.value, where=allowed)
    return best

"""Each problem's way to its valuation: a stop that has been reached, a known path, or the solver."""

from functools import partial

import numpy as np

from ..common.arrays import Index, Mask
from ..common.records import by_group
from ..refinement.control import refine
from .march.edge import free_boundary, nearest_wall
from .march.known_path import along_known_path, is_known
from .march.shared import shared_march
from .march.study import marches_of
from .plan.periods import Periods
from .plan.planning import Shape, plan_of, planned_periods, shapes
from .possible import possible
from .problem import Choice, Claim, Contact, Payment, Problem, Stop
from .sensitivities import Solved, with_greeks
from .settings import Settings
from .valuation import Valuation, Wanted

# The other routes are the numbers of the shapes of a plan.
KNOWN, STOPPED = -1, -2


@np.errstate(all="ignore")  # overflow is found in the results, and refused there with a reason
def value_of(settings: Settings, wanted: Wanted, problem: Problem) -> Valuation:
    periods = None if problem.plain else planned_periods(problem, settings)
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
    if route == STOPPED:
        reached, claims = zip(*_stops_today(problem), strict=True)
        paid = Claim(*(np.select(reached, field) for field in zip(*claims, strict=True)))
        return Valuation.paid_now(paid.line(problem.spot), paid.shares, wanted)
    if route == KNOWN:
        return along_known_path(problem, wanted)

    found = _solved(problem, periods, Shape.of(route), settings, wanted)
    for event in problem.events:
        if isinstance(event, Choice):
            found = _chosen(found, problem, event.pays, problem.falls_today(event))
    if floor := problem.floor:
        found = _chosen(found, problem, floor.pays, floor.contact == Contact.ANYWHERE)
        np.maximum(found.value, floor.pays(problem.spot), out=found.value)
    return found


def _solved(problem: Problem, periods: Periods | None, shape: Shape, settings: Settings, wanted: Wanted) -> Valuation:
    terminal, boundary = problem.terminal, None
    if shape.plain and isinstance(terminal, Claim) and settings.frame == "auto" and not settings.grid:
        march = shared_march(problem, terminal, settings.tol)
        solved = Solved(problem, march.power, march.control, refine(march))
    else:
        plan = plan_of(problem, periods or planned_periods(problem, settings), shape, settings)
        marches = marches_of(problem, plan, settings)
        estimate, edge = marches.estimate(), nearest_wall(problem) if problem.walls else None
        if shape.contact == Contact.ATTACHED and problem.floor:
            boundary = free_boundary(problem.floor.pays, problem.spot, marches.control, estimate)
            edge = edge.or_nearer(boundary) if edge else boundary
        solved = Solved(
            problem, plan.power, marches.control, estimate, plan.tail, edge, None if shape.plain else marches
        )

    found = Valuation(solved.estimate.derivatives[:1], solved.estimate.error[None])
    if wanted > Wanted.PRICE:
        found = with_greeks(solved, wanted)
    if boundary is None or problem.floor is None:
        return found
    pays = problem.floor.pays
    paid = Valuation.paid_now(pays.line(problem.spot), pays.shares, wanted)
    return found.or_else(paid, pays.side * boundary.x <= 0, np.abs(boundary.x) < boundary.doubt)


def _stops_today(problem: Problem) -> list[tuple[Mask, Claim]]:
    """Where each wall, and each stop that falls today, has been reached."""
    stops = [(wall.reached(problem.spot), wall) for wall in problem.walls or ()]
    dated = (event for event in problem.events if isinstance(event, Stop))
    return stops + [(problem.falls_today(each) & each.pays.reached(problem.spot), each.pays) for each in dated]


def _chosen(held: Valuation, problem: Problem, payment: Payment, allowed: Mask) -> Valuation:
    """The better of holding on and a payment at once."""
    if not allowed.any():
        return held
    gain = payment(problem.spot)
    paid, offered = Valuation.paid_now(gain, payment.slope(problem.spot), len(held.values)), allowed & (gain != 0)
    best = held.or_else(paid, offered & (held.value <= gain), offered & (np.abs(held.value - gain) <= held.error))
    np.maximum(best.value, gain, out=best.value, where=allowed)
    return best

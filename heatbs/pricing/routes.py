"""Each problem's way to its valuation: a stop that has been reached, a known path, or the solver."""

from functools import partial

import numpy as np

from ..common.arrays import Index, Mask
from ..common.records import by_group
from ..refinement.control import refine
from .march.known_path import along_known_path, is_known
from .march.shared import shared_march
from .march.study import marches_of
from .plan.periods import Periods
from .plan.planning import Shape, plan_of, planned_periods, shapes
from .problem import Choice, Claim, Payment, Problem, Stop
from .sensitivities import bumped_vega_and_rho, local_greeks, plain_vega_and_rho
from .settings import Settings
from .valuation import Valuation, Wanted

# The other routes are the shapes of a plan.
KNOWN, STOPPED = -1, -2


@np.errstate(all="ignore")  # overflow is found in the results, and refused there with a reason
def value_of(settings: Settings, wanted: Wanted, problem: Problem) -> Valuation:
    periods = None if problem.plain else planned_periods(problem, settings)
    found = by_group(partial(_follow, settings, wanted), routes(problem, periods), (problem, periods))
    for amount, part in problem.parts:
        found = found.plus(amount, value_of(settings, wanted, part))
    return found._replace(value=np.maximum(found.value, 0)) if isinstance(problem.terminal, Claim) else found


def routes(problem: Problem, periods: Periods | None) -> Index:
    route = np.where(is_known(problem), KNOWN, Shape.PLAIN.value if periods is None else shapes(problem, periods))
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

    found = _solved(problem, periods, route, settings, wanted)
    for event in problem.events:
        if isinstance(event, Choice):
            found = _chosen(found, problem, event.pays, problem.falls_today(event))
    if floor := problem.floor:
        found = _chosen(found, problem, floor.pays, floor.binds)
        found = found._replace(value=np.maximum(found.value, floor.pays(problem.spot)))
    return found


def _solved(problem: Problem, periods: Periods | None, shape: int, settings: Settings, wanted: Wanted) -> Valuation:
    terminal = problem.terminal
    if shape == Shape.PLAIN and isinstance(terminal, Claim) and settings.frame == "auto" and not settings.grid:
        march = shared_march(problem, terminal, settings.tol)
        estimate, power = refine(march), march.power
    else:
        plan = plan_of(problem, periods or planned_periods(problem, settings), shape, settings)
        marches = marches_of(problem, plan, settings)
        estimate, power = marches.estimate(), plan.power
    value = estimate.derivatives[0]
    greeks = local_greeks(problem, power, estimate.derivatives) if wanted > Wanted.PRICE else []
    found = Valuation.of(value, estimate.error, *greeks)
    if wanted < Wanted.ALL_GREEKS:
        return found
    vega, rho = plain_vega_and_rho(problem, found) if shape == Shape.PLAIN else bumped_vega_and_rho(marches, estimate)
    return found._replace(vega=vega, rho=rho)


def _stops_today(problem: Problem) -> list[tuple[Mask, Claim]]:
    """Where each wall, and each stop that falls today, has been reached."""
    stops = [(wall.reached(problem.spot), wall) for wall in problem.walls or ()]
    dated = (event for event in problem.events if isinstance(event, Stop))
    return stops + [(problem.falls_today(each) & each.pays.reached(problem.spot), each.pays) for each in dated]


def _chosen(held: Valuation, problem: Problem, payment: Payment, allowed: Mask) -> Valuation:
    """The better of holding on and a payment at once. The error stays, since it may have decided between them."""
    if not allowed.any():
        return held
    gain = payment(problem.spot)
    taken = allowed & (held.value <= gain) & (gain != 0)
    best = held._replace(value=np.where(allowed, np.maximum(held.value, gain), held.value))
    if not taken.any():
        return best
    paid = Valuation.paid_now(gain, payment.slope(problem.spot), Wanted.ALL_GREEKS)._replace(error=held.error)
    return Valuation(*(np.where(taken, *pair) for pair in zip(paid, best, strict=True)))

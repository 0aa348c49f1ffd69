"""A valuation by the solver: refine until the value is good enough, and further if a Greek is not."""

import numpy as np

from ..common.records import kept, replaced
from ..refinement.control import further, refine
from ..refinement.study import Estimate
from .march.account import AccountMarches, account_marches
from .march.edge import free_boundary, nearest_wall
from .march.shared import shared_march
from .march.study import Marches, marches_of
from .plan.periods import Periods
from .plan.planning import Shape, plan_of, planned_periods
from .problem import Claim, Contact, Problem
from .sensitivities import Solved, is_rough, valued
from .settings import Settings
from .valuation import DELTA, Valuation, Wanted

# Chosen: the most grids that the Greeks may go beyond the value's, and the most nodes × steps in one of them.
_MOST_FURTHER, _MOST_WORK = 2, 2**23


def solved_valuation(
    problem: Problem, periods: Periods | None, shape: Shape, settings: Settings, wanted: Wanted
) -> Valuation:
    terminal = problem.terminal
    marches: Marches | AccountMarches
    if problem.account:
        marches = account_marches(problem, settings)
    elif shape.plain and isinstance(terminal, Claim) and settings.frame == "auto" and not settings.grid:
        march = shared_march(problem, terminal, settings.tol)
        return valued(Solved(problem, march.power, march.control, refine(march)), wanted)
    else:
        plan = plan_of(problem, periods or planned_periods(problem, settings), shape, settings)
        marches = marches_of(problem, plan, settings)
    estimate = marches.estimate()
    found = _marched(marches, estimate, shape, wanted)
    if wanted == Wanted.PRICE or settings.grid:
        return found

    value, error, rough = found.value, found.error, np.ones(problem.size, bool)
    for _ in range(_MOST_FURTHER):
        has_room = 2 * estimate.ratio <= np.minimum(marches.control.finest, np.sqrt(_MOST_WORK / marches.control.work))
        first_order = is_rough(marches.problem, kept(found, rough), settings.tol)[: Wanted.GREEKS - 1]
        going = has_room & first_order.any(axis=0)
        if not going.any():
            break
        marches, estimate = kept((marches, estimate), going)
        rough[rough.copy()], estimate = going, further(marches, estimate)
        found = replaced(found, rough, _marched(marches, estimate, shape, wanted))
    found.value[:], found.error[:] = value, error  # so that they are `price`'s
    return found


def _marched(marches: Marches | AccountMarches, estimate: Estimate, shape: Shape, wanted: Wanted) -> Valuation:
    """The valuation from an estimate, with what a wall or a free boundary near the spot says of it."""
    if isinstance(marches, AccountMarches):
        return valued(Solved(marches.problem, 0.0, marches.control, estimate, marches.plan.tail, None, marches), wanted)
    problem, plan, floor = marches.problem, marches.plan, marches.problem.floor
    pays_cash = not (problem.mirrored or problem.successor)
    edge = nearest_wall(problem) if problem.walls and pays_cash and wanted > Wanted.PRICE else None
    unseen = plan.tail + marches.first.unresolved * problem.scale
    if marches.control.rough and wanted > Wanted.PRICE:
        unseen = unseen + marches.rough(estimate.ratio)
    solved = Solved(problem, plan.power, marches.control, estimate, unseen, edge, None if shape.plain else marches)
    if floor is None or not shape.contact:
        return valued(solved, wanted)

    pays = floor.pays
    paid = Valuation.paid_now(pays.line(problem.spot), pays.shares, wanted)
    if shape.contact == Contact.ANYWHERE:
        return _or_exercised(problem, valued(solved, wanted), paid, estimate)
    boundary = free_boundary(problem, pays, marches.control, estimate)
    held, clearance = valued(solved._replace(edge=boundary), wanted), pays.side * boundary.x
    # Where waiting costs very little, a grid's own error can lift the value off the floor everywhere.
    lifted = (clearance == np.inf) & (held.value - paid.value < held.error - plan.tail)
    return held.or_else(paid, clearance <= 0, (np.abs(clearance) < boundary.doubt) | lifted)


def _or_exercised(problem: Problem, held: Valuation, paid: Valuation, estimate: Estimate) -> Valuation:
    """What is `paid`, if the value is on a floor that is felt only at nodes, and waiting has a cost.

    That is sure where two grids put the spot in contact, and the finer one well inside it.
    """
    if len(held.values) == 1:
        return held
    (coarse, fine), (rate, drift, _) = estimate.readings[-2:], problem.model.theta_weights(problem.today)
    gains, costs = paid.value > 0, rate * paid.value + drift * problem.spot * paid.values[DELTA] > 0
    is_inside = (coarse.derivatives[0] == paid.value) & (fine.derivatives[0] == paid.value) & (fine.quantisation == 0)
    is_close = np.abs(held.value - paid.value) <= held.error
    return held.or_else(paid, gains & costs & (held.value <= paid.value), gains & is_close & ~(costs & is_inside))

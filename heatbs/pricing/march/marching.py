"""A plan on one grid: each period's data handed to the heat solver, from expiry back to today."""

from functools import partial
from typing import Any

import numpy as np

from ...common.arrays import Array
from ...heat.core.kernel import Obstacle, march
from ...heat.core.reading import derivatives, side_of_contact
from ..plan.periods import event_in
from ..plan.planning import Plan
from ..problem import Choice, Claim, Custom, Jump, Problem, Stop
from .conditions import conditions
from .grids import Level
from .mesh import Mesh, mesh_of
from .restart import Ending, expiry_value, level_value, payoff_data, restart_data

# Standard deviations from the strike, between which a digital's value is smooth.
_RISE = np.array([-4, -1.5, 1.5, 4])[:, None]


def solve_level(problem: Problem, plan: Plan, level: Level) -> Array:
    """w = V/S^bounded at the spot, scaled to equal V there, and its first two derivatives in x: [3, batch].

    With an obstacle a fourth row holds the ripple: what the exercise boundary's place between nodes can cost there.
    """
    tilt = plan.alpha - plan.power
    mesh, u, obstacle = march_periods(problem, plan, level)
    spot, unit = -mesh.origin / mesh.h, np.exp(-mesh.alpha * mesh.centre)
    if obstacle is None:
        return unit * derivatives(u, spot, mesh.h, tilt)
    # Gamma jumps at the exercise boundary, so only nodes on the spot's side of it are read.
    nodes, exercised, bend = side_of_contact(u, spot, obstacle.weights, obstacle.growth)  # signals end at 1
    jet = unit * np.vstack([derivatives(u, spot, mesh.h, tilt, nodes), bend / 8])
    jet[0] = np.where(exercised, problem.floor.pays.line(problem.spot), jet[0])
    return jet


def march_periods(
    problem: Problem, plan: Plan, level: Level, history: Array | None = None
) -> tuple[Mesh, Array, Obstacle | None]:
    """The mesh, last level and obstacle of the period that holds today. `history` is filled with its levels."""
    later: Any = partial(expiry_value, problem)
    breaks, at_zero = plan.breaks, None
    floored, last, terminal = (
        (plan.windows.wiped & plan.periods.real).any(axis=0),
        plan.periods.last[0],
        problem.terminal,
    )
    for p in range(last, -1, -1):
        dates = plan.periods.start[p], plan.periods.end[p]
        mesh, span = mesh_of(problem, plan, p, level.nx), problem.model.span(*dates)
        ending = Ending(problem, [event_in(each, p) for each in plan.periods.events], later, breaks)
        if p == last and not plan.periods.due(Jump, Stop)[p].any() and isinstance(terminal, Claim):
            u = payoff_data(problem, mesh, span)
        else:
            u = restart_data(ending, mesh, span)
        steps = level.later_spacing(level.nt) if p else level.steps
        data = conditions(ending, dates, mesh, span, steps, plan.obstacle)
        if history is not None and p == 0:
            history[0], data["history"] = u, history[1:]
        march(u, steps.implicit, order=level.order, **data)

        if floored.any():
            at_zero = np.where(floored, ending(np.full(problem.size, -np.inf)) * np.exp(-span.interest), np.nan)
            at_zero = np.maximum(at_zero, problem.floor.pays.line(0)) if plan.obstacle else at_zero
        later = partial(level_value, mesh, u, plan.power, at_zero)
        breaks = (
            plan.breaks
            if any(isinstance(each, Choice) for each in problem.events)
            and (isinstance(terminal, Custom) or terminal.line(terminal.edge).any())
            else plan.breaks[:0]
        )
        if not problem.per_share and floored.any():  # the drop can squeeze all of its rise into one cell
            rise = terminal.edge * np.exp(_RISE * problem.model.span(dates[0], problem.expiry).deviation)
            breaks = np.vstack([breaks, np.where(floored, rise, np.nan)])
    return mesh, u, data.get("obstacle")

"""Under a floor, one point is put on a node of the first grid, and so of every finer one. Here x is log(S/spot).

A boundary between nodes is born at the floor's edge, and its error is smooth only if that is on a node. One that is
felt only at nodes may lie beside the spot, whose value should then need no interpolation across it.
"""

import numpy as np

from ...common.arrays import Array, Mask
from ...transform import Span
from ..problem import Contact, Problem
from .planning import Plan


def aligned(problem: Problem, plan: Plan, nx: Array) -> Plan:
    """With a window that is a cell wider, and has that point on a node."""
    windows, point = plan.windows, np.zeros(())
    if problem.floor and plan.contact == Contact.ATTACHED:
        point = _edge(problem, plan)
    cell = windows.width / (nx - 1)
    low = point - cell * np.ceil((point - windows.low) / cell)
    high, moves = low + nx * cell, np.isfinite(low)
    if plan.periods.several or problem.walls:
        moves &= _holds_the_point(plan)
    low, high = np.where(moves, low, windows.low), np.where(moves, high, windows.high)
    return plan._replace(windows=windows._replace(low=low, high=high))


def with_spans(problem: Problem, plan: Plan, spans: Span) -> Plan:
    """For a slightly different market, with the point on the same node."""
    windows, changed = plan.windows, plan._replace(spans=spans)
    if plan.contact != Contact.ATTACHED:
        return changed
    change = _edge(problem, changed) - _edge(problem, plan) if problem.skew else plan.shifts - changed.shifts
    moved = _holds_the_point(plan) * np.nan_to_num(change)
    return changed._replace(windows=windows._replace(low=windows.low + moved, high=windows.high + moved))


def _edge(problem: Problem, plan: Plan) -> Array:
    """The node that comes to the floor's edge at each period's end."""
    assert problem.floor
    if problem.skew:
        return plan.windows.stretched(problem.place(problem.floor.pays.edge * np.exp(-plan.spans.carry)))
    return problem.place(problem.floor.pays.edge) - plan.shifts


def _holds_the_point(plan: Plan) -> Mask:
    """The last period or the first, unless a wall pins it."""
    period = plan.periods.last if plan.contact == Contact.ATTACHED else 0
    return (np.arange(len(plan.kinked))[:, None] == period) & ~plan.windows.pinned

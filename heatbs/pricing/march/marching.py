"""A plan on one grid: each period's data handed to the heat solver, from expiry back to today."""

from collections.abc import Iterator

import numpy as np

from ...common.arrays import Array, Real
from ...common.records import take
from ...heat.core.front import Front
from ...heat.core.kernel import NO_TABLE
from ...heat.core.reading import ORDERS, derivatives, side_of_contact
from ...heat.core.smoothing import CutExponentials
from ...refinement.study import Reading
from ..plan.planning import Plan
from ..problem import Claim, Contact, Payment, Problem
from .clock import clock_of
from .conditions import Conditions
from .meshes import Records, refined, span_of
from .restart import keep, restart
from .shared import claim_image

# Measured: the most nodes and steps, summed over meshes, in one call of the kernel.
_VALUES = 2**19
# Chosen: the kernel's tables have room for this many times the steps, so that the next periods can use them too.
_ROOM = 2
# Derived: between two nodes a chord misses a parabola by at most this part of its second difference.
_SAG = 1 / 8
# Fitted: the most cells by which the value is continued behind a free boundary.
_CONTINUED = 2.0
_NO_PIECES = np.empty((0, 0))


def solve(
    problem: Problem, plan: Plan, first: Records, events: Records, ratio: Real, order: int, history: Array = NO_TABLE
) -> Reading:
    """w = V/S^power at the spot, scaled to equal V there, and its derivatives in x.

    `history` is filled with the levels of the period that holds today, if there is one problem.
    """
    meshes = refined(first, ratio, plan.contact)
    clock = clock_of(problem, plan, meshes)
    levels = np.empty((problem.size, 0 if len(first) == 1 else meshes["nx"].max() + 1))
    pieces = plan.tabulated.pieces.rows if plan.tabulated else _NO_PIECES
    found, data = Reading(np.empty((ORDERS, problem.size)), np.zeros(problem.size), np.full(problem.size, np.inf)), None

    for start, stop, nx, steps, restarts, holds_today in _groups(meshes):
        these, size = meshes[start:stop], stop - start
        if restarts:
            u = np.empty((nx + 1, size))
            restart(meshes, start, events, pieces, levels, plan.contact.value, u)
        else:
            claim = _claim_data(take(problem.terminal, these["column"]), these)
            u = claim.on_grid(nx, 2) if plan.contact == Contact.ATTACHED else claim.on_grid(nx)
        recorded = holds_today and len(history) > 0
        if recorded:
            history[0] = u
        if data is None or not data.fits(size, steps) or recorded:
            implicit = clock.implicit[: _ROOM * steps]
            data = Conditions(implicit, size, plan.contact, order, history[1:] if recorded else NO_TABLE)
        data.fill(these, clock)
        data.march(u)
        if len(first) > 1:
            keep(levels, these, u)
        if holds_today:
            _read(found, these, u, plan.contact, data.floor)
    return found


def _groups(meshes: Records) -> Iterator[tuple[int, int, int, int, bool, bool]]:
    """Each run of meshes that share a call: start, stop, nodes, most steps, if it restarts, and if it holds today."""
    nx, steps, restarts = meshes["nx"], meshes["steps"], meshes["restarts"]
    table = np.array([meshes["after"], restarts, nx, (nx + steps).cumsum() // _VALUES])
    edges = np.concatenate([[True], (table[:, 1:] != table[:, :-1]).any(axis=0), [True]]).nonzero()[0]
    starts, stops = edges[:-1], edges[1:]
    today = np.logical_or.reduceat(meshes["period"] == 0, starts)
    fields = starts, stops, nx[starts], steps[stops - 1], restarts[starts], today
    return zip(*(field.tolist() for field in fields), strict=True)


def _claim_data(claim: Payment, meshes: Records) -> CutExponentials:
    assert isinstance(claim, Claim)
    span, alpha = span_of(meshes), meshes["alpha"]
    shift = span.shift(alpha)
    x = meshes["origin"] + np.where(meshes["pinned"], 0, shift)
    log_weight = span.reversed().log_weight(alpha, x - shift - meshes["centre"])
    return claim_image(claim, meshes["spot"], alpha, x, meshes["nx"] * meshes["h"], log_weight)


def _read(found: Reading, meshes: Records, u: Array, contact: Contact, floor: Front) -> None:
    """The curvature jumps at a free boundary, so only nodes on one side of it are read."""
    is_today = meshes["period"] == 0
    h, alpha, columns = meshes["h"].copy(), meshes["alpha"], meshes["column"][is_today]
    spot, unit, tilt = -meshes["origin"] / h, np.exp(-alpha * meshes["centre"]), alpha - meshes["power"]
    if contact == Contact.NOWHERE:
        read = unit * derivatives(u, spot, h, tilt)
    elif contact == Contact.ATTACHED:
        found.clearance[columns] = ((spot - floor.place) * np.abs(h))[is_today]
        first = np.minimum(np.maximum(floor.place + 1, 0), len(u) - 2).astype(np.intp)
        nodes = np.array([first, 0 * first + len(u) - 1])
        read = unit * derivatives(u, np.maximum(spot, first - 1 - _CONTINUED), h, tilt, nodes)
    else:
        nodes, touching, bend = side_of_contact(u, spot, floor.weights, np.exp(floor.slopes))  # signals end at 1
        read = unit * derivatives(u, spot, h, tilt, nodes)
        read[0] = np.where(touching, meshes["floor_cash"] + meshes["floor_shares"] * meshes["spot"], read[0])
        found.quantisation[columns] = (unit * _SAG * bend)[is_today]
    found.derivatives[:, columns] = read[:, is_today]

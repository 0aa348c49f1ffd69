"""A plan on one grid: each period's data handed to the heat solver, from expiry back to today."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from ...common.arrays import Array, Real
from ...common.records import take
from ...heat.core.kernel import NO_TABLE, Obstacle, march
from ...heat.core.lanes import WIDTH
from ...heat.core.reading import derivatives, side_of_contact
from ...heat.core.smoothing import CutExponentials
from ...refinement.study import Reading
from ..plan.planning import Plan
from ..problem import Claim, Problem
from .conditions import conditions, probes_of
from .meshes import Records, clock_of, refined, span_of
from .restart import restart
from .shared import claim_image

# Measured: the most nodes and steps, summed over meshes, in one call of the kernel.
_VALUES = 2**17
# Derived: between two nodes a chord misses a parabola by at most this part of its second difference.
_SAG = 1 / 8
_NO_PIECES = np.empty((0, 0))


def solve(
    problem: Problem, plan: Plan, first: Records, events: Records, ratio: Real, order: int, history: Array = NO_TABLE
) -> Reading:
    """w = V/S^power at the spot, scaled to equal V there, and its derivatives in x.

    `history` is filled with the levels of the period that holds today, if there is one problem.
    """
    meshes = refined(first, ratio, plan.obstacle)
    clock, probes = clock_of(problem, plan, meshes), probes_of(meshes)
    columns, is_today = meshes["column"], meshes["period"] == 0
    values, levels = np.empty(probes.shape), np.empty((problem.size, 0 if len(first) == 1 else meshes["nx"].max() + 1))
    at_zero = np.where((plan.windows.wiped & plan.periods.real).any(axis=0), 0.0, np.nan)
    if claims := np.count_nonzero((meshes["after"] == 0) & ~meshes["restarts"]):
        claim = take(problem.terminal, columns[:claims])
        assert isinstance(claim, Claim)
        images = _claim_images(claim, meshes[:claims])
        values[:claims] = claim(meshes["spot"][:claims] * np.exp(probes[:claims].T)).T
        at_zero[columns[:claims]] += claim(np.zeros(claims))
    pieces = plan.tabulated.pieces.rows if plan.tabulated else _NO_PIECES
    found = Reading(np.empty((3, problem.size)), *np.zeros((2, problem.size)))

    for group, nx, steps, ends_today in _groups(meshes):
        if group.start < claims:
            u = take(images, group).on_grid(nx)
        else:
            u = np.empty((nx + 1, group.stop - group.start))
            restart(meshes, group.start, events, pieces, levels, at_zero, plan.obstacle, probes, values, u)
        ratios, slide, lengths, ends, obstacle = conditions(
            meshes[group], clock, probes[group], values[group], steps, plan.obstacle
        )
        kept = NO_TABLE
        if ends_today and len(history):
            history[0], kept = u, history[1:]
        implicit = clock.implicit[:steps]
        march(u, implicit, ratios, ends, order=order, slide=slide, obstacle=obstacle, history=kept, lengths=lengths)
        if len(first) > 1:
            levels[columns[group], : nx + 1] = u.T
        if ends_today:
            _read(found, meshes[group], u, obstacle, is_today[group])
    return found


def _groups(meshes: Records) -> Iterator[tuple[slice, int, int, bool]]:
    """Each run of meshes that share a call: its place, nodes and most steps, and whether any of them holds today."""
    nx, after, restarts = meshes["nx"], meshes["after"], meshes["restarts"]
    changes = (nx[1:] != nx[:-1]) | (after[1:] != after[:-1]) | (restarts[1:] != restarts[:-1])
    edges = [0, *(np.flatnonzero(changes) + 1).tolist(), len(meshes)]
    sizes, steps, periods = (meshes[name].tolist() for name in ("nx", "steps", "period"))
    for first, end in pairwise(edges):
        most = WIDTH * max(1, _VALUES // (WIDTH * (sizes[first] + steps[end - 1])))
        for start in range(first, end, most):
            stop = min(start + most, end)
            yield slice(start, stop), sizes[start], steps[stop - 1], 0 in periods[start:stop]


def _claim_images(claim: Claim, meshes: Records) -> CutExponentials:
    span, alpha = span_of(meshes), meshes["alpha"]
    shift = span.shift(alpha)
    x = meshes["origin"] + np.where(meshes["pinned"], 0, shift)
    log_weight = span.reversed().log_weight(alpha, x - shift - meshes["centre"])
    return claim_image(claim, meshes["spot"], alpha, x, meshes["nx"] * meshes["h"], log_weight)


def _read(found: Reading, meshes: Records, u: Array, obstacle: Obstacle | None, is_today: Array) -> None:
    h, alpha, columns = meshes["h"].copy(), meshes["alpha"], meshes["column"][is_today]
    spot, unit, tilt = -meshes["origin"] / h, np.exp(-alpha * meshes["centre"]), alpha - meshes["power"]
    if obstacle is None:
        found.derivatives[:, columns] = (unit * derivatives(u, spot, h, tilt))[:, is_today]
        return
    # The curvature jumps at the free boundary, so only nodes on the spot's side of it are read.
    nodes, touching, bend = side_of_contact(u, spot, obstacle.weights, obstacle.growth)  # signals end at 1
    read = unit * derivatives(u, spot, h, tilt, nodes)
    read[0] = np.where(touching, meshes["floor_cash"] + meshes["floor_shares"] * meshes["spot"], read[0])
    found.derivatives[:, columns], found.quantisation[columns] = read[:, is_today], (unit * _SAG * bend)[is_today]

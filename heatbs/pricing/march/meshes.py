"""A mesh for each period of each problem, as records that compiled code can read. Here x is log(S/spot)."""

from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from ...common.arrays import Array, Index, Real
from ...common.records import take
from ...heat.steps import Steps
from ...transform import Span
from ..plan.first_grid import FirstGrid
from ..plan.planning import Plan
from ..plan.spacing import steps_of
from ..problem import Choice, Claim, Jump, Problem, Stop

Records: TypeAlias = NDArray[np.void]
Record: TypeAlias = Any  # to Numba, its fields are attributes

# Fitted: a detail is sampled well if it spans this many cells, or as many of the first grid's as a kink must.
_RESOLVING_CELLS = 4

# Node i is at x = origin + i·h at the period's start. There, at x = centre, u equals V.
MESH = np.dtype(
    [
        ("column", np.intp),  # the problem's place in the batch
        ("period", np.intp),
        ("after", np.intp),  # how many periods follow it
        ("later", np.intp),  # the place of the next period's mesh
        ("nx", np.intp),
        ("nt", np.intp),
        ("spacing", np.intp),
        ("clock", np.intp),  # the place of its first time level in the `Clock`
        ("steps", np.intp),  # `nt`, and one more for each that is damped
        ("spot", float),
        ("origin", float),
        ("h", float),
        ("centre", float),
        ("alpha", float),
        ("power", float),
        ("tau", float),  # these three are the period's `Span`
        ("interest", float),
        ("payout", float),
        ("first_wall", float),  # what a wall at node 0 pays; NaN if there is none
        ("last_wall", float),
        ("floor_cash", float),
        ("floor_shares", float),
        ("detail", float),  # the distance over which the value at the period's start is smooth
        ("resolves", float),  # the finest such distance that its nodes can sample well
        ("pinned", bool),  # whether a wall holds it still, so that it slides in the heat equation's frame
        ("kinked", bool),
        ("restarts", bool),  # whether its initial data are anything but a claim's
    ],
    align=True,
)


def first_meshes(problem: Problem, plan: Plan, first: FirstGrid) -> Records:
    """Those of the first grid, as [period, batch]. `origin` is the window's end, and `h` is its whole width."""
    periods, windows, floor = plan.periods, plan.windows, problem.floor if plan.obstacle else None
    meshes = np.zeros(periods.end.shape, MESH)
    meshes["period"] = period = np.arange(len(meshes))[:, None]
    meshes["after"] = after = periods.last - period
    meshes["nx"], meshes["nt"], meshes["spacing"], meshes["detail"] = first.nx, first.nt, first.spacing, first.detail
    meshes["spot"], meshes["alpha"], meshes["power"] = problem.spot, plan.alpha, plan.power
    meshes["tau"], meshes["interest"], meshes["payout"] = plan.spans
    meshes["pinned"], meshes["kinked"] = windows.pinned, plan.kinked
    meshes["restarts"] = (after > 0) | periods.due(Jump, Choice, Stop) | (not isinstance(problem.terminal, Claim))

    # The kernel is quickest with the contact, or else the wall, at its first node.
    backward = floor.pays.side > 0 if floor else windows.walls[1] & ~windows.walls[0]
    meshes["origin"], meshes["h"] = np.where(backward, [windows.high, -windows.width], [windows.low, windows.width])
    meshes["resolves"] = first.resolves
    meshes["centre"] = 0.5 * (windows.low + windows.high)
    meshes["first_wall"] = meshes["last_wall"] = np.nan
    if problem.walls:
        paid = np.array([[wall.line(wall.edge)] for wall in problem.walls])
        if floor:  # it can be taken at the instant before
            paid = np.maximum(paid, [[floor.pays.line(wall.edge)] for wall in problem.walls])
        paid = np.where(windows.walls, paid, np.nan)
        meshes["first_wall"], meshes["last_wall"] = np.where(backward, paid[::-1], paid)
    if floor:
        meshes["floor_cash"], meshes["floor_shares"] = floor.pays.cash, floor.pays.shares
    return meshes


def refined(first: Records, ratio: Real, obstacle: bool) -> Records:
    """The meshes at a refinement ratio, in a list from expiry back to today. Those that can share lanes are together."""
    column, period = np.nonzero(first["after"].T >= 0)
    nx, nt = (np.rint(ratio * first[size]).astype(np.intp)[period, column] for size in ("nx", "nt"))
    order = np.lexsort((nt, nx, first["restarts"][period, column], first["after"][period, column]))
    meshes = first.take((period * first.shape[1] + column)[order])
    meshes["column"], meshes["nx"], meshes["nt"] = column[order], nx[order], nt[order]
    meshes["later"] = np.argsort(order).take(order + 1, mode="wrap")
    meshes["h"] = h = meshes["h"] / meshes["nx"]
    meshes["resolves"] = np.minimum(meshes["resolves"], _RESOLVING_CELLS * np.abs(h))
    if obstacle:  # with the spot on a node, its value needs no interpolation across the free boundary
        meshes["origin"] = np.where(meshes["pinned"], meshes["origin"], h * np.rint(meshes["origin"] / h))
    return meshes


def span_of(meshes: Records) -> Span:
    return Span(meshes["tau"], meshes["interest"], meshes["payout"])


class Clock(NamedTuple):
    """The time levels of a list of meshes."""

    implicit: Array  # each step's weight on its new level, for the mesh with the most
    gone: Array  # the part of the period from its start to each level
    calendar: Array  # [3, level]: the `Span` to each level; or no levels, if that is the same part of the period's


def clock_of(problem: Problem, plan: Plan, meshes: Records) -> Clock:
    """It also tells each mesh where its own levels are."""
    kinds = meshes["nt"] * 4 + meshes["spacing"]
    distinct = sorted(set(kinds.tolist()))
    tables: list[Steps] = [steps_of(kind % 4, kind // 4) for kind in distinct]
    counts, which = np.array([len(each.times) for each in tables]), np.searchsorted(distinct, kinds)
    gone, counts, starts = 1 - np.concatenate([each.times for each in tables]), counts[which], _starts(counts)[which]
    meshes["clock"], meshes["steps"] = starts, counts - 1
    if not follows_calendar(problem, plan):
        return Clock(tables[-1].implicit, gone, np.empty((3, 0)))
    meshes["clock"], owner = _starts(counts), np.repeat(np.arange(len(meshes)), counts)
    gone = gone[(starts - meshes["clock"])[owner] + np.arange(len(owner))]
    at = meshes["period"][owner], meshes["column"][owner]
    start, end = plan.periods.start[at], plan.periods.end[at]
    return Clock(
        tables[-1].implicit, gone, np.array(take(problem.model, at[1]).span(start, start + gone * (end - start)))
    )


def follows_calendar(problem: Problem, plan: Plan) -> bool:
    """If nothing changes with time, or nothing looks at the calendar, the heat equation's own clock will do."""
    return not problem.model.steady and (plan.obstacle or problem.walls is not None)


def _starts(counts: Index) -> Index:
    return np.cumsum(counts) - counts

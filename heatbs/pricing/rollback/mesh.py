"""A mesh for each period of each contract, as records for compiled code: its nodes, time levels and frame."""

from collections.abc import Iterator
from functools import lru_cache
from itertools import pairwise, repeat
from typing import NamedTuple, TypeAlias

import numpy as np

from ...common.arrays import Array, Index
from ...common.records import take
from ...heat.core.kernel import CRANK_NICOLSON
from ...heat.steps import Steps, damped
from ...tiers.jit import Record, Records, compiled, compiled_in_place, helper
from ...tiers.lanes import WIDTH
from ...transform import Span, log_weight, shift
from .. import tuning
from ..coordinates import COORDINATE, spot_at, y_at
from ..plan.first_grid import FirstGrid, Spacing
from ..plan.periods import Periods
from ..plan.planner import Plan
from ..problem import Barriers, Claim, Custom, State

_GROUPS = {
    "index": [
        ("column", np.intp),  # the contract's place in the batch
        ("slot", np.intp),  # and among the results, which have the batch on each grid in turn
        ("ratio", float),  # how many times as fine its grid is as the first
        ("period", np.intp),
        ("after", np.intp),  # how many periods follow it
        ("stage", np.intp),  # and how many of its family's do
        ("state", np.intp),  # the place of the one that is marched on it
    ],
    "coordinate": COORDINATE,
    "nodes": [
        ("nx", np.intp),
        ("first", float),  # node i is at y = first + i·h when the period starts
        ("width", float),  # nx·h
        ("h", float),
        ("pinned", bool),  # whether they stand still, as at a barrier, and so slide in the heat equation's frame
    ],
    "time": [
        ("start", float),  # of its period
        ("length", float),
        ("nt", np.intp),
        ("spacing", np.intp),
        ("level", np.intp),  # the place of its first one in the `TimeLevels`
        ("steps", np.intp),  # `nt`, and one more for each that is damped
        ("steady", bool),  # whether rows that vary from node to node serve every step
        ("running", np.intp),  # 1 if only exits run through its steps, 2 if other rules do, and else 0
    ],
    # The transform, whose τ counts from the period's start. There, at y = centre, u equals V. The rest is a `Span`.
    "frame": [(name, float) for name in ("alpha", "power", "centre", "tau", "interest", "payout")],
    "obstacle": [
        ("cash", float),  # these two are the exercise value
        ("shares", float),
        ("touching", float),  # about what part of the mesh lies on it. Lanes that are alike in that are quicker.
        ("raised", bool),  # as `raising` says
        ("straight", bool),  # whether the value goes on below the first node as a line in S
    ],
    # For the first node and the last. Far out, V is the line in S through its values at two probes.
    "ends": [
        ("rebate", float, 2),  # what a barrier there pays; NaN if there is none
        ("asymmetry", float, 2),  # of the mass beside it, as `heat/core/smoothing.py` has it; NaN if it is left alone
        ("probes", float, 4),  # the y of two for each end
        ("probed", float, 4),  # V at those, just before the period's end
        ("at_zero", float),  # and at a spot of 0; NaN if no dividend can get there
        ("far", bool),  # whether the last node is one of the kernel's far ends
    ],
    "restart": [
        ("needed", bool),  # whether the initial data come from a restart, and not from `to_heat`
        ("kinked", bool),  # the `Plan`'s
        ("keep", float),  # these two are the dividend at the period's end
        ("cash", float),
        ("detail", float),  # these two are the `FirstGrid`'s
        ("resolves", float),
        ("spreading", float),  # half of the variance of x, even where the frame has no τ
    ],
}
MESH = np.dtype(list(_GROUPS.items()), align=True)

_NO_SPANS = np.empty((3, 0))
_SPACINGS = len(Spacing)


def first_meshes(state: State, plan: Plan, first: FirstGrid) -> Records:
    """Those of the first grid, as [period, batch], with all that does not depend on the equation."""
    periods, windows, exercise = plan.periods, plan.windows, state.exercise if plan.obstacle else None
    meshes = np.zeros(periods.end.shape, MESH)
    index, coordinate, nodes, time, frame, obstacle, ends, restart = (meshes[name] for name in _GROUPS)
    index["period"], index["after"] = periods.last - periods.after, periods.after
    index["stage"] = periods.after + plan.outlived
    coordinate["origin"], coordinate["unit"], coordinate["bend"], coordinate["least_spot"], *_ = (
        state.coordinate.numbers
    )
    # The kernel is quickest with the contact, or else the barrier, at its first node.
    backward = exercise.side > 0 if exercise else windows.barriers[1] & ~windows.barriers[0]
    nodes["first"] = np.where(backward, windows.high, windows.low)
    nodes["width"], nodes["nx"] = np.where(backward, -windows.width, windows.width), first.nx
    nodes["pinned"], time["nt"], time["spacing"] = windows.pinned, first.nt, first.spacing
    time["start"], time["length"] = periods.start, periods.end - periods.start
    frame["alpha"], frame["power"], frame["centre"] = plan.alpha, plan.power, windows.centre
    frame["tau"], frame["interest"], frame["payout"] = plan.spans
    restart["kinked"], restart["spreading"], restart["keep"] = plan.kinked, plan.spans.tau, periods.dividends.keep
    restart["detail"], restart["resolves"] = first.detail, first.resolves
    is_custom = isinstance(state.terminal, Custom)
    if periods.several or periods.eventful or is_custom:
        restart["needed"] = (periods.after > 0) | periods.dividends.moves | periods.due() | is_custom
        restart["cash"] = periods.dividends.cash
    if state.running:
        time["running"] = np.where(periods.within(state, state.bounds), 2, periods.within(state, state.running))
    if exercise:
        obstacle["cash"], obstacle["shares"] = exercise.cash, exercise.shares
    ends["rebate"] = ends["at_zero"] = np.nan
    if barriers := periods.barriers:
        paid = np.where(windows.barriers, _rebates(state, periods, barriers, exercise), np.nan)
        ends["rebate"] = np.where(backward, paid[::-1], paid).transpose(1, 2, 0)
    return meshes


def _rebates(state: State, periods: Periods, barriers: Barriers, exercise: Claim | None) -> Array:
    """What each barrier pays, [side, period, batch]: in money, or else as 1, if its worth is found for each step."""
    if state.barriers_pay_more:
        return np.ones((2, *periods.end.shape))
    if state.reflects:
        discount = np.exp(-state.rates.span(periods.end, state.expiry).interest)
        return np.array([each.cash * discount for each in barriers])
    paid = np.array([each.line(each.edge) for each in barriers])
    # The exercise value can be taken at the instant before.
    return np.maximum(paid, [exercise.line(each.edge) for each in barriers]) if exercise else paid


def refined(first: Records, ratios: Array) -> Records:
    """The meshes at some refinement ratios, from expiry back to today. Those that can share lanes are adjacent.

    `ratios` is [grid, batch], or [grid, 1].
    """
    first, ratios = np.ascontiguousarray(first), np.ascontiguousarray(ratios)  # or each layout would be compiled anew
    keys, places = np.empty(len(ratios) * first.size), np.empty((3, len(ratios) * first.size), np.intp)
    order = keys[: _sort_keys(first, ratios, keys, places)].argsort()
    meshes = np.empty(len(order), MESH)
    _refine(first, ratios, places, order, meshes)
    return meshes


@compiled_in_place
def _sort_keys(first: Records, ratios: Array, keys: Array, places: Index) -> int:
    """List each real period of each slot in turn: its period, grid and column, and what its mesh is sorted by.

    That is its kind, nodes, steps and contact, as the digits of one number. It sorts ten times as fast as four would.
    """
    size, count, most_nx, most_nt = first.shape[1], 0, 0.0, 0.0
    for grid in range(len(ratios)):
        for column in range(size):
            ratio = ratios[grid, min(column, ratios.shape[1] - 1)]
            for period in range(first[0, column].index.after + 1):
                mesh = first[period, column]
                most_nx, most_nt = max(most_nx, ratio * mesh.nodes.nx), max(most_nt, ratio * mesh.time.nt)
                places[0, count], places[1, count], places[2, count], count = period, grid, column, count + 1
    for k in range(count):
        period, grid, column = places[0, k], places[1, k], places[2, k]
        mesh, ratio = first[period, column], ratios[grid, min(column, ratios.shape[1] - 1)]
        kind = _kind(mesh) * np.ceil(most_nx + 1) + np.rint(ratio * mesh.nodes.nx)
        touching = min(max(0.0, mesh.obstacle.touching), 1.0)
        keys[k] = kind * np.ceil(most_nt + 1) + np.rint(ratio * mesh.time.nt) + touching / 2
    return count


@compiled_in_place
def _refine(first: Records, ratios: Array, places: Index, order: Index, meshes: Records) -> None:
    """Fill in the `meshes`, in this `order` of the list."""
    for c in range(len(order)):
        period, grid, column = places[0, order[c]], places[1, order[c]], places[2, order[c]]
        meshes[c] = first[period, column]
        index, nodes, time, restart = meshes[c].index, meshes[c].nodes, meshes[c].time, meshes[c].restart
        index.slot, index.column = grid * first.shape[1] + column, column
        index.ratio = ratio = ratios[grid, min(column, ratios.shape[1] - 1)]
        nodes.nx, time.nt = np.rint(ratio * nodes.nx), np.rint(ratio * time.nt)
        nodes.h = nodes.width / nodes.nx
        restart.resolves = min(restart.resolves, tuning.RESOLVING_CELLS * abs(nodes.h))


class Group(NamedTuple):
    """Meshes that share a call of the kernel. The last has the most steps."""

    meshes: Records
    nx: int
    steps: int
    restarts: bool
    holds_today: bool  # for any of them
    stage: int
    runs: int  # their `running`


def groups(meshes: Records, most: int) -> Iterator[Group]:
    """Each has about the `most` nodes and steps, summed over its meshes."""
    found = np.empty((7, len(meshes)), np.intp)
    stops, *shared = found[:, : _groups(meshes, most, found)].tolist()
    for (start, stop), *each in zip(pairwise([0, *stops]), *shared, strict=True):
        yield Group(meshes[start:stop], *each)


@compiled_in_place
def _groups(meshes: Records, most: int, found: Index) -> int:
    count = stop = 0
    while stop < len(meshes):
        start, last, values, holds_today = stop, meshes[stop], 0, False
        while stop < len(meshes) and (values < most or (stop - start) % WIDTH):  # it fills its last lanes
            if _kind(meshes[stop]) != _kind(last) or meshes[stop].nodes.nx != last.nodes.nx:
                break
            last, stop = meshes[stop], stop + 1
            values, holds_today = values + last.nodes.nx + last.time.steps, holds_today | (last.index.period == 0)
        found[0, count], found[1, count], found[2, count] = stop, last.nodes.nx, last.time.steps
        found[3, count], found[4, count], found[5, count] = last.restart.needed, holds_today, last.index.stage
        found[6, count], count = last.time.running, count + 1
    return count


@helper
def _kind(mesh: Record) -> int:
    """Meshes of one kind and size can share a call. It rises with the stage."""
    return 12 * mesh.index.stage + 4 * mesh.time.running + 2 * mesh.time.steady + mesh.restart.needed


def order_on(state: State, group: Group, usual: int) -> int:
    """In space. The compact stencil's mass would reach across a corner, where two bounds meet or one has an edge."""
    return 2 if group.runs > 1 and (len(state.bounds) > 1 or state.bounds[0].edges) else usual


def span_of(meshes: Records) -> Span:
    frame = meshes["frame"]
    return Span(frame["tau"], frame["interest"], frame["payout"])


class TimeLevels(NamedTuple):
    implicit: Array  # each step's weight on its new level, for the mesh with the most
    left: Array  # the part of its period that each level has still to march
    spans: Array  # [3, level]: the `Span` of that part; or no levels, if it is in proportion to the period's

    def left_on(self, group: Group) -> Array:
        """`left` as [level, mesh]. A mesh that has finished stays at its end."""
        return self.left[self._places(group)]

    def spans_on(self, group: Group) -> Span:
        """The same for the span that is left. It has no τ if the frame has none."""
        whole = span_of(group.meshes)
        if not self.spans.size:
            return Span(*(self.left_on(group) * np.array(whole)[:, None]))
        tau, interest, payout = self.spans[:, self._places(group)]
        return Span(tau * (whole.tau > 0), interest, payout)

    def _places(self, group: Group) -> Index:
        time = group.meshes["time"]
        return time["level"] + np.minimum(np.arange(group.steps + 1)[:, None], time["steps"])


def time_levels(state: State, plan: Plan, meshes: Records) -> TimeLevels:
    """Those of these meshes. It also sets each mesh's `level` and `steps`, which say where its own are."""
    time = meshes["time"]
    kinds = time["nt"] * _SPACINGS + time["spacing"]
    distinct, implicit, left, starts, sizes = _tables(frozenset(kinds.tolist()))
    which = distinct.searchsorted(kinds)
    starts, sizes = starts[which], sizes[which]
    time["level"], time["steps"] = starts, sizes - 1
    if not plan.timed:  # the heat equation's own clock will do
        return TimeLevels(implicit, left, _NO_SPANS)

    time["level"], owner = sizes.cumsum() - sizes, np.repeat(np.arange(len(meshes)), sizes)
    left = left[(starts - time["level"])[owner] + np.arange(len(owner))]
    start, length = time["start"][owner], time["length"][owner]
    spans = take(state.rates, meshes["index"]["column"][owner]).span(start, start + left * length)
    return TimeLevels(implicit, left, np.array(spans))


Turn: TypeAlias = tuple[int, TimeLevels, Group]  # the first is its cohort's number


def turns_of(cohort: int, state: State, plan: Plan, meshes: Records) -> Iterator[Turn]:
    times = time_levels(state, plan, meshes)
    return zip(repeat(cohort), repeat(times), groups(meshes, state.equation.values_a_call))


@lru_cache(maxsize=64)
def _tables(kinds: frozenset[int]) -> tuple[Index, Array, Array, Index, Index]:
    """The levels of some kinds of period, end to end. A kind is a number of steps and a spacing, as one integer.

    Returns the kinds in order, the longest one's `implicit`, all of the `left`, and each kind's start and size in that.
    """
    distinct = sorted(kinds)
    tables = [steps_of(kind % _SPACINGS, kind // _SPACINGS) for kind in distinct]
    sizes, left = np.array([len(each.times) for each in tables]), 1 - np.concatenate([each.times for each in tables])
    return np.array(distinct), tables[-1].implicit, left, sizes.cumsum() - sizes, sizes


@lru_cache(maxsize=1024)
def steps_of(spacing: int, nt: int) -> Steps:
    """Crank–Nicolson steps after Rannacher's start. Times are fractions of the period, from its end."""
    s = np.linspace(1 / (nt + 1) if spacing == Spacing.ROOT else 0, 1, nt + 1)
    if spacing == Spacing.EVEN:
        return damped(s, CRANK_NICOLSON, 2)
    if spacing == Spacing.SMOOTH:
        return damped(s**2 * (3 - 2 * s), CRANK_NICOLSON, 1)
    if spacing == Spacing.STEEP:
        return damped(steep(s), CRANK_NICOLSON, 1)
    if spacing == Spacing.CUBIC:
        return damped(s**3 * (35 - 42 * s**2 + 15 * s**4) / 8, CRANK_NICOLSON, 1)
    times = s**2 * (2 - s**2)
    return damped((times - times[0]) / (1 - times[0]), CRANK_NICOLSON, 1)


def steep(s: Array) -> Array:
    """It rises from 0 to 1, and its first three derivatives are 0 at both ends."""
    return (s * s) ** 2 * (35 - s * (84 - s * (70 - 20 * s)))


@helper
def moved_in_all(mesh: Record) -> float:
    """How far the nodes move in the period."""
    frame = mesh.frame
    return 0.0 if mesh.nodes.pinned else shift(frame.alpha, frame.tau, frame.interest - frame.payout)


@helper
def cash_and_share(mesh: Record, x: float) -> tuple[float, float]:
    """u for a unit of cash and for a share, at x and at the period's start."""
    cash = np.exp(-log_weight(mesh.frame.alpha, x - mesh.frame.centre, 0.0, 0.0))
    return cash, cash * mesh.coordinate.origin * np.exp(x)


@helper
def cell_slopes(mesh: Record) -> tuple[float, float]:
    """The log of the factor by which each of those grows from one node to the next."""
    return -mesh.frame.alpha * mesh.nodes.h, (1 - mesh.frame.alpha) * mesh.nodes.h


@helper
def raising(mesh: Record) -> tuple[float, float]:
    """The cash and the shares by which an obstacle that is felt only at nodes lies above the exercise value.

    A free boundary is then felt at the nearest node, which lowers the value by h²/24 times the jump in V_xx on average.
    Chapter 12 of the derivations finds that jump. The average fails if heat crosses no cell in the period.
    """
    square, frame = mesh.nodes.h * mesh.nodes.h, mesh.frame
    part = square / (24 * frame.tau) if mesh.obstacle.raised and frame.tau > square else 0.0
    return part * frame.interest * mesh.obstacle.cash, part * frame.payout * mesh.obstacle.shares


@compiled
def spots_at(meshes: Records, cells: Array) -> Array:
    """[cell, mesh], at the period's start."""
    spots = np.empty((len(cells), len(meshes)))
    for c in range(len(meshes)):
        nodes = meshes[c].nodes
        for i in range(len(cells)):
            spots[i, c] = spot_at(meshes[c].coordinate, nodes.first + cells[i] * nodes.h, 0.0)
    return spots


@compiled
def cells_at(meshes: Records, spots: Array) -> Array:
    """Where some spots, [spot, mesh], are at the period's start."""
    cells = np.empty(spots.shape)
    for c in range(len(meshes)):
        nodes = meshes[c].nodes
        for i in range(len(spots)):
            cells[i, c] = (y_at(meshes[c].coordinate, spots[i, c], 0.0) - nodes.first) / nodes.h
    return cells

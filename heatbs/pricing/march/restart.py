"""A period's initial data: the value just before its end, put on its mesh and mended wherever it breaks.

A break is a kink or a jump, and to mend it is to correct the nodes near it, as `heat/core/smoothing.py` explains.
Positions are in cells from the mesh's node 0.
"""

import math

import numpy as np

from ...common.arrays import Array
from ...heat.core.jit import compiled, helper, routine
from ...heat.core.smoothing import gauss_panels, smooth_column
from .ending import Ending, at_nodes, between_nodes, values
from .events import CHOICE, EXPIRY, JUMP, NOTHING
from .frame import first_node, moved_in_all, place_of, spot_at
from .meshes import Record, Records
from .raising import lower

# Chosen: where holding on and a choice differ by less than this fraction, a change of sign is rounding and not a kink.
_ROUNDING = 1e-12
# Chosen: the least τ/h² in which a mended node spreads.
_SPREAD = 1 / 8
# Chosen: how closely a kink is placed, in cells, since the error goes as its square; and the most iterations for that.
_ROOT_TOL, _MOST_ITERATIONS = 1e-4, 12


@compiled
def restart(
    meshes: Records,
    start: int,
    events: Records,
    pieces: Array,
    levels: Array,
    raised: bool,
    successors: Records,
    successor_levels: Array,
    u: Array,
) -> None:
    """Fill `u`, [node, mesh], for the meshes from `start` on; and set their `probed` and `at_zero`.

    `levels` holds each problem's last level on the later mesh. If a hit pays a successor, there is one of its meshes
    and last levels for each of these meshes.
    """
    for c in range(u.shape[1]):
        mesh = meshes[start + c]
        later, level = meshes[mesh.later], levels[mesh.slot]
        its_later = mesh.later if mesh.hands_over else 0
        if raised and mesh.after:
            lower(level, later)
        successor, its_level = successors[its_later], successor_levels[its_later]
        at_zero, its_at_zero = starting_at_zero(later), starting_at_zero(successor)
        ending = Ending(
            mesh, events[:, mesh.period, mesh.column], pieces, later, level, at_zero, successor, its_level, its_at_zero
        )

        samples, gaps = at_nodes(ending)
        breaks = [math.nan]  # Numba takes a list's type from an entry
        _add_edges(breaks, ending)
        _add_crossings(breaks, ending, samples, gaps)
        points, weights = gauss_panels(breaks, mesh.nx)
        smooth_column(u[:, c], samples, points, weights, between_nodes(ending, points)[0], _broken_ends(mesh, later))
        _probe(ending)


@compiled
def keep(levels: Array, meshes: Records, u: Array) -> None:
    """Store each mesh's last level, for the restart of the period before it."""
    for c in range(len(meshes)):
        for i in range(len(u)):
            levels[meshes[c].slot, i] = u[i, c]


@helper
def starting_at_zero(mesh: Record) -> float:
    """The value at a spot of 0 at its period's start, or NaN."""
    held = mesh.at_zero * math.exp(-mesh.interest)
    return mesh.floor_cash if mesh.floor_shares != 0 and held < mesh.floor_cash else held


@routine
def _add_edges(breaks: list[float], ending: Ending) -> None:
    """The breaks that the events make, and enough to follow any detail of the later value that the nodes would miss."""
    mesh, later, keep, drop = ending.mesh, ending.later, 1.0, 0.0  # the jumps so far, as one
    for event in ending.events:
        if event.kind == JUMP:
            keep, drop = keep * event.keep, drop * event.keep + event.drop
            breaks.append(_position(mesh, drop / keep))
        elif event.kind != NOTHING and event.side == 0:
            for piece in range(event.first, event.last):
                edge = ending.pieces[piece, 1]
                breaks.append(_position(mesh, ((edge if mesh.signed else math.exp(edge)) + drop) / keep))
        elif event.kind != NOTHING and (event.kind != CHOICE or event.cash + event.shares * event.edge != 0):
            breaks.append(_position(mesh, (event.edge + drop) / keep))
    if ending.events[-1].kind == EXPIRY:
        return
    _add_details(breaks, mesh, later, keep, drop)
    if mesh.hands_over:
        _add_details(breaks, mesh, ending.successor, keep, drop)


@routine
def _add_details(breaks: list[float], mesh: Record, later: Record, keep: float, drop: float) -> None:
    """A jump squeezes the later value most where it leaves least, so the search goes up until a detail is resolved."""
    low, detail = later.origin + min(later.nx * later.h, 0.0), max(later.detail, abs(later.h))
    here = _position(mesh, (spot_at(later, low, 0.0) + drop) / keep)
    for k in range(1, int(later.nx * abs(later.h) / detail) + 3):
        before, here = here, _position(mesh, (spot_at(later, low + k * detail, 0.0) + drop) / keep)
        if (here - before) * mesh.h < mesh.resolves:
            breaks.append(before)
        elif not mesh.stretch:
            break


@routine
def _add_crossings(breaks: list[float], ending: Ending, samples: Array, gaps: Array) -> None:
    """Where a choice starts or stops being better, by the Illinois variant of regula falsi."""
    for i in range(len(gaps) - 1):
        a, b, at_a, at_b = float(i), i + 1.0, gaps[i], gaps[i + 1]
        if (at_a > 0) == (at_b > 0) or not _ROUNDING * abs(samples[i + 1]) < abs(at_a - at_b) < math.inf:
            continue
        root = np.empty(1)
        for _ in range(_MOST_ITERATIONS):
            root[0] = b - at_b * (b - a) / (at_b - at_a)
            if abs(root[0] - b) < _ROOT_TOL:
                break
            gap = between_nodes(ending, root)[1][0]
            a, at_a = (b, at_b) if (gap > 0) != (at_b > 0) else (a, 0.5 * at_a)
            b, at_b = root[0], gap
        breaks.append(root[0])


@helper
def _position(mesh: Record, spot: float) -> float:
    return (place_of(mesh, spot, moved_in_all(mesh)) - first_node(mesh)) / mesh.h


@helper
def _broken_ends(mesh: Record, later: Record) -> tuple[float, float]:
    """The mass's lean at each wall where the data may break and so need mending, and NaN at any other end.

    Mending is unstable if it is repeated with no time to spread.
    """
    broken = (mesh.kinked or later.detail < mesh.resolves) and mesh.spreading > _SPREAD * mesh.h * mesh.h
    first, last = broken and not math.isnan(mesh.wall[0]), broken and not math.isnan(mesh.wall[1])
    return mesh.lean[0] if first else math.nan, mesh.lean[1] if last else math.nan


@helper
def _probe(ending: Ending) -> None:
    """Set the mesh's `probed` and `at_zero`, from which its ends get their values."""
    mesh, count = ending.mesh, len(ending.mesh.probes)
    x = np.empty(count + 1)
    for k in range(count + 1):
        x[k] = mesh.probes[k] if k < count else -math.inf
    found = values(ending, x)[0]
    for k in range(count):
        mesh.probed[k] = found[k]
    if not math.isnan(mesh.at_zero):
        mesh.at_zero = found[count]

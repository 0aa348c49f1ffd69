"""A period's initial data: the value just before its end, put on its mesh and mended wherever it breaks.

Positions are in cells from the mesh's node 0, and x is log(S/spot).
"""

import math

import numpy as np

from ...common.arrays import Array
from ...heat.core.jit import compiled, helper, routine
from ...heat.core.smoothing import gauss_panels, mend_column
from .events import BEST, CHOICE, EXPIRY, HELD, JUMP, NOTHING, choices
from .frame import growths, images, log_weight, moved, raising
from .meshes import Record, Records

# Where holding on and a choice differ by less than this fraction, a change of sign is rounding and not a kink.
_ROUNDING = 1e-12
# Chosen: the least τ/h² in which a mended node spreads.
_SPREAD = 1 / 8
# Chosen: how closely a kink is placed, in cells. The error goes as its square. And the most iterations for that.
_ROOT_TOL, _MOST_ITERATIONS = 1e-4, 12


@compiled
def restart(
    meshes: Records, start: int, events: Records, pieces: Array, levels: Array, obstacle: bool, u: Array
) -> None:
    """Fill `u`, [node, mesh], for the meshes from `start` on; and set their `probed` and `at_zero`.

    `levels` holds each problem's last level on the later mesh.
    """
    for c in range(u.shape[1]):
        mesh = meshes[start + c]
        later = meshes[mesh.later]
        zero = later.at_zero * math.exp(-later.interest)
        if obstacle and mesh.after:
            _lower(levels[mesh.column], later)
            zero = later.floor_cash if zero < later.floor_cash else zero
        due = events[:, mesh.period, mesh.column]
        ending = (mesh, due, pieces, later, levels[mesh.column], zero)

        samples, gaps = _at_nodes(ending)
        breaks = [0.0]
        _add_edges(breaks, mesh, due, pieces, later)
        _add_crossings(breaks, samples, gaps, ending)
        points, weights = gauss_panels(breaks, mesh.nx)
        mend_column(u[:, c], samples, points, weights, _between_nodes(points, ending)[0], _broken_ends(mesh, later))

        x = np.empty(5)
        for k in range(5):
            x[k] = mesh.probes[k] if k < 4 else -math.inf
        found = _choices(x, ending)
        for k in range(4):
            mesh.probed[k] = max(found[HELD, k], found[BEST, k])
        if not math.isnan(mesh.at_zero):
            mesh.at_zero = max(found[HELD, 4], found[BEST, 4])


@helper
def _broken_ends(mesh: Record, later: Record) -> tuple[bool, bool]:
    """Whether the data may break at each end. Mending is unstable if it is repeated with no time to spread."""
    broken = (mesh.kinked or later.detail < mesh.resolves) and mesh.tau > _SPREAD * mesh.h * mesh.h
    return broken and not math.isnan(mesh.wall[0]), broken and not math.isnan(mesh.wall[1])


@routine
def _lower(u: Array, mesh: Record) -> None:
    """Put the nodes that lie on a raised obstacle back on the floor.

    The raising is right for paths that meet the boundary from outside. At a period's start they can begin inside it.
    """
    (cash, share), (cash_growth, share_growth) = images(mesh, mesh.origin), growths(mesh)
    more_cash, more_shares = raising(mesh)
    for i in range(mesh.nx + 1):
        raised = cash * more_cash + share * more_shares
        above = u[i] - cash * mesh.floor_cash - share * mesh.floor_shares - raised
        u[i] -= max(raised - max(above, 0.0), 0.0)  # less and less as it leaves the obstacle, so that V is continuous
        cash, share = cash * cash_growth, share * share_growth


@helper
def _first_node(mesh: Record) -> float:
    """Its x at the period's end."""
    return mesh.origin + moved(mesh, mesh.tau, mesh.interest, mesh.payout)


@helper
def _cells(mesh: Record, x: float) -> float:
    return (x - _first_node(mesh)) / mesh.h


@helper
def _image(mesh: Record, x: float) -> float:
    """u for a unit of cash, at x and at the period's end."""
    return math.exp(-log_weight(mesh, x, mesh.tau, mesh.interest, mesh.payout))


@routine
def _choices(x: Array, ending: tuple) -> Array:
    mesh, events, pieces, later, u, at_zero = ending
    spots = np.empty(len(x))
    for i in range(len(x)):
        spots[i] = mesh.spot * math.exp(x[i])
    return choices(x, spots, events, pieces, later, u, at_zero)


@routine
def _between_nodes(cells: Array, ending: tuple) -> tuple[Array, Array]:
    """u at each position, and by how much holding on beats the best choice there."""
    mesh, x, values, gaps = ending[0], np.empty(len(cells)), np.empty(len(cells)), np.empty(len(cells))
    for i in range(len(x)):
        x[i] = _first_node(mesh) + cells[i] * mesh.h
    found = _choices(x, ending)
    for i in range(len(x)):
        held, best, image = found[HELD, i], found[BEST, i], _image(mesh, x[i])
        values[i], gaps[i] = image * max(held, best), image * (held - best)
    return values, gaps


@routine
def _at_nodes(ending: tuple) -> tuple[Array, Array]:
    """The same at every node, where the exponentials are geometric series."""
    mesh, events, pieces, later, u, at_zero = ending
    x, spots, first = np.empty(mesh.nx + 1), np.empty(mesh.nx + 1), _first_node(mesh)
    spot, growth = mesh.spot * math.exp(first), math.exp(mesh.h)
    for i in range(len(x)):
        x[i], spots[i], spot = first + i * mesh.h, spot, spot * growth
    found = choices(x, spots, events, pieces, later, u, at_zero)
    values, gaps, image, growth = x, spots, _image(mesh, first), growths(mesh)[0]
    for i in range(len(x)):
        held, best = found[HELD, i], found[BEST, i]
        values[i], gaps[i], image = image * max(held, best), image * (held - best), image * growth
    return values, gaps


@routine
def _add_edges(breaks: list[float], mesh: Record, events: Records, pieces: Array, later: Record) -> None:
    """The breaks that the events make, and enough to follow any detail of the later value that its nodes would miss."""
    keep, drop = 1.0, 0.0  # the jumps so far, as one

    def add(spot: float, keep: float, drop: float) -> None:
        breaks.append(_cells(mesh, math.log((spot + drop) / keep / mesh.spot)))

    for event in events:
        if event.kind == JUMP:
            keep, drop = keep * event.keep, drop * event.keep + event.drop
            add(0.0, keep, drop)
        elif event.kind != NOTHING and event.side == 0:
            for piece in range(event.first, event.last):
                add(math.exp(pieces[piece, 1]), keep, drop)
        elif event.kind != NOTHING and (event.kind != CHOICE or event.cash + event.shares * event.edge != 0):
            add(event.edge, keep, drop)
    if events[-1].kind == EXPIRY:
        return
    # A jump squeezes the later value most where it leaves least, so the search goes up until a detail is resolved.
    width, detail = later.nx * abs(later.h), max(later.detail, abs(later.h))
    for k in range(int(width / detail) + 2):
        spot = mesh.spot * math.exp(later.centre - 0.5 * width + k * detail)
        if math.log((spot * math.exp(detail) + drop) / (spot + drop)) >= mesh.resolves:
            break
        add(spot, keep, drop)


@routine
def _add_crossings(breaks: list[float], samples: Array, gaps: Array, ending: tuple) -> None:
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
            gap = _between_nodes(root, ending)[1][0]
            a, at_a = (b, at_b) if (gap > 0) != (at_b > 0) else (a, 0.5 * at_a)
            b, at_b = root[0], gap
        breaks.append(root[0])

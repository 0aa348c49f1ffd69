"""A period's initial data: the value just after its end, taken back through that date's rules and into u.

A break is a kink or a jump of that value. The nodes near one are smoothed, as `heat/core/smoothing.py` explains.
Positions are in cells from the mesh's node 0.
"""

import math
from typing import NamedTuple

import numpy as np

from ...common.arrays import Array, Index
from ...heat.core.smoothing import gauss_panels, smooth_column
from ...tiers.jit import Record, Records, compiled, compiled_in_place, helper, in_place, routine, written_out
from ...transform import log_weight, shift
from ..coordinates import from_absolute, is_log_spot, spot_at, y_at
from .levels import interpolate, read_at
from .mesh import cash_and_share, cell_slopes, moved_in_all, raising
from .rules import CHOICE, NOT_DUE, TRIGGER, applies_at, apply_rules, payment_at

# Chosen: where holding on and a choice differ by less than this fraction, a change of sign is rounding and not a kink.
_ROUNDING = 1e-12
# Chosen: the least τ/h² in which a smoothed node spreads.
_SPREAD = 1 / 8
# Chosen: a part of a cell that is far above the rounding of a node's spot.
_INSIDE = 1e-7
# Chosen: how closely a kink is placed, in cells, since the error goes as its square; and the most iterations for that.
_ROOT_TOL, _MOST_ITERATIONS = 1e-4, 12


class _Date(NamedTuple):
    """The end of one mesh's period."""

    mesh: Record
    rules: Records  # [state, rule], for each follower and then the state itself
    actions: Index  # of those rules
    pieces: Array  # of their custom payoffs
    later: Record  # the next period's mesh, unless this one ends at expiry
    level: Array  # the last on that mesh
    followers: Records  # the followers' meshes, [state, period, slot]
    their_levels: Array


@compiled
def restart(
    meshes: Records,
    start: int,
    rules: Records,
    pieces: Array,
    levels: Array,
    followers: Records,
    their_levels: Array,
    u: Array,
) -> None:
    """Fill `u`, [node, mesh], for the meshes from `start` on; and set their ends' `probed` and `at_zero`.

    `levels` holds each slot's last level on the later mesh.
    """
    actions = np.empty(rules.shape[:2], np.intp)
    for c in range(u.shape[1]):
        mesh = meshes[start + c]
        later, level = meshes[mesh.index.later], levels[mesh.index.slot]
        due = rules[..., mesh.index.period, mesh.index.column]
        if mesh.index.after and later.obstacle.raised:
            _lower(level, later)
        for s in range(len(due)):
            for k in range(due.shape[1]):
                actions[s, k] = due[s, k].action
        date = _Date(mesh, due, actions, pieces, later, level, followers, their_levels)

        samples, margins = _at_nodes(date)
        breaks = [math.nan]  # Numba takes a list's type from an entry
        _add_edges(breaks, date)
        _add_crossings(breaks, date, samples, margins)
        points, weights = gauss_panels(breaks, mesh.nodes.nx)
        values = _between_nodes(date, points)[0] if len(points) else points
        smooth_column(u[:, c], samples, points, weights, values, _broken_ends(mesh, later))
        _probe(date)


@compiled_in_place
def keep(levels: Array, meshes: Records, u: Array) -> None:
    """Store each mesh's last level, for the restart of the period before it."""
    for c in range(len(meshes)):
        for i in range(len(u)):
            levels[meshes[c].index.slot, i] = u[i, c]


@routine
def _values(date: _Date, y: Array, spots: Array) -> tuple[Array, Array]:
    """V at some spots just before the date, and by how much holding on beats the closest choice there.

    The dividend comes first. Then each state is valued in turn, so that a rule can pay an earlier one.
    """
    mesh, (states, count), coordinate = date.mesh, date.rules.shape, date.mesh.coordinate
    room, applies = np.empty((2 * states + count + 2, len(y))), np.empty((count, len(y)), np.bool_)
    values, margins, paid, after, deciding = room[:states], room[states:], room[2 * states :], room[-2], room[-1]
    for i in range(len(y)):
        after[i] = max(mesh.restart.keep * spots[i] - mesh.restart.cash, coordinate.least_spot)
    for s in range(states):
        _continue(date, s, y, after, values[s])
        for k in range(count):
            rule = date.rules[s, k]
            if rule.action == NOT_DUE:
                continue
            for i in range(len(y)):
                spot = spots[i] if rule.cum_dividend else after[i]
                # A follower is entered after the dividend.
                applies[k, i] = applies_at(rule, spot) and not (rule.cum_dividend and s < states - 1)
                paid[k, i] = payment_at(rule, date.pieces, coordinate, spot)
                if rule.into >= 0:
                    paid[k, i] += rule.units * values[rule.into, i]
        apply_rules(date.actions[s], applies, paid, values[s], margins[s], deciding)
        for i in range(len(y) if s else 0):  # a state that is entered brings its own choices
            ending = date.rules[s, min(int(deciding[i]), count - 1)]
            if ending.action == TRIGGER and ending.into >= 0:
                margins[s, i] = min(margins[s, i], margins[ending.into, i])
    return values[states - 1], margins[states - 1]


@in_place
def _continue(date: _Date, s: int, y: Array, after: Array, value: Array) -> None:
    """Fill in the `value` of state s just after the date, at the spots `after` its dividend."""
    mesh, is_own = date.mesh, s == len(date.rules) - 1
    if not mesh.index.after:  # the terminal value will take its place
        for i in range(len(y)):
            value[i] = math.nan
    elif is_own and is_log_spot(mesh.coordinate) and mesh.restart.keep == 1 and mesh.restart.cash == 0:  # y is known
        for i in range(len(y)):
            value[i] = y[i]
        interpolate(date.later, date.level, value)
    else:
        at = s, mesh.index.period + 1, mesh.index.slot
        later, level = (date.later, date.level) if is_own else (date.followers[at], date.their_levels[at])
        read_at(later, level, after, value)


@written_out
def _values_at(date: _Date, y: Array) -> tuple[Array, Array]:
    spots = np.empty(len(y))
    for i in range(len(y)):
        spots[i] = spot_at(date.mesh.coordinate, y[i], moved_in_all(date.mesh))
    return _values(date, y, spots)


@routine
def _between_nodes(date: _Date, cells: Array) -> tuple[Array, Array]:
    """What `_values` gives, but as u and at so many cells from node 0."""
    mesh, y = date.mesh, np.empty(len(cells))
    for i in range(len(y)):
        y[i] = _first_node(mesh) + cells[i] * mesh.nodes.h
    u, margins = _values_at(date, y)
    for i in range(len(y)):
        cash = _cash_to_heat(mesh, y[i])
        u[i], margins[i] = cash * u[i], cash * margins[i]
    return u, margins


@written_out
def _at_nodes(date: _Date) -> tuple[Array, Array]:
    """The same at every node, where the exponentials are geometric series if y is log S."""
    mesh, h, first = date.mesh, date.mesh.nodes.h, _first_node(date.mesh)
    y, spots = np.empty(mesh.nodes.nx + 1), np.empty(mesh.nodes.nx + 1)
    spot, growth = mesh.coordinate.origin * np.exp(first), np.exp(h)
    for i in range(len(y)):
        y[i], spots[i], spot = first + i * h, spot, spot * growth
    for i in range(0 if is_log_spot(mesh.coordinate) else len(y)):
        spots[i] = spot_at(mesh.coordinate, y[i], moved_in_all(mesh))
    # A barrier's node takes the limit from inside, even if the payoff jumps just there.
    if not math.isnan(mesh.ends.rebate[0]):
        spots[0] += _INSIDE * (spots[1] - spots[0])
    if not math.isnan(mesh.ends.rebate[1]):
        spots[-1] += _INSIDE * (spots[-2] - spots[-1])
    (u, margins), cash, growth = _values(date, y, spots), _cash_to_heat(mesh, first), np.exp(cell_slopes(mesh)[0])
    for i in range(len(y)):
        u[i], margins[i], cash = cash * u[i], cash * margins[i], cash * growth
    return u, margins


@helper
def _cash_to_heat(mesh: Record, x: float) -> float:
    """u for a unit of cash, at x and at the period's end. The frame's τ counts from its start, and so is negative."""
    frame = mesh.frame
    xi = x - shift(frame.alpha, frame.tau, frame.interest - frame.payout) - frame.centre
    return np.exp(-log_weight(frame.alpha, xi, -frame.tau, -frame.interest))


@helper
def _first_node(mesh: Record) -> float:
    """The y of node 0 at the period's end."""
    return mesh.nodes.first + moved_in_all(mesh)


@routine
def _position(mesh: Record, spot: float, cum_dividend: bool) -> float:
    """Of a spot just before the dividend, or else just after it."""
    before = spot if cum_dividend else (spot + mesh.restart.cash) / mesh.restart.keep
    return (y_at(mesh.coordinate, before, moved_in_all(mesh)) - _first_node(mesh)) / mesh.nodes.h


@routine
def _add_edges(breaks: list[float], date: _Date) -> None:
    """The breaks that the date makes, and enough to follow any detail of the later values that the nodes would miss."""
    mesh = date.mesh
    if mesh.restart.keep != 1 or mesh.restart.cash != 0:
        breaks.append(_position(mesh, 0.0, False))
    for s in range(len(date.rules)):
        for rule in date.rules[s]:
            if rule.action != NOT_DUE and rule.side == 0:
                for piece in range(rule.first, rule.last):
                    breaks.append(_position(mesh, from_absolute(mesh.coordinate, date.pieces[piece, 1]), False))
            elif rule.action != NOT_DUE and (rule.action != CHOICE or rule.cash + rule.shares * rule.edge != 0):
                breaks.append(_position(mesh, rule.edge, rule.cum_dividend))
        if mesh.index.after:
            at = s, mesh.index.period + 1, mesh.index.slot
            _add_details(breaks, mesh, date.later if s == len(date.rules) - 1 else date.followers[at])


@routine
def _add_details(breaks: list[float], mesh: Record, later: Record) -> None:
    """A dividend squeezes the later value most where it leaves least, so the search goes up until that is resolved."""
    width, detail = later.nodes.nx * later.nodes.h, max(later.restart.detail, abs(later.nodes.h))
    low = later.nodes.first + min(width, 0.0)
    here = _position(mesh, spot_at(later.coordinate, low, 0.0), False)
    for k in range(1, int(abs(width) / detail) + 3):
        before, here = here, _position(mesh, spot_at(later.coordinate, low + k * detail, 0.0), False)
        if (here - before) * mesh.nodes.h < mesh.restart.resolves:
            breaks.append(before)
        elif is_log_spot(mesh.coordinate):
            break


@written_out
def _add_crossings(breaks: list[float], date: _Date, samples: Array, margins: Array) -> None:
    """Where a choice starts or stops being better, by the Illinois variant of regula falsi."""
    for i in range(len(margins) - 1):
        a, b, at_a, at_b = float(i), i + 1.0, margins[i], margins[i + 1]
        if (at_a > 0) == (at_b > 0) or not _ROUNDING * abs(samples[i + 1]) < abs(at_a - at_b) < math.inf:
            continue
        root = np.empty(1)
        for _ in range(_MOST_ITERATIONS):
            root[0] = b - at_b * (b - a) / (at_b - at_a)
            if abs(root[0] - b) < _ROOT_TOL:
                break
            margin = _between_nodes(date, root)[1][0]
            a, at_a = (b, at_b) if (margin > 0) != (at_b > 0) else (a, 0.5 * at_a)
            b, at_b = root[0], margin
        breaks.append(root[0])


@helper
def _broken_ends(mesh: Record, later: Record) -> tuple[float, float]:
    """The mass's asymmetry at each barrier where the data may break and so need smoothing, and NaN at any other end.

    Smoothing is unstable if it is repeated with no time to spread.
    """
    ends, has_time = mesh.ends, mesh.restart.spreading > _SPREAD * mesh.nodes.h * mesh.nodes.h
    broken = (mesh.restart.kinked or later.restart.detail < mesh.restart.resolves) and has_time
    first, last = broken and not math.isnan(ends.rebate[0]), broken and not math.isnan(ends.rebate[1])
    return ends.asymmetry[0] if first else math.nan, ends.asymmetry[1] if last else math.nan


@written_out
def _probe(date: _Date) -> None:
    """Set the `probed` and `at_zero` from which the mesh's ends get their values."""
    ends, count = date.mesh.ends, len(date.mesh.ends.probes)
    y = np.empty(count + 1)
    for k in range(count + 1):
        y[k] = ends.probes[k] if k < count else -math.inf
    found = _values_at(date, y)[0]
    for k in range(count):
        ends.probed[k] = found[k]
    if not math.isnan(ends.at_zero):
        ends.at_zero = found[count]


@in_place
def _lower(u: Array, mesh: Record) -> None:
    """Put the nodes of a last level that lie on a raised obstacle back on the exercise value.

    The raising is right for paths that meet the boundary from outside. At a period's start they can begin inside it.
    """
    (cash, share), slopes = cash_and_share(mesh, mesh.nodes.first), cell_slopes(mesh)
    cash_growth, share_growth = np.exp(slopes[0]), np.exp(slopes[1])
    more_cash, more_shares = raising(mesh)
    for i in range(mesh.nodes.nx + 1):
        raised = cash * more_cash + share * more_shares
        above = u[i] - cash * mesh.obstacle.cash - share * mesh.obstacle.shares - raised
        u[i] -= max(raised - max(above, 0.0), 0.0)  # less and less as it leaves the obstacle, so that V is continuous
        cash, share = cash * cash_growth, share * share_growth

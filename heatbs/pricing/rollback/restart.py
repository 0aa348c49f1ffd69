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
from .rules import CHOICE, ISSUERS_CHOICE, before_rule
from .table import AND, TERMINAL, payment_at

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
    rules: Records  # all of its contract's
    due: Index  # those of them that matter on this date, state by state and in order
    states: Index  # the places of the states that are marched on it or can be entered, in order
    rows: Index  # for each place, its row among those; or −1
    pieces: Array  # of the rules' functions
    later: Records  # for each place, the last mesh that was marched
    levels: Array  # and the last level on that


@compiled
def restart(
    meshes: Records, rules: Records, due: Index, starts: Index, pieces: Array, later: Records, levels: Array, u: Array
) -> None:
    """Fill `u`, [node, mesh]; and set the ends' `probed` and `at_zero`.

    The arguments from `rules` to `pieces` are a `RuleTable`'s, and `later` and `levels` are `Followers`'. A cohort's
    members are adjacent, and are valued together.
    """
    c = 0
    while c < len(meshes):
        mesh, stop = meshes[c], c + 1
        while stop < len(meshes) and meshes[stop].index.slot == mesh.index.slot:
            stop += 1
        period, column, slot = mesh.index.period, mesh.index.column, mesh.index.slot
        turn, on_the_date = (period + 1) % len(later), due[starts[period, column] : starts[period + 1, column], column]
        needed, states, rows = _needed(meshes[c:stop], rules[:, column], on_the_date, later.shape[2])
        date = _Date(mesh, rules[:, column], needed, states, rows, pieces, later[turn, slot], levels[turn, slot])

        samples, margins = _at_nodes(date)
        breaks = [math.nan]  # Numba takes a list's type from an entry
        _add_edges(breaks, date)
        _add_crossings(breaks, date, samples, margins)
        points, weights = gauss_panels(breaks, mesh.nodes.nx)
        values, probed = _between_nodes(date, points)[0] if len(points) else samples, _probed(date)
        for member in range(c, stop):
            row, ends = rows[meshes[member].index.state], meshes[member].ends
            smooth_column(u[:, member], samples[row], points, weights, values[row], _broken_ends(date))
            for k in range(len(ends.probes)):
                ends.probed[k] = probed[row, k]
            if not math.isnan(ends.at_zero):
                ends.at_zero = probed[row, -1]
        c = stop


@compiled_in_place
def keep(later: Records, levels: Array, meshes: Records, u: Array) -> None:
    """Store each mesh and its last level, for the restart of the period before it."""
    for c in range(len(meshes)):
        index = meshes[c].index
        turn = index.period % len(later)
        later[turn, index.slot, index.state], level = meshes[c], levels[turn, index.slot, index.state]
        for i in range(len(u)):
            level[i] = u[i, c]
        if meshes[c].obstacle.raised:
            _lower(level, meshes[c])


@written_out
def _needed(members: Records, rules: Records, due: Index, places: int) -> tuple[Index, Index, Index]:
    """A `_Date`'s `due`, `states` and `rows`."""
    room = np.empty(len(due) + 2 * places, np.intp)
    states, rows, needed = room[:places], room[places : 2 * places], room[2 * places :]
    for place in range(places):
        rows[place] = -1
    for c in range(len(members)):
        rows[members[c].index.state] = 0
    first, count = len(due), 0
    for k in range(len(due) - 1, -1, -1):  # a state comes after all that it leads to
        rule = rules[due[k]]
        if rows[rule.state] == 0:
            first -= 1
            needed[first] = due[k]
            if rule.into >= 0:
                rows[rule.into] = 0
    for place in range(places):
        if rows[place] == 0:
            rows[place], states[count], count = count, place, count + 1
    return needed[first:], states[:count], rows


@routine
def _values(date: _Date, y: Array, spots: Array) -> tuple[Array, Array]:
    """Each state's V at some spots just before the date; and for each choice, by how much going on beats its payment.

    The dividend comes first. Then each state is valued in turn, so that a rule can pay an earlier one.
    """
    mesh, count, first = date.mesh, len(date.states), 0
    room = np.empty((2 * count + len(date.due) + 2, len(y)))
    values, on_entry, margins = room[:count], room[count : 2 * count], room[2 * count : -2]
    paid, after = room[-2], room[-1]
    for i in range(len(y)):
        after[i], paid[i] = max(mesh.restart.keep * spots[i] - mesh.restart.cash, mesh.coordinate.least_spot), 0.0
    for s in range(count):
        value, stop = values[s], first
        _continue(date, date.states[s], y, after, value)
        while stop < len(date.due) and date.rules[date.due[stop]].state == date.states[s]:
            stop += 1
        for cum_dividend in (False, True):  # a state that is entered on the date has no time for the second kind
            spot, others = (spots, values) if cum_dividend else (after, on_entry)
            for k in range(stop - 1, first - 1, -1):
                rule = date.rules[date.due[k]]
                if rule.cum_dividend == cum_dividend:
                    _apply(
                        date, rule, spot, others[date.rows[rule.into] if rule.into >= 0 else s], paid, value, margins[k]
                    )
            for i in range(0 if cum_dividend or s == count - 1 else len(y)):
                on_entry[s, i] = value[i]
        first = stop
    return values, margins


@in_place
def _apply(date: _Date, rule: Record, spots: Array, entered: Array, paid: Array, value: Array, margin: Array) -> None:
    """Take the `value` back through one row. `paid` gathers the parts of a rule, of which the first row comes last."""
    action, low, high, units = rule.action, rule.low, rule.high, rule.units
    for i in range(len(spots) if rule.into >= 0 else 0):
        paid[i] += units * entered[i]
    for i in range(len(spots)):
        paid[i] += payment_at(rule, date.pieces, date.mesh.coordinate, spots[i])
    for i in range(0 if action == AND else len(spots)):
        payment, held = paid[i], value[i]
        paid[i], margin[i] = 0.0, held - payment
        value[i] = before_rule(action, payment, held) if low <= spots[i] <= high else held


@in_place
def _continue(date: _Date, place: int, y: Array, after: Array, value: Array) -> None:
    """Fill in the `value` of a state just after the date, at the spots `after` its dividend."""
    mesh, later, level = date.mesh, date.later[place], date.levels[place]
    if not _goes_on(date, place):
        for i in range(len(y)):
            value[i] = 0.0
    elif is_log_spot(mesh.coordinate) and mesh.restart.keep == 1 and mesh.restart.cash == 0:  # y is known
        for i in range(len(y)):
            value[i] = y[i]
        interpolate(later, level, value)
    else:
        read_at(later, level, after, value)


@helper
def _goes_on(date: _Date, place: int) -> bool:
    return date.later[place].index.period == date.mesh.index.period + 1


@written_out
def _values_at(date: _Date, y: Array) -> tuple[Array, Array]:
    spots = np.empty(len(y))
    for i in range(len(y)):
        spots[i] = spot_at(date.mesh.coordinate, y[i], moved_in_all(date.mesh))
    return _values(date, y, spots)


@routine
def _between_nodes(date: _Date, cells: Array) -> tuple[Array, Array]:
    """What `_values` gives, but with V as u, and at so many cells from node 0."""
    mesh, y = date.mesh, np.empty(len(cells))
    for i in range(len(y)):
        y[i] = _first_node(mesh) + cells[i] * mesh.nodes.h
    u, margins = _values_at(date, y)
    for i in range(len(y)):
        cash = _cash_to_heat(mesh, y[i])
        for s in range(len(u)):
            u[s, i] *= cash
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
    (u, margins), growth = _values(date, y, spots), np.exp(cell_slopes(mesh)[0])
    for s in range(len(u)):
        cash = _cash_to_heat(mesh, first)
        for i in range(len(y)):
            u[s, i], cash = cash * u[s, i], cash * growth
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
    for k in range(len(date.due)):
        rule = date.rules[date.due[k]]
        for piece in range(rule.first, rule.last):
            _add(breaks, _position(mesh, from_absolute(mesh.coordinate, date.pieces[piece, 1]), False))
        if rule.action == TERMINAL or (rule.action == CHOICE and rule.cash + rule.shares * rule.edge != 0):
            _add(breaks, _position(mesh, rule.edge, rule.cum_dividend))
        for edge in (rule.low, rule.high):
            if math.isfinite(edge):
                _add(breaks, _position(mesh, edge, rule.cum_dividend))
    seen = math.nan
    for place in date.states:
        if _goes_on(date, place) and date.later[place].nodes.h != seen:  # the members of a cohort have one mesh
            _add_details(breaks, mesh, date.later[place])
            seen = date.later[place].nodes.h


@helper
def _add(breaks: list[float], position: float) -> None:
    """Many states may have the same one."""
    if position != breaks[-1]:
        breaks.append(position)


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
    """Where each choice starts or stops being better, by the Illinois variant of regula falsi."""
    for k in range(len(date.due)):
        rule = date.rules[date.due[k]]
        for i in range(samples.shape[1] - 1 if rule.action in (CHOICE, ISSUERS_CHOICE) else 0):
            a, b, at_a, at_b = float(i), i + 1.0, margins[k, i], margins[k, i + 1]
            if (at_a > 0) == (at_b > 0):
                continue
            cash = _cash_to_heat(date.mesh, _first_node(date.mesh) + b * date.mesh.nodes.h)
            if not _ROUNDING * abs(samples[date.rows[rule.state], i + 1]) < cash * abs(at_a - at_b) < math.inf:
                continue
            root = np.empty(1)
            for _ in range(_MOST_ITERATIONS):
                root[0] = b - at_b * (b - a) / (at_b - at_a)
                if abs(root[0] - b) < _ROOT_TOL:
                    break
                margin = _between_nodes(date, root)[1][k, 0]
                a, at_a = (b, at_b) if (margin > 0) != (at_b > 0) else (a, 0.5 * at_a)
                b, at_b = root[0], margin
            breaks.append(root[0])


@helper
def _broken_ends(date: _Date) -> tuple[float, float]:
    """The mass's asymmetry at each barrier where the data may break and so need smoothing, and NaN at any other end.

    Smoothing is unstable if it is repeated with no time to spread.
    """
    mesh, later = date.mesh, date.later[date.mesh.index.state]
    ends, has_time = mesh.ends, mesh.restart.spreading > _SPREAD * mesh.nodes.h * mesh.nodes.h
    broken = (mesh.restart.kinked or later.restart.detail < mesh.restart.resolves) and has_time
    first, last = broken and not math.isnan(ends.rebate[0]), broken and not math.isnan(ends.rebate[1])
    return ends.asymmetry[0] if first else math.nan, ends.asymmetry[1] if last else math.nan


@written_out
def _probed(date: _Date) -> Array:
    """Each state's V at the probes from which the mesh's ends get their values, and then at a spot of 0."""
    probes = date.mesh.ends.probes
    y = np.empty(len(probes) + 1)
    for k in range(len(y)):
        y[k] = probes[k] if k < len(probes) else -math.inf
    return _values_at(date, y)[0]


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

"""Events as records, and the value just before them from the value just after."""

import math

import numpy as np

from ...common.arrays import Array
from ...common.panels import DEGREE
from ...heat.core.jit import helper, routine
from ...heat.core.reading import lagrange
from ..plan.planning import Plan
from ..problem import Choice, Claim, Jump, Payment, Problem
from .meshes import Record, Records

# The terminal value is the last event of all.
NOTHING, JUMP, CHOICE, STOP, EXPIRY = range(5)
EVENT = np.dtype(
    [
        ("kind", np.intp),
        ("keep", float),  # these two are a `Jump`
        ("drop", float),
        ("cash", float),  # these four are a `Claim`. For a custom payment `side` is 0, and `cash` is its value at 0.
        ("shares", float),
        ("edge", float),
        ("side", float),
        ("first", np.intp),  # a custom payment's first and last piece
        ("last", np.intp),
    ],
    align=True,
)
HELD, BEST = range(2)
# Derived: e to this power is 0.
_VANISHING = -1e3


def events_of(problem: Problem, plan: Plan) -> Records:
    """What happens at the end of each period, in order, as [event, period, batch]."""
    periods = plan.periods
    table = np.zeros((len(periods.events) + 1, *periods.end.shape), EVENT)
    for row, event in zip(table, periods.events, strict=False):
        if isinstance(event, Jump):
            kind, row["keep"], row["drop"] = JUMP, event.keep, event.cash
        else:
            kind = CHOICE if isinstance(event, Choice) else STOP
            _set_payment(row, event.pays, plan)
        row["kind"] = np.where(event.time < np.inf, kind, NOTHING)
    table[-1]["kind"][periods.last, np.arange(problem.size)] = EXPIRY
    _set_payment(table[-1], problem.terminal, plan)
    return table


def _set_payment(row: Records, payment: Payment, plan: Plan) -> None:
    if isinstance(payment, Claim):
        row["cash"], row["shares"], row["edge"], row["side"] = payment
    else:
        assert plan.tabulated
        row["cash"], row["first"], row["last"] = plan.tabulated.at_zero, plan.tabulated.first, plan.tabulated.last


@routine
def choices(x: Array, spots: Array, events: Records, pieces: Array, later: Record, u: Array, at_zero: float) -> Array:
    """The value of holding on through the events, and of the best choice among them or −∞: [2, point].

    `spots` are those at x, and are moved by the jumps. `u` is the last level on the `later` mesh, and `at_zero` the
    value then at a spot of 0.
    """
    found, jumped = np.empty((2, len(x))), False
    for i in range(len(x)):
        found[HELD, i], found[BEST, i] = math.nan, -math.inf  # nothing is held until the contract's fate is known
    for event in events:
        if event.kind == JUMP:
            jumped = True
            for i in range(len(x)):
                spots[i] = max(event.keep * spots[i] - event.drop, 0.0)
        elif event.kind != NOTHING:
            for i in range(len(x)):
                if math.isnan(found[HELD, i]):
                    paid = _custom(event, pieces, spots[i]) if event.side == 0 else _paid(event, spots[i])
                    if event.kind == CHOICE:
                        found[BEST, i] = max(found[BEST, i], paid)
                    else:
                        found[HELD, i] = paid
    for i in range(len(x)):
        if math.isnan(found[HELD, i]) and events[-1].kind != EXPIRY:
            found[HELD, i] = _interpolated(math.log(spots[i] / later.spot) if jumped else x[i], later, u, at_zero)
    return found


@helper
def _paid(event: Record, spot: float) -> float:
    """What an event's claim pays. It is NaN for a stop that is not reached."""
    line, depth = event.cash + event.shares * spot, event.side * (spot - event.edge)
    if event.kind == STOP:
        return line if depth >= 0 else math.nan
    if depth > 0 or (spot == 0 and event.side < 0):
        return line
    # A choice's line goes on below 0, where it is not chosen, so that it crosses the held value smoothly.
    return min(line, 0.0) if event.kind == CHOICE else 0.0


@helper
def _interpolated(x: float, mesh: Record, u: Array, at_zero: float) -> float:
    """V from a period's last level. Beyond the mesh it follows S^power, or a line to V(0) if that is known."""
    cells = min(max((x - mesh.origin) / mesh.h, 0.0), mesh.nx)
    first, (a, b, c, d, e, f) = lagrange(cells, mesh.nx)
    value = a * u[first] + b * u[first + 1] + c * u[first + 2] + d * u[first + 3] + e * u[first + 4] + f * u[first + 5]
    inside = mesh.origin + cells * mesh.h
    beyond = x - inside
    to_zero = beyond < 0 and not math.isnan(at_zero)
    value *= math.exp(mesh.alpha * (inside - mesh.centre) + (0.0 if to_zero else mesh.power * max(beyond, _VANISHING)))
    return at_zero + (value - at_zero) * math.exp(beyond) if to_zero else value


@helper
def _custom(event: Record, pieces: Array, spot: float) -> float:
    """A custom payment, from its pieces. Beyond them it is flat, or a line to its value at 0 if that is known."""
    y, first, last = math.log(spot), event.first, event.last
    while first < last:
        middle = (first + last) // 2
        first, last = (first, middle) if y < pieces[middle, 1] else (middle + 1, last)
    low, high, value = pieces[first, 0], pieces[first, 1], 0.0
    part = min(max((y - low) / (high - low), 0.0), 1.0)
    for power in range(DEGREE + 1):
        value = value * part + pieces[first, 2 + power]
    if y < low and not math.isnan(event.cash):
        return event.cash + (value - event.cash) * math.exp(y - low)
    return value

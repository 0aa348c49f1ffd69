"""Events as records, and the value just before them from the value just after."""

import math

import numpy as np

from ...common.arrays import Array
from ...common.panels import DEGREE
from ...heat.core.jit import helper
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


@helper
def choices(
    x: float, spot: float, events: Records, pieces: Array, later: Record, u: Array, at_zero: float
) -> tuple[float, float]:
    """The value of holding on through the events, and of the best choice among them, which is −∞ if there is none.

    `spot` is the spot at x. `u` is the last level on the `later` mesh, and `at_zero` the value then at a spot of 0.
    """
    held, best, jumped, ended = 0.0, -math.inf, False, False
    for event in events:
        if ended or event.kind == NOTHING:
            continue
        if event.kind == JUMP:
            spot, jumped = max(event.keep * spot - event.drop, 0.0), True
            continue
        line, depth = event.cash + event.shares * spot, event.side * (spot - event.edge)
        if event.kind == STOP:
            held, ended = line, depth >= 0
            continue
        inside = depth > 0 or (spot == 0 and event.side < 0)
        paid = _custom(event, pieces, spot) if event.side == 0 else line if inside else 0.0
        if event.kind == EXPIRY:
            held, ended = paid, True
        else:  # a claim's line goes on below 0, where it is not chosen, so that it crosses the held value smoothly
            best = max(best, paid if inside or event.side == 0 else min(line, 0.0))
    if not ended:
        held = _interpolated(math.log(spot / later.spot) if jumped else x, later, u, at_zero)
    return held, best


@helper
def _interpolated(x: float, mesh: Record, u: Array, at_zero: float) -> float:
    """V from a period's last level. Beyond the mesh it follows S^power, or a line to V(0) if that is known."""
    cells = min(max((x - mesh.origin) / mesh.h, 0.0), mesh.nx)
    first, weights = lagrange(cells, mesh.nx)
    value, inside = 0.0, mesh.origin + cells * mesh.h
    for j in range(len(weights)):
        value += weights[j] * u[first + j]
    log_weight, beyond = mesh.alpha * (inside - mesh.centre), x - inside
    if beyond < 0 and not math.isnan(at_zero):
        return at_zero + (value * math.exp(log_weight) - at_zero) * math.exp(beyond)
    return value * math.exp(log_weight + mesh.power * max(beyond, _VANISHING))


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

"""The nearest place at which the value is a given payment: a barrier, or the free boundary of exercise.

Chapter 12 of the derivations has the step to the boundary.
"""

from typing import NamedTuple

import numpy as np

from ...common.arrays import Array, Real
from ...common.records import kept, replaced
from ...refinement.jets import jet_of
from ...refinement.study import Control, Estimate, Reading
from ...tiers.each import for_each
from ...transform import Span
from .. import tuning
from ..coordinates import Axis, spot_at
from ..plan.planner import Plan
from ..problem import Claim, State
from ..valuation import Valuation, Wanted

# Chosen: a boundary that stands still is taken to lie at most this many deviations from the spot.
_FARTHEST = 5
# Chosen: a boundary is far off beyond this many cells of the finest grid.
_FAR_CELLS = 4


class Edge(NamedTuple):
    x: Array  # infinite if there is none
    uncertainty: Real = 0.0  # the estimated error of that x


def nearest_barrier(state: State) -> Edge:
    lower, upper = (state.coordinate.x(barrier.edge) for barrier in state.barriers_now)
    return Edge(np.where(-lower < upper, lower, upper))


def free_boundary(state: State, exercise: Claim, power: Array, control: Control, estimate: Estimate) -> Edge:
    """The finest grid places it. Within a cell, Newton's step to where V has the exercise value's slope is closer."""
    coarse, fine = estimate.readings[-2:]
    cell, marched = control.cell / estimate.ratio, exercise.side * fine.clearance
    # A coarse grid may lose sight of a boundary that is far off, but that leaves no uncertainty of the spot's side.
    is_far = (coarse.clearance * fine.clearance > 0) & (np.abs(marched) > _FAR_CELLS * cell)
    change = np.fmin(np.abs(fine.clearance - coarse.clearance), np.where(is_far, 0.5 * np.abs(marched), np.inf))
    uncertainty = change + 0.5 * cell
    is_close = np.abs(marched) < cell
    if not is_close.any():
        return Edge(marched, uncertainty)
    found, shares = Edge(marched, uncertainty), exercise.shares * state.jacobian
    close = kept(
        (found, cell, exercise.cash, shares, shares * state.coordinate.bend, power, control, estimate), is_close
    )
    return replaced(found, is_close, _by_newton(*close))


def _by_newton(
    found: Edge,
    cell: Array,
    cash: Array,
    shares: Array,
    bends: Array,
    power: Array,
    control: Control,
    estimate: Estimate,
) -> Edge:
    """Exercise pays the `cash` and the `shares`, which are its slope in x. `bends` is its curvature."""
    marched, uncertainty = found
    held = jet_of(control, estimate, [each.derivatives for each in estimate.readings], 0 * cell)
    slope = held.values[1] + power * cash - (1 - power) * shares
    curvature = held.values[2] - power**2 * cash - (1 - power) ** 2 * bends
    step = -slope / curvature
    is_close = (curvature > 0) & (np.abs(step - marched) < cell)
    bent = np.abs(held.values[3] + power**3 * cash - (1 - power) ** 3 * bends) + held.errors[3]
    closer = (held.errors[1] + np.abs(step) * (held.errors[2] + np.abs(step) * bent)) / curvature
    closer = np.minimum(closer, uncertainty + np.abs(step - marched))
    return Edge(np.where(is_close, step, marched), np.where(is_close, closer, uncertainty))


def standing_error(state: State, exercise: Claim, power: Array, reading: Reading, cell: Array) -> Array:
    """The error from where a boundary lies in its cell, if it crosses too few cells for that to average out.

    It is h³ times the jump in V_xxx, times the chance of contact. Three grids can agree on it by chance.
    """
    value, slope, axis = reading.derivatives[0], reading.derivatives[1], state.coordinate.numbers
    return _standing_error(exercise, state.life, axis, state.jacobian, power, value, slope, reading.clearance, cell)


@for_each
def _standing_error(
    exercise: Claim, life: Span, axis: Axis, jacobian: float, power: float, value: float, slope: float,
    clearance: float, cell: float,
) -> float:  # fmt: skip
    if not clearance < np.inf:
        return 0.0
    x = exercise.side * np.minimum(max(clearance, 0.0), _FARTHEST * np.sqrt(2 * life.tau))
    jump = abs(life.interest * exercise.cash + life.payout * exercise.shares * spot_at(axis, x, 0.0)) / life.tau
    steepness = 1 + abs(life.interest - life.payout) / life.tau
    chance = min(abs(slope + power * value) / jacobian, 1.0) / np.exp(power * x)  # as delta suggests
    return tuning.STANDING * cell**3 * jump * steepness * chance


def or_exercised(state: State, plan: Plan, held: Valuation, estimate: Estimate, boundary: Edge | None) -> Valuation:
    """What is `held`, or the exercise value if the spot is behind the free boundary. Near it, the errors hold both."""
    exercise, wanted = state.exercise, len(held.values)
    assert exercise
    paid = Valuation.paid_now(exercise.line(state.spot), exercise.shares, wanted)
    if boundary:
        clearance = exercise.side * boundary.x
        # Where waiting costs very little, a grid's own error can lift the value off the obstacle everywhere.
        lifted = (clearance == np.inf) & (held.value - paid.value < held.error - plan.tail)
        return held.or_else(paid, clearance <= 0, (np.abs(clearance) < boundary.uncertainty) | lifted)
    if wanted == Wanted.PRICE:
        return held
    # Contact is felt only at nodes. It is sure if waiting has a cost, and two grids put the spot well inside it.
    (coarse, fine), (rate, drift, _) = estimate.readings[-2:], state.rates.theta_weights(state.today)
    gains, costs = paid.value > 0, rate * paid.value + drift * state.spot * exercise.shares > 0
    is_inside = (coarse.derivatives[0] == paid.value) & (fine.derivatives[0] == paid.value) & (fine.quantisation == 0)
    is_close = np.abs(held.value - paid.value) <= held.error
    return held.or_else(paid, gains & costs & (held.value <= paid.value), gains & is_close & ~(costs & is_inside))

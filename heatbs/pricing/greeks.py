"""The Greeks and their errors, from the solver's own grids. Chapter 11 of the derivations proves the identities.

Each is a `Jet`, which is a function's derivatives in x with their errors. The function is that Greek over S^power,
scaled to equal the Greek at the spot. A bump is a small change of the vol or the rate.
"""

from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ..common.arrays import Array, Mask, Real
from ..common.records import kept, replaced, take
from ..refinement.control import further
from ..refinement.jets import Jet, jet_of, roughness
from ..refinement.study import Control, Estimate
from . import tuning
from .plan.periods import over_periods
from .plan.planner import Pattern
from .problem import CHOICES, Claim, State
from .rollback.boundary import Edge, nearest_barrier
from .valuation import DELTA, Valuation, Wanted

if TYPE_CHECKING:
    from .price import Rollback

# Chosen: a bump moves the spot's deviation by at least `_BUMP`, which is well above rounding. As a part of the
# deviation, that least move is held between `_LEAST_BUMP` and `_MOST_BUMP`.
_BUMP, _LEAST_BUMP, _MOST_BUMP = 1e-8, 1e-6, 2e-3
# Chosen: the error that is enough for a Greek, in units of tol^⅔ of a deviation, since it converges an order more
# slowly than the value. But a few `tol` come from the windows, and no finer grid removes those.
_ENOUGH, _LEAST_ENOUGH = 4.0, 5.0
# Derived: what the windows leave out comes from about this many deviations away. Each derivative in x multiplies it
# by that over the deviation, and each in the vol by its square.
_TAIL_DEPTH = 5.0
# Chosen: the most of the cost of waiting to exercise that the finest grid's bump of the rate may be. The coarsest
# grid's is 16 times as large. Derived: below this bump of it, as a part of its natural size, rounding would be 10⁻⁴ of
# rho or more.
_PART_OF_THE_COST, _LEAST_RATE_BUMP = 1 / 64, 1e-8
# Measured: up to this many contracts, bumped markets share one call. Beyond it the lanes are full anyway.
_SIDE_BY_SIDE = 1024
# Chosen: the most grids that the Greeks may go beyond the value's, and the most nodes × steps in one of them.
_MOST_FURTHER, _MOST_WORK = 2, 2**23


class Solved(NamedTuple):
    state: State
    power: Real  # of S, by which the readings are divided
    control: Control
    estimate: Estimate
    unseen: Real = 0.0  # what all of its grids may leave out
    edge: Edge | None = None
    rollback: "Rollback | None" = None  # to be bumped, if something intervenes before expiry

    @classmethod
    def of(cls, rollback: "Rollback", estimate: Estimate, free_boundary: Edge | None, is_plain: bool) -> "Solved":
        state, plan = rollback.state, rollback.plan
        unseen = plan.tail + rollback.first.unresolved * state.scale + rollback.unseen(estimate.ratio)
        pays_cash = state.barriers and not (state.reflects or state.barriers_pay_more or state.running)
        edge = nearest_barrier(state) if pays_cash else free_boundary
        return cls(state, plan.power, rollback.control, estimate, unseen, edge, None if is_plain else rollback)


def with_greeks(solved: Solved, wanted: Wanted) -> Valuation:
    state, power, estimate, per_spot = solved.state, solved.power, solved.estimate, 1 / solved.state.jacobian
    value = _jet(solved, [each.derivatives for each in estimate.readings])
    value.values[0], value.errors[0] = estimate.derivatives[0], estimate.error
    slope = value.slope(power)  # J·V_S, for the jacobian J
    curvature = _denoised(state, slope.slope(power - state.coordinate.bend))  # J²·V_SS
    by_equation, diffusion = state.equation.theta(state, value, slope, curvature, solved.control.length)
    theta = _at_edge(solved, by_equation)
    curvature.values[0] += np.where(diffusion < 0, (theta.values[0] - by_equation.values[0]) / diffusion, 0)

    jets = [value, slope.times(per_spot), curvature.times(per_spot).times(per_spot), theta]
    if wanted > Wanted.LOCAL_GREEKS:
        second = wanted == Wanted.SECOND_ORDER
        vega, rho, *volga = _bumped(solved, second) if solved.rollback else _plain(solved, value, curvature, second)
        jets += [_at_edge(solved, vega), _at_edge(solved, rho)]
        if second:
            jets += [vega.slope(power).times(per_spot), *volga, theta.slope(power).times(per_spot)]
    return Valuation(np.array([jet.values[0] for jet in jets]), np.array([jet.errors[0] for jet in jets]))


def with_finer_greeks(
    rollback: "Rollback", estimate: Estimate, pattern: Pattern, found: Valuation, tol: float
) -> Valuation:
    """Refine further where a Greek's error does not suit `tol`. The value stays as `price` gives it."""
    value, error, rough = found.value, found.error, np.ones(len(found.value), bool)
    for _ in range(_MOST_FURTHER):
        control = rollback.control
        has_room = 2 * estimate.ratio <= np.minimum(control.finest, np.sqrt(_MOST_WORK / control.work))
        going = has_room & is_rough(rollback.state, kept(found, rough), tol)[: Wanted.GREEKS - 1].any(axis=0)
        if not going.any():
            break
        rollback, estimate = kept((rollback, estimate), going)
        rough[rough.copy()], estimate = going, further(rollback, estimate)
        found = replaced(found, rough, rollback.valuation(estimate, pattern, Wanted(len(found.values))))
    found.value[:], found.error[:] = value, error
    return found


def is_rough(state: State, found: Valuation, tol: float, least: float = 0.0) -> Mask:
    """Whether each Greek's error is more than suits this `tol`, and than `least` of its usual size: [Greek, batch].

    Each is taken in money, for moves of their natural size in the spot, the time, the vol and the rate.
    """
    life, deviation = state.expiry - state.today, state.life.deviation
    move = np.minimum(deviation, 1)
    spot, vol = state.jacobian * move, state.equation.vol_unit(state)
    moves = np.array([spot, spot**2, life, vol, move / life, spot * vol, vol**2, spot * life])
    in_money = found.errors[DELTA:] * moves[: len(found.errors) - 1]
    return in_money > (max(_ENOUGH * tol ** (2 / 3), least) * move + _LEAST_ENOUGH * tol) * state.scale


def _plain(solved: Solved, value: Jet, curvature: Jet, second: bool) -> list[Jet]:
    """If nothing intervenes, σ enters only through the clock τ, and r only shifts the frame and discounts."""
    state, power = solved.state, solved.power
    life, clock_by_vol = state.expiry - state.today, state.rates.clock_by_vol(state.today, state.expiry)
    rho = value.times(-life) if state.rates.futures else value.slope(power - 1).times(life)
    found = [curvature.times(clock_by_vol), rho]
    if second:
        found.append(curvature.times(life).plus(curvature.slope(power).slope(power - 1).times(clock_by_vol**2)))
    return found


def _bumped(solved: Solved, second: bool) -> list[Jet]:
    """Vega, rho and volga, from slightly different markets on the same grids.

    A bump shrinks with the grid, so that its own error falls as the step's square, and is extrapolated away too.
    """
    rollback, estimate, state = solved.rollback, solved.estimate, solved.state
    assert rollback
    deviation, life = state.life.deviation, state.expiry - state.today
    vol_unit, rate_unit = state.equation.vol_unit(state), np.minimum(deviation, 1) / life
    least = np.clip(_BUMP / deviation, _LEAST_BUMP, _MOST_BUMP)
    ratios = [estimate.ratio * part for part in rollback.ratios]
    coarseness = [estimate.ratio / ratio for ratio in ratios]
    small, large = np.maximum(tuning.FIRST_BUMP / estimate.ratio**2, least), tuning.SECOND_BUMP / estimate.ratio
    if rollback.grid:  # nothing is extrapolated
        small, large = least, np.sqrt(least) * 10
    by_rate, unsure = _rate_bump(rollback, small, rate_unit)

    # Each is a bump of the vol and of the rate on the finest grid, and the power of the step as which it shrinks.
    bumps: list[tuple[Real, Real, int]] = [(small * vol_unit, 0.0, 2), (0.0, by_rate * rate_unit, 2)]
    bumps += [(way * large * vol_unit, 0.0, 1) for way in (1, -1) if second]
    bumps += [(0.0, -by_rate * rate_unit, 2)] if np.any(unsure) else []
    cases = [
        (ratio, vol * times**power, rate * times**power)
        for ratio, times in zip(ratios, coarseness, strict=True)
        for vol, rate, power in bumps
    ]
    moved = np.array(_in_markets(rollback, cases)).reshape(len(ratios), -1, *estimate.derivatives.shape)
    moved -= np.array([each.derivatives for each in estimate.readings])[:, None]
    moved /= np.array(coarseness)[:, None, None] ** 2

    def slope(changes: Array, bump: Real, unit: Array) -> Jet:
        jet = _jet(solved, changes / bump, 1, np.abs(bump)).times(1 / unit)
        return jet._replace(errors=state.equation.bump_safety * jet.errors) if state.exercise else jet

    vega, rho = slope(moved[:, 0], small, vol_unit), slope(moved[:, 1], by_rate, rate_unit)
    if np.any(unsure):
        rho = rho.or_else(slope(moved[:, -1], -by_rate, rate_unit), unsure)
    if not second:
        return [vega, rho]
    return [vega, rho, _jet(solved, (moved[:, 2] + moved[:, 3]) / large**2, 2, large).times(vol_unit**-2)]


def _in_markets(rollback: "Rollback", cases: Sequence[tuple[Array, Real, Real]]) -> list[Array]:
    """V and its derivatives for each case: a refinement ratio, and so much more vol and rate.

    A small batch is copied once for each case, and the copies are solved in one call, which fills the lanes.
    """
    size = rollback.state.size
    if len(cases) > 1 and size * len(cases) > _SIDE_BY_SIDE:
        return [found for case in cases for found in _in_markets(rollback, [case])]
    ratio, vol, rate = np.hstack([np.broadcast_arrays(*case) for case in cases])
    (found,) = take(rollback, np.arange(len(ratio)) % size).bumped(vol, rate).read(ratio)
    return np.split(found.derivatives, len(cases), axis=1)


def _rate_bump(rollback: "Rollback", usual: Array, unit: Array) -> tuple[Real, Mask | bool]:
    """In place of the `usual` bump, as a signed part of this `unit`; and whether neither way is known to be smooth.

    Waiting to exercise costs interest on the cash and yield on the shares. Where both are 0, exercise is on the point
    of paying, and the value is smooth in the rate on only one side: on the other, rho leaves its limit as slowly as a
    logarithm. So a bump must be small beside the larger of the two, and from 0 it must go the smooth way.
    """
    for state, plan, *_ in rollback.family:
        periods, span = plan.periods, plan.spans
        if not (may_choose := plan.obstacle | periods.due(*CHOICES).any(axis=0)).any():
            continue
        cost = np.maximum(np.abs(span.interest), np.abs(span.payout)) / (periods.end - periods.start)
        room = np.where(periods.real & may_choose, _PART_OF_THE_COST * cost / unit, np.inf)
        at_onset = room < _LEAST_RATE_BUMP
        size, claim = np.minimum(usual, room.min(axis=0, where=~at_onset, initial=np.inf)), state.terminal
        if not isinstance(claim, Claim):  # it may be a put at some spots and a call at others
            return size, over_periods(np.logical_or, at_onset)
        # Where waiting is free, a lower rate keeps it so for a put, and for either kind on a future.
        is_free = at_onset | ((room < np.inf) & (span.interest <= np.minimum(span.payout, 0)))
        down = is_free.any(axis=0) & claim.is_convex & ((claim.cash > 0) | state.rates.futures)
        return np.where(down, -size, size), over_periods(np.logical_or, at_onset & (room > 0))
    return usual, False


def _jet(solved: Solved, results: Sequence[Array] | Array, order: int = 0, bump: Real = 1.0) -> Jet:
    """From each grid's difference quotient of this `order`, in a market's term as a part of its natural size."""
    control, estimate = solved.control, solved.estimate
    noise = control.rounding(*estimate.derivatives[:2], estimate.ratio) * (2 / bump) ** order
    noise += estimate.readings[-1].quantisation * (roughness(control, estimate) * control.length) ** order
    jet = jet_of(control, estimate, list(results), noise)
    if np.any(solved.unseen):
        by_x = (_TAIL_DEPTH / control.length) ** np.arange(len(jet.errors))[:, None]
        jet.errors[:] += solved.unseen * _TAIL_DEPTH ** (2 * order) * by_x
    return jet


def _at_edge(solved: Solved, jet: Jet) -> Jet:
    """At a barrier or a free boundary the value is a given payment, whatever the time and the market."""
    return jet.vanishing(*solved.edge, solved.control.length) if solved.edge else jet


def _denoised(state: State, curvature: Jet) -> Jet:
    seen = np.abs(curvature.values[0]) * 2 * state.life.tau >= tuning.GAMMA_NOISE * state.scale
    curvature.errors[0] += ~seen * np.abs(curvature.values[0])
    curvature.values[0] *= seen
    return curvature

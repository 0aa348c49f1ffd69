"""Where early exercise pays. The batch is one contract at many times, and y is ±x from the strike, into the money.

A march places the free boundary best where that is beside the spot. So the spot is moved to the boundary that the
march reports, until the two agree. Where a march has no boundary between nodes, it is searched for instead. An aim is
the uncertainty in y that a solve is for, and the width is `Holder.width`.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple, TypeVar

import numpy as np

from ...common.arrays import Array, Index, Mask, Real
from ...common.errors import warn
from ...common.records import by_group, kept, take
from ...refinement.study import Control, Estimate
from ...transform import Span
from .. import tuning
from ..batches import share_out
from ..coordinates import Coordinate
from ..plan.periods import Periods, dividend_today, periods_of
from ..plan.planner import Contact, Pattern, contact_of, waiting_costs, with_periods
from ..price import ENDED, KNOWN, Rollback, routes, value_of
from ..problem import Action, Claim, Dividends, State
from ..rates import Rates
from ..rollback.boundary import Edge, free_boundary
from ..settings import DEFAULT_TOL, Settings
from ..valuation import Wanted

_Result = TypeVar("_Result")

# Chosen: a boundary any deeper is taken to be at 0 or ∞.
_DEEPEST = 12.0
# Measured: the next solve aims for this part of the last move.
_GAIN = 0.01
# Measured: the most nodes × steps at the default `tol`. Beyond it a boundary that moves fast rings more than it gains.
_MOST_WORK = 2**22
# Chosen: the most solves, which can find by bisection the window of a moment before a dividend; and the most of those
# that no smaller allowance could improve.
_MOST_SOLVES, _MOST_TRIES = 30, 4
# Chosen: a bracket of this part of the width, with no boundary in sight, is left to the search.
_HOPELESS = 0.1
# Chosen: the instants over which a vol must have settled.
_SOON = 100
# Chosen: the parts of the way between the limits that are tried first; and how an interval is then cut, to fill lanes.
_SCAN, _CUTS = np.append(0, np.geomspace(1e-6, 1, 47))[:, None], np.linspace(0, 1, 10)[:, None]
# Chosen: how often to look more closely about the least loss, for a region that lies between two trials.
_CLOSER_LOOKS = 3
# Chosen, as parts of the width: the aim of a rough solve; the bracket that it narrows to, which is less than its cell;
# and how far outside the boundary the loss is read, first by a rough solve and then by a fine one.
_ROUGH, _BRACKET, _FAR, _NEAR = 1e-3, 0.02, 0.25, 0.035
# Chosen: the aim of a fine solve, in units of `tol`; and the narrowest bracket, for a value that has no width.
_FINE, _NARROWEST = 2, 1e-9
# Derived: a few roundings of the value, as a part of the scale.
_ROUNDING = 2e-15


class Boundary(NamedTuple):
    depth: Array
    uncertainty: Array


class Holder(NamedTuple):
    state: State  # of holding on
    claim: Claim  # that exercise pays
    sudden: Mask  # whether the choice is at this instant only, so that the value has a kink at the boundary
    dividend: Dividends  # that follows the choice at once
    settings: Settings
    workers: object

    @property
    def coordinate(self) -> Coordinate:
        return self.state.coordinate.about(self.claim.edge, self.state.unit)

    def spot(self, y: Array) -> Array:
        return self.coordinate.spot(self.claim.side * y)

    def depth(self, spot: Array) -> Array:
        return self.claim.side * self.coordinate.x(spot)

    def jacobian(self, y: Array) -> Array:
        """|∂S/∂y|."""
        return self.coordinate.jacobian(self.spot(y))

    def rates(self, y: Array, instants: int = 1) -> Rates:
        """With the vol that y has there."""
        return self.state.equation.frozen(self.state, self.spot(y), self.jacobian(y), instants)

    def limits(self) -> tuple[Array, Array]:
        """The depths between which exercise can pay: in the money, inside the barriers, and where waiting costs."""
        state, now = self.state, self.state.rates.at(self.state.today)
        shallow, deep = waiting_costs(self.claim, now.rate, now.dividend_yield, state.coordinate.least_spot)
        even = np.maximum(self.depth(now.rate * self.claim.edge / now.dividend_yield), 0)
        low, high = np.where(shallow > 0, 0, np.where(deep > 0, even, np.inf)), np.where(deep < 0, even, np.inf)
        at_once = self.sudden | (state.today == state.expiry)
        low, high = np.where(at_once, 0, low), np.where(at_once, np.inf, high)
        if state.barriers:
            barriers = np.sort([self.depth(barrier.edge) for barrier in state.barriers_now], 0)
            return np.maximum(low, barriers[0]), np.minimum(high, barriers[1])
        return low, high

    def curvature(self, y: Array) -> Array:
        """jacobian²·V_SS beside a free boundary at y. Theta is 0 there, so the equation gives it."""
        now = self.rates(y).at(self.state.today)
        return 2 * self.claim.side * (now.dividend_yield * self.spot(y) - now.rate * self.claim.edge) / now.vol**2

    def width(self, y: Array) -> Array:
        """The distance over which the value bends away from the payoff, beside a boundary at y.

        It spreads until the next date, and its slope can turn by no more than a share.
        """
        state = self.state
        span = self.rates(y).span(state.today, periods_of(state._replace(rules=state.dated), tol=None).end[0])
        turning = self.jacobian(y) / np.abs(self.curvature(y))
        return np.where(self.sudden, span.deviation, np.fmin(_spread(span), turning))

    def solved(self, function: Callable[[State], _Result], y: Array, aim: Real) -> _Result:
        """`function` of holding on at y, solved closely enough to place a boundary there to about `aim`."""
        state = self.state._replace(spot=self.dividend.after(self.spot(y), self.coordinate.least_spot))
        # An error in the slope moves the boundary by that over the curvature.
        life = self.rates(y).span(state.today, state.expiry)
        allowed = aim * _spread(life) * np.abs(self.curvature(y)) / state.scale
        allowance = np.where(self.sudden | ~(allowed > 0), 1, np.minimum(allowed, _ROUGH) / self.settings.tol)
        found = share_out(function, state._replace(allowance=allowance), self.workers)
        assert found is not None
        return found


def exercise_region(state: State, settings: Settings, workers: object) -> Array:
    """The spots at which exercise begins and ends, going into the money: [2, time]. NaN if it never pays."""
    with np.errstate(all="ignore"):
        holder = _holder(state, settings, workers)
        depth, uncertainty = _boundaries(holder, tuning.BOUNDARY_GOAL * settings.tol)
        # Smooth pasting needs a vol that has a limit today, which a power law's has not.
        y = np.where(np.isfinite(depth), depth, holder.depth(state.spot))
        change = np.abs(holder.rates(y, _SOON).vol / holder.rates(y).vol - 1)
        uncertainty = np.where(np.isfinite(depth) & ~holder.sudden, np.fmax(uncertainty, change), uncertainty)
    _report(state, settings, uncertainty.max(axis=0))
    return holder.spot(depth)


def _boundaries(holder: Holder, goal: float) -> Boundary:
    state = holder.state
    (low, high), expired = holder.limits(), ~holder.sudden & (state.today == state.expiry)
    possible = (holder.sudden | expired | bool(state.exercise)) & (low < np.minimum(high, _DEEPEST))
    depth, uncertainty = np.where(possible, [low, high], np.nan), np.zeros((2, state.size))
    left = possible & ~expired
    if (attached := left & ~holder.sudden & (contact_of(state) == Contact.ATTACHED)).any():
        depth[0, attached], uncertainty[0, attached] = _marched(kept(holder, attached), goal)
        left &= ~attached | np.isnan(depth[0])
    if left.any():
        depth[:, left], uncertainty[:, left] = _searched(kept(holder, left))
    return Boundary(depth, uncertainty)


def _holder(state: State, settings: Settings, workers: object) -> Holder:
    claim, dividend = state.terminal, dividend_today(state)
    assert isinstance(claim, Claim)
    # A holder who may choose at any instant, and whom a dividend would cost, chooses just before it.
    before = state.coordinate.dividend_can_cost(claim.side) & bool(state.exercise)
    dividend = dividend._replace(keep=np.where(before, dividend.keep, 1), cash=np.where(before, dividend.cash, 0))
    choices = [state.holds_today(rule) for rule in state.dated if rule.action == Action.CHOICE]
    sudden = np.any([dividend.moves, *choices], axis=0) & (state.today < state.expiry)
    later = state._replace(today=np.where(sudden, state.just_after, state.today))
    return Holder(later, claim, sudden, dividend, settings, workers)


def _marched(holder: Holder, goal: float) -> Boundary:
    """Where attached contact begins. It is NaN if no march places that: on a known path, at a barrier, or too deep."""
    limits = np.minimum(holder.limits(), _DEEPEST)
    (low, high), leap = limits, holder.width(limits[0])
    y, aim = np.minimum(low + leap, (low + high) / 2), np.maximum(_GAIN * leap, goal)
    best = Boundary(np.full(len(y), np.nan), np.full(len(y), np.inf))
    which, tries, found = np.arange(len(y)), np.zeros(len(y)), np.zeros(len(y), bool)
    for _ in range(_MOST_SOLVES):
        (x, uncertainty), is_last = holder.solved(partial(_edge, holder.settings), y, aim)
        move, width = holder.claim.side * x, holder.width(y)
        seen = (limits[0] < y + move) & (y + move < limits[1])
        # A long move is itself an uncertainty. And rounding or ringing can make a finer grid the worse one.
        error = np.maximum(uncertainty, np.abs(move))
        better = seen & (error < best.uncertainty[which])
        best.depth[which[better]], best.uncertainty[which[better]] = (y + move)[better], error[better]
        arrived = seen & (np.abs(move) <= np.maximum(uncertainty, np.minimum(goal, _GAIN * width)))
        found[which], tries = seen, tries + (seen & is_last)
        settled = (arrived & ((uncertainty <= goal) | is_last)) | (tries == _MOST_TRIES)

        # Beyond the window only the way is known. So leap ever further, and bisect once the boundary has been passed.
        low, high = np.where(move > 0, y, low), np.where(move < 0, y, high)
        blind = np.where(move > 0, np.minimum(y + leap, (y + high) / 2), np.maximum(y - leap, (y + low) / 2))
        y, leap = np.where(seen, y + move, blind), 2 * leap
        tighter = aim * np.maximum(0.5 * goal / uncertainty, _GAIN)
        aim = np.where(arrived, tighter, np.minimum(aim, np.maximum(_GAIN * np.abs(move), goal)))
        going = ~settled & ~np.isnan(move) & (seen | (high - low > _HOPELESS * width))
        if not going.any():
            break
        holder, which, tries, limits = kept((holder, which, tries, limits), going)
        low, high, y, leap, aim = kept((low, high, y, leap, aim), going)
    return Boundary(np.where(found, best.depth, np.nan), best.uncertainty)


@np.errstate(all="ignore")
def _edge(settings: Settings, state: State) -> tuple[Edge, Mask]:
    """The free boundary, which is NaN if there is no march; and whether no smaller allowance could improve it."""

    def follow(route: int, part: tuple[State, Periods]) -> tuple[Edge, Mask]:
        state, periods = part
        if route in (KNOWN, ENDED) or not state.exercise:
            return Edge(*np.full((2, state.size), np.nan)), np.ones(state.size, bool)
        rollback = Rollback.of(state, periods, Pattern.of(route), settings)
        affordable = np.sqrt(_MOST_WORK * max(DEFAULT_TOL / settings.tol, 1) / rollback.control.work)
        control = rollback.control._replace(finest=np.minimum(rollback.control.finest, affordable))
        estimate = rollback._replace(control=control).estimate()
        rounding = control.rounding(*estimate.derivatives[:2], 1)
        is_last = (2 * estimate.ratio > control.finest) | (control.allowed < rounding)
        return _judged(state, state.exercise, rollback.plan.power, control, estimate), is_last | bool(settings.grid)

    state, periods = with_periods(state, settings)
    return by_group(follow, routes(state, periods), (state, periods))


def _judged(state: State, exercise: Claim, power: Array, control: Control, estimate: Estimate) -> Edge:
    """The free boundary. Where waiting costs very little, a grid's own error can lift the value off the obstacle."""
    x, uncertainty = free_boundary(state, exercise, power, control, estimate)
    coarse, fine = (each.derivatives[0] - exercise.line(state.spot) for each in estimate.readings[-2:])
    lifted = (exercise.side * x == np.inf) & (fine < np.abs(fine - coarse))
    in_depth = state.jacobian / state.coordinate.about(exercise.edge, state.unit).jacobian(state.spot)
    return Edge(np.where(lifted, 0, x * in_depth), np.where(lifted, np.inf, uncertainty * in_depth))


def _report(state: State, settings: Settings, uncertainty: Array) -> None:
    """The loss from a misplaced boundary is of second order, so one that is within √tol costs about `tol`."""
    missed = uncertainty > np.sqrt(settings.tol)
    if settings.grid is None and missed.any():
        warn(
            f"the exercise boundary is in doubt at {missed.sum()} of {state.size} times; the worst estimated "
            f"relative error is {uncertainty.max():.1e}, at t = {state.today[uncertainty.argmax()]:g}."
        )


def _searched(holder: Holder) -> Boundary:
    """Where exercise begins and ends, [2, time]. The depths are NaN if it never pays."""
    low, high = holder.limits()
    y = (1 - _SCAN) * low + _SCAN * np.minimum(high, _DEEPEST)
    loss = _loss(holder, y)
    for _ in range(_CLOSER_LOOKS):
        missed = (loss > 0).all(axis=0)
        before, after = _rows(y, loss.argmin(axis=0) + np.array([[-1], [1]]))
        closer = np.where(missed, before + _CUTS * (after - before), np.nan)
        y, loss = np.vstack([y, closer]), np.vstack([loss, _loss(holder, closer)])
        y, loss = (_rows(table, np.argsort(y, axis=0)) for table in (y, loss))

    inside = loss <= 0
    beyond = np.maximum.accumulate(inside, axis=0) & ~inside & ~np.isnan(y)
    first, after = inside.argmax(axis=0), beyond.argmax(axis=0)
    inner, outer = _rows(y, np.array([first, after - 1])), _rows(y, np.array([first - 1, after]))
    found = Boundary(np.where(inside.any(axis=0), [low, high], np.nan), np.zeros(inner.shape))
    bracketed = np.array([first, after]) > 0
    if bracketed.any():
        part = take(holder, bracketed.nonzero()[1])
        found.depth[bracketed], found.uncertainty[bracketed] = _root(part, inner[bracketed], outer[bracketed])
    return found


def _loss(holder: Holder, y: Array) -> Array:
    """What exercise loses against holding on, roughly: [trial, time]. It is at most 0 where exercise is right."""
    (low, high), loss = holder.limits(), np.full(y.shape, np.inf)
    tried = (low < y) & (y < high)
    if tried.any():
        part, y = take(holder, tried.nonzero()[1]), y[tried]
        held = part.solved(partial(value_of, part.settings, Wanted.PRICE), y, _rough_aim(part, y))
        # At one instant the two may be equal without exercise being better, so it must win by more than the error.
        spot = part.spot(y)
        rounding = _ROUNDING * np.maximum(np.abs(spot), part.state.unit)
        loss[tried] = held.value - part.claim.line(spot) + np.where(part.sudden, held.error + rounding, -rounding)
    return loss


def _root(holder: Holder, inner: Array, outer: Array) -> Boundary:
    """The boundary between a depth at which exercise is right and one at which it is not."""
    (low, high), way = holder.limits(), np.sign(outer - inner)
    limit = np.where(way > 0, high, low)
    while True:
        # A limit is the boundary only if exercise is right all the way to it.
        enough = np.fmax(np.where(outer == limit, _ROUGH, _BRACKET) * holder.width(inner), _NARROWEST)
        if not (wide := np.abs(outer - inner) > enough).any():
            break
        y = (1 - _CUTS) * inner + _CUTS * outer
        outside = np.vstack([_loss(holder, np.where(wide, y[1:-1], np.nan)) > 0, wide])
        inner, outer = np.where(wide, _rows(y, outside.argmax(axis=0) + np.array([[0], [1]])), [inner, outer])

    found = Boundary(np.where(outer == limit, limit, inner), np.abs(outer - inner))
    if (smooth := (outer != limit) & (enough > _NARROWEST)).any():
        part, y, limit = kept((holder, inner, limit), smooth)
        y, _ = _stepped(part, y, limit, _FAR, _rough_aim(part, y))
        found.depth[smooth], found.uncertainty[smooth] = _stepped(part, y, limit, _NEAR, _FINE * holder.settings.tol)
    return found


def _stepped(holder: Holder, y: Array, limit: Array, away: float, aim: Real) -> Boundary:
    """A better boundary than y, from the loss f and its slope at a spot that is this part of the width outside it.

    At a kink that is Newton's step. Else the loss at a distance d is ½Γd² + e·d³, for gamma Γ, by smooth pasting. So
    3f − f′d = ½Γd² whatever e is.
    """
    width, claim, gap = holder.width(y), holder.claim, limit - y
    trial = y + ~holder.sudden * np.sign(gap) * np.minimum(away * width, np.abs(gap) / 2)
    held, spot = holder.solved(partial(value_of, holder.settings, Wanted.LOCAL_GREEKS), trial, aim), holder.spot(trial)
    loss, slope = held.value - claim.line(spot), holder.dividend.keep * held.values[1] - claim.shares
    gamma = holder.curvature(y) / holder.jacobian(y) ** 2
    root = np.sign(gap) * claim.side * np.sqrt(slope**2 + 6 * gamma * loss)
    step = np.where(holder.sudden, loss / slope, 6 * loss / (slope + root))
    uncertainty = np.where(holder.sudden, held.error / slope, (3 * held.error + np.abs(step) * held.errors[1]) / root)
    better, jacobian = holder.depth(spot - step), holder.jacobian(trial)
    # If the step is no good, y is as far out as a loss can hide in the error.
    hidden = np.where(holder.sudden, np.abs(step), np.sqrt(2 * held.error / gamma)) / jacobian + _BRACKET * width
    is_good = (np.abs(better - y) < _FAR * width) & (holder.sudden | (np.abs(uncertainty) / jacobian < hidden))
    return Boundary(np.where(is_good, better, y), np.where(is_good, np.abs(uncertainty) / jacobian, hidden))


def _rough_aim(holder: Holder, y: Array) -> Array:
    return np.maximum(_ROUGH * holder.width(y), _FINE * holder.settings.tol)


def _spread(span: Span) -> Array:
    """A deviation, unless a drift squeezes it into a layer."""
    return np.fmin(span.deviation, span.tau / np.abs(span.interest - span.payout))


def _rows(table: Array, index: Index) -> Array:
    return np.take_along_axis(table, np.clip(index, 0, len(table) - 1), axis=0)

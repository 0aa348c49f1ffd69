"""A state's plan: its periods, and a frame and a window for each, whatever their number of nodes."""

from enum import IntEnum
from functools import cache
from typing import NamedTuple

import numpy as np

from ...common.arrays import Array, Index, Mask, Real
from ...common.errors import InputError
from ...common.records import once, remembering
from ...tiers.each import for_each
from ...tiers.jit import helper
from ...transform import Span
from .. import tuning
from ..problem import Claim, State
from ..settings import DEFAULT_TOL, Settings
from .periods import Periods, over_periods, periods_of
from .windows import Windows, drift_cuts, has_strong_drift, reach_of

# Chosen: the part of `tol` that a narrower window may use, and the `tol` that stands in for it on a fixed grid.
_TAIL, _TOL_OF_A_GRID = 0.03, 1e-9
# Derived: beyond these values of σ√T the transform's exponentials leave the range of a float.
_MAX_PLAIN_DEVIATION, MAX_DEVIATION = 80.0, 20.0


class Contact(IntEnum):
    """Where the value can lie on the exercise value, at any time but just before a date."""

    NOWHERE = 0
    ATTACHED = 1  # from one free boundary on, all the way into the money
    ANYWHERE = 2  # or in a way that a boundary between nodes cannot follow


class Pattern(NamedTuple):
    """States of one pattern can share a plan."""

    alone: bool  # as `Equation.is_alone` says
    contact: Contact
    entered_later: bool = False  # whether it is a follower, or shares its meshes with any

    @classmethod
    @cache
    def of(cls, number: int) -> "Pattern":
        return cls(number % 2 == 0, Contact(number // 2 % 3))

    @property
    def is_plain(self) -> bool:
        return self.alone and not self.contact


@remembering
class Plan(NamedTuple):
    """An equation gives the first eight: where its meshes lie, and how u is weighted on them."""

    periods: Periods
    windows: Windows
    spans: Span  # of the periods. Their τ is half of the variance of x.
    alpha: Array
    power: Array  # of S, that bounds the value. It is the α for which u is bounded.
    tail: Array  # what the windows may leave out, in money
    timed: bool = False  # whether it matters when in a period the variance, the interest and the payout accrue
    own: tuple[object, ...] = ()  # a record of whatever else the equation decides
    kinked: Mask = np.zeros((0, 0), bool)  # whether what happens at a period's end can break the value
    contact: Contact = Contact.NOWHERE
    outlived: Index | int = 0  # the periods of its family that come after its own expiry

    @property
    def obstacle(self) -> bool:
        return bool(self.contact)

    @once
    def shifts(self) -> Array:
        """How far the frame moves in each period."""
        return self.spans.shift(self.alpha)

    @property
    def ruined(self) -> Mask:
        """Whether any dividend can take all of the spot."""
        return over_periods(np.logical_or, self.windows.ruined)


def with_periods(state: State, settings: Settings) -> tuple[State, Periods]:
    """The state with a typical vol, and its periods."""
    tol, family = DEFAULT_TOL if settings.grid else settings.tol, state.family.values()
    periods = periods_of(state, tol=tol)
    scaled = state.equation.scaled(state, periods)
    # Only a barrier or an obstacle holds up a mesh against the drift, and in the fixed frame it stands still anyway.
    if settings.frame == "auto" and is_watched(state) and has_strong_drift(scaled):
        exercised = [each.exercise.side * (contact_of(each) > 0) for each in family if each.exercise]
        periods = periods_of(state, drift_cuts(scaled, reach_of(scaled, tail_of(state, settings)), exercised), tol=tol)
        scaled = state.equation.scaled(state, periods)
    return scaled, periods


def is_watched(state: State) -> bool:
    """Whether it, or a follower, has a rule that holds at every instant."""
    return any(each.is_watched for each in state.family.values())


def contact_of(state: State) -> Index:
    """A `Contact` for each of the batch."""
    if (claim := state.exercise) is None:
        return np.full(state.size, (Contact.ANYWHERE if state.floor else Contact.NOWHERE).value)
    rates, (rate, dividend_yield) = state.rates, state.rates.least_rate_and_yield(state.expiry)
    may_attach = len(state.rules) == 1 and ~state.equation.stalls()
    if state.dividends:  # under a negative yield, a put may wait for a cash dividend only at middling spots
        may_attach &= (claim.side > 0) | (dividend_yield >= 0)
    if curves := rates.curves:
        peaks = [each.most(state.expiry) for each in (curves.rate, curves.dividend_yield)]
        may_attach &= np.where(claim.side < 0, *peaks) < tuning.SPIKE
    is_simple = rates.steady and not state.barriers
    return _contact(claim, rate, dividend_yield, state.coordinate.least_spot, may_attach, is_simple)


@for_each
def _contact(
    claim: Claim, rate: float, dividend_yield: float, least_spot: float, may_attach: bool, simple: bool
) -> int:
    """Only in a `simple` market does it follow that exercise never pays, if waiting never costs."""
    at_the_strike, deep = _waiting_costs(claim, rate, dividend_yield, least_spot)
    if simple and not (deep > 0 or at_the_strike > 0):
        return Contact.NOWHERE.value
    # If waiting never adds to what exercise gains, then whoever exercises at one spot would at any deeper one.
    return Contact.ATTACHED.value if may_attach and deep >= 0 else Contact.ANYWHERE.value


@helper
def _waiting_costs(claim: Claim, rate: float, dividend_yield: float, least_spot: float) -> tuple[Real, Real]:
    """Waiting to exercise costs side·(q·S − r·strike). This is that at the strike, and its sign far in the money."""
    ends_at_zero = claim.side < 0 and least_spot == 0
    return claim.side * (dividend_yield - rate) * claim.edge, rate if ends_at_zero else dividend_yield


waiting_costs = for_each(_waiting_costs)


def patterns(state: State, periods: Periods) -> Index:
    """The number of each one's `Pattern`. It is 0 for a plain one."""
    contacts = contact_of(state)
    if exercised := [each for each in state.followers.values() if each.floor]:
        theirs = [contact_of(as_follower(each, periods)[0]) for each in exercised]
        contacts += len(Contact) * np.unique(theirs, axis=1, return_inverse=True)[1].ravel()
    return 2 * contacts + ~state.equation.is_alone(state, periods)


def as_follower(state: State, periods: Periods) -> tuple[State, Periods]:
    """The state with a typical vol, and the first of its family's `periods`. It has one, even if it has expired."""
    state = state._replace(expiry=np.maximum(state.expiry, periods.end[0]), successors=())
    own = periods_of(state, periods.end, tol=None, entered=True).trimmed()
    return state.equation.scaled(state, own), own


def plan_of(state: State, periods: Periods, pattern: Pattern, settings: Settings) -> Plan:
    plan, kinked = state.equation.plan(state, periods, pattern, settings), periods.after == 0
    if periods.eventful:
        kinked |= periods.due() | plan.windows.ruined
    if periods.barriers and periods.several:
        kinked |= periods.barrier_ends
    for rule in state.running:
        kinked |= state.holds(rule, periods.end, periods.end)
    return plan._replace(kinked=kinked, contact=pattern.contact)


def check_deviation(deviation: Array, is_plain: bool = False) -> None:
    limit = _MAX_PLAIN_DEVIATION if is_plain else MAX_DEVIATION
    if np.count_nonzero(deviation > limit):
        raise InputError(
            f"vol × √expiry is {deviation.max():.4g}, and the limit for this contract is {limit:g}. "
            "Give vol as a fraction (0.2 for 20%) and expiry in years."
        )


def tail_of(state: State, settings: Settings) -> Array:
    """The tail: the part of the scale that a state's windows may leave out."""
    return _TAIL * (_TOL_OF_A_GRID if settings.grid else settings.tol) * state.allowance + np.zeros(state.size)


def aligned(state: State, plan: Plan, nx: Array) -> Plan:
    """With the equation's `anchor` on a node of the first grid, and so of every finer one. The window gains a cell."""
    if (point := state.equation.anchor(state, plan)) is None:
        return plan
    windows, may_move = plan.windows, _holds_the_anchor(plan) if plan.periods.several or state.barriers else True
    low, high = _aligned(windows.low, windows.high, nx, point, may_move)
    return plan._replace(windows=windows._replace(low=low, high=high))


@for_each
def _aligned(low: float, high: float, nx: float, point: float, may_move: bool) -> tuple[float, float]:
    cell = (high - low) / (nx - 1)
    first = point - cell * np.ceil((point - low) / cell)
    return (first, first + nx * cell) if may_move and np.isfinite(first) else (low, high)


def bumped_plan(state: State, plan: Plan, bumped: State) -> Plan:
    """For the state in a slightly different market, with the anchor on the same node."""
    old, new = (each.rates.span(plan.periods.start, plan.periods.end) for each in (state, bumped))
    windows, changed = plan.windows, plan._replace(spans=new._replace(tau=plan.spans.tau - old.tau + new.tau))
    before, after = state.equation.anchor(state, plan), bumped.equation.anchor(bumped, changed)
    if before is None or after is None:
        return changed
    moved = _holds_the_anchor(plan) * np.nan_to_num(after - before)
    return changed._replace(windows=windows._replace(low=windows.low + moved, high=windows.high + moved))


def _holds_the_anchor(plan: Plan) -> Mask:
    """The last period or the first, unless a barrier pins it."""
    period = plan.periods.last if plan.contact == Contact.ATTACHED else 0
    return (np.arange(len(plan.kinked))[:, None] == period) & ~plan.windows.pinned

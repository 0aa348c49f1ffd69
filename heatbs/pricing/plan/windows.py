"""Where a mesh must lie if x = log(S/spot) is normal.

Paths that stray further than the `reach`, in standard deviations, carry a negligible part of the value. So each period
gets a window that holds the rest, and ends early at a barrier. `tail` is the part of the scale that they may carry.
"""

from collections.abc import Sequence
from typing import NamedTuple, cast

import numpy as np

from ...common.arrays import Array, Mask, Real
from ...common.records import once, remembering
from ...tiers.each import for_each
from ...transform import Span, shift
from .. import tuning
from ..problem import Action, Claim, Dividends, State
from .periods import Periods, dividends_in, is_due, sum_before

# Derived: the reach when a wide mesh costs nothing; and about what part of the value comes from beyond that.
REACH, TAIL_AT_REACH = 8.0, 1e-14
# Chosen: the paths span at least this part of their final width, or differences across them would be rounding error.
NARROWEST = 1e-3
# Chosen: cash takes more of a lower spot, so the paths that matter are taken to lose this many times today's part.
_LOW_SPOTS = 1.5
# When in a period the paths' range is measured. It widens as √t.
_MOMENTS = np.linspace(0, 1, 17)[:, None, None] ** 2
# Derived: a call's or a put's time value, which an end's value lacks, is at most 0.4 of the scale for each deviation
# of the spot; and the chance of reaching z deviations is about 0.15·e^(−z²/2). This is their product.
LACKING = 0.06
# Chosen: an end's value is taken to lack at least this much of the scale, so that the Greeks stay good too.
_LEAST_LACKING = 0.015
# Derived: a boundary is placed only beyond the first cell, so this part of a window lies past the perpetual one.
_IN_CONTACT = 1 / 16


@remembering
class Windows(NamedTuple):
    """The range of x at the start of each period. It moves with the frame, unless a barrier pins it."""

    low: Array  # [period, batch]
    high: Array
    barriers: Mask  # [lower, upper; period; batch]: whether that end is a barrier
    deviation: Array  # of x at the period's end
    ruined: Mask  # whether the dividend at the period's end can take all of the spot
    # If it is stretched, its ends and even nodes are in y, where x = focus + stretch·sinh((y − focus)/stretch).
    focus: Real = 0.0
    stretch: Real = 0.0
    still: Mask | bool = False  # whether it then stands still, as it may with no barrier

    @once
    def pinned(self) -> Mask:
        return self.barriers[0] | self.barriers[1]

    @once
    def width(self) -> Array:
        return self.high - self.low

    @once
    def centre(self) -> Array:
        return 0.5 * (self.low + self.high)

    def stretched(self, x: Array) -> Array:
        """The y of an x."""
        return self.focus + self.stretch * np.arcsinh((x - self.focus) / self.stretch)

    def unstretched(self, y: Array) -> Array:
        return self.focus + self.stretch * np.sinh((y - self.focus) / self.stretch)

    @classmethod
    def single(cls, low: Array, high: Array, deviation: Array) -> "Windows":
        nowhere = np.zeros((2, 1, len(low)), bool)
        return cls(low[None], high[None], nowhere, deviation[None], nowhere[0])


def reach_of(state: State, tail: Array) -> Array:
    """The deviations beyond which paths carry less than `tail` of the scale, even with negative rates or a rebate."""
    span, rebate = state.life, np.zeros(state.size)
    for each in state.triggers:  # cash that is paid at a low spot is many shares
        rebate = np.maximum(rebate, each.cash * np.where(each.edge > 0, np.fmax(state.spot / each.edge, 1), 1))
    log_size = np.maximum(-np.minimum(span.interest, span.payout), 0) + np.log1p(rebate / state.scale)
    if isinstance(claim := state.terminal, Claim) and not state.triggers:
        lacking = np.minimum(np.maximum(LACKING * span.deviation, _LEAST_LACKING), 1)
        log_size += np.where(claim.is_convex, np.log(lacking), 0)
    # A drift brings reflected paths back, each with another chance to stray. And reflection pays more with time.
    if state.reflects:
        log_size += 2 * np.log(2 + np.abs(span.shift(state.terminal.power)) / span.deviation) + np.log1p(span.tau)
    return np.sqrt(2 * np.maximum(log_size - np.log(tail), tuning.LEAST_REACH**2 / 2))


def normal_windows(
    state: State, periods: Periods, power: Array, alpha: Array, reach: Array, tail: Array, front: bool, entered: bool
) -> Windows:
    """Windows about the paths of the measure in which S^power is the unit of account.

    With a `front`, which is one free boundary in a constant market, they need grow only so wide. A state that is
    `entered` later must also hold the paths that its own triggers would have ended.
    """
    least = NARROWEST * state.life.deviation
    span = state.rates.span(periods.start, periods.start + _MOMENTS * (periods.end - periods.start))
    deviation = np.maximum(np.sqrt(2 * (sum_before(span.tau[-1]) + span.tau)), least)
    spread = reach * deviation
    below, above = np.minimum(spread, _widest(state, periods, reach)[:, None, None]) if front else (spread, spread)
    drift, frame = span.shift(power), span.shift(alpha)
    falls, rises = drift - (below - below[0]), drift + (above - above[0])
    lowest, highest = state.x_range
    low, high = lowest + sum_before(falls[-1]) - reach * least, highest + sum_before(rises[-1]) + reach * least
    dropped, ruined = _moves_by_dividends(state, periods, np.array([low + falls[-1], high + rises[-1]]), reach, tail)
    lows, highs = low + sum_before(dropped[0]) + falls, high + sum_before(dropped[1]) + rises
    if periods.several and not entered and periods.due(Action.TRIGGER).any():  # the survivors spread anew
        lower, upper = np.clip(survivors(state, periods), lows[0], highs[0])
        anew = reach * np.maximum(span.deviation, least)
        lows, highs = np.maximum(lows, lower + drift - anew), np.minimum(highs, upper + drift + anew)

    barriers, low, high = np.zeros((2, *low.shape), bool), (lows - frame).min(axis=0), (highs - frame).max(axis=0)
    if periods.barriers:
        lower, upper = barrier_places(state, periods)
        lowest, highest = lows.min(axis=0), highs.max(axis=0)
        if state.reflects:  # paths that it holds back stray from it as far as any do from the spot
            lowest = np.minimum(lowest, upper + np.minimum.accumulate(lowest))
            highest = np.maximum(highest, lower + np.maximum.accumulate(highest))
        barriers = np.array([(lowest < edge) & (edge < highest) for edge in (lower, upper)])
        low, high = np.where(barriers.any(axis=0), [np.maximum(lowest, lower), np.minimum(highest, upper)], [low, high])
    return Windows(low, high, barriers, deviation[-1], ruined)


def survivors(state: State, periods: Periods) -> Array:
    """The least and the most x that the triggers at each period's start let pass: [2, period, batch]."""
    lower, upper = edges = np.multiply.outer([-np.inf, np.inf], np.ones(periods.end.shape))
    for rule in periods.rules:
        if rule.action == Action.TRIGGER and not rule.band:
            due, edge = is_due(rule)[:-1], state.coordinate.x(rule.claim.edge)
            np.maximum(lower[1:], edge, out=lower[1:], where=due & (rule.claim.side < 0))
            np.minimum(upper[1:], edge, out=upper[1:], where=due & (rule.claim.side > 0))
    return edges


def barrier_places(state: State, periods: Periods) -> list[Real]:
    """The x of each period's lower barrier, and of its upper one."""
    return [state.coordinate.x(barrier.edge) for barrier in periods.barriers] if periods.barriers else [-np.inf, np.inf]


def _widest(state: State, periods: Periods, reach: Array) -> Array:
    """As in `obstacle_window`, an end matters only to paths that go on from it to where the value bends: [2, batch].

    Out of the money the nearest bend is the strike. It is in the money too, for a put on a share that pays only
    cash and cannot run out: whenever that is exercised, it pays a line of the same slope.
    """
    exercise = cast(Claim, state.exercise)
    span, dividend, whole = state.life, periods.dividends, reach * state.life.deviation
    paid, keep = dividend.cash.sum(axis=0) / state.spot, dividend.keep.prod(axis=0)
    paid, drift = paid * np.exp(np.abs(span.carry)), np.abs(span.shift(exercise.power))
    edge, moved = np.log(exercise.edge / state.spot), drift - np.log(keep * np.maximum(1 - _LOW_SPOTS * paid, 0))
    below, above = 0.5 * (np.maximum([-edge, edge], 0) + moved + whole)
    is_straight = (span.payout == 0) & (keep == 1) & (np.log(paid) + drift + whole < 0)
    is_put = exercise.side < 0
    return np.array([np.where(is_put & ~is_straight, np.inf, below), np.where(is_put, above, np.inf)])


def after_dividend(dividend: Dividends, spot: Array, x: Array) -> Array:
    """Where a dividend takes x. It is −∞ if nothing is left."""
    paid = np.where(dividend.cash > 0, dividend.cash / spot * np.exp(-x), 0)
    return x + np.log(np.maximum(dividend.keep - paid, 0))


def _moves_by_dividends(state: State, periods: Periods, ends: Array, reach: Array, tail: Array) -> tuple[Array, Mask]:
    """How far each period's dividend moves the outermost paths, which would otherwise be at `ends`; and `ruined`."""
    moves, ruined, so_far = np.zeros(ends.shape), np.zeros(periods.end.shape, bool), np.zeros(ends[:, 0].shape)
    if not state.dividends:
        return moves, ruined
    highest_cutoff = np.log(periods.dividends.cash / state.spot * np.sqrt(tail))  # a bound, to spare most `_cutoff`s
    for p in np.nonzero(periods.dividends.moves.any(axis=1))[0].tolist():
        dividend, before = dividends_in(periods.dividends, p), ends[:, p] + so_far
        after = after_dividend(dividend, state.spot, before)
        if np.count_nonzero(after[0] < highest_cutoff[p]):
            cutoff = _cutoff(state, dividend, after[0], after[1], reach, tail)
            after, ruined[p] = np.maximum(after, cutoff), after[0] < cutoff
        moves[:, p] = move = after - before
        so_far = so_far + move
    return moves, ruined


def _cutoff(state: State, dividend: Dividends, low: Array, high: Array, reach: Array, tail: Array) -> Array:
    """The least x to follow after a dividend that can take all of the spot.

    A fall to below it is rare, and the value there is nearly the value at 0: the two make `tail`. But a payment in
    cash may step down there, as a digital with a tiny strike does, and then the rarity alone must make it.
    """
    top = np.fmin(np.log(dividend.cash / state.spot), np.where(high > -np.inf, high, np.nan))
    cutoff, terminal = top + 0.5 * np.log(tail), state.terminal
    may_step = (low < cutoff) & (terminal.shares == 0 if isinstance(terminal, Claim) else True)
    if not may_step.any():
        return cutoff
    left = state.rates.span(dividend.time, state.expiry)
    reached = state.spot * np.exp(cutoff + left.shift(0) + reach * left.deviation)
    at_zero, halfway, at_reach = terminal(np.where(may_step, reached * np.array([[0], [0.5], [1]]), state.spot))
    steps = np.abs(at_zero - 2 * halfway + at_reach) > np.sqrt(tail) * state.scale
    return np.where(steps, top + np.log(tail), cutoff)


def has_strong_drift(state: State) -> bool:
    """Whether any contract could have `drift_cuts`, even at the least reach."""
    span = state.life
    drift = np.abs(span.shift(state.terminal.power))
    return bool(np.count_nonzero(drift > tuning.STRONG_DRIFT * tuning.LEAST_REACH * span.deviation))


def drift_cuts(state: State, reach: Array, exercised: Sequence[Array]) -> Array:
    """When a strong drift carries the paths onto a barrier and off it, or away from an obstacle: [cut, batch].

    Only between those times need the mesh stand still, or resolve the thin layer there. `exercised` has the side of
    the spot on which each obstacle can be touched, or 0.
    """
    span = state.life
    drift, width = span.shift(state.terminal.power), tuning.CLEARANCE * reach * span.deviation
    edges = [np.where(side * drift < 0, 0, np.nan) for side in exercised]
    edges += [state.coordinate.x(rule.claim.edge) for each in state.family.values() for rule in each.barriers]
    # With s² the part of the life that has gone, the outermost paths are at drift·s² ± width·s.
    root = np.sqrt(width**2 + 4 * drift * np.reshape(edges, (-1, state.size)))
    gone = (np.vstack([root - width, root + width]) / (2 * drift)) ** 2
    pays = (np.abs(drift) > tuning.STRONG_DRIFT * width) & (gone > tuning.EARLIEST_CUT) & (gone < tuning.LATEST_CUT)
    return state.today + np.where(pays, gone, np.inf) * (state.expiry - state.today)


def obstacle_window(exercise: Claim, state: State, alpha: Array, tail: Array) -> Windows:
    """A window for one period of constant coefficients above an obstacle. It is less than half the usual width.

    An end matters only to paths that go on from it to where the value bends: the strike, or the place where
    contact begins. Nor does anything beyond the perpetual option's boundary matter, where contact is certain.
    Chapter 11 of the derivations finds that boundary.
    """

    def about(spot: Array) -> tuple[Array, Array]:
        return _obstacle_ends(state.life, exercise.side, exercise.edge / spot, exercise.power, alpha, tail)

    if state.spots is None:
        return Windows.single(*about(state.spot), state.life.deviation)
    ends = np.array([*map(about, state.spots[[0, -1]])]) + state.x_range[:, None]
    return Windows.single(ends[:, 0].min(axis=0), ends[:, 1].max(axis=0), state.life.deviation)


@for_each
def _obstacle_ends(
    span: Span, side: float, strike: float, power: float, alpha: float, tail: float
) -> tuple[Real, Real]:
    """The `strike` is in spots. Here y = flip·x, which grows away from contact."""
    (tau, interest, payout), flip = span, -side
    gained, lost = (interest, payout) if flip > 0 else (payout, interest)
    edge, deviation = flip * np.log(strike), np.sqrt(2 * tau)
    begins = edge + np.log(gained / lost) if 0 < gained / lost < 1 else edge

    # A fixed spot lies `moved` lower in the frame at expiry, when the paths are centred on `centre`.
    moved, centre = flip * shift(alpha, tau, interest - payout), flip * 2 * (power - alpha) * tau
    earliest, latest = min(-moved, 0.0), max(-moved, 0.0)
    reach = deviation * np.sqrt(max(2 * np.log(LACKING * (deviation + latest) / tail), tuning.LEAST_REACH**2))
    near_bend = min(min(max(begins + earliest, -reach), reach), edge + earliest)
    far_bend = min(max(edge + latest, -reach), reach)
    near = 0.5 * (near_bend - reach) + min(centre, 0.0)
    far = max(0.5 * (far_bend + reach) + max(centre, 0.0), tuning.LEAST_FAR * deviation)
    if gained > 0:
        m, k = (gained - lost) / tau - 1, gained / tau
        certain = edge - np.log1p(2 / (m + np.sqrt(m * m + 4 * k)))
        near = max(near, certain + earliest - _IN_CONTACT * (far - certain))
    near = min(max(near, -tuning.MOST_NEAR * reach), -tuning.LEAST_NEAR * deviation)
    return (near, far) if flip > 0 else (-far, -near)

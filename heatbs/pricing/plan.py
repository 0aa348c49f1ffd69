"""All that is decided about a contract's meshes before any is solved, whatever their number of nodes."""

from typing import NamedTuple

import numpy as np

from ..common.arrays import Array
from ..common.errors import InputError
from ..heat.core.smoothing import CutExponentials
from ..transform import Span
from .batch import Batch
from .custom import growth, payoff_breaks
from .payoffs import bounded_alpha, payoff_image
from .schedule import Period, cut_times, drops_at_expiry, periods
from .settings import Settings
from .windows import Window, american_window, drift_cuts, tube_windows

# Standard deviations from the spot to each end of a mesh, when they cost nothing. Under 1e-13 comes from beyond.
REACH = 8.0
# The part of `tol` that a narrower window may use.
TAIL = 0.03
# Beyond these values of σ√T the transform's exponentials leave the range of a float.
MAX_PLAIN_DEVIATION, MAX_DEVIATION = 80.0, 20.0

# A layout is a sum of these: an obstacle, a dividend at expiry, and each date that cuts the life.
UNCUT, OBSTACLE, LAST_DROP, CUT = 0, 1, 2, 4


class Plan(NamedTuple):
    periods: list[Period]
    windows: list[Window]
    alpha: Array
    bounded: Array  # the α for which u is bounded
    deviation: Array  # σ√T
    grain: Array  # the distance in x over which today's value is smooth
    breaks: Array  # [break, batch]: the payoff's
    tail: Array  # what the windows may leave out, in money
    approach: Array  # how far the frame moves towards early exercise, or away if negative
    obstacle: bool = False
    shared: CutExponentials | None = None  # the initial data, if the contracts' heat problems differ in nothing else


def layouts(batch: Batch, settings: Settings) -> Array:
    """A number for each contract, equal for those that one `plan` can serve. It is `UNCUT` if nothing intervenes."""
    if batch.plain:
        return np.zeros(batch.size, int)
    cuts = np.isfinite(_cuts(batch, settings)).sum(axis=0)
    return CUT * cuts + LAST_DROP * drops_at_expiry(batch) + OBSTACLE * may_exercise(batch)


def plan(batch: Batch, settings: Settings, layout: int) -> Plan:
    span = batch.life
    deviation = span.deviation
    simple = layout == UNCUT and not batch.barriers and not callable(batch.terms.payoff)
    _check_deviation(deviation, MAX_PLAIN_DEVIATION if simple else MAX_DEVIATION)
    if simple and settings.frame == "auto":
        return _shared_plan(batch, span, deviation)

    tail = np.full(batch.size, 1e-14) if simple else _tail(batch, settings)
    bounded, reach = growth(batch, _reach(batch, tail))
    alpha = span.auto_alpha(bounded) if settings.frame == "auto" else span.resting_alpha()
    life = periods(batch, _cuts(batch, settings)[: layout // CUT])
    if layout == OBSTACLE and settings.frame == "auto" and not batch.barriers and not batch.terms.curves:
        windows = [american_window(batch, span, bounded, alpha, tail)]
    else:
        windows = tube_windows(batch, life, bounded, alpha, reach, tail)
    low, high = _at_expiry(batch, life[-1], windows[-1], alpha, tail)
    grain, tail = _grain(batch, life, windows), tail * batch.scale
    breaks = payoff_breaks(batch, low, high, tail * deviation)
    obstacle = bool(layout & OBSTACLE)
    approach = obstacle * batch.sign * span.shift(alpha)
    return Plan(life, windows, alpha, bounded, deviation, grain, breaks, tail, approach, obstacle)


def _shared_plan(batch: Batch, span: Span, deviation: Array) -> Plan:
    zero, never, bounded = np.zeros(batch.size), np.zeros((2, batch.size), bool), bounded_alpha(batch)
    alpha, reach = span.auto_alpha(bounded), REACH * deviation
    life = Period(batch.today, batch.expiry, zero + 1, zero, never[0])
    window = Window(-reach, reach, never, deviation, never[0])
    log_weight = span.reversed().log_weight(alpha, window.low)
    initial = payoff_image(batch, alpha, span.shift(alpha) - reach, 2 * reach, log_weight)
    return Plan([life], [window], alpha, bounded, deviation, deviation, batch.strike[None], zero, zero, shared=initial)


def is_kinked(batch: Batch, period: Period, window: Window) -> Array:
    """Whether what happens at the period's end breaks the value."""
    return period.bermudan | window.floored | (period.drops & (batch.terms.american or bool(batch.barriers)))


def _grain(batch: Batch, life: list[Period], windows: list[Window]) -> Array:
    grain = windows[-1].deviation
    for period, window in zip(life[::-1], windows[::-1], strict=True):
        grain = np.where(is_kinked(batch, period, window), window.deviation, grain)
        grain = np.where(window.pinned, np.minimum(window.deviation / 3, (window.high - window.low) / 8), grain)
    if not batch.barriers:
        return grain
    # A drift squeezes the value into a layer at the barrier.
    nearest = np.where(windows[0].walls, np.abs([windows[0].low, windows[0].high]), np.inf).min(axis=0)
    return np.fmin(grain, np.maximum(nearest, batch.life.tau / np.abs(batch.life.shift(0.5))))


def _tail(batch: Batch, settings: Settings) -> Array:
    return np.full(batch.size, TAIL * (1e-9 if settings.grid else settings.tol)) * batch.allowance


def _reach(batch: Batch, tail: Array) -> Array:
    """The deviations beyond which paths carry less than `tail` of the scale, even with negative rates or a rebate."""
    span = batch.life
    log_size = np.maximum(-np.minimum(span.interest, span.payout), 0)
    if batch.barriers:
        lower, _, rebate = batch.barriers
        log_size += np.log1p(rebate / batch.scale * np.where(lower > 0, batch.spot / lower, 1))
    return np.sqrt(2 * (log_size - np.log(tail)))


def _cuts(batch: Batch, settings: Settings) -> Array:
    if settings.frame == "fixed":  # its mesh stands still anyway
        return cut_times(batch)
    cuts = drift_cuts(batch, bounded_alpha(batch), _reach(batch, _tail(batch, settings)))
    return cut_times(batch, np.where(may_exercise(batch) | bool(batch.barriers), cuts, np.inf))


def may_exercise(batch: Batch) -> Array:
    """Whether American exercise can pay at times other than just before a dividend."""
    if not batch.terms.american or batch.barriers or batch.terms.curves:
        return np.full(batch.size, batch.terms.american)
    gained, lost = np.where(batch.sign < 0, [batch.rate, batch.dividend_yield], [batch.dividend_yield, batch.rate])
    return (gained > 0) | (gained > lost)


def _at_expiry(batch: Batch, period: Period, window: Window, alpha: Array, tail: Array) -> tuple[Array, Array]:
    """The range of x at which the payoff is needed."""
    moved = np.where(window.pinned, 0, batch.span(period.start, period.end).shift(alpha))
    low, high = (period.after_drop(batch.spot, end + moved) for end in (window.low, window.high))
    floor = np.log(period.cash / batch.spot * tail)
    return np.maximum(low, floor), np.maximum(high, floor + 1)


def _check_deviation(deviation: Array, limit: float) -> None:
    if deviation.max() > limit:
        raise InputError(
            f"vol × √expiry is {deviation.max():.4g}, and the limit for this contract is {limit:g}. "
            "Give vol as a fraction (0.2 for 20%) and expiry in years."
        )

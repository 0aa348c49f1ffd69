"""Where a mesh must lie. Here x is log(S/spot).

Paths that leave a tube of `reach` standard deviations carry a negligible part of the value. So each period gets a
window that holds the tube, and ends early at a barrier.
"""

from typing import NamedTuple

import numpy as np

from ..common.arrays import Array
from ..transform import Span
from .batch import Batch
from .payoffs import payoff
from .schedule import Period

# The tube is never narrower than this part of its final width, or differences across it would be rounding error.
_NARROWEST = 1e-3
# When in a period the tube is measured. It widens as √t.
_MOMENTS = np.linspace(0, 1, 17)[:, None] ** 2


class Window(NamedTuple):
    """The range of x at the start of a period. It moves with the frame, unless a barrier pins it."""

    low: Array
    high: Array
    walls: Array  # [lower, upper; batch]: whether that end is a barrier
    deviation: Array  # of x at the period's end
    floored: Array  # whether the dividend at the period's end can take all of the spot

    @property
    def pinned(self) -> Array:
        return self.walls[0] | self.walls[1]


def tube_windows(
    batch: Batch, periods: list[Period], bounded: Array, alpha: Array, reach: Array, tail: Array
) -> list[Window]:
    """A window for each period, about the paths of the measure in which S^bounded is the unit of account."""
    least = _NARROWEST * batch.life.deviation
    lower, upper = np.log(np.maximum(batch.barriers[:2], 0) / batch.spot) if batch.barriers else (-np.inf, np.inf)
    low, high, tau, windows = -reach * least, reach * least, 0.0, []
    for period in periods:
        span = batch.span(period.start, period.start + _MOMENTS * (period.end - period.start))
        deviation = np.maximum(np.sqrt(2 * (tau + span.tau)), least)
        widening, drift, frame = reach * (deviation - deviation[0]), span.shift(bounded), span.shift(alpha)
        lows, highs = low + drift - widening, high + drift + widening
        lowest, highest = lows.min(axis=0), highs.max(axis=0)
        walls = np.array([(lowest < level) & (level < highest) for level in (lower, upper)])
        ends = np.where(
            walls.any(axis=0),
            [np.maximum(lowest, lower), np.minimum(highest, upper)],
            [(lows - frame).min(axis=0), (highs - frame).max(axis=0)],
        )
        low, high = (period.after_drop(batch.spot, x[-1]) for x in (lows, highs))
        floor = _floor(batch, period, low, high, reach, tail)
        floored = low < floor
        windows.append(Window(ends[0], ends[1], walls, deviation[-1], floored))
        low, high, tau = np.maximum(low, floor), np.maximum(high, floor), tau + span.tau[-1]
    return windows


def _floor(batch: Batch, period: Period, low: Array, high: Array, reach: Array, tail: Array) -> Array:
    """The least x to follow after a dividend that can take all of the spot.

    A drop to below it is rare, and the value there is nearly the value at 0: the two make `tail`. But a payoff may
    jump down there, as a digital with a tiny strike does, and then the rarity alone must make it.
    """
    top = np.fmin(np.log(period.cash / batch.spot), np.where(high > -np.inf, high, np.nan))
    floor = top + 0.5 * np.log(tail)
    if batch.terms.payoff in ("vanilla", "asset") or not (floored := low < floor).any():
        return floor
    left = batch.span(period.end, batch.expiry)
    reached = batch.spot * np.exp(floor + left.shift(0) + reach * left.deviation)
    at_zero, halfway, at_reach = payoff(batch, np.where(floored, reached * np.array([[0], [0.5], [1]]), batch.spot))
    jumps = np.abs(at_zero - 2 * halfway + at_reach) > np.sqrt(tail) * batch.scale
    return np.where(jumps, top + np.log(tail), floor)


def drift_cuts(batch: Batch, bounded: Array, reach: Array) -> Array:
    """When a strong drift carries the tube onto a barrier and off it, or away from early exercise: [cut, batch].

    Only between those times need the mesh stand still, or resolve the thin layer there.
    """
    if not (batch.terms.american or batch.barriers):
        return np.empty((0, batch.size))
    span = batch.life
    drift, width = span.shift(bounded), 1.05 * reach * span.deviation
    levels = [np.where(batch.sign * drift < 0, 0, np.nan)] if batch.terms.american else []
    if batch.barriers:
        levels += [np.log(level / batch.spot) for level in batch.barriers[:2]]
    # With s² the part of the life that has gone, the tube's edges are at drift·s² ± width·s.
    root = np.sqrt(width**2 + 4 * drift * np.array(levels))
    gone = (np.vstack([root - width, root + width]) / (2 * drift)) ** 2
    gone = np.where((np.abs(drift) > 0.6 * width) & (gone < 0.8) & (gone > 1e-9), gone, np.inf)
    return batch.today + gone * (batch.expiry - batch.today)


def american_window(batch: Batch, span: Span, bounded: Array, alpha: Array, tail: Array) -> Window:
    """A window for one period of constant coefficients, less than half as wide as the tube.

    An end matters only to paths that go on from it to where the value bends: the strike, or the place where early
    exercise begins. Nor does anything beyond the perpetual option's boundary matter, where exercise is certain.
    Chapter 11 of the derivations finds that boundary.
    """
    deviation, flip = span.deviation, -batch.sign  # y = flip·x grows away from exercise
    gained, lost = np.where(flip > 0, [span.interest, span.payout], [span.payout, span.interest])
    strike = flip * np.log(batch.strike / batch.spot)
    begins = strike + np.where((gained / lost > 0) & (gained / lost < 1), np.log(gained / lost), 0)
    m, k = (gained - lost) / span.tau - 1, gained / span.tau
    certain = np.where(gained > 0, strike - np.log1p(2 / (m + np.sqrt(m**2 + 4 * k))), -np.inf)

    # A fixed spot lies `moved` lower in the frame at expiry, when the paths are centred on `centre`.
    moved, centre = flip * span.shift(alpha), flip * (span.shift(bounded) - span.shift(alpha))
    earliest, latest = np.minimum(-moved, 0), np.maximum(-moved, 0)
    premium = 0.06 * (deviation + latest)  # about the most that an end's value lacks
    reach = deviation * np.sqrt(np.maximum(2 * np.log(premium / tail), 10))
    bends = np.clip([begins + earliest, strike + latest], -reach, reach)
    bends[0] = np.minimum(bends[0], strike + earliest)
    near = np.maximum(0.5 * (bends[0] - reach) + np.minimum(centre, 0), certain + earliest)
    far = 0.5 * (bends[1] + reach) + np.maximum(centre, 0)
    near, far = np.minimum(np.maximum(near, -1.2 * reach), -0.25 * deviation), np.maximum(far, deviation)
    nowhere = np.zeros((2, batch.size), bool)
    low, high = np.where(flip > 0, [near, far], [-far, -near])
    return Window(low, high, nowhere, deviation, nowhere[0])

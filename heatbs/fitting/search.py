"""The p that minimises a `Loss`, once any bad quotes have been found and set aside."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Generic, NamedTuple, TypeVar

import numpy as np

from ..common.arrays import Array, Mask
from .loss import Loss, Roughness

_State = TypeVar("_State")

# Chosen: the largest change in p that one step may make; the gain that is worth another trial; and the most trials.
_STRIDE, _WORTH, _MOST_TRIALS = 1.0, 0.2, 40
# Measured: after a step that is shorter than this, the last Jacobian serves as well as a new one.
_SHORT = 0.2
# Derived: the median miss of mids that are spread evenly between bid and ask.
_USUAL_MISS = 0.5
# Chosen: quotes are noisy if their own stays so many times that. Their spreads then count as wider.
_NOISY = 1.5
# Chosen: a quote is bad if the loss would fall by this much without it, as it does for a miss of a little over two
# half-spreads. At most this part of them are, and none is unless there are so many.
_BAD, _MOST_BAD, FEWEST_TO_JUDGE = 25.0, 1 / 3, 5
# Chosen: among this few, one bad quote makes all look noisy. So one with this part of the loss is suspected too; and so
# many suspects are tried.
_FEW, _OF_THE_LOSS, _SUSPECTS = 12, 0.2, 4


class Trial(NamedTuple, Generic[_State]):
    p: Array
    misses: Array
    jacobian: Array  # [quote, p]
    state: _State  # whatever else was found on the way


@dataclass(frozen=True)
class Search(Generic[_State]):
    trial: Callable[[Array, Array | None], Trial[_State]]  # at p; with a Jacobian that will do, or else a new one
    start: Trial[_State]
    roughness: Roughness
    bounds: Array  # [least, most; p]

    def robustly(self) -> tuple[Trial[_State], Mask]:
        """The best trial, and the quotes that it does without."""
        count = len(self.start.misses)
        most_bad = math.floor(_MOST_BAD * count) * (count >= FEWEST_TO_JUDGE)
        found, loss = self._least(self.start, Loss(self.roughness, np.ones(count)))
        while True:
            bad, noise = loss.weights == 0, loss.weights.max() ** -0.5
            room, is_noisy = most_bad - int(bad.sum()), loss.slack > _NOISY * noise
            may_judge = room and not (is_noisy and count > _FEW)  # or noise would be set aside, piece by piece
            if may_judge and (better := self._without_the_worst(found, loss, room)):
                found, loss = better
            elif is_noisy:
                found, loss = self._least(found, loss._replace(weights=~bad / loss.slack**2))
            else:
                return found, bad

    def _without_the_worst(self, found: Trial[_State], loss: Loss, room: int) -> tuple[Trial[_State], Loss] | None:
        """Without those that are far off; or else without one that has bent the fit to itself, if there is one."""
        unit, (costs, gains) = _unit(loss), loss.reliefs(found.misses, found.jacobian)
        ranked = np.argsort(-costs - gains)
        if costs[ranked[0]] > _BAD * unit:
            return self._least(self.start, loss.without(ranked[:room][costs[ranked[:room]] > _BAD * unit]))
        is_strained = np.abs(found.misses[loss.weights > 0]).max() > 1
        suspicious = min(_BAD * unit, _OF_THE_LOSS * loss(found.misses, found.p) if is_strained else np.inf)
        if costs[ranked[0]] + gains[ranked[0]] <= suspicious:
            return None
        tries = [self._least(self.start, loss.without(suspect)) for suspect in ranked[:_SUSPECTS]]
        best, its_loss = min(tries, key=lambda each: each[1]._replace(slack=1.0)(each[0].misses, each[0].p))
        relief = loss._replace(slack=its_loss.slack)(found.misses, found.p) - its_loss(best.misses, best.p)
        return (best, its_loss) if relief > _BAD * _unit(its_loss) else None

    def _least(self, found: Trial[_State], loss: Loss) -> tuple[Trial[_State], Loss]:
        """By Levenberg and Marquardt's method. While most quotes are far off, the loss has the slack to follow them."""
        damping = 0.0
        for _ in range(_MOST_TRIALS):
            (p, misses, jacobian, _), sizes = found, np.sort(np.abs(found.misses[loss.weights > 0]))
            loss = loss._replace(slack=max(sizes[len(sizes) // 2] / _USUAL_MISS, 1.0))
            change, now = loss.step(misses, jacobian, p, damping), loss(misses, p)
            change = (p + change * min(_STRIDE / np.abs(change).max(), 1)).clip(*self.bounds) - p
            if not abs(now - loss(misses + jacobian @ change, p + change)) > _WORTH * _unit(loss):
                break
            is_short = not damping and np.abs(change).max() < _SHORT
            tried = self.trial(p + change, jacobian if is_short else None)
            if loss(tried.misses, tried.p) < now:
                found, damping = tried, damping / 10
            else:
                damping = max(10 * damping, now / 10 / (change @ change))
        return found, loss


def _unit(loss: Loss) -> float:
    """About the cost of a miss that is as large as the slack."""
    return loss.weights.max() * loss.slack**2

"""A ladder is one contract at several spots. One march on a wider window serves them all, since it finds V everywhere.

Each spot keeps its own rules for today, and its own error estimate. A spot that the march cannot serve is solved alone.
"""

from concurrent.futures import Executor
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from ..common.arrays import Array, Index, Real
from ..common.records import by_group, joined, kept, replaced, take
from ..refinement.control import refine
from ..refinement.study import Control, Reading
from .batches import in_chunks, share_out
from .plan.periods import Periods
from .plan.planner import Contact, Pattern, with_periods
from .price import ENDED, Rollback, held_value, routes
from .problem import Claim, State
from .rollback.boundary import standing_error
from .rollback.rules import with_rules_today
from .settings import Settings
from .valuation import Valuation, Wanted

# Chosen, in deviations: a spot's own window is about ten wide, so spots that are on average further apart than the
# first gain little from sharing one. Across more than the second, a first grid grows too large.
_APART, _WIDEST = 4.0, 64.0
# Derived: a spot alone has a narrower window, and so at best one more grid, which divides its error by this.
_HOPE = 16.0


def on_ladders(state: State, size: int, settings: Settings, workers: int | Executor | None) -> Valuation:
    """The values of a batch that repeats one of this `size`, each time with other spots. Each repeat is a rung."""
    found = share_out(partial(_chunk, settings, state, size), take(state, slice(size)), workers, np.arange(size))
    return Valuation(*np.reshape(found or np.empty(0), (2, 1, state.size)))


@np.errstate(all="ignore")
def _chunk(settings: Settings, whole: State, size: int, _: State, which: Index) -> Valuation:
    """For `which` of that smaller batch, as [rung, batch]."""
    rungs = [take(whole, slice(first, first + len(which))) for first in range(which[0], whole.size, size)]
    state = joined(rungs).throughout(ladder=np.tile(which, len(rungs)))
    return Valuation(*np.reshape(with_rules_today(state, partial(_held, settings)), (2, len(rungs), -1)))


def _held(settings: Settings, state: State) -> Valuation:
    """The value just after today's rules. An Asian or a lookback is another problem at each spot."""
    found = Valuation(np.zeros((1, state.size)), np.full((1, state.size), np.inf))
    if not (state.is_plain or state.numeraire or state.reflects):
        found.error[ended := routes(state, None) == ENDED] = 0
        if (alive := ~ended & (state.spot > state.coordinate.least_spot) & (state.today < state.expiry)).any():
            found = replaced(found, alive, _together(settings, state, np.flatnonzero(alive)))
    if (alone := ~np.isfinite(found.error)).any():
        found = replaced(found, alone, in_chunks(partial(held_value, settings, Wanted.PRICE), kept(state, alone)))
    return found


def _together(settings: Settings, state: State, alive: Index) -> Valuation:
    """For the spots that are `alive`. Each ladder is planned about its middle one."""
    assert state.ladder is not None
    order = alive[np.lexsort((state.spot[alive], state.ladder[alive]))]
    _, first, counts = np.unique(state.ladder[order], return_index=True, return_counts=True)
    members = order[first + np.minimum(np.arange(counts.max())[:, None], counts - 1)]  # a short one repeats its last
    middles = take(state, order[first + counts // 2]).throughout(spots=state.spot[members])
    middles, periods = with_periods(middles, settings)
    route, width = routes(middles, periods), np.ptp(middles.x_range, axis=0) / middles.life.deviation
    route[~(width < np.minimum(_APART * (counts - 1), _WIDEST))] = ENDED
    found = Valuation(*np.empty((2, 1, state.size)))
    ladders = middles, periods, state.scale[members]
    found.value[members], found.error[members] = by_group(partial(_solve, settings), route, ladders)
    return take(found, alive)


def _solve(settings: Settings, route: int, ladders: tuple[State, Periods, Array]) -> tuple[Array, Array]:
    """The values and their errors, as [rung, batch]. An error is infinite where the spot had better be solved alone."""
    state, periods, scales = ladders
    # Europeans share a march already. And an obstacle that is felt only at nodes needs the spot on one.
    if route < 0 or (pattern := Pattern.of(route)).is_plain or pattern.contact == Contact.ANYWHERE:
        return 0 * scales, np.full(scales.shape, np.inf)
    ladder = Ladder.of(rollback := Rollback.of(state, periods, pattern, settings), scales.ravel(), settings.tol)
    estimate, control = refine(ladder), ladder.control
    value, error = estimate.derivatives[0], estimate.error + ladder.tail
    # What rough coefficients hide is bounded for the whole ladder, and may be far less for one spot.
    may_do_better = (estimate.error > control.allowed) & (control.rough | (estimate.error < _HOPE * control.allowed))
    error[may_do_better | rollback.first.unresolved[ladder.owner]] = np.inf
    if exercise := ladder.exercise:
        clearance, paid = estimate.readings[-1].clearance, exercise.line(ladder.at.spot)
        value = np.where(clearance < 0, paid, np.maximum(value, paid))
        error[np.abs(clearance) < control.cell / estimate.ratio] = np.inf  # the grid cannot say on which side it is
    return value.reshape(scales.shape), error.reshape(scales.shape)


@dataclass(frozen=True)
class _Shared:
    """It is no record, so it stays whole when some of the spots are taken."""

    rollback: Rollback


class Ladder(NamedTuple):
    """A `refinement` study with a problem for each spot. A contract is marched until its last spot is settled."""

    shared: _Shared
    rung: Index
    owner: Index  # its contract's place in the rollback
    at: State  # the market at its spot
    exercise: Claim | None
    tail: Array
    control: Control

    @classmethod
    def of(cls, rollback: Rollback, scales: Array, tol: float) -> "Ladder":
        state = rollback.state
        assert state.spots is not None
        rung, owner = np.indices(state.spots.shape).reshape(2, -1)
        at = take(state._replace(rules=(), successors=(), dividends=None, spots=None), owner)
        tail = rollback.plan.tail[owner] * np.maximum(scales / at.scale, 1)
        control = take(rollback.control, owner)._replace(allowed=tol * at.allowance * scales - tail, size=scales)
        exercise = take(state.exercise, owner) if rollback.plan.obstacle else None
        return cls(_Shared(rollback), rung, owner, at._replace(spot=state.spots.ravel()), exercise, tail, control)

    def read(self, *ratios: Real) -> list[Reading]:
        rollback, places = self._marched()
        tables = [np.array(each) for each in zip(*rollback.read(*ratios), strict=True)]
        rows = (self.rung * len(ratios) + grid for grid in range(len(ratios)))
        return [Reading(*(table[row, ..., places].T for table in tables)) for row in rows]

    def hidden(self, reading: Reading, ratio: Real) -> Real:
        whole, unseen = self.shared.rollback, np.zeros(len(self.owner))
        if self.control.rough:
            rollback, places = self._marched()
            unseen = np.broadcast_to(rollback.unseen(ratio), rollback.state.size)[places]
        if not self.exercise:
            return unseen
        power, cell = whole.plan.power[self.owner], self.control.cell / ratio
        return unseen + standing_error(self.at, self.exercise, power, reading, cell)

    def _marched(self) -> tuple[Rollback, Index]:
        """The contracts of its spots, and each spot's place among those."""
        rollback = self.shared.rollback
        is_needed = np.isin(np.arange(rollback.state.size), self.owner)
        return kept(rollback, is_needed), (is_needed.cumsum() - 1)[self.owner]

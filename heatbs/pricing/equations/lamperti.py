"""Where the paths go if the vol varies with the spot, and so where a mesh must lie.

With no diffusion, the path from a spot F today is at gain·F + loss when a period starts. In terms of F, the spot has no
drift and no dividend. A path's chance of going somewhere falls as e^(−z²/2), where z = ∫dx/deviation(x) is Lamperti's
distance. So a ladder is climbed each way from the spot until z is enough. If the vol grows so fast that it never is,
the climb ends where the spot is too small to matter, or too high for a martingale to reach.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ...common.arrays import Array, Mask
from ...common.errors import InputError
from ...common.records import kept, once, remembering
from ...tiers.each import for_each
from .. import tuning
from ..plan.periods import Periods, sum_before
from ..plan.windows import NARROWEST, Windows, barrier_places, survivors
from ..problem import Action, Barriers, Claim, State

# Chosen: the times in a period at which the vol is taken; and the same for a path on which none of those found any.
_GAUSS = np.polynomial.legendre.leggauss(4)
_CLOSELY = np.linspace(-1, 1, 1025)[1:-1], np.full(1023, 2 / 1023)
# Chosen: the most deviation that a plan provides for. A spot that would have more is near 0, and soon leaves.
MOST_DEVIATION = 4.0
# Chosen: the most by which the log of the forward may move in a period, so that a variance stays a float.
_MOST_CARRY = 200
_SIDES, _OR_ZERO = np.array([[-1.0], [1.0]]), np.array([[1.0], [0.0]])
# Chosen: a rung is `_RUNG` deviations above the last. But in x that is at most the larger of `_LONGEST_RUNG` and
# `_FAR_RUNG`·|x|.
_RUNG, _LONGEST_RUNG, _FAR_RUNG = 0.75, 0.7, 0.35
# Chosen: the climb is given up after so many rungs, or at this x.
_MOST_RUNGS, _FARTHEST = 200, 60.0
# Chosen: the rungs about an end at which a custom payoff is looked at.
_LOOKS = np.arange(-2.0, 6)[:, None, None]
# Measured: up to this many deviations, a drift across the mesh costs less than new rows for each step do.
_WEAK_DRIFT = 1.0


@remembering
class Paths(NamedTuple):
    t: Array  # [moment, period, batch], as are the next two
    dt: Array
    growth: Array  # since the period's start
    gain: Array  # [period, batch], with one more row for just after expiry; as is the next
    loss: Array
    barriers: Barriers | None  # of each period

    @once
    def per_spot(self) -> Array:
        return self.gain[:-1] * self.growth

    def deviations(self, state: State, spot: Array) -> Array:
        """That of F by the end of each period, [..., period, batch], on the path from each spot, [..., batch]."""
        along = self.per_spot * spot[..., None, None, :]
        if state.dividends:
            along += self.loss[:-1] * self.growth
        if self.barriers:  # beyond which the vol need not exist
            along = self.barriers.clip(along)
        vol = state.equation.normal_vol(state, along, self.t) / self.per_spot
        return np.sqrt((vol**2 * self.dt).sum(axis=-3).cumsum(axis=-2))


def paths_of(state: State, periods: Periods, rule: tuple[Array, Array] = _GAUSS) -> Paths:
    start, dividends, carry = periods.start, periods.dividends, state.rates.span(periods.start, periods.end).carry
    (parts, weights), length = _composite(rule, carry), periods.end - start
    t, after = start + parts * length, np.cumprod(dividends.keep * np.exp(carry), axis=0)
    gain = np.vstack([np.ones(state.size), after])
    loss = -gain * sum_before(np.vstack([dividends.cash / after, 0 * gain[0]]))
    return Paths(t, weights * length, np.exp(state.rates.span(start, t).carry), gain, loss, periods.barriers)


def _composite(rule: tuple[Array, Array], carry: Array) -> tuple[Array, Array]:
    """A rule on [−1, 1], as parts of each period and their weights. It is repeated for each factor e in the forward.

    A forward that goes far meets quite another vol, so all of its variance may come in a small part of the period.
    """
    points, weights = np.array(rule)[..., None, None]
    if (most := np.abs(carry).max(initial=0)) <= 1:
        return (1 + points) / 2, weights / 2
    if not most <= _MOST_CARRY:
        raise InputError(
            f"|rate − yield| × expiry is {most:.4g}, and the limit for a vol that varies with the spot is "
            f"{_MOST_CARRY}. Give rates as fractions (0.05 for 5%) and expiry in years."
        )
    panels, panel = np.maximum(np.ceil(np.abs(carry)), 1), np.arange(np.ceil(most))[:, None, None, None]
    parts = (np.minimum(panel, panels - 1) + (1 + points) / 2) / panels
    return parts.reshape(-1, *carry.shape), ((panel < panels) * weights / (2 * panels)).reshape(-1, *carry.shape)


def path_deviation(state: State, periods: Periods) -> tuple[Array, Mask]:
    """That of the spot by expiry, along its own path; and whether some period has next to no variance."""
    so_far, life = paths_of(state, periods).deviations(state, state.spot), state.expiry - state.today
    deviation, stalled = so_far[-1], np.zeros(state.size, bool)
    if state.exercise:
        usual = deviation**2 * (periods.end - periods.start)
        stalled = (np.diff(so_far**2, axis=0, prepend=0) * life < tuning.STALLED * usual).any(axis=0)
    if (still := (deviation == 0) & (life > 0) & (state.spot != 0)).any():
        part, its_periods = kept((state, periods), still)
        deviation[still] = paths_of(part, its_periods, _CLOSELY).deviations(part, part.spot)[-1]
    return deviation, stalled


def lamperti_windows(
    state: State, periods: Periods, tail: Array, even: float, may_stand: bool, entered: bool
) -> tuple[Windows, Array, Array]:
    """Each period's window; half of the variance of x in it; and the `tail`, or more if the ladder ended too soon.

    Nodes are nearly `even` within so many deviations. If a mesh `may_stand` still with no barrier, it does so where the
    drift is weak. A state that is `entered` later must also hold the paths that its own triggers would have ended.
    """
    paths, coordinate, whole = paths_of(state, periods), state.coordinate, state.life.deviation
    ends, missed, calmest = climbed(state, paths, tail)
    gain, loss, so_far = paths.gain[:-1], paths.loss[:-1], paths.deviations(state, state.spot)
    spread = gain * np.maximum(so_far, NARROWEST * whole * state.jacobian)

    (low, high), middle = gain * coordinate.spot(ends) + loss, gain * state.spot + loss
    # Cash that is paid out can take the spot as low as it goes.
    low = np.maximum(low, coordinate.least_spot + np.minimum(low - loss, tail * _least_edge(state)))
    middle = np.maximum(middle, coordinate.least_spot + np.minimum(0.5 * spread, -loss))
    deviation, focus = np.minimum(spread / coordinate.jacobian(middle), MOST_DEVIATION), coordinate.x(middle)
    least = 2 * np.minimum(deviation, NARROWEST * whole)
    low, high = coordinate.x(low), coordinate.x(high)
    if periods.several and not entered and periods.due(Action.TRIGGER).any():
        low, high = _surviving(state, periods, paths, np.array([low, high]), tail)
    low, high = np.fmin(low, focus - least), np.fmax(high, focus + least)

    # A mesh that stands still must hold wherever its window would have moved to.
    growth = np.array([1 + 0 * low, *paths.growth, np.exp(state.rates.span(periods.start, periods.end).carry)])
    lows, highs, middles = (coordinate.x(coordinate.spot(x) * growth) for x in (low, high, focus))
    lowest, highest, (lower, upper) = lows.min(axis=0), highs.max(axis=0), barrier_places(state, periods)
    barriers = np.array([(lowest < edge) & (edge < highest) for edge in (lower, upper)])
    still = barriers[0] | barriers[1]
    low, high = np.where(still, [np.maximum(lowest, lower), np.minimum(highest, upper)], [low, high])
    if may_stand:
        share = np.sqrt(np.diff(so_far**2, axis=0, prepend=0)) / so_far[-1]  # of the deviation, in each period
        drift = np.maximum(np.abs(state.life.carry), np.abs(np.log(growth[-1])) / share)
        calm = ~still & (drift < _WEAK_DRIFT * calmest)
        low, high, still = np.where(calm, lowest, low), np.where(calm, highest, high), still | calm
    stretch = np.maximum(np.minimum(even * deviation, tuning.LOCAL_MOST_EVEN), still * np.ptp(middles, axis=0))
    stretch = np.maximum(stretch, np.abs(state.x_range).max(axis=0))
    focus = np.clip(focus, low, high)

    variance = np.diff(so_far**2, axis=0, prepend=0) * (gain * deviation / spread) ** 2
    windows = Windows(low, high, barriers, deviation, np.zeros(low.shape, bool), focus, stretch, still)
    windows = windows._replace(low=windows.stretched(low), high=windows.stretched(high))
    return windows, variance / 2, np.maximum(tail, missed)


def _surviving(state: State, periods: Periods, paths: Paths, windows: Array, tail: Array) -> Array:
    """The part of the `windows`, [side, period, batch], that paths can reach once triggers have ended some of them.

    The survivors spread anew from a trigger's edge, and on through the next period if no trigger starts that.
    """
    coordinate, edges = state.coordinate, survivors(state, periods)
    reached = _spread(state, paths, edges, windows, tail)
    if np.isfinite(edges[:, 1:]).any(axis=0).all():
        return reached
    later = paths.gain[1:-1] * (coordinate.spot(reached[:, :-1]) - paths.loss[:-2]) / paths.gain[:-2] + paths.loss[1:-1]
    edges[:, 1:] = np.where(np.isfinite(edges[:, 1:]), edges[:, 1:], coordinate.x(later))
    return _spread(state, paths, edges, windows, tail)


def _spread(state: State, paths: Paths, edges: Array, windows: Array, tail: Array) -> Array:
    """How far paths get from some `edges` in one period, by a ladder that stays within the `windows`."""
    coordinate, sides, x = state.coordinate, _SIDES[:, None], edges.clip(*windows)

    def rung(x: Array) -> Array:
        spot = coordinate.spot(x)
        along = paths.growth * spot[:, None]
        vol = state.equation.normal_vol(state, paths.barriers.clip(along) if paths.barriers else along, paths.t)
        return _RUNG * np.sqrt(((vol / paths.growth) ** 2 * paths.dt).sum(axis=1)) / coordinate.jacobian(spot)

    for _ in range(math.ceil(np.sqrt(-2 * np.log(tail.min())) / _RUNG)):
        here = rung(x)
        x = (x + sides * np.maximum(here, rung((x + sides * here).clip(*windows)))).clip(*windows)
    return x


def climbed(state: State, paths: Paths, tail: Array) -> tuple[Array, Array, Array]:
    """The outermost paths, [side, period, batch], as today's x; what lies beyond; and the least deviation inside."""

    def deviations(x: Array) -> Array:
        spot = state.coordinate.spot(x)
        return paths.deviations(state, spot) / state.coordinate.jacobian(spot)[:, None]

    x, bend, lacking = state.x_range, state.coordinate.bend, _lacking(state, paths)
    here, reach = deviations(x), np.zeros(x.shape)
    rungs, distances, calmest = [x], [np.zeros(here.shape)], here[:, -1]
    step = np.minimum(_RUNG * calmest, np.divide(_LONGEST_RUNG, bend))
    while True:
        x, before = x + _SIDES * step, here
        here = deviations(x)
        rungs.append(x)
        calmest = np.minimum(calmest, here[:, -1])
        distances.append(distances[-1] + np.fmin(step[:, None] / np.maximum(before, here), np.inf))
        step, reach, missed = _next_rung(
            x, step, distances[-1][:, -1], here[:, -1], lacking(x, step), reach, bend, tail
        )
        if len(rungs) == _MOST_RUNGS or not np.count_nonzero(step):
            break

    # Each rung adds the part of itself that is within reach.
    z, x = np.array(distances), np.array(rungs)
    parts = np.fmin(np.fmax((reach[:, None] - z[:-1]) / (z[1:] - z[:-1]), 0), 1)
    return x[0][:, None] + (parts * (x[1:] - x[:-1])[:, :, None]).sum(axis=0), missed.max(axis=0), calmest.min(axis=0)


@for_each
def _next_rung(
    x: float, step: float, z: float, deviation: float, lacking: float, reach: float, bend: float, tail: float
) -> tuple[float, float, float]:
    """After a `step` to x, at the distance z: the next step, or 0; the reach so far; and what lies beyond x.

    A martingale reaches a high spot less often than its log's distance suggests, and a low one more often. The factor
    is e^(−height/2). A coordinate that does not bend needs no limit on a step.
    """
    height = bend * x
    reach = np.maximum(reach, np.sqrt(2 * np.log(max(lacking * np.exp(-height / 2), 1.0) / tail)))
    missed = lacking * np.exp(min(-(z**2 + height) / 2, -max(height, 0.0)))
    is_capped = lacking * np.exp(-max(height, 0.0)) < tail
    goes_on = step != 0 and z < reach and not is_capped and abs(height) < _FARTHEST
    return min(_RUNG * deviation, max(_LONGEST_RUNG, _FAR_RUNG * abs(x)) / bend) if goes_on else 0.0, reach, missed


def _lacking(state: State, paths: Paths) -> Callable[[Array, Array], Array]:
    """For ends that take a step to x: the most that the value can differ from a line in S, as a part of the scale."""
    payment, span, coordinate, gain, loss = state.terminal, state.life, state.coordinate, paths.gain[-1], paths.loss[-1]
    size = state.scale + sum(np.abs(each.cash) for each in state.triggers)
    least = coordinate.jacobian(_least_edge(state))
    weight = np.exp(np.maximum(-np.minimum(span.interest, span.payout), 0)) / state.scale

    def at_expiry(spot: Array) -> Array:
        return np.maximum(gain * spot + loss, coordinate.least_spot)

    def lacking(x: Array, step: Array) -> Array:
        spot = coordinate.spot(x)
        found = size * np.minimum(coordinate.jacobian(spot) / least, 1)
        if coordinate.bend:
            found[0] += _step_at_zero(state, at_expiry(spot[0]))
        if not isinstance(payment, Claim):
            spots = at_expiry(coordinate.spot(x + _SIDES * _LOOKS * np.minimum(step, _LONGEST_RUNG)))
            slopes = np.nan_to_num(np.diff(payment(spots), axis=0) / np.diff(spots, axis=0))
            found += np.abs(np.diff(slopes, axis=0) * (spots[2:] - spots[:-2])).max(axis=0)
        return weight * found

    return lacking


def _step_at_zero(state: State, spot: Array) -> Array:
    try:
        there, at_zero = state.terminal(spot * _OR_ZERO)
        return np.abs(there - at_zero)
    except InputError:  # such as log S, whose bend then shows instead
        return 0 * spot


def _least_edge(state: State) -> Array:
    """The lowest spot at which the value can bend."""
    claims = [each for each in (state.terminal, *state.triggers) if isinstance(each, Claim)]
    return np.min([state.spot, *(np.where(each.edge > 0, each.edge, np.inf) for each in claims)], axis=0)

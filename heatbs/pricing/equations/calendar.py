"""How a user's σ(S, t) changes with time. Its dates are searched for as a curve's are, once for a batch.

That takes longer than a price. So what was found is kept, and serves again while the function gives the same values
wherever the search would look.
"""

from collections.abc import Callable, Hashable
from dataclasses import dataclass
from functools import lru_cache, partial
from types import MethodType
from typing import TYPE_CHECKING, NamedTuple, TypeAlias

import numpy as np

from ...common.arrays import Array, Index, Mask
from ...common.errors import InputError
from ...common.panels import inside, smooth_panels
from ...common.records import take
from ...common.surfaces import is_elementwise, on_grids
from ...market import check_sampled_term
from ...models import LocalVol
from .. import tuning
from ..plan.periods import periods_of
from ..problem import INSTANT, Claim, State
from .lamperti import Paths, climbed, paths_of

if TYPE_CHECKING:
    from ..polynomials import Piecewise

# Chosen: the spots that are watched, as parts of the way to the outermost paths; and the paths that may lie beyond.
# Each has a weight of its own, so that two changes do not cancel.
_WATCHED, _TAIL = np.linspace(-0.7, 0.7, 11), 1e-5
_WEIGHTS = (1 + np.sin(np.arange(len(_WATCHED))) / 2) / len(_WATCHED)
# Chosen: the points in a panel at which all of them are looked at. The middle one gets as many as a curve does.
_POINTS_OF_ALL = 33
# Chosen: the area between σ and its polynomial on a panel. It is above the noise in Dupire's differences.
_AREA = 1e-11
# Chosen: a vol is noise if it usually changes by `_NOISY` when the time changes by the fraction `_NUDGE`.
_NUDGE, _NOISY = 1e-6, 1e-4
# Derived: the variance up to t is at most this many times σ²·t, if σ grows no faster than t^−0.4. And, chosen, the most
# of it that may be lost to the first instant.
_SINGULAR, _MOST_LOST = 5, 1e-3
# Chosen: the points at which a function must be the same as at another time, for it to count as steady. They are
# spread over the unit square by the powers of the plastic number.
_SCATTERED = (
    np.arange(1, 2**14 // len(_WATCHED) * len(_WATCHED) + 1)[:, None] / 1.324717957244746 ** np.array([1, 2]) % 1
)
# Chosen: the least area of the vol's shape that knots follow, which is above the noise in Dupire's differences.
_LEAST_AREA = 1e-10
# Chosen: the part of a deviation to which a probe's spot may be rounded; and how many surveys are kept.
_ROUNDED, _KEPT = 0.25, 8
# Chosen: the spots and the times at which a steady vol is asked again, as parts of the way and of the horizon.
_ALL_THE_WAY, _ALL_THROUGH = np.linspace(-1, 1, 1023), np.linspace(0.01, 0.99, 21)

_Given: TypeAlias = Callable[[State, Array, Array], Array]  # a vol for a state, at some spots and times


@dataclass(frozen=True)
class Calendar:
    """How a user's function changes with time, if it does."""

    blend: "Piecewise"  # a weighted sum of the vol at several spots, as a function of time
    middle: "Piecewise"  # the vol at the middle one of those spots
    shortest: float  # of the batch's lives
    lost: float  # the part of that life's variance that comes too soon for any grid

    def knots(self, tol: float) -> Array:
        knots = self.blend.knots(max(tuning.UNSEEN * tol, _LEAST_AREA))
        variance, soon = self.middle.second, tuning.SOONEST * tol
        return knots[(knots > soon * self.shortest) | (variance(knots) > soon * variance(self.shortest))]


class Survey(NamedTuple):
    calendar: Calendar | None  # or None, if the vol is steady
    is_elementwise: bool
    grids: list[tuple[Array, Array]]  # of spots and times, on which the function will be asked again
    answers: list[Array]  # or none, if it takes no grid


def representatives(state: State, alive: Index) -> State:
    """One for each watched spot: the longest-lived of a range of the batch's spots."""
    if len(alive) == 1:
        return take(state, alive.repeat(len(_WATCHED)))
    ranked = np.repeat(alive[np.argsort(state.spot[alive])], 1 if len(alive) >= len(_WATCHED) else len(_WATCHED))
    life = state.expiry - state.today
    return take(state, np.array([group[life[group].argmax()] for group in np.array_split(ranked, len(_WATCHED))]))


def surveyed(probes: State, is_origin: Mask, model: LocalVol, given: _Given, expiries: Array) -> Survey:
    """From the `representatives`. `given` evaluates the user's own function, for a state.

    A survey serves again only for probes that would make the very same one. So no price depends on earlier calls.
    """
    periods = periods_of(probes)
    paths = paths_of(probes, periods)
    deviation = paths.deviations(probes, probes.spot)[-1] / probes.spot
    check_sampled_term("vol", (deviation / np.sqrt(probes.expiry))[is_origin & (probes.today == 0)].round(2))
    probes, lives = _typical(probes, deviation), np.array([expiries.min(), expiries.max()])
    contract = probes.spot, probes.today, probes.expiry, probes.unit, probes.terminal, probes.triggers
    inputs = type(model), model.function, contract, probes.life, paths, lives
    shelf = _shelf(_key(inputs))
    for survey, _ in shelf[:1]:
        if (answers := on_grids(model.function, survey.grids)) and _are_the_same(answers, survey.answers):
            return survey
    survey = _survey(probes.equation.scaled(probes, periods), paths, model, given, *lives)
    shelf[:] = [(survey, inputs)]  # which keeps the identities in its key from passing to other objects
    return survey


def _are_the_same(answers: list[Array], before: list[Array]) -> bool:
    """Bit for bit, so that NaN is the same as NaN."""
    return len(answers) == len(before) and all(
        np.array_equal(a.view(int), b.view(int)) for a, b in zip(answers, before, strict=True)
    )


def _typical(probes: State, deviation: Array) -> State:
    """With round spots and no strike, so that a spot that ticks, or another call or put, needs no new survey."""
    step = 10 ** np.floor(np.log10(_ROUNDED * np.minimum(deviation, 1) * probes.spot))
    spot = np.where(step > 0, step * np.round(probes.spot / step), probes.spot)
    if probes.barriers:
        spot = np.where(probes.barriers_over(probes.today, probes.expiry).reached(spot), probes.spot, spot)
    probes = probes._replace(spot=spot)
    if isinstance(probes.terminal, Claim) and probes.terminal.is_convex.all():
        return probes._replace(terminal=Claim.anywhere(0 * spot, 0 * spot), unit=probes.spot)
    return probes


@lru_cache(maxsize=_KEPT)
def _shelf(key: Hashable) -> list[tuple[Survey, object]]:
    """Room for one survey, with its inputs."""
    return []


def _key(part: object) -> Hashable:
    if isinstance(part, np.ndarray):
        return part.shape, part.tobytes()
    if isinstance(part, tuple | list):
        return tuple(map(_key, part))
    return part if isinstance(part, float | MethodType) else id(part)  # a bound method is a new object each time


def _survey(probes: State, paths: Paths, model: LocalVol, given: _Given, shortest: float, horizon: float) -> Survey:
    from ..polynomials import POINTS, first_panels, fitted  # SciPy's interpolation is slow to import

    centre, normal_vol = take(probes, np.array([probes.size // 2])), partial(probes.equation.normal_vol, probes)
    edges = climbed(probes, paths, np.full(probes.size, _TAIL))[0][:, -1]

    def spots(way: Array) -> Array:
        found = probes.coordinate.spot(np.abs(way) * np.where(way < 0, *edges))
        return probes.barriers_over(probes.today, probes.expiry).clip(found)

    def at_the_centre(vol: _Given, t: Array) -> Array:
        return vol(centre, centre.spot + 0 * t[..., None], t[..., None])[..., 0]

    def middle(t: Array) -> Array:
        return at_the_centre(centre.equation.normal_vol, t) / centre.spot

    def blend(t: Array) -> Array:
        return (normal_vol(watched + 0 * t[..., None], t[..., None]) * (_WEIGHTS / watched)).sum(axis=-1)

    watched, panels, own = spots(_WATCHED), first_panels(horizon), partial(at_the_centre, given)
    lost = _lost(own, (centre.rates.vol**2 * shortest).item())
    middles = (panels[1:] + panels[:-1]) / 2
    if np.median(np.abs(blend(middles * (1 + _NUDGE)) - blend(middles))) > _NOISY:
        raise InputError("the vol is too noisy to follow, as a surface in single precision is; give it more digits")

    found = smooth_panels("the vol", own, panels, _AREA, POINTS)
    found = smooth_panels("the vol", blend, found, _AREA, _POINTS_OF_ALL)
    is_steady = len(found) == len(panels) and not np.ptp(blend(middles))
    if is_steady:
        way, when = _SCATTERED.T.reshape(2, -1, len(_WATCHED))
        scattered, t = spots(2 * way - 1), when * horizon
        is_steady = np.array_equal(normal_vol(scattered, t), normal_vol(scattered, t[::-1, ::-1]))
    calendar = None if is_steady else Calendar(fitted(blend, found), fitted(middle, found), shortest, lost)
    if not is_elementwise(model.function, *np.broadcast_arrays(watched, middles[:, None])):
        return Survey(calendar, False, [], [])

    closely, loosely = (_first_looks(panels, found, points) for points in (POINTS, _POINTS_OF_ALL))
    grids = [(centre.spot, closely), (watched, loosely)]
    if is_steady:
        grids.append((spots(_ALL_THE_WAY.reshape(-1, len(_WATCHED))).ravel(), _ALL_THROUGH * horizon))
    return Survey(calendar, True, grids, on_grids(model.function, grids))


def _first_looks(panels: Array, found: Array, points: int) -> Array:
    """The times at which the search of the `panels` began, and one in each panel that it `found`."""
    return np.append(inside(panels[:-1], panels[1:], points).T, (found[1:] + found[:-1]) / 2)


def _lost(vol: Callable[[Array], Array], variance: float) -> float:
    """The part of the variance that comes before the first instant, if the vol is infinite at time 0."""
    (first, later), instant = vol(np.array([INSTANT, INSTANT**0.5])) ** 2, _SINGULAR * INSTANT
    if first <= _SINGULAR * later:
        return 0.0
    lost = first * instant / (variance + first * instant)
    if lost > _MOST_LOST:
        raise InputError(
            f"vol² × time must fall to 0 with the time, but it is {first * INSTANT:.3g} at t = {INSTANT:g}. "
            "If it is interpolated between expiries, add the point (0, 0)."
        )
    return lost

"""How a user's σ(S, t) changes with time, found once for a batch. Its dates are searched for as a curve's are."""

from collections.abc import Callable

import numpy as np

from ...common.arrays import Array, Index
from ...common.errors import InputError
from ...common.panels import smooth_panels
from ...common.records import take
from ...market import check_sampled_term
from ..models.curves import POINTS, first_panels, fitted
from ..models.skew import Calendar
from ..problem import INSTANT, Problem
from .ladder import climbed
from .paths import gauged, paths_of
from .periods import periods_of

# Chosen: the spots that are watched, as parts of the way to a cone's edge; and the paths that may lie beyond it. Each
# has a weight of its own, so that two changes do not cancel.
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


@np.errstate(all="ignore")
def with_calendar(problem: Problem) -> Problem:
    if not problem.skew or not (alive := (problem.spot > 0) & (problem.expiry > problem.today)).any():
        return problem
    probes = _representatives(problem.successor or problem, np.flatnonzero(alive))
    periods = periods_of(probes)
    probes = gauged(probes, periods)
    assert probes.skew
    paths = paths_of(probes, periods)
    usual = paths.deviations(probes, probes.spot)[-1] / (probes.spot * np.sqrt(probes.expiry))  # with no cap
    check_sampled_term("vol", usual[(probes.spot == probes.skew.origin) & (probes.today == 0)].round(2))
    edges = climbed(probes, paths, np.full(probes.size, _TAIL))[0][:, -1]
    calendar = _calendar(probes, edges, problem.expiry[alive])

    def dated(each: Problem) -> Problem:
        parts = [(amount, dated(part)) for amount, part in each.parts]
        skew = each.skew and each.skew._replace(calendar=calendar)
        return each._replace(skew=skew, parts=parts, successor=each.successor and dated(each.successor))

    return dated(problem)


def _representatives(problem: Problem, alive: Index) -> Problem:
    """One for each watched spot: the longest-lived of a range of the batch's spots."""
    ranked = np.repeat(alive[np.argsort(problem.spot[alive])], 1 if len(alive) >= len(_WATCHED) else len(_WATCHED))
    life = problem.expiry - problem.today
    return take(problem, np.array([group[life[group].argmax()] for group in np.array_split(ranked, len(_WATCHED))]))


def _calendar(probes: Problem, edges: Array, expiries: Array) -> Calendar | None:
    assert probes.skew
    horizon, shortest, rates, centre = expiries.max(), expiries.min(), probes.model, np.array([probes.size // 2])
    skew = probes.skew._replace(horizon=np.full(probes.size, horizon))
    spot, its_rates, its_skew = take((probes.spot, rates, skew), centre)

    def spots(way: Array) -> Array:
        found = probes.spot_at(np.abs(way) * np.where(way < 0, *edges))
        return probes.walls_over(probes.today, probes.expiry).clip(found)

    def given(t: Array) -> Array:
        return skew.law._given(spot + 0 * t[..., None], t[..., None], its_skew.terms(its_rates))[..., 0]

    def middle(t: Array) -> Array:
        return its_skew.normal_vol(its_rates, spot + 0 * t[..., None], t[..., None])[..., 0] / spot

    def blend(t: Array) -> Array:
        return (skew.normal_vol(rates, watched + 0 * t[..., None], t[..., None]) * (_WEIGHTS / watched)).sum(axis=-1)

    watched, panels = spots(_WATCHED), first_panels(horizon)
    lost = _lost(given, (its_rates.vol**2 * shortest).item())
    middles = (panels[1:] + panels[:-1]) / 2
    if np.median(np.abs(blend(middles * (1 + _NUDGE)) - blend(middles))) > _NOISY:
        raise InputError("the vol is too noisy to follow, as a surface in single precision is; give it more digits")

    found = smooth_panels("the vol", given, panels, _AREA, POINTS)
    found = smooth_panels("the vol", blend, found, _AREA, _POINTS_OF_ALL)
    if len(found) == len(panels) and not np.ptp(blend(middles)):
        way, when = _SCATTERED.T.reshape(2, -1, len(_WATCHED))
        scattered, t = spots(2 * way - 1), when * horizon
        if np.array_equal(skew.normal_vol(rates, scattered, t), skew.normal_vol(rates, scattered, t[::-1, ::-1])):
            return None
    return Calendar(fitted(blend, found), fitted(middle, found), shortest, lost)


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

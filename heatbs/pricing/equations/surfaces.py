"""What must be found out about a user's σ(S, t): how it changes with time, and what a grid can miss of it.

Its dates are searched for as a curve's are, once for a batch. A kink, a step or a spike between nodes makes an
irregular error, on which grids can agree by chance. So that is bounded instead, by looking between the nodes.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ...common.arrays import Array, Index, Mask, Real
from ...common.errors import InputError
from ...common.panels import smooth_panels
from ...common.records import by_group, joined, parted, take
from ...heat.core.reading import interpolate
from ...market import check_sampled_term
from ...tiers.jit import Records
from .. import tuning
from ..plan.periods import Periods
from ..plan.planner import Plan
from ..problem import INSTANT, Claim, State
from ..rates import Rates
from ..rollback.mesh import refined, spots_at
from .lamperti import climbed, paths_of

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
# Chosen: the points to look at in a cell; and the parts of a period that share them, unless the vol is steady.
_POINTS, _MOMENTS = 12, [0.15, 0.5, 0.85]
# Chosen: the sixth difference of log σ below which it is smooth between two points.
_SMOOTH = 1e-7
# Chosen, as parts of the usual vol: one that counts as 0, and the least by which paths are taken to spread.
_NO_VOL, _LEAST_SPREAD = 0.01, 0.3
# Measured: the most values to keep at a time.
_VALUES = 2**17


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


class During(NamedTuple):
    """The market during the period of each of some meshes."""

    rates: Rates
    normal_vol: Callable[[Array, Array], Array]
    start: Array
    length: Array

    def vol(self, nodes: Array, pinned: Array, part: Array) -> Array:
        """The normal vol, [time, node, mesh], in the frame of nodes that were at these spots when the period began."""
        t = self.start + part * self.length
        moved = np.where(pinned, 1, np.exp(self.rates.span(self.start, t).carry))[:, None]
        return self.normal_vol(nodes * moved, t[:, None]) / moved


def representatives(state: State, alive: Index) -> State:
    """One for each watched spot: the longest-lived of a range of the batch's spots."""
    ranked = np.repeat(alive[np.argsort(state.spot[alive])], 1 if len(alive) >= len(_WATCHED) else len(_WATCHED))
    life = state.expiry - state.today
    return take(state, np.array([group[life[group].argmax()] for group in np.array_split(ranked, len(_WATCHED))]))


def calendar_of(
    probes: State, periods: Periods, is_origin: Mask, given: Callable[[Array], Array], expiries: Array
) -> Calendar | None:
    """From the `representatives`, and the user's own function at the middle one. It is None if the vol is steady."""
    from ..polynomials import POINTS, first_panels, fitted  # SciPy's interpolation is slow to import

    paths, centre = paths_of(probes, periods), take(probes, np.array([probes.size // 2]))
    usual = paths.deviations(probes, probes.spot)[-1] / (probes.spot * np.sqrt(probes.expiry))  # with no cap
    check_sampled_term("vol", usual[is_origin & (probes.today == 0)].round(2))
    edges = climbed(probes, paths, np.full(probes.size, _TAIL))[0][:, -1]
    horizon, shortest, normal_vol = expiries.max(), expiries.min(), partial(probes.equation.normal_vol, probes)

    def spots(way: Array) -> Array:
        found = probes.coordinate.spot(np.abs(way) * np.where(way < 0, *edges))
        return probes.barriers_over(probes.today, probes.expiry).clip(found)

    def middle(t: Array) -> Array:
        return centre.equation.normal_vol(centre, centre.spot + 0 * t[..., None], t[..., None])[..., 0] / centre.spot

    def blend(t: Array) -> Array:
        return (normal_vol(watched + 0 * t[..., None], t[..., None]) * (_WEIGHTS / watched)).sum(axis=-1)

    watched, panels = spots(_WATCHED), first_panels(horizon)
    lost = _lost(given, (centre.rates.vol**2 * shortest).item())
    middles = (panels[1:] + panels[:-1]) / 2
    if np.median(np.abs(blend(middles * (1 + _NUDGE)) - blend(middles))) > _NOISY:
        raise InputError("the vol is too noisy to follow, as a surface in single precision is; give it more digits")

    found = smooth_panels("the vol", given, panels, _AREA, POINTS)
    found = smooth_panels("the vol", blend, found, _AREA, _POINTS_OF_ALL)
    if len(found) == len(panels) and not np.ptp(blend(middles)):
        way, when = _SCATTERED.T.reshape(2, -1, len(_WATCHED))
        scattered, t = spots(2 * way - 1), when * horizon
        if np.array_equal(normal_vol(scattered, t), normal_vol(scattered, t[::-1, ::-1])):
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


def unseen(
    state: State, plan: Plan, first: Records, ratio: Real, during: Callable[[Records], During], steady: bool
) -> Array:
    """A bound on what the nodes miss of the vol, in money, on the grid of this ratio."""
    meshes = refined(first, np.array([ratio], float).reshape(1, -1))
    moments, points = _MOMENTS, _POINTS // len(_MOMENTS)
    if steady:
        moments, points = [0.5], 1 if _is_smooth(state, plan, meshes, during(meshes[:1])) else _POINTS

    def in_parts(nx: int, alike: Records) -> Array:
        parts = parted(alike, len(alike), len(alike) * nx * points // _VALUES + 1, 1)
        return joined([_misfits(during(part), plan, moments, points, nx, part) for part in parts])

    misfits, claim, deviation = by_group(in_parts, meshes["nodes"]["nx"], meshes), state.terminal, state.life.deviation
    is_vanilla = isinstance(claim, Claim) and not state.triggers and claim.is_convex
    at_stake = tuning.AT_STAKE * state.scale * np.where(is_vanilla, np.minimum(deviation, 1), 1)
    return at_stake * np.bincount(meshes["index"]["column"], misfits, state.size) / deviation**2


def _is_smooth(state: State, plan: Plan, meshes: Records, one: During) -> bool:
    """Whether one look along all of a batch's meshes, as close as any needs, finds nothing narrower than a cell."""
    ends = np.log(state.spot) + plan.windows.unstretched(np.array([plan.windows.low, plan.windows.high]))
    low, high, cells = ends[0].min(), ends[1].max(), np.abs(meshes["nodes"]["h"])
    count = (high - low) / cells.min() * _POINTS
    if not count < min(meshes["nodes"]["nx"].sum(), _VALUES):  # else it would save nothing
        return False
    spots = np.exp(np.linspace(low, high, int(count)))[:, None]
    try:
        logs = np.log(one.normal_vol(spots, one.start) / spots)[:, 0]
    except InputError:  # between two meshes, perhaps
        return False
    strides = 2 ** np.arange(int(np.log2(_POINTS * cells.max() / cells.min())))
    return all(np.abs(np.diff(logs[::stride], 6)).max(initial=0) < _SMOOTH for stride in strides.tolist())


def _misfits(period: During, plan: Plan, moments: Sequence[float], points: int, nx: int, meshes: Records) -> Array:
    """For each mesh, the variance in its period that the nodes misjudge."""
    index, coordinate, cells = meshes["index"], meshes["coordinate"], np.arange(nx + 1.0)
    deviation, nodes = plan.windows.deviation[index["period"], index["column"]], spots_at(meshes, cells)
    x, found = np.log(nodes / coordinate["origin"]) - coordinate["focus"], np.zeros(len(meshes))

    def variance(spots: Array, moment: float) -> Array:
        vol = period.vol(spots, meshes["nodes"]["pinned"], np.full((1, 1), moment))[0] / spots
        return vol**2 + (_NO_VOL * period.rates.vol) ** 2

    for turn, moment in enumerate(moments):
        between = (np.arange(nx * points) + (turn + 0.5) / len(moments)) / points
        at_nodes, positions = variance(nodes, moment), np.repeat(between[:, None], len(meshes), axis=1)
        misfit = np.abs(np.log(variance(spots_at(meshes, between), moment)) - interpolate(np.log(at_nodes), positions))
        usual, chance = _where_paths_are(x / deviation, at_nodes)
        found += usual * (chance * misfit.reshape(nx, points, -1).mean(axis=1)).sum(axis=0)
    return found * period.length / len(moments)


def _where_paths_are(x: Array, variance: Array) -> tuple[Array, Array]:
    """The usual variance, and roughly the chance of each cell. The nodes are at x deviations from the middle."""
    middles, widths, variance = (x[1:] + x[:-1]) / 2, np.diff(x, axis=0), np.maximum(variance[1:], variance[:-1])
    usual = np.average(variance, axis=0, weights=np.exp(-(middles**2) / 2) * np.abs(widths))
    steps = widths / np.maximum(np.sqrt(variance / usual), _LEAST_SPREAD)
    z = steps.cumsum(axis=0) - steps / 2 - (steps * (middles * widths < 0)).sum(axis=0)  # Lamperti's distance
    return usual, np.exp(-(z**2) / 2) * np.abs(steps) / np.sqrt(2 * np.pi)

"""What a grid can miss of a user's σ(S, t).

A kink, a step or a spike between nodes makes an irregular error, on which grids can agree by chance. So that is bounded
instead, by looking between the nodes.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from ...common.arrays import Array, Real
from ...common.errors import InputError
from ...common.records import by_group, joined, parted
from ...heat.core.reading import interpolate
from ...tiers.jit import Records
from .. import tuning
from ..plan.planner import Plan
from ..problem import Claim, State
from ..rates import Rates
from ..rollback.mesh import refined, spots_at

# Chosen: the points to look at in a cell; and the parts of a period that share them, unless the vol is steady.
_POINTS, _MOMENTS = 12, [0.15, 0.5, 0.85]
# Chosen: the sixth difference of log σ below which it is smooth between two points.
_SMOOTH = 1e-7
# Chosen, as parts of the usual vol: one that counts as 0, and the least by which paths are taken to spread.
_NO_VOL, _LEAST_SPREAD = 0.01, 0.3
# Measured: the most values to keep at a time.
_VALUES = 2**17


class During(NamedTuple):
    """The market during the period of each of some meshes."""

    rates: Rates
    normal_vol: Callable[[Array, Array], Array]
    start: Array
    length: Array

    def vol(self, nodes: Array, pinned: Array, part: Array) -> Array:
        """The normal vol, [time, node, mesh], in the frame of nodes that were at these spots when the period began."""
        t = self.start + part * self.length
        if np.count_nonzero(pinned) == len(pinned):
            return self.normal_vol(np.repeat(nodes[None], len(t), axis=0), t[:, None])
        moved = np.where(pinned, 1, np.exp(self.rates.span(self.start, t).carry))[:, None]
        return self.normal_vol(nodes * moved, t[:, None]) / moved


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

"""What a grid can miss of a user's σ(S, t).

A kink, a step or a spike between nodes makes an irregular error, on which grids can agree by chance. So that is bounded
instead, by looking between the nodes.
"""

from collections.abc import Callable, Sequence

import numpy as np

from ...common.arrays import Array, Real
from ...common.errors import InputError
from ...common.records import by_group, joined, parted, take
from ...heat.core.reading import interpolate
from ...tiers.jit import Records
from .. import tuning
from ..plan.periods import is_due
from ..plan.planner import Plan
from ..problem import Claim, State
from ..rollback.mesh import refined, span_of, spots_at
from .varying_rows import During

# Chosen: the points to look at in a cell; and the parts of a period that share them, unless the vol is steady.
_POINTS, _MOMENTS = 12, [0.15, 0.5, 0.85]
# Chosen: the sixth difference of log σ below which it is smooth between two points.
_SMOOTH = 1e-7
# Chosen, as parts of the usual vol: one that counts as 0, and the least by which paths are taken to spread.
_NO_VOL, _LEAST_SPREAD = 0.01, 0.3
# Derived: the step in log σ across two cells beyond which the mass may be held back, wherever the step lies in them;
# and the cells within which a reading feels a kink.
_HIGH_STEP, _NEAR = 0.55, 3
# Measured: the most values to keep at a time.
_VALUES = 2**17


def unseen(
    state: State, plan: Plan, first: Records, ratio: Real, during: Callable[[Records], During], steady: bool
) -> Array:
    """A bound on what the nodes miss of the vol, in money, on the grid of this ratio."""
    meshes = refined(first, np.array([ratio], float).reshape(1, -1))
    moments, points = _MOMENTS, _POINTS // len(_MOMENTS)
    if steady:
        moments, points = [0.5], 1 if _is_smooth(state, plan, meshes, during(meshes[:1])) else _POINTS

    misfits = _summed(state, meshes, points, lambda nx, part: _misfits(during(part), plan, moments, points, nx, part))
    return _at_stake(state) * misfits / state.life.deviation**2


def at_kinks(state: State, plan: Plan, first: Records, ratio: Real, during: Callable[[Records], During]) -> Array:
    """A bound on the irregular error, in money, if each node takes a mean of the vol and so misses none of it.

    It is taken on the grid before that of this ratio, whose own error extrapolation passes on.
    """
    meshes = refined(first, np.array([ratio], float).reshape(1, -1) / 2)
    return _summed(state, meshes, 1, lambda nx, part: _roughness(state, plan, during(part), nx))


def _summed(state: State, meshes: Records, points: int, of: Callable[[int, Records], Array]) -> Array:
    """Over each contract's meshes, a function of some that have one size, and so many points in each cell."""

    def in_parts(nx: int, alike: Records) -> Array:
        return joined([of(nx, part) for part in parted(alike, len(alike), len(alike) * nx * points // _VALUES + 1, 1)])

    found = by_group(in_parts, meshes["nodes"]["nx"], meshes)
    return np.bincount(meshes["index"]["column"], found, state.size).astype(float)


def _at_stake(state: State) -> Array:
    """The error if all of the variance were wrong."""
    is_vanilla = isinstance(state.terminal, Claim) and not state.triggers and state.terminal.is_convex
    return tuning.AT_STAKE * state.scale * np.where(is_vanilla, np.minimum(state.life.deviation, 1), 1)


def _roughness(state: State, plan: Plan, period: During, nx: int) -> Array:
    """For each mesh. A fourth difference is about a function's step, or a cell times the jump in its slope.

    A kink of the vol costs little, except beside the spot or a break of the value. A step that is too high for the
    compact mass costs the first order.
    """
    meshes, (columns, periods) = period.meshes, (period.meshes["index"][name] for name in ("column", "period"))
    nodes, deviation = spots_at(meshes, np.arange(nx + 1.0)), plan.windows.deviation[periods, columns]
    vol = period.vol(nodes, np.ones((1, 1)))[0] / nodes + _NO_VOL * state.rates.vol[columns]
    x, logs, life = np.log(nodes / meshes["coordinate"]["origin"]), np.log(vol), state.life.deviation[columns]
    chance = _where_paths_are((x - meshes["coordinate"]["focus"]) / deviation, vol**2)[1][2:-1]
    cell, steps = np.abs(np.diff(x, axis=0))[2:-1], np.maximum(np.abs(logs[3:-1] - logs[1:-3]) - _HIGH_STEP, 0)
    kinks, share = _fourth_differences(logs), 2 * meshes["restart"]["spreading"] / life**2

    on_the_way = share * chance * (tuning.KINK * kinks * (cell / deviation) ** 2 + tuning.STEP * steps**2)
    at_the_spot = (
        tuning.KINK_AT_THE_SPOT * (periods == 0) * (np.abs(x[2:-2]) < _NEAR * cell) * kinks * (cell / life) ** 2
    )
    found = _at_stake(state)[columns] * (on_the_way + at_the_spot)
    at_the_end, exposed = nodes * np.exp(span_of(meshes).carry * ~meshes["nodes"]["pinned"]), chance * kinks
    if len(last := np.flatnonzero(meshes["index"]["after"] == 0)):
        payoff = take(state.terminal, columns[last])(at_the_end[:, last])
        found[:, last] += tuning.KINK_AT_A_BREAK * exposed[:, last] * _fourth_differences(payoff)
    for rule in plan.periods.rules:  # a trigger's own step is small, so it matters only beside one of the vol
        for claim in rule.edges:
            size = is_due(rule)[periods, columns] * state.scale[columns] * np.sqrt(share) * np.minimum(life, 1)
            reached = take(claim, columns).reached(at_the_end)
            found += tuning.KINK_AT_A_BREAK * exposed * kinks * _fourth_differences(size * reached)
    return found.sum(axis=0)


def _fourth_differences(values: Array) -> Array:
    return np.abs(np.diff(values, 4, axis=0))


def _is_smooth(state: State, plan: Plan, meshes: Records, one: During) -> bool:
    """Whether one look along all of a batch's meshes, as close as any needs, finds nothing narrower than a cell."""
    ends = np.log(state.spot) + plan.windows.unstretched(np.array([plan.windows.low, plan.windows.high]))
    low, high, cells = ends[0].min(), ends[1].max(), np.abs(meshes["nodes"]["h"])
    count = (high - low) / cells.min() * _POINTS
    if not count < min(meshes["nodes"]["nx"].sum(), _VALUES):  # else it would save nothing
        return False
    spots = np.exp(np.linspace(low, high, int(count)))[:, None]
    try:
        logs = np.log(one.normal_vol(spots, np.ones((1, 1)), np.zeros((1, 1)))[0] / spots)[:, 0]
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
        vol = period.vol(spots, np.full((1, 1), moment))[0] / spots
        return vol**2 + (_NO_VOL * period.rates.vol) ** 2

    for turn, moment in enumerate(moments):
        between = (np.arange(nx * points) + (turn + 0.5) / len(moments)) / points
        at_nodes, positions = variance(nodes, moment), np.repeat(between[:, None], len(meshes), axis=1)
        misfit = np.abs(np.log(variance(spots_at(meshes, between), moment)) - interpolate(np.log(at_nodes), positions))
        usual, chance = _where_paths_are(x / deviation, at_nodes)
        found += usual * (chance * misfit.reshape(nx, points, -1).mean(axis=1)).sum(axis=0)
    return found * meshes["time"]["length"] / len(moments)


def _where_paths_are(x: Array, variance: Array) -> tuple[Array, Array]:
    """The usual variance, and roughly the chance of each cell. The nodes are at x deviations from the middle."""
    middles, widths, variance = (x[1:] + x[:-1]) / 2, np.diff(x, axis=0), np.maximum(variance[1:], variance[:-1])
    usual = np.average(variance, axis=0, weights=np.exp(-(middles**2) / 2) * np.abs(widths))
    steps = widths / np.maximum(np.sqrt(variance / usual), _LEAST_SPREAD)
    z = steps.cumsum(axis=0) - steps / 2 - (steps * (middles * widths < 0)).sum(axis=0)  # Lamperti's distance
    return usual, np.exp(-(z**2) / 2) * np.abs(steps) / np.sqrt(2 * np.pi)

"""One march for a whole batch of European calls, puts and digitals.

In units of the standard deviation, each is the same heat equation on the same window of ±`REACH`, with other initial
data. The march is linear. So Crank–Nicolson is run once, on a single spike, and each contract's last level is the sum
of its own data against that discrete Green's function. No formula for a price comes into it.

u is scaled to equal V at the spot today, so the way back is only the weight e^(αx) about that node.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ...common.arrays import Array, Real
from ...common.records import joined, parted
from ...heat.core.green import green, middle_nodes
from ...heat.core.reading import ANY_NODES, NODES, between
from ...heat.core.smoothing import SMOOTHED, CutExponentials, fill_cut
from ...refinement.study import Control, Reading
from ...tiers.jit import compiled
from ...tiers.lanes import WIDTH
from .. import tuning
from ..plan.first_grid import FINEST_NX, FINEST_WORK, Spacing
from ..plan.windows import REACH
from ..problem import State
from .mesh import steps_of

# Measured: the values in one call. They are read several times, so they should stay in the cache. It is no power of
# two, or the rows of a round batch would all compete for the same few lines of that cache.
_VALUES = 60_000
_FINEST = min(FINEST_NX / tuning.LEAST_NX, (FINEST_WORK / (tuning.LEAST_NX * tuning.STEPS)) ** 0.5)


class SharedMarch(NamedTuple):
    initial: CutExponentials
    power: Array  # of S, that bounds the claim
    growth: Array  # α less that power
    control: Control

    def read(self, *ratios: Real) -> list[Reading]:
        return [Reading(self._derivatives(int(ratio))) for ratio in ratios]

    def hidden(self, reading: Reading, ratio: Real) -> Real:
        return 0.0

    def _derivatives(self, ratio: int) -> Array:
        size, nx, whole = len(self.growth), ratio * tuning.LEAST_NX, (self.initial[:], self.control.cell, self.growth)
        if size * nx <= _VALUES:
            return _at_the_spot(_green(ratio), ratio, *whole)
        parts = parted(whole, size, -(-size * nx // _VALUES), WIDTH)
        return joined([_at_the_spot(_green(ratio), ratio, *part) for part in parts])


@compiled
def _at_the_spot(weights: Array, ratio: int, initial: tuple[Array, ...], first_cell: Array, growth: Array) -> Array:
    """Put the data on a grid, sum them against the Green's function, and differentiate at the middle node."""
    u, middle, h = np.empty((ratio * tuning.LEAST_NX + 1, len(growth))), np.empty(len(growth)), np.empty(len(growth))
    for c in range(len(growth)):
        middle[c], h[c] = NODES // 2, first_cell[c] / ratio
    fill_cut(u, initial, SMOOTHED)
    return between(middle_nodes(weights, u), middle, h, growth, ANY_NODES)


def shared_march(state: State, initial: CutExponentials, growth: Array, tol: float) -> SharedMarch:
    deviation, power = state.life.deviation, state.terminal.power
    control = Control(
        allowed=tol * state.allowance * state.scale,
        size=state.scale,
        length=deviation,
        cell=deviation * (2 * REACH / tuning.LEAST_NX),
        work=tuning.LEAST_NX * tuning.STEPS,
        finest=_FINEST,
        safety=tuning.SHARED_SAFETY,
    )
    return SharedMarch(initial, power, growth, control)


@lru_cache(maxsize=16)
def _green(ratio: int) -> Array:
    nx, steps = ratio * tuning.LEAST_NX, steps_of(Spacing.SMOOTH, ratio * tuning.STEPS)
    return green(nx, steps.implicit, 0.5 * np.diff(steps.times)[:, None] * (nx / (2 * REACH)) ** 2, order=4)

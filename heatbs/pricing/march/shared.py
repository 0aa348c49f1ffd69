"""One march for a whole batch of plain claims.

In units of the standard deviation, every window of ±`REACH` is the same heat problem with other initial data.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ...common.arrays import Array, Real
from ...common.records import joined, parted
from ...heat.core.green import green, middle_nodes
from ...heat.core.lanes import WIDTH
from ...heat.core.reading import NODES, derivatives
from ...heat.core.smoothing import CutExponentials
from ...refinement.study import Control, Reading
from ..plan.first_grid import FINEST_NX, FINEST_WORK, LEAST_NX, STEPS
from ..plan.planning import MAX_PLAIN_DEVIATION, REACH, check_deviation
from ..plan.spacing import Spacing, steps_of
from ..problem import Claim, Problem

# Measured: the values in one call. They are read several times, so they should stay in the cache. It is no power of
# two, or the rows of a round batch would all compete for the same few lines of that cache.
_VALUES = 60_000
# Fitted, on the stress domain: the safety factor. With nothing in the way, the terms of the error fall quickly.
_SAFETY = 1 / 8
_FINEST = min(FINEST_NX / LEAST_NX, (FINEST_WORK / (LEAST_NX * STEPS)) ** 0.5)


class SharedMarch(NamedTuple):
    initial: CutExponentials
    power: Array  # of S, that bounds the claim
    tilt: Array  # α less that power
    control: Control

    def read(self, *ratios: Real) -> list[Reading]:
        return [Reading(self._in_parts(int(ratio))) for ratio in ratios]

    def hidden(self, reading: Reading, ratio: Real) -> Real:
        return 0.0

    def _in_parts(self, ratio: int) -> Array:
        size = len(self.tilt)
        parts = parted(self, size, -(-size * ratio * LEAST_NX // _VALUES), WIDTH)
        return joined([part._derivatives(ratio) for part in parts])

    def _derivatives(self, ratio: int) -> Array:
        u = middle_nodes(_green(ratio), self.initial.on_grid(ratio * LEAST_NX))
        return derivatives(u, np.full(len(self.tilt), NODES // 2, float), self.control.cell / ratio, self.tilt)


def shared_march(problem: Problem, claim: Claim, tol: float) -> SharedMarch:
    span, power, scale = problem.life, claim.power, problem.scale
    deviation = span.deviation
    check_deviation(deviation, MAX_PLAIN_DEVIATION)
    alpha, reach = span.auto_alpha(power), REACH * deviation
    log_weight = span.reversed().log_weight(alpha, -reach)
    initial = claim_image(claim, problem.spot, alpha, span.shift(alpha) - reach, 2 * reach, log_weight)
    control = Control(
        allowed=tol * problem.allowance * scale,
        size=scale,
        length=deviation,
        cell=deviation * (2 * REACH / LEAST_NX),
        work=LEAST_NX * STEPS,
        finest=_FINEST,
        safety=_SAFETY,
    )
    return SharedMarch(initial, power, alpha - power, control)


def claim_image(claim: Claim, spot: Array, alpha: Array, x: Array, width: Array, log_weight: Array) -> CutExponentials:
    """A claim as u, on a mesh from log(S/spot) = x. The cash and the shares each become an exponential."""
    return CutExponentials(
        factor=np.array([claim.cash, claim.shares * spot]),
        exponent=np.array([-log_weight, x - log_weight]),
        rate=np.array([-alpha, 1 - alpha]) * width,
        cut=(np.log(claim.edge / spot) - x) / width,
        side=claim.side * np.sign(width),
    )


@lru_cache(maxsize=16)
def _green(ratio: int) -> Array:
    nx, steps = ratio * LEAST_NX, steps_of(Spacing.SMOOTH, ratio * STEPS)
    return green(nx, steps.implicit, 0.5 * np.diff(steps.times)[:, None] * (nx / (2 * REACH)) ** 2, order=4)

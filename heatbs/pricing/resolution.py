"""The coarsest grid that sees all of a contract's features. Grids that miss one agree, and prove nothing."""

from typing import NamedTuple

import numpy as np

from ..common.arrays import Array
from ..refinement.study import round_up as rounded
from .batch import Batch
from .plan import Plan, is_kinked

# The largest grid: nodes, and nodes × steps in all.
FINEST_NX, FINEST_WORK = 2**15, 2**27
# The largest first grid. Two finer ones must follow it.
_FIRST_NX, _FIRST_NT, _FIRST_WORK = 4096, 1024, 2**22
# A kink that would need more nodes than this is left to converge slowly.
_MAX_KINK_NX = 1024


class Start(NamedTuple):
    nx: Array
    nt: Array
    rough: Array
    blind: Array  # whether even the largest first grid is too coarse


def first_grid(batch: Batch, plan: Plan) -> Start:
    if plan.shared:
        return Start(np.full(batch.size, 32), np.full(batch.size, 8), *np.zeros((2, batch.size), bool))
    count = len(plan.periods)
    # Without the `needed` nodes a feature is not seen at all. Without the `wanted` ones, a kink costs the order.
    needed, wanted, since_kink, narrowness = 32.0, 32.0, 0.0, 0.0
    steps = 16.0 if plan.obstacle and count == 1 else 8.0 if count < 16 else 4.0
    for period, window in zip(plan.periods[::-1], plan.windows[::-1], strict=True):
        span, width = batch.span(period.start, period.end), window.high - window.low
        deviation = span.deviation
        # The powers of e by which u grows over one deviation.
        tilt = np.maximum(np.abs(plan.alpha - plan.bounded), 0.25) * window.deviation
        needed = np.maximum(needed, 2 * width / window.deviation * np.maximum(tilt, 1))
        steps = np.maximum(steps, np.maximum(8 * tilt, tilt**2) * deviation / window.deviation)

        # Against a drift, a barrier or an exercise boundary makes a thin layer, and features travel far.
        drift = np.abs(span.shift(plan.alpha))
        layered = window.pinned
        if plan.obstacle and period is plan.periods[0]:
            strike = np.abs(np.log(batch.strike / batch.spot))
            layered = layered | ((batch.sign * span.shift(plan.alpha) < 0) & (strike < width))
        needed = np.fmax(needed, np.where(layered, 0.5 * width * drift / span.tau, 0))
        steps = np.fmax(steps, np.where(layered, 4 * (drift / deviation) ** 1.5, 0))
        if plan.obstacle:  # paths carried into exercise by a deviation a step would all stop at one time level
            steps = np.fmax(steps, np.minimum(batch.sign * span.shift(plan.alpha) / window.deviation, _FIRST_NT))

        narrowness = np.maximum(narrowness, window.pinned * deviation / width)
        since_kink = np.where(is_kinked(batch, period, window), 0, since_kink) + span.tau
        wanted = np.maximum(wanted, width / np.sqrt(2 * since_kink) * 1.4)

    nx = rounded(np.maximum(needed, np.minimum(wanted, _MAX_KINK_NX)))
    nt = rounded(np.maximum(steps, 4.5 * np.sqrt(narrowness * nx)))  # so that `steep_steps` start short enough
    if plan.obstacle:  # a kink's many nodes must not run out before the steps have caught up
        nt = np.maximum(nt, rounded(nx / (4 * count)))
    excess = np.sqrt(np.maximum(np.minimum(nx, _FIRST_NX) * np.minimum(nt, _FIRST_NT) * count / _FIRST_WORK, 1))
    fit_nx, fit_nt = rounded(np.minimum(nx, _FIRST_NX) / excess), rounded(np.minimum(nt, _FIRST_NT) / excess)
    rough = (0.99 * wanted > fit_nx) | plan.obstacle
    blind = (fit_nx < 0.99 * needed) | (fit_nt < 0.5 * steps)
    return Start(np.maximum(fit_nx, 32), np.maximum(fit_nt, 2), rough, blind)

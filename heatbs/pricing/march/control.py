"""What the error estimate must know of a plan: how regular its error is, and over what distance the value is smooth.

The estimate is a safety factor times the change between two extrapolated values; `refinement/richardson.py` has it.
"""

import numpy as np

from ...common.arrays import Array
from ...refinement.study import Control, Regularity
from ..plan.details import has_step
from ..plan.first_grid import FINEST_NX, FINEST_SKEWED_WORK, FINEST_WORK, FirstGrid, patience
from ..plan.periods import over_periods
from ..plan.planning import Plan
from ..problem import Jump, Problem

# These are fitted, on random books. `python -m tests.benchmarks coverage` measures what they give.
# `_SAFETY` is the safety factor for each `Regularity`. Some problems have less regular errors, and so a least factor.
# `_SAFETY_WITH_DATES` is for a floor with jumps of the spot or a skew. `_SAFETY_IF_IRREGULAR` is for a floor with
# curves, a mirror or a successor; and, if there is no floor, for a wall or a stop with several periods or a skew.
_SAFETY, _SAFETY_WITH_DATES, _SAFETY_IF_IRREGULAR = np.array([0.5, 0.16, 2.5, 3.0]), 0.3, 1.0
# Under a floor, up to `_SAFETY_IF_OUTRUN` is added: all of it once the frame moves `_OUTRUN` times as far as heat
# spreads, in a step of the first grid.
_SAFETY_IF_OUTRUN, _OUTRUN = 1.0, 3.0
# Beside a wall the value is smooth over at most these parts of the deviation, and of the window's width.
_WALLED_DEVIATION, _WALLED_WIDTH = 1 / 3, 1 / 8


def control_of(problem: Problem, plan: Plan, first: FirstGrid, tol: float) -> Control:
    nx, most_work = plan.periods.if_real(first.nx, 0), FINEST_SKEWED_WORK if problem.skew else FINEST_WORK
    work = over_periods(np.add, nx * first.nt)
    return Control(
        allowed=tol * problem.allowance * problem.scale - plan.tail,
        size=problem.scale,
        length=_smooth_length(problem, plan),
        cell=plan.windows.width[0] / first.nx[0],
        work=work,
        finest=np.minimum(FINEST_NX / over_periods(np.maximum, nx), np.sqrt(most_work * patience(plan) / work)),
        safety=_safety(problem, plan, first),
        regularity=first.regularity,
        stepped=over_periods(np.logical_or, has_step(problem, plan)),
        rough=problem.skew is not None and not problem.skew.smooth,
    )


def with_successor(own: Control, successor: Control) -> Control:
    """One estimate serves both, since the successor's error reaches the spot through the problem's own march."""
    return own._replace(
        work=own.work + successor.work,
        finest=np.minimum(own.finest, successor.finest),
        safety=np.maximum(np.maximum(own.safety, successor.safety), _SAFETY_IF_IRREGULAR),
        stepped=True,  # each of the successor's kinks meets a wall somewhere between two nodes
    )


def _safety(problem: Problem, plan: Plan, first: FirstGrid) -> Array:
    periods, safety = plan.periods, _SAFETY[first.regularity]
    if not plan.obstacle:
        if not problem.stops:
            return safety
        irregular = (periods.last > 0) | bool(problem.skew) | problem.mirrored
        # On a finer first grid the later terms are smaller beside the first.
        finer = np.where(first.regularity == Regularity.SMOOTH, first.finer, 1)
        return np.maximum(safety, _SAFETY_IF_IRREGULAR * irregular) / finer**2
    if not problem.model.steady:
        safety = np.maximum(safety, _SAFETY_IF_IRREGULAR)
    elif problem.skew:
        safety = np.maximum(safety, _SAFETY_WITH_DATES)
    elif problem.events:
        safety = np.maximum(safety, _SAFETY_WITH_DATES * periods.due(Jump).any(axis=0))
    # If a free boundary moves further in a step than heat spreads, the error does not yet fall as the step's square.
    # Extrapolation then overshoots.
    spread = plan.deviation * np.sqrt(over_periods(np.add, periods.if_real(first.nt, 0)))
    return safety + _SAFETY_IF_OUTRUN * np.minimum(np.abs(problem.life.shift(plan.alpha)) / (_OUTRUN * spread), 1)


def _smooth_length(problem: Problem, plan: Plan) -> Array:
    """The distance in x over which today's value is smooth. The first kink or wall that the spot meets decides it."""
    windows, pinned = plan.windows, plan.windows.pinned
    first = ((plan.kinked | pinned).argmax(axis=0), np.arange(problem.size)) if plan.periods.several else 0
    if problem.skew and not problem.skew.steady:  # it may be ever less smooth towards today, as a smile's is
        first = 0
    if not problem.walls:
        return windows.deviation[first]
    walled = np.minimum(_WALLED_DEVIATION * windows.deviation, _WALLED_WIDTH * windows.width)
    length = np.where(pinned, walled, windows.deviation)[first]
    # A drift squeezes the value into a layer at the wall.
    nearest = np.where(windows.walls[:, 0], np.abs([windows.low[0], windows.high[0]]), np.inf).min(axis=0)
    return np.fmin(length, np.maximum(nearest, problem.life.tau / np.abs(problem.life.shift(0.5))))

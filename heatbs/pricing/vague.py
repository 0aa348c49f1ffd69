"""Greeks whose error bars are a large part of their size."""

from collections.abc import Collection
from functools import partial

import numpy as np

from ..common.arrays import Array, Mask
from ..common.checks import culprit
from ..common.errors import warn
from .plan.paths import gauged
from .plan.periods import periods_of
from .problem import Problem
from .sensitivities import is_rough
from .settings import Settings
from .sharing import in_chunks
from .valuation import DELTA, NAMES, Valuation

# Chosen: the part of a Greek that is a large error. Fitted: the part of its usual size within which the errors of
# ordinary books stay. Where a Greek changes its sign, any error is a large part of it.
_LARGE, _NEGLIGIBLE = 0.05, 0.01


def is_vague(problem: Problem, found: Valuation, settings: Settings) -> Mask:
    """For each Greek and contract, whether its error is large and not negligible. On a fixed grid none counts."""
    is_large = (found.errors[DELTA:] > _LARGE * np.abs(found.values[DELTA:])) & (settings.grid is None)
    return is_large & in_chunks(partial(_matters, settings.tol), problem, *found) if is_large.any() else is_large


def warn_of_vague(
    problem: Problem, shape: tuple[int, ...], settings: Settings, found: Valuation, asked: Collection[str] = NAMES
) -> None:
    names, vague = NAMES[DELTA:], is_vague(problem, found, settings)
    if not (rows := [row for row in np.flatnonzero(vague.any(axis=1)) if names[row] in asked]):
        return
    first, column = rows[0], vague[rows[0]].argmax()
    value, error = (table[DELTA + first, column] for table in found)
    warn(
        f"the estimated error of {', '.join(names[row] for row in rows)} is over {_LARGE:.0%} of its size for "
        f"{vague[rows].any(axis=0).sum()} of {problem.size} contracts; {names[first]} is "
        f"{culprit(float(f'{value:.4g}'), vague[first].reshape(shape))}, to within {error:.2g}. A smaller tol helps, "
        "unless the Greek jumps there, as gamma does at an exercise boundary."
    )


@np.errstate(all="ignore")
def _matters(tol: float, problem: Problem, values: Array, errors: Array) -> Mask:
    scaled = gauged(problem, periods_of(problem)) if problem.skew else problem
    return is_rough(scaled, Valuation(values, errors), tol, _NEGLIGIBLE)

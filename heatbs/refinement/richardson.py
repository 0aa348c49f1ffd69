"""Richardson's extrapolation, for an error that is a power series in the step."""

import numpy as np

from ..common.arrays import Array
from ..common.records import kept
from .study import Estimate, Study

# Fitted: the factor on the change in the twice extrapolated value, which is known from the fourth grid on.
_SECOND_SAFETY = 2.0
# Fitted: an estimate below this part of the rounding error is not worth another grid.
_NEGLIGIBLE = 0.1


def extrapolated(coarse: Array, middle: Array, fine: Array) -> tuple[Array, Array]:
    """The limit of three results, each on a grid twice as fine as the last, and the change in the first extrapolation.

    The error is a·k² + b·k⁴ + c·h⁴ + …. One Richardson step leaves fourth order, and a second removes it.
    Chapter 10 of the derivations finds the weights.
    """
    step = (fine - middle) / 3
    change = 4 * step - (middle - coarse) / 3
    return fine + step + change / 15, change


def extrapolate(study: Study) -> Estimate:
    """Halve both steps again and again. The difference between two extrapolated values estimates their error."""
    return _halve(study, 4, study.read(1).derivatives, study.read(2).derivatives, None)


def extrapolate_to(study: Study, ratio: Array) -> Array:
    """The value from the three grids that end at this ratio."""
    return extrapolated(*(study.read(ratio / coarser).derivatives[0] for coarser in (4, 2, 1)))[0]


def _halve(study: Study, ratio: float, coarse: Array, middle: Array, previous: Array | None) -> Estimate:
    control, fine = study.control, study.read(ratio).derivatives
    limit, change = extrapolated(coarse, middle, fine)
    rounding = control.rounding(limit, ratio)
    error = control.nearby(change, ratio, rounding)
    if previous is not None:
        error = np.minimum(error, _SECOND_SAFETY * control.nearby(limit - previous, ratio, rounding))
    error *= control.safety

    found = Estimate(limit, error + rounding, np.full(len(error), ratio, float))
    going = (error > np.maximum(control.allowed - rounding, _NEGLIGIBLE * rounding)) & (2 * ratio <= control.finest)
    if going.any():
        study, *grids = kept((study, middle, fine, limit), going)
        found.improve(going, _halve(study, 2 * ratio, *grids))
    return found

"""The two ways to a result with an error: to a tolerance, and on one grid."""

from collections.abc import Sequence

import numpy as np

from ..common.arrays import Array, Mask
from ..common.records import by_group, kept, replaced
from .richardson import RULES
from .study import Estimate, Reading, Regularity, Study

# Fitted: the factor on the change in the twice extrapolated value, which is known from the fourth grid on.
_SECOND_SAFETY = 2.0
# Fitted: an estimate below this part of the rounding error is not worth another grid.
_NEGLIGIBLE = 0.1


def refine(study: Study) -> Estimate:
    """Halve both steps again and again, until each problem's error is allowed or its finest grid is reached."""

    def start(regularity: int, part: Study) -> Estimate:
        return _halve(part, regularity, 4, part.read(1, 2, 4), None)

    kinds = study.control.regularity
    return start(kinds, study) if isinstance(kinds, int) else by_group(start, kinds, study)


def compare(study: Study, ratio: float, order: float) -> Estimate:
    """The first grid's own result. Its error comes from one other grid, if it falls with this order."""
    control, (other, first) = study.control, study.read(ratio, 1)
    rounding = control.rounding(first.derivatives, 1)
    error = control.nearby(first.derivatives - other.derivatives, 1, rounding) / abs(ratio**-order - 1)
    error = np.where(_is_behind(other, first, control.cell), 0, error)
    return Estimate(first.derivatives, error + first.quantisation + rounding, np.ones(len(error)), [other, first])


def _is_behind(coarse: Reading, fine: Reading, cell: Array) -> Mask:
    """Whether both grids put the point behind a free boundary, where the solution is known; the finer by a `cell`."""
    return (-cell > fine.clearance) & (coarse.clearance < 0)


def _halve(
    study: Study, regularity: int, ratio: float, readings: Sequence[Reading], previous: Array | None
) -> Estimate:
    control, (coarse, middle, fine) = study.control, readings
    limit, doubt = RULES[regularity](coarse.derivatives, middle.derivatives, fine.derivatives, ratio)
    rounding = control.rounding(limit, ratio)
    if regularity >= Regularity.RAGGED:
        # The curvature rings. And beside a free boundary, the slope's change says only where that boundary fell.
        doubt[1] *= middle.quantisation + coarse.quantisation + fine.quantisation == 0
        doubt[2] = 0
    error = control.nearby(doubt, ratio, rounding)
    if regularity == Regularity.SMOOTH and previous is not None:
        error = np.minimum(error, _SECOND_SAFETY * control.nearby(limit - previous, ratio, rounding))
    error *= control.safety
    if regularity != Regularity.SMOOTH:
        unseen = fine.quantisation + study.hidden(fine, ratio)
        error = np.where(_is_behind(middle, fine, control.cell / ratio), 0, error + unseen)

    found = Estimate(limit, error + rounding, np.full(len(error), ratio, float), readings)
    going = (error > np.maximum(control.allowed - rounding, _NEGLIGIBLE * rounding)) & (2 * ratio <= control.finest)
    if not going.any():
        return found
    study, middle, fine, limit = kept((study, middle, fine, limit), going)
    return replaced(found, going, _halve(study, regularity, 2 * ratio, [middle, fine, *study.read(2 * ratio)], limit))

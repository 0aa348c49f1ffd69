"""The ways to a result with an error: to a tolerance, one grid further, and on one grid.

A grid's `ratio` is how many times as fine it is as the first, in space and in time. `study.py` has the other terms.
"""

from collections.abc import Sequence

import numpy as np

from ..common.arrays import Array, Mask, Real
from ..common.records import by_group, kept, replaced
from .richardson import RULES
from .study import Estimate, Reading, Regularity, Study

# Fitted: the factor on the change in the twice extrapolated value, which is known from the fourth grid on.
_SECOND_SAFETY = 2.0
# Fitted: an estimate below this part of the rounding error is not worth another grid.
_NEGLIGIBLE = 0.1
# Fitted, on barriers watched on dates: steps leave an irregular error, by which two extrapolations can agree. It is
# taken to be the cube of this over the ratio, times the error that extrapolation removes.
_STEPPED = 3.0


def refine(study: Study) -> Estimate:
    """Halve the cell and the time step until each problem's error is allowed, or its finest grid is reached."""

    def start(regularity: int, part: Study) -> Estimate:
        return _halve(part, regularity, 4, part.read(1, 2, 4), ())

    kinds = study.control.regularity
    return start(kinds, study) if isinstance(kinds, int) else by_group(start, kinds, study)


def further(study: Study, estimate: Estimate) -> Estimate:
    """A new estimate, from grids that are twice as fine as those of this one."""

    def halve(regularity: int, part: tuple[Study, Estimate]) -> Estimate:
        study, (_, _, ratio, (_, *readings)) = part
        return _judged(study, regularity, 2 * ratio, [*readings, *study.read(2 * ratio)])[0]

    return by_group(halve, np.atleast_1d(study.control.regularity), (study, estimate))


def compare(study: Study, ratio: float, order: float) -> Estimate:
    """The first grid's own result. Its error, of this `order`, comes from one other grid, of this `ratio`."""
    control, (other, first) = study.control, study.read(ratio, 1)
    rounding = control.rounding(first.derivatives, 1)
    error = control.nearby(first.derivatives - other.derivatives, 1, rounding) / abs(ratio**-order - 1)
    error = np.where(_is_behind(other, first, control.cell), 0, error)
    return Estimate(first.derivatives, error + first.quantisation + rounding, np.ones(len(error)), [other, first])


def _is_behind(coarse: Reading, fine: Reading, cell: Array) -> Mask:
    """Whether both grids put the point behind a free boundary, where the solution is known; the finer by a `cell`."""
    return (-cell > fine.clearance) & (coarse.clearance < 0)


def _halve(
    study: Study, regularity: int, ratio: int, readings: Sequence[Reading], earlier: Sequence[Array]
) -> Estimate:
    """Judge three readings, and go on to finer grids for the unsettled. `earlier` has the last two limits."""
    found, unsettled = _judged(study, regularity, ratio, readings, earlier)
    going = unsettled & (2 * ratio <= study.control.finest)
    if not np.count_nonzero(going):
        return found
    study, readings, limits = kept((study, readings[1:], [*earlier[-1:], found.derivatives]), going)
    return replaced(found, going, _halve(study, regularity, 2 * ratio, [*readings, *study.read(2 * ratio)], limits))


def _judged(
    study: Study, regularity: int, ratio: Real, readings: Sequence[Reading], earlier: Sequence[Array] = ()
) -> tuple[Estimate, Mask]:
    """The estimate from three readings, and whether a finer grid is called for."""
    control, (coarse, middle, fine) = study.control, readings
    limit, change = RULES[regularity](coarse.derivatives, middle.derivatives, fine.derivatives, ratio)
    rounding = control.rounding(limit, ratio)
    if regularity == Regularity.DAMPED:
        error = control.safety * _drift([*earlier, limit]) + study.hidden(fine, ratio)
    else:
        if regularity == Regularity.THIRD_ORDER:
            control = control.beside(fine, ratio)
        elif regularity != Regularity.SMOOTH:
            # The curvature rings. And beside a free boundary, the slope's change says only where that boundary fell.
            change[1] *= coarse.quantisation + middle.quantisation + fine.quantisation == 0
            change[2] = 0
        error = control.safety * control.nearby(change, ratio, rounding)
        if regularity != Regularity.SMOOTH or control.rough:
            error += fine.quantisation + study.hidden(fine, ratio)
            error[_is_behind(middle, fine, control.cell / ratio)] = 0
        elif earlier:
            second = control.nearby(limit - earlier[-1], ratio, rounding)
            error = np.minimum(error, _SECOND_SAFETY * control.safety * second)
    if regularity == Regularity.SMOOTH and np.count_nonzero(control.stepped):
        removed = control.nearby(fine.derivatives - limit, ratio, rounding)
        error = error + control.stepped * (_STEPPED / ratio) ** 3 * removed
    unsettled = error > np.maximum(control.allowed - rounding, _NEGLIGIBLE * rounding)
    return Estimate(limit, error + rounding, ratio + np.zeros(len(error)), readings), unsettled


def _drift(limits: Sequence[Array]) -> Array:
    """How far a value of fourth order still moves. Its last change may be small by luck, so the one before counts."""
    if len(limits) < 3:
        return np.full(limits[0].shape[1], np.inf)
    before, last = np.abs(np.diff([each[0] for each in limits], axis=0))
    return np.maximum(last, before / 2**4)

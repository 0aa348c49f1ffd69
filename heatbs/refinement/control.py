"""The ways to a result with an error: to a tolerance, one grid further, and on one grid.

A grid's `ratio` is how many times as fine it is as the first, in space and in time. `study.py` has the other terms.
"""

from collections.abc import Sequence

import numpy as np

from ..common.arrays import Array, Mask, Real
from ..common.records import by_group, kept, replaced
from ..tiers.each import for_each
from ..tiers.jit import helper
from .richardson import RULES
from .study import Control, Estimate, Parabola, Reading, Regularity, Study

# Fitted: the factor on the change in the twice extrapolated value, which is known from the fourth grid on.
_SECOND_SAFETY = 2.0
# Fitted: an estimate below this part of the rounding error is not worth another grid.
_NEGLIGIBLE = 0.1
# Fitted, on barriers watched on dates: steps leave an irregular error, by which two extrapolations can agree. It is
# taken to be the cube of this over the ratio, times the error that extrapolation removes.
_STEPPED = 3.0
_NO_LIMIT = np.inf, np.inf, np.inf
# Compiled code knows no methods.
_rounding, _nearby, _length_beside = Control.rounding, Control.nearby, Control.length_beside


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
    rounding, change = control.rounding(*first.derivatives[:2], 1), first.derivatives - other.derivatives
    error = control.nearby(Parabola(*change[:3]), control.length, 1, rounding) / abs(ratio**-order - 1)
    error = np.where(_is_behind(other.clearance, first.clearance, control.cell), 0, error)
    return Estimate(first.derivatives, error + first.quantisation + rounding, np.ones(len(error)), [other, first])


@helper
def _is_behind(coarse: Real, fine: Real, cell: Array) -> Mask:
    """Whether two grids' clearances put the point behind a free boundary, where u is known; the finer by a `cell`."""
    return (-cell > fine) & (coarse < 0)


def _halve(
    study: Study, regularity: int, ratio: int, readings: Sequence[Reading], earlier: Sequence[Array]
) -> Estimate:
    """Judge three readings, and go on to finer grids for the unsettled. `earlier` has the last two limits."""
    found, unsettled = _judged(study, regularity, ratio, readings, earlier)
    if not (np.count_nonzero(unsettled) and np.count_nonzero(going := unsettled & (2 * ratio <= study.control.finest))):
        return found
    study, readings, limits = kept((study, readings[1:], [*earlier[-1:], found.derivatives]), going)
    return replaced(found, going, _halve(study, regularity, 2 * ratio, [*readings, *study.read(2 * ratio)], limits))


def _judged(
    study: Study, regularity: int, ratio: Real, readings: Sequence[Reading], earlier: Sequence[Array] = ()
) -> tuple[Estimate, Mask]:
    """The estimate from three readings, and whether a finer grid is called for."""
    control, (coarse, middle, fine) = study.control, readings
    limit, change = RULES[regularity](coarse.derivatives, middle.derivatives, fine.derivatives, ratio)
    if regularity == Regularity.DAMPED:
        drift = control.safety * _drift([*earlier, limit]) + study.hidden(fine, ratio)
        error, unsettled = _verdict(control, drift, control.rounding(limit[0], 0.0, ratio))
    elif regularity == Regularity.SMOOTH:
        before, hidden = earlier[-1][:3] if earlier else _NO_LIMIT, study.hidden(fine, ratio) if control.rough else 0.0
        error, unsettled = _smooth_verdict(control, ratio, limit[:3], change[:3], fine.derivatives[:3], before, hidden)
    else:
        if regularity == Regularity.THIRD_ORDER:
            beside = fine.clearance
        else:  # The curvature rings. And beside a free boundary, the slope's change says only where that boundary fell.
            change[1] *= coarse.quantisation + middle.quantisation + fine.quantisation == 0
            change[2], beside = 0, np.inf
        hidden, clearances = fine.quantisation + study.hidden(fine, ratio), (beside, middle.clearance, fine.clearance)
        error, unsettled = _irregular_verdict(control, ratio, limit[:3], change[:3], hidden, *clearances)
    return Estimate(limit, error, ratio + np.zeros(len(error)), readings), unsettled


@for_each
def _smooth_verdict(
    control: Control, ratio: float, limit: Parabola, change: Parabola, fine: Parabola, before: Parabola, hidden: float
) -> tuple[float, bool]:
    """From the `limit`, the `change` that is its uncertainty, the `fine` grid's own result, and the limit `before`."""
    rounding = _rounding(control, limit.value, limit.slope, ratio)
    error = control.safety * _nearby(control, change, control.length, ratio, rounding) + hidden
    if not control.rough:
        second = _nearby(control, _difference(limit, before), control.length, ratio, rounding)
        error = min(error, _SECOND_SAFETY * control.safety * second)
    if control.stepped:
        error += (_STEPPED / ratio) ** 3 * _nearby(control, _difference(fine, limit), control.length, ratio, rounding)
    return _verdict(control, error, rounding)


@for_each
def _irregular_verdict(
    control: Control, ratio: float, limit: Parabola, change: Parabola, hidden: float,
    smooth_within: float, middle_clearance: float, fine_clearance: float,
) -> tuple[float, bool]:  # fmt: skip
    rounding, length = (
        _rounding(control, limit.value, limit.slope, ratio),
        _length_beside(control, smooth_within, ratio),
    )
    if _is_behind(middle_clearance, fine_clearance, control.cell / ratio):
        return _verdict(control, 0.0, rounding)
    return _verdict(control, control.safety * _nearby(control, change, length, ratio, rounding) + hidden, rounding)


@helper
def _verdict(control: Control, error: Array, rounding: Array) -> tuple[Array, Mask]:
    """The whole error, and whether a finer grid is called for."""
    return error + rounding, error > np.maximum(control.allowed - rounding, _NEGLIGIBLE * rounding)


@helper
def _difference(a: Parabola, b: Parabola) -> Parabola:
    return Parabola(a.value - b.value, a.slope - b.slope, a.curvature - b.curvature)


def _drift(limits: Sequence[Array]) -> Array:
    """How far a value of fourth order still moves. Its last change may be small by luck, so the one before counts."""
    if len(limits) < 3:
        return np.full(limits[0].shape[1], np.inf)
    before, last = np.abs(np.diff([each[0] for each in limits], axis=0))
    return np.maximum(last, before / 2**4)

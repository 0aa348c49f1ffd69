"""The three ways to a result with an error: to a tolerance, on the same grids again, and on one grid."""

import numpy as np

from ..common.arrays import Array
from ..common.records import by_group
from .ragged import measure
from .richardson import extrapolate, extrapolate_to
from .study import Estimate, Study


def refine(study: Study) -> Estimate:
    """Refine each problem until its error is allowed, or its finest grid is reached."""
    if study.control.ragged is None:
        return extrapolate(study)
    return by_group(lambda ragged, part: measure(part) if ragged else extrapolate(part), study.control.ragged, study)


def replay(study: Study, ratio: Array) -> Array:
    """The value from the grids at which `refine` stopped for a like problem, so that the two errors cancel."""

    def again(ragged: int, part: tuple[Study, Array]) -> Array:
        study, ratio = part
        return study.read(ratio).derivatives[0] if ragged else extrapolate_to(study, ratio)

    ragged = study.control.ragged
    return extrapolate_to(study, ratio) if ragged is None else by_group(again, ragged, (study, ratio))


def compare(study: Study, ratio: float, order: float) -> Estimate:
    """The first grid's own result. Its error comes from one other grid, if it falls with this order."""
    control, first, other = study.control, study.read(1), study.read(ratio)
    rounding = control.rounding(first.derivatives, 1)
    error = control.nearby(first.derivatives - other.derivatives, 1, rounding) / abs(ratio**-order - 1)
    return Estimate(first.derivatives, error + first.quantisation + rounding, np.ones(len(error)))

"""Refinement for a ragged error, which extrapolation would magnify: measure its size, and go to a grid that will do.

Each constant here is fitted, on random books. `python -m tests.benchmarks coverage` measures what they give.
"""

import numpy as np

from ..common.arrays import Array
from ..common.records import kept
from .study import Estimate, Reading, Study, round_up

# Safety factors on the changes of the value and of the slope, and on the whole if errors can cancel.
_VALUE_SAFETY, _SLOPE_SAFETY, _MIXED_SAFETY = 1.8, 0.3, 1.7
# Crank–Nicolson's usual error, in units of curvature × stride².
_USUAL = 0.1
# The part of the coarser grid's quantisation error that counts, when the finer grid has none.
_INHERITED = 0.35
# The next grid is this much finer than should do, and within these factors of the last one.
_OVERSHOOT, _LEAST_GAIN, _LEAST_THIRD_GAIN, _MOST_GAIN = 1.05, 1.3, 1.9, 8.0
# A gain above the most is split, so that about this much is left for the grid after.
_GAIN_LEFT = 3.0
# With less room than the first there is no finer grid; and a gain leaves the second, to be rounded up into.
_LEAST_ROOM, _SPARE_ROOM = 1.4, 1.1
# Measured: the ratios in each doubling. More waste less of each grid, but leave more lanes empty.
_RUNGS = 4


def measure(study: Study) -> Estimate:
    start = study.control.start * np.ones(len(study.control.allowed))
    return _refine(study, start, 2 * start, study.read(start), None)


def _refine(study: Study, last_ratio: Array, ratio: Array, coarse: Reading, previous: Array | None) -> Estimate:
    control, fine = study.control, study.read(ratio)
    fall = (ratio / last_ratio) ** control.order
    error = measured = _error(study, ratio, coarse, fine, fall)
    if previous is not None:  # two grids can agree by chance, so the pair before them still counts
        error = np.maximum(measured, previous / fall)
    error = np.where(control.mixed, _MIXED_SAFETY, 1) * error + fine.quantisation
    rounding = control.rounding(fine.derivatives, ratio)

    found, room = Estimate(fine.derivatives, error + rounding, ratio.copy()), control.finest / ratio
    unproven = control.mixed & (previous is None)  # where errors can cancel, one pair of grids is not enough
    going = (unproven | (error > np.maximum(control.allowed - rounding, rounding))) & (room >= _LEAST_ROOM)
    if going.any():
        gain = _OVERSHOOT * (error / np.maximum(control.allowed, rounding)) ** (1 / control.order)
        gain = np.fmax(gain, np.where(unproven, _LEAST_THIRD_GAIN, _LEAST_GAIN))
        gain = np.where(gain > _MOST_GAIN, np.minimum(gain / _GAIN_LEFT, _MOST_GAIN), gain)
        finer = round_up(np.minimum(gain, room / _SPARE_ROOM) * ratio, _RUNGS)
        found.improve(going, _refine(*kept((study, ratio, finer, fine, measured), going)))
    return found


def _error(study: Study, ratio: Array, coarse: Reading, fine: Reading, fall: Array) -> Array:
    """The error of the finer reading, if it is `fall` times smaller than the other's."""
    control = study.control
    value, slope = np.abs(fine.derivatives[:2] - coarse.derivatives[:2])
    # Next to a free boundary, the slope's change says where the boundary fell and not how good the value is.
    smooth = (fine.quantisation + coarse.quantisation == 0) & (value > 0)
    measured = (_VALUE_SAFETY * value + _SLOPE_SAFETY * smooth * control.length * slope) / (fall - 1)
    usual = _USUAL * smooth * np.abs(fine.derivatives[2]) * (control.stride / ratio) ** 2
    inherited = _INHERITED * (fine.quantisation == 0) * coarse.quantisation / fall
    return np.maximum(measured, usual + (value > 0) * study.hidden(fine, ratio) + inherited)

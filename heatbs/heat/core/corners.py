"""The kinks and jumps of a function, seen at the nodes and placed by a closer look. Places are in cells."""

from collections.abc import Callable, Sequence

import numpy as np

from ...common.arrays import Array, Mask

# Chosen: the most that are followed in one row; and the part of a second difference by which it must stand out from
# those two nodes away. A smooth function's hardly differ.
_MOST, _SHARP = 16, 0.25
# Derived: each look is eight times as close as the last, so these place it to 10⁻⁵ of a cell.
_POINTS, _LOOKS = np.linspace(0, 1, 17)[:, None], 6


def corners(f: Callable[[Array], Array], values: Array, blunt: Array, signs: Sequence[int]) -> Array:
    """A place just before each and one just after it, [2, row, corner, batch], or NaN if a row has fewer.

    `f` takes places, [row, point, batch], and has these `values` at the nodes. A corner that points up has the sign 1.
    One whose second difference is below `blunt` is left out, as is one beside a value that is not finite.
    """
    bend = -np.diff(values, 2, axis=1)
    found = np.zeros(bend.shape, bool)
    for sign in signs:
        found |= _sharp(sign * bend, blunt)
    if not (count := found.sum(axis=1).max()):
        return np.empty((2, len(values), 0, values.shape[2]))
    count = min(count, _MOST)
    low = np.argpartition(np.where(found, -np.abs(bend), 0), count - 1, axis=1)[:, :count]
    is_real, width = np.take_along_axis(found, low, axis=1), 2.0
    for _ in range(_LOOKS):
        places = low[:, :, None] + width * _POINTS
        bends = np.diff(f(places.reshape(len(low), -1, low.shape[2])).reshape(places.shape), 2, axis=2)
        step = width / (len(_POINTS) - 1)
        low, width = low + step * np.nan_to_num(np.abs(bends)).argmax(axis=2), 2 * step
    return np.where(is_real, [low, low + width], np.nan)


def _sharp(bend: Array, blunt: Array) -> Mask:
    found = (bend > blunt) & (bend < np.inf)
    if found.any():
        padded = np.pad(bend, ((0, 0), (2, 2), (0, 0)), mode="edge")
        found &= (bend >= padded[:, 1:-3]) & (bend > padded[:, 3:-1])
        found &= (1 - _SHARP) * bend > np.maximum(padded[:, :-4], padded[:, 4:])
    return found

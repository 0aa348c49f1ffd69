"""Telling when Crank–Nicolson rings: when u zigzags from one time level to the next.

A step of length k multiplies a wave that should decay at the rate λ by (1 − kλ/2)/(1 + kλ/2). Past kλ = 2 that is
negative, so the wave flips at every step. Smooth data hold next to nothing of such waves, so a long step alone is no
cause for a warning, and it is the levels that are watched.
"""

import numpy as np

from ..common.arrays import Array
from ..common.errors import warn
from ..tiers.jit import compiled

# Levels in a zigzag: three second differences, of alternating signs.
ZIGZAG = 5
# The size that draws a warning, as a part of the range that u has covered so far. With diffusivity × k/cell² = 100,
# an end or a source that starts with a kink in time gives 0.5%, a kink in x 3%, a sudden flux 8% and a jump 38%.
_LOUD = 0.01
_ROUNDING = 1e-9


class Watch:
    """The loudest zigzag in time, at any node of any problem, in the runs of levels that it is shown."""

    def __init__(self, u: Array, free: slice) -> None:
        self._free = free  # the nodes that follow the equation; a held end follows its data, however they zigzag
        self._recent = np.zeros((ZIGZAG - 1, *u[free].shape))
        self._covered = np.array([u[0], u[0]])  # the least and the most that u has been
        self._loudness, self._since, self._at_once = 0.0, np.inf, False

    def begin(self, u: Array, times: Array) -> None:
        """A run of levels at these times, of which u is the first."""
        self._times, self._seen = times, 0
        self.see(u[None])

    def see(self, levels: Array) -> None:
        """The run's next levels, as [level, node, batch]."""
        loudness = _zigzags(np.ascontiguousarray(levels), self._free.start, self._seen, self._recent, self._covered)
        if loudness.any():
            first = self._seen + loudness.nonzero()[0][0] - (ZIGZAG - 1)
            self._at_once |= self._times[0] == 0 and first < ZIGZAG
            self._loudness, self._since = max(self._loudness, loudness.max()), min(self._since, self._times[first])
        self._seen += len(levels)

    def report(self, damping: int) -> None:
        if not self._loudness:
            return
        if self._at_once and damping < 2:
            cause = "The data have a jump or a kink, disagree with an end, or settle faster than a step."
            advice = "Pass damping=2, with grading=2 if the first levels matter"
        else:
            cause, advice = "The data change faster than the steps can follow.", "Raise nt"
        warn(
            f"Crank–Nicolson rings at t = {self._since:.6g}: u zigzags from level to level by {self._loudness:.1%} "
            f"of its range. {cause} {advice}; or pass scheme='implicit', which never rings."
        )


@compiled
def _zigzags(levels: Array, first_node: int, seen: int, recent: Array, covered: Array) -> Array:
    """For each level, the loudest zigzag that ends there, or 0 if none is `_LOUD`. It updates the last two arrays."""
    loudness, (low, high) = np.zeros(len(levels)), (covered[0], covered[1])
    kept, nodes, batch = recent.shape
    for n in range(len(levels)):
        for i in range(levels.shape[1]):
            for p in range(batch):
                low[p], high[p] = min(low[p], levels[n, i, p]), max(high[p], levels[n, i, p])
        age = seen + n  # each level takes the place of the oldest
        a, b, c, d = recent[age % kept], recent[(age + 1) % kept], recent[(age + 2) % kept], recent[(age + 3) % kept]
        for i in range(nodes):
            for p in range(batch):
                e = levels[n, first_node + i, p]
                # Second differences are blind to a trend, and are 4·size for a wave that flips.
                early, late = a[i, p] - 2 * b[i, p] + c[i, p], c[i, p] - 2 * d[i, p] + e
                middle = -(b[i, p] - 2 * c[i, p] + d[i, p])
                size = max(min(early, middle, late), -max(early, middle, late)) / 4
                if age >= kept and size > _LOUD * (high[p] - low[p]) + _ROUNDING * max(high[p], -low[p]):
                    loudness[n] = max(loudness[n], size / (high[p] - low[p]))
                a[i, p] = e
    return loudness

"""Where each contract's mesh lies, whatever its number of nodes. Here x is log(S/spot)."""

from typing import NamedTuple

import numpy as np

from ..heat.checks import Array
from ..transform import Span
from .batch import Batch
from .settings import Settings

# Standard deviations from the spot to each end of the mesh. Less than 1e-13 of the value comes from beyond.
REACH = 8.0


class Stage(NamedTuple):
    """A period over which one heat problem runs, and its window of x at the start."""

    start: Array
    end: Array
    span: Span
    low: Array
    high: Array
    alpha: Array
    bounded: Array  # the α for which u is bounded

    @property
    def centre(self) -> Array:
        """The origin of ξ. The transform is scaled so that u = V there at the start."""
        return 0.5 * (self.low + self.high)

    @property
    def deviation(self) -> Array:
        return np.sqrt(2 * self.span.tau)

    @property
    def tilt(self) -> Array:
        """By how many powers of e the heat solution grows over one standard deviation."""
        return np.abs(self.alpha - self.bounded) * self.deviation


def plan(batch: Batch, settings: Settings) -> Stage:
    span = batch.span(batch.today, batch.expiry)
    bounded = np.maximum(batch.sign, 0)
    reach = REACH * np.sqrt(2 * span.tau)
    if settings.frame == "auto":
        return Stage(batch.today, batch.expiry, span, -reach, reach, span.auto_alpha(bounded), bounded)
    drift = span.shift(bounded)
    low, high = np.minimum(drift, 0) - reach, np.maximum(drift, 0) + reach
    return Stage(batch.today, batch.expiry, span, low, high, span.resting_alpha(), bounded)

"""How a user's σ(S, t) changes with time. Its jumps, kinks and bumps are found as those of a curve are."""

from collections.abc import Callable
from dataclasses import dataclass

from ...common.arrays import Array
from ...common.panels import smooth_panels
from .curves import POINTS, Piecewise, first_panels, fitted

# Chosen: the area between σ and its polynomial on a panel. It is above the noise in Dupire's differences.
_AREA = 1e-11
# Chosen: the points in a panel at which all of the spots are looked at. The middle one gets as many as a curve does.
_POINTS_OF_ALL = 33
# Fitted, on power-law SSVI: knots crowd towards a singularity at time 0. None is needed before this many times `area`
# of the shortest life.
_SOONEST = 1e4


@dataclass(frozen=True)
class Calendar:
    blend: Piecewise  # of σ at several spots
    shortest: float

    def knots(self, area: float) -> Array:
        knots = self.blend.knots(max(area, 10 * _AREA))
        return knots[knots > _SOONEST * area * self.shortest]


def calendar_of(middle: Callable[[Array], Array], blend: Callable[[Array], Array], expiries: Array) -> Calendar:
    """From the function in the `middle` of the batch's spots, and a `blend` of the vol at many."""
    edges = smooth_panels("the vol", middle, first_panels(expiries.max()), _AREA, POINTS)
    edges = smooth_panels("the vol", blend, edges, _AREA, _POINTS_OF_ALL)
    return Calendar(fitted(blend, edges), expiries.min())

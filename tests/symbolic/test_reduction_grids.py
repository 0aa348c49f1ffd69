"""The reduction's grids are refined until each point's error is small, and no further."""

import numpy as np
import pytest

from heatbs.refinement.control import refine
from heatbs.symbolic.reduction.march import TARGET, Points


@pytest.mark.parametrize(("least", "ratios"), [(0, [16, 32, 64]), (1500, [32, 32, 64])])
def test_each_point_stops_on_its_own_grid(least, ratios):
    rests = np.array([0, 1e3, 1e6])

    def on_grid(which, intervals):
        k = 1 / intervals
        return 1 + 30 * k**2 - 500 * k**3 + rests[which] * k**4

    (value,), error, ratio, _ = refine(Points(on_grid, np.arange(3), least))
    assert ratio.tolist() == ratios
    assert (np.abs(value - 1) <= error).all()
    assert (error <= TARGET).tolist() == [True, True, False]

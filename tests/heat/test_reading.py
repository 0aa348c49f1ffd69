"""A level is read between its nodes."""

import numpy as np
import pytest

from heatbs.heat.core.reading import ANY_NODES, ORDERS, between


@pytest.mark.parametrize(("batch", "spots"), [(1, 6), (3, 1), (3, 4)])
def test_each_column_is_read_at_many_positions(batch, spots):
    """Each is a quartic times a falling exponential, so the readings are exact."""
    rng = np.random.default_rng(batch)
    quartics = [np.polynomial.Polynomial(each) for each in rng.normal(size=(batch, 5))]
    h, rate, position = rng.uniform(0.05, 0.1, batch), rng.normal(size=batch), rng.uniform(0, 20, (spots, batch))
    x, at = h * np.arange(21)[:, None], h * position
    u = np.stack([quartic(each) for quartic, each in zip(quartics, x.T, strict=True)], axis=1) * np.exp(-rate * x)
    exact = [[quartic.deriv(k)(each) for quartic, each in zip(quartics, at.T, strict=True)] for k in range(ORDERS)]
    exact = (np.swapaxes(exact, 1, 2) * np.exp(-rate * at)).reshape(ORDERS, -1)

    flat = position.ravel(), np.tile(h, spots), np.tile(rate, spots)
    assert between(u, *flat, ANY_NODES) == pytest.approx(exact, abs=1e-6)
    first = np.clip(flat[0].astype(np.intp) - 2, 0, 16)
    assert between(u, *flat, np.array([first, first + 4])) == pytest.approx(exact, abs=1e-6)

"""Americans whose vol has no bound as the spot falls, and models under a drift that carries the forward far."""

from dataclasses import replace

import numpy as np
import pytest

import heatbs as hb
from tests.support.books import part, singles, steep_book, with_terms


def put(expiry, exercise="american"):
    return hb.Option("put", 100, expiry, exercise)


# The right values in these tests are those of `skewed.value`, on far finer grids than a test has time for.
@pytest.mark.parametrize("copies", [1, 16, 32, 100])
def test_a_price_does_not_depend_on_the_size_of_its_batch(copies):
    found = hb.price(put(0.5), hb.Market(np.full(copies, 93.0), 0.01, hb.CEV(0.47, -1, 100)))
    assert np.all(np.abs(found.value - 17.485047) <= found.error)


@pytest.mark.parametrize(
    ("expiry", "market", "tol", "vega", "rho"),
    [
        (0.5, hb.Market(102, 0.05, hb.CEV(0.35, 0, 100)), 1e-6, 27.365, -19.2285),
        (0.5, hb.Market(102, 0.05, hb.LocalVol(lambda S, t: 35 / S)), 1e-6, None, -19.2285),
        (1.13, hb.Market(113.91, 0.009, hb.CEV(0.421, 0.3, 100)), 5e-8, 40.316, -46.112),
    ],
)
def test_vega_and_rho(expiry, market, tol, vega, rho):
    found = hb.greeks(put(expiry), market, tol=tol)
    assert found.rho == pytest.approx(rho, abs=1e-3)
    assert vega is None or found.vega == pytest.approx(vega, abs=1e-3)
    assert max(found.errors.vega, found.errors.rho) < 0.02


def test_a_random_book_is_the_same_alone_and_agrees_with_a_finer_solve():
    book = steep_book(48, seed=1)
    found, finer = (hb.greeks(*book, tol=tol) for tol in (1e-5, 3e-7))
    assert np.all(np.abs(found.value - finer.value) <= found.error + finer.error)
    for name in ("vega", "rho"):
        bars = getattr(found.errors, name) + getattr(finer.errors, name)
        assert np.all(np.abs(getattr(found, name) - getattr(finer, name)) <= bars), name
        assert np.median(bars) < 0.1
    for i, single in enumerate(singles(part(book, slice(6)))):
        assert hb.greeks(*single, tol=3e-7).vega == pytest.approx(finer.vega[i], abs=1e-3)


def steep_put(cash):
    return put(0.75), hb.Market(97, 0.04, hb.CEV(0.45, -1.5, 100), 0.01, [hb.Dividend(0.3, cash=cash)] if cash else [])


# For each dividend, the value, vega and rho, and their errors: `python -m tests.benchmarks.steep_references`.
REFERENCES = {
    0.0: [
        [16.78013042716452, 37.68350370097866, -37.98973659660968],
        [6.4296467876843194e-06, 0.0007577186074007184, 0.0001369325613055101],
    ],
    2.0: [
        [17.776571951106853, 37.08808658628778, -39.48471983724625],
        [6.353660087569086e-06, 0.0007645862762376291, 0.0002588302106133218],
    ],
}


@pytest.mark.parametrize("cash", REFERENCES, ids=["plain", "dividend"])
def test_against_the_independent_solver(cash):
    found, (exact, slack) = hb.greeks(*steep_put(cash)), np.array(REFERENCES[cash])
    bars = np.array([found.error, found.errors.vega, found.errors.rho]) + slack
    assert np.all(np.abs([found.value, found.vega, found.rho] - exact) <= bars)
    assert np.all(bars < 1e-3 * np.abs(exact))


@pytest.mark.parametrize("expiry", [300, 2000])
def test_a_normal_spot_whose_variance_all_comes_early(expiry):
    """The put is as good as perpetual, and that has a formula in the normal distribution."""
    found = hb.price(put(expiry), hb.Market(100, 0.05, hb.Bachelier(20)), tol=1e-5)
    assert abs(found.value - 10.790237) <= found.error < 1e-2


def test_and_one_whose_variance_all_comes_late(monkeypatch):
    book = put(2000, "european"), hb.Market(100, 0.0, hb.Bachelier(20), 0.05)
    found = hb.price(*book)
    assert abs(found.value - hb.closed_form(*book).value) <= found.error
    monkeypatch.setattr("heatbs.pricing.plan.first_grid._FIRST_WORK", 2**16)  # no limit is enough, and this is quicker
    with pytest.warns(hb.AccuracyWarning, match="not reached"):
        found = hb.price(*with_terms(book, exercise="american", rate=0.05, dividend_yield=0.1), tol=0.1)
    assert abs(found.value - 40.433) <= found.error


def test_a_forward_that_leaves_the_floats_is_refused():
    with pytest.raises(hb.InputError, match=r"rate − yield. × expiry is 500, and the limit .* is 200"):
        hb.price(replace(put(1), expiry=10_000), hb.Market(100, 0.05, hb.Bachelier(20)))


def test_the_exercise_boundary_of_a_put_that_is_held_down_to_0_until_late():
    """The independent solver's value leaves the payoff as the square of the distance from 42.03."""
    solution = hb.solve(put(0.5), hb.Market(93, 0.01, hb.CEV(0.47, -1, 100)))
    assert solution.exercise_boundary(0.4) == pytest.approx(42.03, abs=0.01)

"""Curves with ramps, bumps and spikes."""

import warnings
from itertools import islice

import numpy as np
import pytest

import heatbs as hb
from tests.support import shapes
from tests.support.books import assert_honest, scale
from tests.support.marks import EXTREME_TERMS

pytestmark = EXTREME_TERMS
DAY, HOUR, MINUTE = 1 / 365, 1 / 365 / 24, 1 / 365 / 24 / 60
OUT_AT_140 = hb.Option("call", 100, 1, barrier=hb.Barrier(upper=140))


def ramp(day, width, base, peak):
    return lambda t: np.interp(t, np.array([day - width, day, day + width]) * DAY, [base, peak, base])


def spike(start, length):
    return lambda t: np.where((t > start) & (t < start + length), 5.6, 0.2)


@pytest.mark.parametrize(
    ("option", "spot", "rate", "vol", "tol", "right"),
    [
        (OUT_AT_140, 120, 0.04, ramp(141, 5, 0.19, 1.7), 1e-4, 3.417261),
        (OUT_AT_140, 115, 0.05, ramp(133, 1, 0.24, 1.9), 1e-6, 3.898034),
        (hb.Option("put", 100, 0.5, "american"), 115, 0.02, ramp(35, 1, 0.13, 1.1), 1e-6, 0.381686),
    ],
)
def test_an_earnings_day(option, spot, rate, vol, tol, right):
    assert_honest((option, hb.Market(spot, rate, vol)), right, tol, slack=1e-8)


@pytest.mark.parametrize(("tol", "first"), [(1e-4, 0), (1e-6, 100)])
def test_random_shapes_against_a_direct_solver(tol, first):
    """The coverage benchmark runs all of them."""
    covered = []
    for option, market, value, error in islice(shapes.stored(), first, first + 100):
        found = hb.price(option, market, tol=tol)
        assert abs(found.value - value) <= tol * scale(option, market) + error
        covered.append(abs(found.value - value) <= found.error + error)
    assert np.mean(covered) >= 0.99


@pytest.mark.parametrize(("seed", "right"), [(1163, 25.684406), (1275, 29.176694), (1483, 3.784718), (1535, 21.826896)])
def test_an_obstacle_is_not_raised_by_the_mean_of_a_spike_in_the_yield(seed, right):
    """The values are the direct solver's. With that mean, each of these missed `tol` in silence."""
    assert_honest(shapes.case(seed)[:2], right, slack=3e-8)


@pytest.mark.parametrize("pricer", [hb.price, hb.closed_form])
@pytest.mark.parametrize(("start", "length"), [(5 * DAY, HOUR), (0.3 * DAY, 1.1 * MINUTE), (0.51, 0.51 / 8000)])
def test_the_narrowest_feature_is_seen_beside_any_longer_contract(pricer, start, length):
    for begins in start + length * np.array([0, 0.37, 0.71]):
        expiry = 1.4 * begins
        flat = hb.Market(100, 0.03, np.sqrt(0.2**2 + (5.6**2 - 0.2**2) * length / expiry))
        right = hb.closed_form(hb.Option("call", 100, expiry), flat).value
        for longest in (expiry, 3, 30):
            found = pricer(hb.Option("call", 100, [expiry, longest]), hb.Market(100, 0.03, spike(begins, length)))
            assert found.value[0] == pytest.approx(right, abs=1e-6)


@pytest.mark.parametrize("terms", [{"exercise": "american"}, {"barrier": hb.Barrier(lower=85)}])
def test_a_shape_after_expiry_changes_nothing(terms):
    def vol(t):
        return 0.2 + np.exp(-(((t - 0.2) / 0.01) ** 2)) + ramp(112, 1, 0, 1.5)(t)

    market = hb.Market(100, 0.03, vol)
    alone, beside = (hb.price(hb.Option("put", 100, expiry, **terms), market) for expiry in (0.3, [0.3, 2.7]))
    assert beside.value[0] == pytest.approx(alone.value, abs=1e-9)


def test_a_function_that_jumps_is_its_curve():
    curve, option = hb.Curve([0.3, 0.31, 1], [0.2, 1.1, 0.25]), hb.Option("put", 100, 1, barrier=hb.Barrier(lower=80))
    exact, searched = (hb.price(option, hb.Market(100, 0.03, vol)) for vol in (curve, lambda t: curve(t)))
    assert searched.value == pytest.approx(exact.value, abs=1e-9)


def test_a_function_with_a_jump_is_doubted_only_for_values_that_it_takes():
    def price(peak):
        market = hb.Market(100, 0.03, lambda t: np.where((t >= 5 * DAY) & (t < 5 * DAY + HOUR), peak, 0.2))
        return hb.price(hb.Option("call", 100, 7 * DAY), market).value

    with pytest.warns(hb.UnitsWarning, match=r"vol is 5\.6 at"):
        assert price(5.6) == pytest.approx(2.656553, abs=1e-6)
    with warnings.catch_warnings(action="error"):
        price(3.0)  # the most that is plausible

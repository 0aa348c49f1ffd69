from dataclasses import replace

import numpy as np
import pytest

import heatbs as hb
from tests.support.marks import EXTREME_TERMS

PUT, MARKET = hb.Option("put", 100, 1.0), hb.Market(100, 0.05, 0.2, 0.01)


def test_any_spot_and_any_time():
    spot, t = np.array([0, 1e-3, 50, 99.99, 100.5, 170, 1e6]), np.array([[0], [0.37], [1 - 1e-7], [1]])
    solution = hb.solve(PUT, MARKET, tol=1e-8)
    exact = hb.closed_form(hb.Option("put", 100, 1 - t), hb.Market(spot, 0.05, 0.2, 0.01))
    assert np.all(np.abs(solution.value(spot, t) - exact.value) <= solution.error(spot, t) + 1e-13)
    for name in ("delta", "gamma", "theta"):
        assert getattr(solution, name)(spot, t) == pytest.approx(getattr(exact, name), rel=1e-4, abs=1e-5)
    assert solution.value() == solution.value(100) == hb.price(PUT, MARKET, tol=1e-8).value


@pytest.mark.parametrize(("spot", "t"), [(-1, 0), (100, -0.1), (100, 1.01), (np.nan, 0), ([1, 2], [0, 0.1, 0.2])])
def test_a_query_outside_the_domain_is_refused(spot, t):
    with pytest.raises(hb.InputError):
        hb.solve(PUT, MARKET).value(spot, t)


@pytest.mark.parametrize(("kind", "strike", "rate", "expiry"), [("call", 10, 0.1, 0.5), ("put", 100, 0.25, 1)])
def test_the_papers_examples_use_the_papers_transform(kind, strike, rate, expiry):
    transform = hb.solve(hb.Option(kind, strike, expiry), hb.Market(strike, rate, 0.4)).transform
    k = 2 * rate / 0.4**2
    expected = (k, -(k - 1) / 2, -((k + 1) ** 2) / 4, 0)
    assert (transform.k, transform.alpha, transform.beta, transform.speed) == pytest.approx(expected, abs=1e-14)


@pytest.mark.parametrize(("kind", "rate", "alpha"), [("put", 0.25, -10), ("put", -0.25, 10), ("call", 0.25, -9)])
@EXTREME_TERMS
def test_alpha_stops_half_a_deviation_from_the_bounded_one(kind, rate, alpha):
    assert hb.solve(hb.Option(kind, 100, 1), hb.Market(100, rate, 0.05)).transform.alpha == pytest.approx(alpha)


@pytest.mark.parametrize("kind", ["call", "put"])
@pytest.mark.parametrize(
    ("market", "options"),
    [
        (MARKET, {"tol": 1e-8}),
        (hb.Market(90, 0.2, 0.3), {"frame": "fixed", "grid": hb.Grid(400, 200, 4)}),
        (hb.Market(78, 0.25, 0.02), {"tol": 1e-8}),
        (hb.Market(400, 0.25, 0.001), {"tol": 1e-8}),
    ],
)
def test_the_heat_solution_maps_back_to_the_price_everywhere(kind, market, options):
    solution = hb.solve(hb.Option(kind, 100, 1), market, **options)
    heat = solution.heat
    assert heat.u.shape == (len(heat.t), len(heat.x))
    for level in (len(heat.t) // 2, -1):
        spot, t, value = solution.transform.from_heat(heat.x, heat.t[level], heat.u[level])
        there = hb.Market(spot, market.rate, market.vol, market.dividend_yield)
        exact = hb.closed_form(hb.Option(kind, 100, 1 - t), there).value
        assert np.max(np.abs(value - exact) / np.maximum(spot, 100)) < 1e-4
    assert t == pytest.approx(0, abs=1e-12)
    edges = solution.transform.far_field(kind, heat.x[[0, -1]], heat.t[:, None])
    assert heat.u[:, 0] == pytest.approx(edges[:, 0], rel=1e-9)


def test_a_limit_has_no_heat_solution():
    solution = hb.solve(PUT, hb.Market(90, 0.0, 0.0))
    assert (solution.value(), solution.transform) == (10, None)
    with pytest.raises(hb.InputError, match="no heat solution"):
        _ = solution.heat


def test_a_batch_is_refused():
    with pytest.raises(hb.InputError, match="one contract"):
        hb.solve(hb.Option("put", [90, 100], 1), MARKET)


@pytest.mark.parametrize(
    ("terms", "market"),
    [
        ({"kind": "call", "exercise": "american"}, hb.Market(100, 0.02, 0.3, 0.06)),
        ({"barrier": hb.Barrier(upper=120, rebate=1)}, hb.Market(100, 0.05, 0.3)),
        ({"exercise": [0.5]}, hb.Market(100, 0.05, 0.3, dividends=[hb.Dividend(0.3, 2)])),
        ({"exercise": "american"}, hb.Market(100, lambda t: 0.03 + 0.05 * t, lambda t: 0.2 + 0.1 * t)),
        ({}, hb.Market(100, 0.05, hb.Curve([0.5, 1], [0.2, 0.3]))),
    ],
)
def test_other_contracts_heat_solutions_map_back_too(terms, market):
    solution = hb.solve(replace(PUT, **terms), market)
    heat = solution.heat
    middle = slice(len(heat.x) // 3, 2 * len(heat.x) // 3, len(heat.x) // 16)
    for level in (len(heat.t) // 2, -1):
        spot, t, value = solution.transform.from_heat(heat.x[middle], heat.t[level], heat.u[level, middle])
        assert value == pytest.approx(solution.value(spot, max(t, 0)), abs=5e-3)
    assert t == pytest.approx(0, abs=1e-12)


def test_a_later_time_sees_only_later_dividends():
    market = replace(MARKET, dividends=[hb.Dividend(0.5, fraction=0.1)])
    exact = hb.closed_form(replace(PUT, expiry=[0.6, 0.5]), replace(MARKET, spot=[90, 100])).value
    assert hb.solve(PUT, market).value(100, [0.4, 0.5]) == pytest.approx(exact, abs=1e-4)

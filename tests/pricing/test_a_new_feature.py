"""The recipe in docs/code.md is all that an event needs. Here it is followed for a barrier watched on dates."""

import re
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pytest

import heatbs as hb
from heatbs.pricing.features.contract import FEATURES
from tests.support.books import assert_honest

DATES = (0.04, 0.08, 0.12, 0.16, 0.2)
MARKET = hb.Market(100, 0.1, 0.3)


@dataclass(frozen=True)
class Watched(hb.Barrier):
    times: tuple = ()


@pytest.fixture(autouse=True)
def _with_the_recipes_feature():
    page = (Path(__file__).parents[2] / "docs/code.md").read_text(encoding="utf-8")
    before = list(FEATURES)
    exec(re.search(r"```py\n(.*?)```", page, re.DOTALL)[1], {"__package__": "heatbs.pricing.features"})
    FEATURES.insert([each.__name__ for each in FEATURES].index("barriers") + 1, FEATURES.pop())
    yield
    FEATURES[:] = before


def call(exercise="european", kind="call", **barrier):
    return hb.Option(kind, 100, 0.2, exercise, barrier=Watched(**{"times": DATES, **barrier}))


def by_quadrature(lower, upper, rebate):
    """Gauss–Legendre between the levels, from date to date. The call's kink is at a panel's edge."""
    nodes, weights = np.polynomial.legendre.leggauss(100)
    edges = np.log(np.array([lower, 100, upper]) / 100)
    x = (edges[:-1, None] + np.diff(edges)[:, None] * (nodes + 1) / 2).ravel()
    weights = (np.diff(edges)[:, None] * weights / 2).ravel()
    value, variance = np.maximum(100 * np.exp(x) - 100, 0), 0.3**2 * 0.04
    for start in [x] * 4 + [np.zeros(1)]:
        gaps = x - start[:, None] - (0.1 * 0.04 - variance / 2)
        chances = weights * np.exp(-(gaps**2) / (2 * variance)) / np.sqrt(2 * np.pi * variance)
        value = np.exp(-0.1 * 0.04) * (rebate + chances @ (value - rebate))
    return value[0]


def test_the_features_are_in_the_order_of_an_instant():
    names = [each.__name__ for each in FEATURES]
    assert names == ["dividends", "barriers", "watched", "bermudan", "american", "knock_in"]


@pytest.mark.parametrize("tol", [1e-5, 1e-8])
@pytest.mark.parametrize(("lower", "upper", "rebate"), [(95, None, 0), (99, None, 2), (90, 115, 1)])
def test_it_is_right(lower, upper, rebate, tol):
    assert_honest(
        (call(lower=lower, upper=upper, rebate=rebate), MARKET), by_quadrature(lower, upper or 400, rebate), tol
    )


def test_it_combines_with_the_other_features():
    market = replace(MARKET, dividends=[hb.Dividend(0.08, 1.5)], vol=hb.Curve([0.1, 1], [0.2, 0.4]))
    inside, out = (hb.price(call(lower=95, knock=knock), market).value for knock in ("in", "out"))
    assert inside + out == pytest.approx(hb.price(hb.Option("call", 100, 0.2), market).value, abs=2e-4)
    european, bermudan, american = (
        hb.price(call(style, "put", lower=90), market).value for style in ("european", [0.1], "american")
    )
    assert european < bermudan < american < hb.price(hb.Option("put", 100, 0.2, "american"), market).value


def test_it_has_its_limits():
    still = replace(MARKET, vol=0.0)
    assert hb.price(call(upper=101, rebate=3), still).value == pytest.approx(3 * np.exp(-0.1 * 0.12))
    assert hb.price(call(lower=100.2), still).value == pytest.approx(100 - 100 * np.exp(-0.02))
    assert hb.price(call(lower=100.2, rebate=3, times=(0.0,)), MARKET).value == 3


@pytest.mark.parametrize("function", [hb.closed_form, hb.check_parity, lambda *book: hb.implied_vol(*book, 5.0)])
def test_what_does_not_know_it_refuses_it(function):
    with pytest.raises(hb.InputError, match=r"barrier\.times"):
        function(call(lower=95), MARKET)

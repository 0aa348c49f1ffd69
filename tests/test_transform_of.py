"""`Transform.of` is the paper's transform, for one contract in a constant market."""

import numpy as np
import pytest

import heatbs as hb
from heatbs.symbolic import derive_transform, letters

PUT, MARKET = hb.Option("put", 100, 1.0), hb.Market(100, 0.05, 0.2)
TERMS = [(0.1, 0.0, 0.4), (0.05, 0.03, 0.2), (-0.01, 0.04, 0.6), (0.25, 0.0, 0.05)]  # the rate, the yield and the vol


def test_it_has_the_papers_constants():
    found, k = hb.Transform.of(hb.Option("call", 10, 0.5), hb.Market(12, 0.1, 0.4)), 1.25
    assert (found.strike, found.expiry, found.log_scale) == (10, 0.5, 0)
    assert (found.k, found.alpha, found.beta) == pytest.approx((k, -(k - 1) / 2, -((k + 1) ** 2) / 4))


@pytest.mark.parametrize(("rate", "dividend_yield", "vol"), TERMS)
def test_it_is_the_derived_transform_at_rest(rate, dividend_yield, vol):
    found, derived = hb.Transform.of(PUT, hb.Market(90, rate, vol, dividend_yield)), derive_transform()
    market = {letters.r: rate, letters.q: dividend_yield, letters.sigma: vol}
    constants = {letters.k: derived.k.subs(market), letters.m: derived.m.subs(market)}
    expected = [float(each.subs(constants)) for each in (*constants, derived.resting_alpha, derived.resting_beta)]
    assert [found.k, found.m, found.alpha, found.beta] == pytest.approx(expected, rel=1e-12)
    assert found.speed == pytest.approx(0, abs=1e-12)


@pytest.mark.parametrize(("rate", "dividend_yield", "vol"), TERMS)
def test_it_maps_as_the_paper_does_and_back(rate, dividend_yield, vol):
    found = hb.Transform.of(PUT, hb.Market(90, rate, vol, dividend_yield))
    spot, t, value = np.array([[80, 100, 125], [0, 0.5, 1], [21, 4, 0.5]])
    x, tau = np.log(spot / 100), vol**2 * (1 - t) / 2
    u = value / 100 * np.exp(-found.alpha * x - found.beta * tau)
    np.testing.assert_allclose(found.to_heat(spot, t, value), (x, tau, u), rtol=1e-11, atol=1e-14)
    np.testing.assert_allclose(found.from_heat(x, tau, u), (spot, t, value), rtol=1e-11, atol=1e-14)


def test_it_is_what_the_fixed_frame_uses():
    found, used = hb.Transform.of(PUT, MARKET), hb.solve(PUT, MARKET, frame="fixed").transform
    assert (found.alpha, found.beta) == pytest.approx((used.alpha, used.beta))


def test_a_futures_price_has_no_drift():
    found = hb.Transform.of(PUT, hb.Market(100, 0.05, 0.2, futures=True))
    assert (found.dividend_yield, found.alpha, found.beta) == pytest.approx((0.05, 0.5, -0.25 - 2.5))


@pytest.mark.parametrize(
    "terms", [{"exercise": "american"}, {"payoff": "cash"}, {"barrier": hb.Barrier(upper=130)}], ids=str
)
def test_only_the_strike_and_the_expiry_of_a_contract_matter(terms):
    assert hb.Transform.of(hb.Option("call", 100, 1.0, **terms), MARKET) == hb.Transform.of(PUT, MARKET)


REFUSED = {
    "swapped": (MARKET, PUT, "an Option and then a Market, got Market and Option"),
    "no market": (PUT, 100, "an Option and then a Market, got Option and int"),
    "Asian": (hb.Option("put", 100, 1.0, payoff=hb.Asian()), MARKET, "an Asian"),
    "rate curve": (PUT, hb.Market(100, hb.Curve([1.0], [0.05]), 0.2), "constant rate"),
    "yield function": (PUT, hb.Market(100, 0.05, 0.2, lambda t: 0.01 * t), "constant dividend_yield"),
    "vol curve": (PUT, hb.Market(100, 0.05, hb.Curve([0.5, 1.0], [0.2, 0.3])), "constant vol"),
    "model": (PUT, hb.Market(100, 0.05, hb.CEV(0.2, 0.5, 100)), "constant vol"),
    "no vol": (PUT, hb.Market(100, 0.05), "constant vol"),
    "options": (hb.Option("put", [90, 100], 1.0), MARKET, r"one contract, got a batch of shape \(2,\)"),
    "markets": (PUT, hb.Market(100, 0.05, [[0.1], [0.2]]), r"one contract, got a batch of shape \(2, 1\)"),
    "strike 0": (hb.Option("put", 0, 1.0), MARKET, "strike must be positive"),
    "vol 0": (PUT, hb.Market(100, 0.05, 0.0), "vol must be positive"),
    "variance 0": (PUT, hb.Market(100, 0.05, 1e-200), "vol must be positive"),
}


@pytest.mark.parametrize(("option", "market", "reason"), REFUSED.values(), ids=REFUSED)
def test_it_refuses(option, market, reason):
    with pytest.raises(hb.InputError, match=reason):
        hb.Transform.of(option, market)

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import heatbs as hb
from tests.support.books import stress_book
from tests.support.greeks import unclipped
from tests.support.marks import VAGUE_GREEKS

kinds = st.sampled_from(["call", "put"])
spots = st.floats(-5, 5).map(lambda x: 100 * np.exp(x))
expiries = st.just(0.0) | st.floats(1e-4, 30)
markets = st.builds(hb.Market, spots, st.floats(-0.05, 0.3), st.just(0.0) | st.floats(0.001, 3), st.floats(0, 0.1))
options = st.builds(hb.Option, kinds, st.just(100.0), expiries)


@given(options, markets)
def test_parity(option, market):
    parity = hb.check_parity(option, market)
    assert parity.ok is True
    assert parity
    assert abs(parity.residual) <= 2e-6 * max(market.spot, 100)


@pytest.mark.parametrize(("ok", "truth"), [(False, False), ([True, False], False), ([[True, True]], True), ([], True)])
def test_a_parity_is_true_only_if_all_of_it_is_ok(ok, truth):
    assert bool(hb.Parity(*[0.0] * 6, np.array(ok, bool))) is truth


def test_parity_comes_from_two_solves():
    option, market = hb.Option("call", 100, 1), hb.Market(90, 0.1, 0.5)
    assert abs(hb.check_parity(option, market, grid=hb.Grid(20, 5)).residual) > 1e-4


@given(options, markets)
def test_no_arbitrage_bounds(option, market):
    share = market.spot * np.exp(-market.dividend_yield * option.expiry)
    cash = 100 * np.exp(-market.rate * option.expiry)
    received, paid = (share, cash) if option.kind == "call" else (cash, share)
    result = hb.price(option, market)
    slack = result.error + 1e-14 * (share + cash)
    assert max(received - paid - slack, 0) <= result.value <= received + slack


@VAGUE_GREEKS
@given(options, markets)
def test_monotonic_and_convex_in_spot(option, market):
    row = hb.Market(market.spot * np.linspace(0.5, 1.5, 21), market.rate, market.vol, market.dividend_yield)
    with unclipped():
        result = hb.greeks(option, row)
    slack = 4 * result.error.max() + 1e-13 * max(market.spot, 100)
    assert np.all(np.diff(result.value) * (1 if option.kind == "call" else -1) >= -slack)
    assert np.all(np.diff(result.value, 2) >= -slack)
    assert np.all(result.gamma >= -result.errors.gamma)


@given(options, markets, st.floats(1e-5, 1e4))
def test_scaling_in_spot_and_strike(option, market, factor):
    larger = hb.Market(factor * market.spot, market.rate, market.vol, market.dividend_yield)
    scaled = hb.price(hb.Option(option.kind, factor * 100, option.expiry), larger).value / factor
    assert scaled == pytest.approx(hb.price(option, market).value, abs=1e-11 * max(market.spot, 100))


@VAGUE_GREEKS
def test_the_same_result_alone_in_a_batch_and_on_any_workers():
    option, market = stress_book(9000, seed=3)
    together = vars(hb.greeks(option, market, tol=1e-8, workers=1))
    with ThreadPoolExecutor(2) as pool:
        for workers in (None, 2, 5, pool):
            np.testing.assert_equal(vars(hb.greeks(option, market, tol=1e-8, workers=workers)), together)
    for i in range(0, 9000, 300):
        one = hb.Option(option.kind[i], option.strike[i], option.expiry[i])
        its = hb.Market(market.spot[i], market.rate[i], market.vol[i], market.dividend_yield[i])
        assert vars(hb.greeks(one, its, tol=1e-8)) == {name: row[i] for name, row in together.items()}

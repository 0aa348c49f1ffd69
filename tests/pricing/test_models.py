"""CEV, Bachelier and futures: against their formulas, Black–Scholes itself and an independent solver."""

import pickle
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from matplotlib.figure import Figure

import heatbs as hb
from tests.support import skewed
from tests.support.books import (
    assert_honest,
    bachelier_book,
    cev_book,
    mixed_book,
    random_barrier,
    random_dividends,
    with_terms,
)

GREEKS = ("delta", "gamma", "theta", "vega", "rho")
PUT = hb.Option("put", 100, 1.0)


@pytest.mark.parametrize("draw", [cev_book, bachelier_book])
@pytest.mark.parametrize(
    ("payoff", "size", "tol"), [("vanilla", 500, 1e-6), ("vanilla", 500, 1e-8), ("cash", 60, 1e-6), ("asset", 60, 1e-6)]
)
def test_against_the_formulas(draw, payoff, size, tol):
    book = draw(size, payoff=payoff)
    assert_honest(book, hb.closed_form(*book).value, tol)


@pytest.mark.parametrize("draw", [cev_book, bachelier_book])
def test_the_greeks_are_within_their_bars(draw):
    book = draw(60, seed=2)
    found, exact = hb.greeks(*book), hb.closed_form(*book)
    for name in GREEKS:
        truth, bar = getattr(exact, name), getattr(found.errors, name)
        assert np.all(np.abs(getattr(found, name) - truth) <= bar), name
        assert np.median(bar / np.abs(truth)) < 0.05, name


@pytest.mark.parametrize("model", [hb.CEV(0.3, 0.4, 90), hb.Bachelier(25.0)])
def test_the_greeks_of_second_order(model):
    market, step = hb.Market(95, 0.05, model, 0.01), 1e-5
    found = hb.greeks(PUT, market, second_order=True)
    up, down = (hb.closed_form(PUT, replace(market, vol=replace(model, vol=model.vol + e))) for e in (step, -step))
    sooner, later = (hb.closed_form(replace(PUT, expiry=1 + e), market) for e in (-step, step))
    changes = {"vanna": up.delta - down.delta, "volga": up.vega - down.vega, "charm": sooner.delta - later.delta}
    for name, change in changes.items():
        assert abs(getattr(found, name) - change / (2 * step)) <= getattr(found.errors, name) + 1e-7, name


def features():
    book = mixed_book(32, seed=4)
    yield "american", with_terms(book, exercise="american")
    yield "bermudan", with_terms(book, exercise=[0.1, 0.4, 1.0])
    yield "double barrier", with_terms(book, barrier=random_barrier(book, ["lower", "upper"]))
    yield "digital knock-in", with_terms(book, barrier=random_barrier(book, ["lower"], "in"), payoff="cash")
    yield "dividends", with_terms(book, dividends=random_dividends(book, cash=0.4, fraction=0.1))
    yield "american with dividends", with_terms(book, exercise="american", dividends=random_dividends(book))
    yield "rate curve", with_terms(book, rate=hb.Curve([0.3, 1], [0.01, 0.07]), barrier=hb.Barrier(upper=140))
    yield "custom", with_terms(book, payoff=lambda spot: np.maximum(spot - 100, 0) ** 2 / 100 + (spot < 80))


@pytest.mark.parametrize("book", dict(features()).values(), ids=dict(features()))
def test_a_beta_of_one_is_black_scholes(book):
    exact = hb.price(*book, tol=3e-8).value
    assert_honest(with_terms(book, vol=hb.CEV(book[1].vol, 1, 100)), exact, slack=3e-8)


def test_a_strike_beside_a_wall():
    """The lean of the mass matters there. Without it these miss `tol`, or their own estimates."""
    option = hb.Option(["put", "call"], 100, [1.2548, 1.8055], payoff="cash", barrier=hb.Barrier([97.5368, 97.6118]))
    market = hb.Market([117.2718, 122.3155], [0.0668, 0.0074], np.array([0.3485, 0.4691]), [0.0398, 0.0165])
    for tol in (1e-5, 1e-6, 3e-6):
        assert_honest(
            (option, replace(market, vol=hb.CEV(market.vol, 1, 100))), hb.closed_form(option, market).value, tol
        )


@pytest.mark.parametrize(
    "terms",
    [
        {"exercise": "american"},
        {"exercise": "american", "kind": "call", "dividends": [(0.5, 1.0, 0.1)]},
        {"exercise": [0.3, 0.7], "dividends": [(0.5, 3.0, 0.2)]},
        {"lower": -15.0, "upper": 0.0, "rebate": 0.5},
        {"payoff": lambda spot: np.minimum(spot, -8.0), "breaks": [-8.0]},
    ],
    ids=["american put", "american call", "bermudan", "barriers", "custom"],
)
def test_negative_prices_against_an_independent_solver(terms):
    terms = {"kind": "put", **terms}
    exact, doubt = skewed.value(
        strike=-3, expiry=1, spot=-5, rate=0.05, normal_vol=lambda s, t: 12 + 0 * s, dividend_yield=0.08,
        span=(-100, 90), nodes=1000, steps=160, **terms,
    )  # fmt: skip
    barrier = hb.Barrier(terms["lower"], terms["upper"], rebate=terms["rebate"]) if "lower" in terms else None
    option = hb.Option(terms["kind"], -3, 1, terms.get("exercise", "european"), terms.get("payoff", "vanilla"), barrier)
    found = hb.price(
        option, hb.Market(-5, 0.05, hb.Bachelier(12), 0.08, [hb.Dividend(*d) for d in terms.get("dividends", [])])
    )
    assert abs(found.value - exact) <= found.error + doubt < 2e-4


def test_cev_is_absorbed_at_zero():
    """With β = 0 and no drift, the chance of reaching 0 is twice that of a normal spot's ending below it."""
    absorbed = hb.price(hb.Option("put", 1e-9, 4, payoff="cash"), hb.Market(100, 0, hb.CEV(0.5, 0, 100)))
    below = hb.closed_form(hb.Option("put", 0, 4, payoff="cash"), hb.Market(100, 0, hb.Bachelier(50))).value
    assert abs(absorbed.value - 2 * below) <= absorbed.error


@pytest.mark.parametrize("model", [hb.CEV(0.3, 0.5, 100), hb.Bachelier(30)])
@pytest.mark.parametrize("payoff", ["vanilla", "cash", "asset"])
def test_parity(model, payoff):
    market = hb.Market(100, hb.Curve([0.5, 1], [0.02, 0.06]), model, dividends=hb.Dividend(0.4, 60, 0.1))
    found = hb.check_parity(replace(PUT, strike=[20, 50], payoff=payoff), market)
    assert found.ok.all()
    assert found.error.max() < 1e-3


@pytest.mark.parametrize(
    ("strike", "market"),
    [(100, hb.Market(100, 0.05, hb.CEV(0.2, 0.5, 100))), (-3, hb.Market(-5, 0.05, hb.Bachelier(12), futures=True))],
)
def test_a_solution_and_its_boundary(strike, market):
    solution = hb.solve(hb.Option("put", strike, 1.0, "american"), market)
    edge = solution.exercise_boundary(0.5)
    inside, outside = solution.value([edge - 0.1, edge + 0.5], 0.5) - (strike - edge + np.array([0.1, -0.5]))
    assert abs(inside) < 1e-12
    assert 1e-4 < outside < 1e-2
    assert solution.transform is None
    assert pickle.loads(pickle.dumps(solution)).value(edge + 5) == solution.value(edge + 5)
    with pytest.raises(hb.InputError, match="no one transform"):
        _ = solution.heat


def test_a_plot_goes_below_zero():
    solution = hb.solve(hb.Option("call", 0, 1.0), hb.Market(-5, 0.05, hb.Bachelier(12)), tol=1e-4)
    spots = solution.plot(Figure().add_subplot()).lines[0].get_xdata()
    assert spots.min() < -20
    assert spots.max() > 20


@pytest.mark.parametrize("exercise", ["european", "american"])
def test_the_normal_vol_comes_back(exercise):
    option = hb.Option(["call", "put", "put", "call"], [-3, 0, 0.031, 100], [1, 0.1, 5, 2], exercise)
    market = hb.Market([-5, 0, 0.03, 100], 0.03, hb.Bachelier([12, 1, 0.008, 900]), 0.01)
    found = hb.implied_vol(
        option, replace(market, vol=None), hb.price(option, market, tol=1e-7).value, model="bachelier"
    )
    assert np.all(np.abs(found.vol - market.vol.vol) <= found.error + 1e-6 * market.vol.vol)
    assert hb.implied_vol(option, market, -1.0, model="bachelier").status.tolist() == ["below intrinsic value"] * 4


@given(st.floats(-50, 50), st.floats(-50, 50), st.sampled_from(["call", "put"]))
def test_with_no_drift_only_the_distance_to_the_strike_matters(spot, strike, kind):
    def price(shift):
        return hb.price(
            hb.Option(kind, strike + shift, 1), hb.Market(spot + shift, 0.03, hb.Bachelier(15), futures=True)
        )

    one, other = price(0), price(-spot)
    assert abs(one.value - other.value) <= one.error + other.error


@pytest.mark.parametrize("model", [hb.CEV([0.2, 0], 0.5, 100), hb.Bachelier([20, 0])])
def test_the_limits(model):
    book = hb.Option("put", 100, [[[0]], [[1]]]), hb.Market([[0], [90]], 0.05, model)
    found, exact = hb.greeks(*book), hb.closed_form(*book)
    assert np.all(np.abs(found.value - exact.value) <= found.error + 1e-12)
    assert np.isfinite([getattr(found, name) for name in GREEKS]).all()


def test_a_fixed_grid_has_its_order():
    market = hb.Market(100, 0.05, hb.CEV(0.3, 0.5, 100))
    exact = hb.closed_form(PUT, market).value
    for order, steps in ((2, lambda n: n), (4, lambda n: n * n // 8)):
        coarse, fine = (hb.price(PUT, market, grid=hb.Grid(n, steps(n), order)).value - exact for n in (48, 96))
        assert np.log2(coarse / fine) == pytest.approx(order, abs=0.2)


def test_rho_holds_a_futures_price_fixed():
    call, market = hb.Option("call", 50, 0.3846), hb.Market(49, 0.05, 0.2, futures=True)
    assert round(hb.greeks(call, market).rho, 3) == -0.747
    assert round(hb.greeks(call, hb.Market(49, 0.05, 0.2, 0.05)).rho, 2) == 7.75


@pytest.mark.parametrize("vol", [0.0, 0.2, hb.CEV(0.2, 0.5, 50)])
@pytest.mark.parametrize("terms", [{}, {"exercise": [0.5]}, {"barrier": hb.Barrier(upper=60, rebate=1)}], ids=str)
def test_so_does_any_contracts(terms, vol):
    put, market = hb.Option("put", 52, 1, **terms), hb.Market(49, 0.05, vol, futures=True)
    up, down = (hb.price(put, replace(market, rate=0.05 + e), tol=1e-8).value for e in (1e-3, -1e-3))
    assert hb.greeks(put, market).rho == pytest.approx((up - down) / 2e-3, abs=1e-3)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: hb.Market(50, 0.05, 0.2, 0.01, futures=True), "futures=True with dividends"),
        (lambda: hb.Market(50, 0.05, 0.2, futures="yes"), "futures must be"),
        (lambda: hb.Market(-1, 0.05, hb.CEV(0.2, 0.5, 100)), "spot must be at least 0"),
        (lambda: hb.CEV(0.2, 0.5, 0), "at must be greater than 0"),
        (lambda: hb.Bachelier(-1), "vol must be at least 0"),
        (lambda: hb.Market([1, 2], 0.05, hb.Bachelier([1, 2, 3])), r"vol.vol \(3,\)"),
        (lambda: hb.price(replace(PUT, barrier=hb.Barrier(0)), hb.Market(1, 0, 0.2)), "lower must be greater than 0"),
        (lambda: hb.implied_vol(PUT, hb.Market(-1, 0), 101), "got -1.0; only Bachelier"),
        (lambda: hb.implied_vol(PUT, hb.Market(1, 0), 101, model="cev"), "model must be"),
        (lambda: hb.price(PUT, hb.Market(1, 0, hb.Bachelier(1)), frame="fixed"), "frame='fixed'"),
        (lambda: hb.check_parity(replace(PUT, exercise="american"), hb.Market(1, 0, hb.Bachelier(1))), "Bachelier"),
    ],
)
def test_refusals(make, message):
    with pytest.raises(hb.InputError, match=message):
        make()


@pytest.mark.parametrize("tol", [1e-4, 1e-6, 1e-8])
@pytest.mark.parametrize("kind", ["call", "put"])
def test_a_digital_whose_jump_falls_on_a_node(kind, tol):
    """With no drift the window is symmetric, so the strike is its middle node."""
    book = hb.Option(kind, 100, 1.5, payoff="cash"), hb.Market(100, 0.04, hb.Bachelier(25), futures=True)
    found = hb.price(*book, tol=tol)
    assert abs(found.value - 0.5 * np.exp(-0.06)) <= found.error <= tol

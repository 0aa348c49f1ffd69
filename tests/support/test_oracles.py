"""The independent pricers, against published values and each other."""

import csv
from dataclasses import replace
from importlib.resources import files

import numpy as np
import pytest
from scipy.optimize import brentq
from scipy.special import ndtr
from scipy.stats import multivariate_normal

import heatbs as hb
from tests.support import direct, integral, quadrature, quantlib, shapes
from tests.support.books import scale, standard_book, stress_book, wide_book, with_terms
from tests.support.marks import EXTREME_TERMS

TABLE = files("heatbs").joinpath("studies/verification/values.csv").read_text(encoding="utf-8")
ROWS = [row for row in csv.DictReader(TABLE.splitlines()) if row["quantity"] == "value"]
MARKET = hb.Market(100, 0.05, 0.25, 0.02)
PAYOFFS = pytest.mark.parametrize("payoff", ["vanilla", "cash", "asset"])
KINDS = np.array([["call"], ["put"]])


@pytest.mark.parametrize("row", ROWS, ids=lambda row: row["case"])
def test_published_values(row):
    def read(*names, blank=0.0):
        return [float(row[name]) if row[name] else blank for name in names]

    levels = read("lower", "upper", blank=None)
    barrier = hb.Barrier(*levels) if any(levels) else None
    dividends = [hb.Dividend(*read("dividend_time", "dividend_cash", "dividend_fraction"))] * bool(row["dividend_time"])
    option = hb.Option(row["kind"], *read("strike", "expiry"), row["exercise"], barrier=barrier)
    market = hb.Market(*read("spot", "rate", "vol", "dividend_yield"), dividends)
    american = row["exercise"] == "american" and not dividends
    oracle = quantlib.barrier_values if barrier else quantlib.american_values if american else quadrature.values
    if row["case"] == "two exercise boundaries":
        with pytest.raises(NotImplementedError, match="double-boundary"):
            oracle(option, market)
    else:
        expected, tolerance = read("expected", "abs_tol")
        assert oracle(option, market) == pytest.approx(expected, abs=tolerance, rel=0)


def test_idle_dates_change_nothing_over_the_stress_domain():
    option, market = stress_book(30)
    idle = [hb.Dividend(part * option.expiry) for part in (0.3, 0.3 + 1e-9, 0.999)]
    miss = quadrature.values(option, replace(market, dividends=idle)) - hb.closed_form(option, market).value
    assert abs(miss / scale(option, market)).max() < 1e-10


def test_bermudan_put_agrees_with_geske_and_johnson():
    rate, vol, times = 0.08, 0.3, np.array([0.4, 1.0])

    def premium(spot):
        return 100 - spot - hb.closed_form(hb.Option("put", 100, 0.6), hb.Market(spot, rate, vol)).value

    def exercised(drift):
        d = (np.log(100 / np.array([brentq(premium, 50, 100), 100])) + drift * times) / (vol * times**0.5)
        correlation = -(0.4**0.5)
        return np.array([ndtr(-d[0]), multivariate_normal.cdf([d[0], -d[1]], cov=[[1, correlation], [correlation, 1]])])

    expected = 100 * (np.exp(-rate * times) @ exercised(rate - vol**2 / 2) - exercised(rate + vol**2 / 2).sum())
    value = quadrature.values(hb.Option("put", 100, 1, [0.4]), hb.Market(100, rate, vol))
    assert value == pytest.approx(expected, abs=1e-9, rel=0)


def test_a_floored_drop_makes_the_share_a_call():
    cash, curve = np.array([5, 100, 1e4]), hb.Curve([0.2, 1], [0.1, 0.4])
    market = hb.Market(100, 0.05, curve, dividends=[hb.Dividend(0.5, cash)])
    call = hb.closed_form(hb.Option("call", cash, 0.5), hb.Market(100, 0.05, 0.1**0.5)).value
    assert quadrature.values(hb.Option("call", 100, 1, payoff=lambda s: s), market) == pytest.approx(call, abs=1e-9)


def test_undeclared_jumps_are_found():
    band = hb.Option("call", 100, 1, payoff=lambda s: 1.0 * ((s > 93) & (s < 117)))
    low, high = quadrature.values(hb.Option("call", [93, 117], 1, payoff="cash"), MARKET)
    assert quadrature.values(band, MARKET) == pytest.approx(low - high, abs=1e-9)


@pytest.mark.parametrize(
    ("terms", "time", "expected"),
    [
        ({}, 0.0, 20),
        ({}, 1.0, 10),
        ({}, 1.5, 20),
        ({"exercise": [0.5]}, 0.5, 10),
        ({"exercise": [0.0]}, 0.5, 20),
        ({"exercise": "american"}, 1.0, 20),
    ],
)
def test_order_of_events(terms, time, expected):
    market = hb.Market(120, 0, [0, 1e-3], dividends=[hb.Dividend(time, cash=10)])
    assert quadrature.values(hb.Option("call", 100, 1, **terms), market) == pytest.approx([expected] * 2, abs=1e-9)


def test_bermudans_rise_to_the_american():
    option, market = standard_book(2, exercise="american")
    option = replace(option, expiry=1.0)
    few, many = (quadrature.values(replace(option, exercise=np.arange(n) / n), market) for n in (8, 16))
    american = quantlib.american_values(option, market)
    assert np.all((few < many) & (many < american))
    assert np.all(abs(2 * many - few - american) < (american - many) / 3)


def test_kims_equation_agrees_with_qdfp_and_the_perpetual_put():
    book = standard_book(6, kind=KINDS, exercise="american")
    assert integral.values(*book) == pytest.approx(quantlib.american_values(*book), abs=2e-6, rel=0)
    power, spot = 2 * 0.1 / 0.05**2, np.array([98.77, 99, 105])
    critical = 100 * power / (1 + power)
    value = integral.values(hb.Option("put", 100, 30, "american"), hb.Market(spot, 0.1, 0.05))
    assert value == pytest.approx((100 - critical) * (critical / spot) ** power, abs=1e-9, rel=0)


def test_kims_value_and_greeks_meet_the_payoffs_at_the_boundary():
    """Only delta is imposed there. The rest follow from V(S*) = payoff, and from the Black–Scholes equation."""
    option, market = book = wide_book(8)
    sign, critical = np.where(option.kind == "call", 1, -1), integral.boundary(*book)
    spot = critical * (1 - 1e-10 * sign)
    assert integral.values(*with_terms(book, spot=spot)) == pytest.approx(sign * (spot - 100), abs=1e-8, rel=0)

    def slope(name, x):
        up, down = (integral.boundary(*with_terms(book, **{name: x * (1 + h)})) for h in (1e-4, -1e-4))
        return (up - down) / (2e-4 * x)

    by_vol, by_expiry = slope("vol", market.vol), slope("expiry", option.expiry)
    gamma = 2 * sign * (market.dividend_yield * critical - market.rate * 100) / (market.vol * critical) ** 2
    expected = {"delta": sign, "gamma": gamma, "vanna": -gamma * by_vol, "volga": gamma * by_vol**2}
    expected["charm"] = gamma * by_expiry
    for name, greek in integral.greeks(*with_terms(book, spot=spot)).items():
        assert greek == pytest.approx(expected.get(name, 0), rel=1e-5, abs=1e-5), name


def test_kims_equation_gives_the_european_without_early_exercise():
    option, market = hb.Option("call", 100, 1, "american"), hb.Market(110, 0.05, 0.25)
    european = hb.closed_form(replace(option, exercise="european"), market)
    assert np.isnan(integral.boundary(option, market))
    assert integral.values(option, market) == pytest.approx(european.value, abs=1e-12, rel=0)


@PAYOFFS
@pytest.mark.parametrize("knock", ["out", "in"])
@pytest.mark.parametrize("market", [MARKET, hb.Market(100, -0.03, 0.25, -0.04)])
@pytest.mark.parametrize(("near", "far"), [({"lower": 85}, {"upper": 2000}), ({"upper": 120}, {"lower": 5})])
def test_a_far_second_barrier_changes_nothing(payoff, knock, market, near, far):
    single, double = (
        quantlib.barrier_values(
            hb.Option(KINDS, [80, 105, 130], 0.7, payoff=payoff, barrier=hb.Barrier(**levels, knock=knock, rebate=3)),
            market,
        )
        for levels in (near, near | far)
    )
    assert double == pytest.approx(single, abs=1e-8, rel=0)


@PAYOFFS
def test_double_knock_outs_agree_with_the_sine_series(payoff):
    option = hb.Option(KINDS, [80, 97, 105, 130], 0.3, payoff=payoff, barrier=hb.Barrier(90, 115))
    low, width, variance, mu = np.log(0.9), np.log(115 / 90), 0.25**2 * 0.3, 0.03 / 0.25**2 - 0.5
    waves = np.pi / width * np.arange(1, 20)
    modes = 2 / width * np.sin(-waves * low) * np.exp(-(waves**2 + mu**2) * variance / 2 - 0.05 * 0.3)
    cut = np.log(np.clip(option.strike, 90, 115) / 100)
    start, end = np.where(KINDS == "call", cut, low), np.where(KINDS == "call", low + width, cut)
    x = start[..., None] + (end - start)[..., None] * (1 + quadrature.NODES) / 2
    density = np.exp(mu * x) * (np.sin((x - low)[..., None] * waves) @ modes)
    pays = {"vanilla": abs(100 * np.exp(x) - option.strike[:, None]), "cash": 1, "asset": 100 * np.exp(x)}[payoff]
    expected = (end - start) / 2 * ((pays * density) @ quadrature.WEIGHTS)
    assert quantlib.barrier_values(option, MARKET) == pytest.approx(expected, abs=1e-8, rel=0)


@pytest.mark.parametrize("kind", ["call", "put"])
@pytest.mark.parametrize(
    ("oracle", "terms"),
    [
        (quadrature.values, {}),
        (quantlib.american_values, {"exercise": "american"}),
        (quantlib.barrier_values, {"barrier": hb.Barrier(upper=120)}),
        (quantlib.barrier_values, {"barrier": hb.Barrier(85, rebate=3)}),
        (quantlib.barrier_values, {"barrier": hb.Barrier(80, 130, rebate=1)}),
    ],
)
def test_the_direct_solver_in_a_flat_market(kind, oracle, terms):
    option, market = hb.Option(kind, 105, 0.7, **terms), replace(MARKET, dividend_yield=0.04)
    value, error = direct.value(option, market)
    american = option.exercise == "american"
    assert error < (1e-5 if american else 1e-6)
    assert abs(value - oracle(option, market)) <= error + 1e-6 * american  # QdFp has an error of its own


@EXTREME_TERMS
def test_the_direct_solver_agrees_with_the_formula_under_spikes():
    knots = np.array([99, 100, 101, 200, 201, 202]) / 365
    vol, dividend_yield = [0.2, 2, 0.2, 0.2, 0.2, 0.2], [0, 0, 0, 0, 7.3, 0]
    market = hb.Market(100, 0.05, lambda t: np.interp(t, knots, vol), lambda t: np.interp(t, knots, dividend_yield))
    variance = 0.2**2 + (2 * 0.2 * 1.8 + 2 / 3 * 1.8**2) / 365
    put = hb.Option("put", 105, 1)
    value, error = direct.value(put, market, knots)
    assert abs(value - hb.closed_form(put, hb.Market(100, 0.05, variance**0.5, 7.3 / 365)).value) <= error < 1e-6


@pytest.mark.parametrize(
    ("option", "spot", "rate", "days", "base", "peak", "expected"),
    [
        (hb.Option("call", 100, 1, barrier=hb.Barrier(upper=140)), 120, 0.04, [136, 141, 146], 0.19, 1.7, 3.417261),
        (hb.Option("call", 100, 1, barrier=hb.Barrier(upper=140)), 115, 0.05, [132, 133, 134], 0.24, 1.9, 3.898034),
        (hb.Option("put", 100, 0.5, "american"), 115, 0.02, [34, 35, 36], 0.13, 1.1, 0.381686),
    ],
)
def test_the_direct_solver_under_a_ramp_of_vol(option, spot, rate, days, base, peak, expected):
    knots = np.array(days) / 365
    market = hb.Market(spot, rate, lambda t: np.interp(t, knots, [base, peak, base]))
    assert direct.value(option, market, knots)[0] == pytest.approx(expected, abs=1e-6, rel=0)


def test_the_stored_shapes_are_those_of_the_generator():
    stored = list(shapes.stored())
    assert len(stored) == shapes.COUNT
    for seed in (0, 12, 579):  # the last is a call under spikes of yield, whose time of exercise is hard to find
        option, market, value, error = stored[seed]
        again, its_error = direct.value(option, market, shapes.case(seed).knots, coarsest=1)
        assert abs(again - value) <= error + its_error


@pytest.mark.parametrize(
    ("oracle", "terms"),
    [
        (quadrature.values, {"exercise": "american"}),
        (quadrature.values, {"barrier": hb.Barrier(80)}),
        (direct.value, {"exercise": [0.5]}),
        (direct.value, {"barrier": hb.Barrier(80, knock="in")}),
        (integral.values, {}),
        (quantlib.american_values, {}),
        (quantlib.barrier_values, {"exercise": "american", "barrier": hb.Barrier(80)}),
    ],
)
def test_refusals(oracle, terms):
    with pytest.raises(NotImplementedError):
        oracle(hb.Option("call", 100, 1, **terms), MARKET)

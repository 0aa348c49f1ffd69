from dataclasses import replace

import numpy as np
import pytest

import heatbs as hb
from tests.support import knock_in, quantlib
from tests.support.books import assert_honest, mixed_book, random_barrier, with_terms

SIDES = [["lower"], ["upper"], ["lower", "upper"]]
MARKET = hb.Market(100, 0.05, 0.25)


@pytest.mark.parametrize("payoff", ["vanilla", "cash", "asset"])
@pytest.mark.parametrize("knock", ["out", "in"])
@pytest.mark.parametrize("sides", SIDES, ids="+".join)
def test_every_kind_against_quantlib(sides, knock, payoff):
    book = mixed_book(100, seed=21, payoff=payoff)
    book = with_terms(book, barrier=random_barrier(book, sides, knock))
    assert_honest(book, quantlib.barrier_values(*book), slack=1e-10)


@pytest.mark.parametrize("side", ["lower", "upper"])
@pytest.mark.parametrize(("rate", "dividend_yield"), [(0.1, 0), (0, 0.1)])
def test_a_strong_drift_onto_the_barrier_or_away(side, rate, dividend_yield):
    book = with_terms(mixed_book(100, seed=22), vol=0.02, rate=rate, dividend_yield=dividend_yield)
    book = with_terms(book, barrier=random_barrier(book, [side]))
    assert_honest(book, hb.closed_form(*book).value, slack=1e-10)


@pytest.mark.parametrize("knock", ["out", "in"])
def test_greeks_near_the_barrier_on_it_and_past_it(knock):
    option = hb.Option("call", 100, 1, barrier=hb.Barrier(upper=125, knock=knock, rebate=2))
    market = replace(MARKET, spot=[80, 110, 124, 124.9999, 125, 140])
    solved, exact = hb.greeks(option, market, tol=1e-8), hb.closed_form(option, market)
    for name in ("value", "delta", "gamma", "theta", "vega", "rho"):
        expected = getattr(exact, name)
        assert getattr(solved, name) == pytest.approx(expected, abs=2e-5 * np.abs(expected).max()), name


@pytest.mark.parametrize("sides", SIDES, ids="+".join)
def test_a_knock_in_with_dividends_against_a_lattice_that_hands_over_at_the_hit(sides):
    barrier = hb.Barrier(**{side: {"lower": 88, "upper": 118}[side] for side in sides}, knock="in", rebate=1.0)
    market = replace(MARKET, dividends=[hb.Dividend(0.3, 3), hb.Dividend(0.7, fraction=0.02)])
    for kind in ("call", "put"):
        option = hb.Option(kind, 100, 1.0, barrier=barrier)
        (exact, error), found = knock_in.lattice_with_error(option, market, 400, 100), hb.price(option, market)
        assert abs(found.value - exact) <= found.error + error < 1e-3


def test_a_dividend_that_can_jump_the_barrier():
    """After the drop there is a formula. Before it, the density of the surviving paths is a difference of images."""
    option, when, cash = hb.Option("put", 100, 1, barrier=hb.Barrier(lower=80, rebate=0)), 0.4, 1.5
    nodes, weights = np.polynomial.legendre.leggauss(400)
    low, level, variance, drift = np.log((80 + cash) / 100), np.log(0.8), 0.25**2 * when, (0.05 - 0.25**2 / 2) * when
    x = low + (nodes + 1)
    density = np.exp(-((x - drift) ** 2) / (2 * variance)) * -np.expm1(2 * level * (x - level) / variance)
    later = hb.closed_form(replace(option, expiry=1 - when), replace(MARKET, spot=100 * np.exp(x) - cash)).value
    exact = np.exp(-0.05 * when) * weights @ (density * later) / np.sqrt(2 * np.pi * variance)
    for tol in (1e-6, 1e-8):
        assert_honest((option, replace(MARKET, dividends=[hb.Dividend(when, cash)])), exact, tol)


def test_curves_that_are_only_a_clock_change_nothing():
    def pace(t):
        return 1 + 0.8 * np.cos(2 * np.pi * t)

    curved = hb.Market(100, lambda t: 0.05 * pace(t), lambda t: 0.25 * np.sqrt(pace(t)))
    option = hb.Option(["call", "put"], 100, 1, barrier=hb.Barrier(85, 130, rebate=1))
    assert_honest((option, curved), quantlib.barrier_values(option, MARKET))
    american = replace(option, exercise="american", barrier=None)
    assert_honest((american, curved), quantlib.american_values(american, MARKET))


def test_american_knock_outs():
    def value(kind, exercise="american", pricer=hb.price, **barrier):
        return pricer(hb.Option(kind, 100, 1, exercise, barrier=hb.Barrier(**barrier)), MARKET).value

    # A barrier inside the exercise region is never reached.
    plain = quantlib.american_values(hb.Option("put", 100, 1, "american"), MARKET)
    assert value("put", lower=60) == pytest.approx(plain, abs=1e-4)
    # With no yield a call is exercised only at the instant before it would be knocked out.
    assert value("call", upper=120) == pytest.approx(
        value("call", "european", hb.closed_form, upper=120, rebate=20), abs=1e-4
    )
    assert value("call", lower=90) == pytest.approx(value("call", "european", hb.closed_form, lower=90), abs=1e-4)


def test_a_stretch_with_no_vol_warns_and_stays_near_the_limit():
    option = hb.Option("call", 100, 1, "american", barrier=hb.Barrier(80, 125, rebate=1))
    with pytest.warns(hb.AccuracyWarning):
        assert hb.price(option, replace(MARKET, vol=hb.Curve([0.5, 1], [0.3, 0]))).value == pytest.approx(
            9.866, abs=2e-3
        )

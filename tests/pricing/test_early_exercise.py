from dataclasses import replace

import numpy as np
import pytest

import heatbs as hb
from tests.support import direct, integral, quadrature, quantlib
from tests.support.books import assert_honest, mixed_book, random_dividends, wide_book, with_terms
from tests.support.greeks import unclipped
from tests.support.marks import EXTREME_TERMS, VAGUE_GREEKS

PUT, MARKET = hb.Option("put", 100, 1.0, "american"), hb.Market(100, 0.05, 0.2)


def test_americans_against_an_integral_equation():
    book = mixed_book(200, seed=11, exercise="american")
    exact = integral.values(*book)
    for tol in (1e-4, 1e-5, 1e-6, 1e-7, 1e-8):
        assert_honest(book, exact, tol, slack=1e-11)


def test_the_wide_book_against_an_integral_equation():
    book = wide_book(400, seed=14)
    exact = integral.values(*book)
    for tol in (1e-4, 1e-5, 1e-6, 1e-7):
        assert_honest(book, exact, tol, slack=1e-11)


@pytest.mark.parametrize(
    ("kind", "spot", "expiry", "rate", "dividend_yield", "vol", "tol"),
    [
        ("put", 65, 2.73, 0.051, 0.001, 0.45, 1e-5),  # 39.149059, with the boundary between two nodes beside it
        ("call", 180, 13.1, 0.0117, 0.0999, 0.668, 1e-6),  # the boundary is at the perpetual one, where the mesh ends
        ("call", 132.9, 28.323, 0.036271, 0.064908, 0.24211, 1e-6),  # it stands still, so three grids can agree
        ("put", 130.87, 22.98, 0.045477, 0.094673, 0.23209, 1e-6),
        ("put", 159.68, 18.393, 0.0063955, 0.090763, 0.76828, 1e-5),  # a deviation is far wider than the bend
    ],
)
def test_hard_americans(kind, spot, expiry, rate, dividend_yield, vol, tol):
    book = hb.Option(kind, 100, expiry, "american"), hb.Market(spot, rate, vol, dividend_yield)
    assert_honest(book, integral.values(*book), tol)


@pytest.mark.parametrize(
    ("barrier", "spot", "rate", "dividend_yield"),
    [(hb.Barrier(lower=72.8), 105.2, 0.069, 0.035), (hb.Barrier(upper=142.0), 96.2, 0.024, 0.013)],
    ids=["the boundary leaves through the wall", "the wall keeps the strike off the nodes"],
)
def test_american_knock_outs_against_the_direct_solver(barrier, spot, rate, dividend_yield):
    book = replace(PUT, barrier=barrier), hb.Market(spot, rate, 0.3, dividend_yield)
    exact, doubt = direct.value(*book)
    assert_honest(book, exact, 1e-5, slack=doubt / 100)


def test_a_spot_on_a_boundary_that_is_rushing_in():
    """A dividend keeps the put alive until the strike's interest outweighs it. Then all low spots turn at once."""
    market = replace(MARKET, spot=np.array([69.9546, 69.9855, 70.1]), dividends=[hb.Dividend(0.2, 1)])
    found = hb.price(replace(PUT, expiry=0.7), market)
    assert np.abs(found.value - hb.price(replace(PUT, expiry=0.7), market, tol=1e-7).value).max() <= 1e-4


def test_an_american_does_not_depend_on_its_batch():
    option, market = book = wide_book(40, seed=15)
    together = hb.greeks(*book, second_order=True)
    for i in (0, 17, 39):
        terms = (term[i] for term in (market.spot, market.rate, market.vol, market.dividend_yield))
        alone = hb.greeks(
            hb.Option(option.kind[i], 100, option.expiry[i], "american"), hb.Market(*terms), second_order=True
        )
        assert (alone.value, alone.gamma, alone.volga) == (together.value[i], together.gamma[i], together.volga[i])


def test_two_grids_that_agree_by_chance_in_a_moving_frame():
    option = replace(PUT, expiry=np.array([664, 498]) / 365)
    market = hb.Market([120.1697, 114.5846], [0.063796, 0.077569], [0.11014, 0.101386], [0.00168, 0.006778])
    assert_honest((option, market), quantlib.american_values(option, market), 1e-6)


@pytest.mark.parametrize("kind", ["call", "put"])
def test_american_greeks_against_differences(kind):
    option, market = replace(PUT, kind=kind), hb.Market(np.array([85.0, 100, 120]), 0.05, 0.25, 0.04)
    solved = hb.greeks(option, market)

    def differences(name, step):
        field = getattr(option if name == "expiry" else market, name)
        books = (with_terms((option, market), **{name: field + i * step}) for i in (-1, 0, 1))
        down, here, up = (quantlib.american_values(*book) for book in books)
        return (up - down) / (2 * step), (up - 2 * here + down) / step**2

    assert solved.delta == pytest.approx(differences("spot", 0.1)[0], abs=2e-5)
    assert solved.gamma == pytest.approx(differences("spot", 0.1)[1], rel=5e-4)
    assert solved.theta == pytest.approx(-differences("expiry", 1e-3)[0], rel=1e-3)
    assert solved.vega == pytest.approx(differences("vol", 1e-3)[0], rel=1e-3)
    assert solved.rho == pytest.approx(differences("rate", 1e-4)[0], rel=2e-3)


def test_gamma_jumps_at_the_boundary_and_does_not_ring():
    spots = np.linspace(79, 88, 181)
    with unclipped():
        gamma = hb.greeks(PUT, replace(MARKET, spot=spots)).gamma
    assert np.all(gamma[spots < 80.7] == 0)
    held = spots > 81
    # Theta is 0 at the boundary, so the equation gives gamma there.
    assert gamma[held][0] == pytest.approx(2 * 0.05 * 100 / (0.2 * 80.87) ** 2, rel=0.01)
    smooth = np.polynomial.Polynomial.fit(spots[held], gamma[held], 3)
    assert gamma[held] == pytest.approx(smooth(spots[held]), rel=0.005)
    assert np.all((gamma >= 0) & (gamma < 1.02 * gamma[held].max()))


@pytest.mark.parametrize(("vols", "tol"), [((1e-3, 0.1), 1e-5), ((1e-6, 1e-3), 1e-4)])
@EXTREME_TERMS
@VAGUE_GREEKS
def test_a_drift_that_is_sure_to_reach_exercise_gives_the_perpetual_value(vols, tol):
    rng, n = np.random.default_rng(2), 200 if vols[0] >= 1e-3 else 40
    sign, vol, larger = rng.choice([1, -1], n), np.exp(rng.uniform(*np.log(vols), n)), rng.uniform(0.01, 0.3, n)
    smaller = larger * rng.uniform(0.05, 0.9, n)
    rate, dividend_yield = np.where(sign > 0, [larger, smaller], [smaller, larger])
    m, k = (rate - dividend_yield) / vol**2 - 0.5, 2 * rate / vol**2
    power = sign * k / (np.sqrt(m**2 + k) + sign * m)
    boundary, expiry = 100 * power / (power - 1), rng.uniform(1, 30, n)
    spare = np.abs(rate - dividend_yield) * expiry - 8 * vol * np.sqrt(expiry)
    spot, sure = boundary * np.exp(-sign * spare * rng.uniform(0.1, 1, n)), spare > 0
    exact = (sign * (boundary - 100) * (spot / boundary) ** power)[sure]

    option = hb.Option(np.where(sign > 0, "call", "put")[sure], 100, expiry[sure], "american")
    market = hb.Market(spot[sure], rate[sure], vol[sure], dividend_yield[sure])
    assert_honest((option, market), exact, tol)
    if vols[0] >= 1e-3:
        gamma = exact * (power * (power - 1) / spot**2)[sure]
        assert hb.greeks(option, market, tol=tol).gamma == pytest.approx(gamma, rel=0.05)


@pytest.mark.parametrize("payoff", ["vanilla", "cash"])
def test_bermudans_against_quadrature(payoff):
    book = mixed_book(30, seed=12, exercise=[0.05, 0.25, 0.5, 1, 1.5], payoff=payoff)
    assert_honest(book, quadrature.values(*book), slack=1e-9)


@pytest.mark.parametrize(
    "terms", [{"exercise": [0.1, 0.5, 1]}, {"exercise": "american", "kind": "call", "dividend_yield": 0}]
)
def test_exercise_with_dividends_against_quadrature(terms):
    book = mixed_book(30, seed=13)
    book = with_terms(book, dividends=random_dividends(book, fraction=0.02), **terms)
    assert_honest(book, quadrature.values(*book), slack=1e-9)


def test_a_bermudans_kink_is_found_when_the_mesh_spans_forty_powers_of_e():
    book = hb.Option("call", 100, 17.266, [0.001, 0.1, 0.5, 1, 5, 10]), hb.Market(230.77, -0.03059, 1.828, 0.03614)
    assert_honest(book, quadrature.values(*book), tol=1e-7)


@pytest.mark.parametrize("terms", [{"dividends": [hb.Dividend(0.4, 3)]}, {"vol": hb.Curve([0.3, 1], [0.3, 0.15])}])
def test_many_bermudan_dates_tend_to_the_american(terms):
    market = replace(MARKET, **terms)
    coarse, fine = (hb.price(replace(PUT, exercise=np.arange(n) / n), market).value for n in (100, 200))
    assert hb.price(PUT, market).value == pytest.approx(2 * fine - coarse, abs=3e-4)


@pytest.mark.parametrize(
    "terms",
    [
        {"expiry": 0.65, "barrier": hb.Barrier(80, 125, rebate=1)},
        {"dividends": [hb.Dividend(0.98, 1)]},
        {"vol": hb.Curve([0.97, 1], [0.2, 0.3])},
    ],
)
def test_gamma_does_not_ring_on_a_mesh_that_is_fine_for_another_reason(terms):
    gamma = hb.greeks(*with_terms((PUT, MARKET), spot=np.linspace(84, 90, 13), **terms)).gamma
    assert np.abs(np.diff(gamma, 2)).max() < 1e-3 * gamma.max()

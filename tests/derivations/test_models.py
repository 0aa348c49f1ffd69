"""The models and Dupire's formula compute what chapter 13 derives, and its rows have the order that it claims."""

import numpy as np
import pytest
import sympy as sp

import heatbs as hb
from derivations import ch13_models as derived
from derivations.ch13_models import BUTTERFLY, CALENDAR, CELLS, DIFFUSIONS, DRIFTS, WEIGHTS, L, w
from heatbs.market import Terms
from heatbs.models.dupire import local_variance, local_vol
from heatbs.symbolic.letters import S, beta, k, sigma, t
from tests.support import skewed


def skew(spot, time):
    return (0.2 + 0.1 * time) * (spot / 100) ** -0.3


@pytest.mark.parametrize("name", derived.NORMAL_VOLS)
def test_each_model_has_the_derived_normal_vol(name):
    draws = np.random.default_rng(13).uniform([20, 0, 0.1, -1, 50, 0], [300, 3, 1, 2, 150, 0.1], (50, 6)).T
    spot, time, vol, power, level, shift = draws
    model = {"LocalVol": hb.LocalVol(skew), "CEV": hb.CEV(vol, power, level), "Bachelier": hb.Bachelier(vol)}[name]
    formula = sp.lambdify((S, sigma, beta, L), derived.NORMAL_VOLS[name].xreplace({derived.local(S, t): sigma}))
    expected = formula(spot, shift + (skew(spot, time) if name == "LocalVol" else vol), power, level)
    terms = Terms(tuple(model._fields().values()), shift, np.exp)
    assert model._normal_vol(spot, time, terms) == pytest.approx(expected, rel=1e-13)


# The rows

MASS = sp.lambdify((CELLS, DIFFUSIONS, DRIFTS), derived.MASS)
STIFFNESS = sp.lambdify((CELLS, DIFFUSIONS, DRIFTS, WEIGHTS), derived.STIFFNESS)


def test_on_an_even_mesh_with_no_drift_the_row_is_the_compact_stencil():
    terms = (0.5, 0.5), np.array([2.0, 3.0, 5.0]), (0, 0, 0)
    mass, scale = MASS(*terms), 1.2 * 3.0
    assert np.array(mass) / scale == pytest.approx(np.array([1, 10, 1]) / 12 / terms[1])
    assert np.array(STIFFNESS(*terms, mass)) / scale == pytest.approx(np.array([1, -2, 1]) / 0.5**2)


def truncation(h, masses):
    """Of the row at y = 0.7, for U = sin S, on a stretched mesh whose coefficients vary."""
    spots = np.sinh(0.7 + h * np.arange(-1, 2))
    diffusion, drift = 1 + spots**2, 3 * np.exp(spots)
    terms = np.diff(spots), diffusion, drift
    mass = masses(*terms)
    change = drift * np.cos(spots) - diffusion * np.sin(spots)
    return np.dot(mass, change) - np.dot(STIFFNESS(*terms, mass), np.sin(spots))


@pytest.mark.parametrize("h", [0.04, -0.04])
@pytest.mark.parametrize(
    ("masses", "order"),
    [
        (MASS, 4),
        (lambda cells, diffusion, drift: MASS((1, 1), diffusion, drift * cells.mean()), 2),
        (lambda cells, diffusion, drift: MASS(cells, diffusion, 0 * drift), 2),
        (lambda cells, diffusion, drift: MASS(cells, [diffusion[1]] * 3, drift), 2),
    ],
    ids=["whole", "blind to the stretch", "blind to the drift", "blind to the change in D"],
)
def test_the_row_is_of_fourth_order_and_needs_every_part_of_its_masses(masses, order, h):
    assert np.log2(truncation(h, masses) / truncation(h / 2, masses)) == pytest.approx(order, abs=0.05)


# Dupire's formula

# Gatheral and Jacquier's surface SVI, with a total variance at the money that is not linear in time.
AT_THE_MONEY, RHO = t / 25 + t**2 / 100, sp.Rational(-1, 2)
WING = k / sp.sqrt(AT_THE_MONEY * (1 + AT_THE_MONEY))
SVI = AT_THE_MONEY / 2 * (1 + RHO * WING + sp.sqrt((WING + RHO) ** 2 + 1 - RHO**2))


def forward(time):
    return 100 * np.exp(0.03 * time + 0.01 * time**2)


def surface(total):
    """The implied vol at a strike and an expiry."""
    variance = sp.lambdify((k, t), total / t)
    return lambda strike, expiry: variance(np.log(strike / forward(expiry)), expiry) ** 0.5


def test_local_variance_is_the_derived_ratio():
    draws = np.random.default_rng(13).uniform([-2, 0.01, -1, -1, -1], [2, 2, 1, 1, 1], (50, 5)).T
    letters = sp.symbols("w w_k w_kk w_t")
    named = dict(zip([w(k, t), w(k, t).diff(k), w(k, t).diff(k, 2), w(k, t).diff(t)], letters, strict=True))
    expected = sp.lambdify((k, *letters), [each.xreplace(named) for each in (CALENDAR, BUTTERFLY)])(*draws)
    assert np.array(local_variance(*draws)) == pytest.approx(np.array(expected), rel=1e-12)


def test_local_vols_differences_agree_with_exact_derivatives():
    rng = np.random.default_rng(13)
    time = 10 ** rng.uniform(-3, 1, 200)
    moneyness = rng.uniform(-4, 4, 200) * 0.2 * time**0.5
    exact = sp.lambdify((k, t), (CALENDAR / BUTTERFLY).subs(w(k, t), SVI).doit())(moneyness, time)
    found = local_vol(surface(SVI), forward, forward(time) * np.exp(moneyness), time)
    assert found**2 == pytest.approx(exact, rel=2e-8)


def test_dupires_vol_gives_back_the_implied_price():
    implied, strike = surface((t + t**2 / 4) * (0.02 + (RHO * k + sp.sqrt(k**2 + 0.09)) / 10)), 90.0

    def rate(time):
        return 0.03 + 0.02 * time

    def normal_vol(spot, time):
        return spot * local_vol(implied, forward, spot, np.full_like(spot, time))

    value, error = skewed.value("put", strike, 1, 100, rate, normal_vol, span=(0, 600), nodes=800, steps=160)
    expected = hb.closed_form(hb.Option("put", strike, 1), hb.Market(100, rate, implied(strike, 1))).value
    assert abs(value - expected) <= error < 1e-4

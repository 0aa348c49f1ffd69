"""Plain Python and machine code agree to rounding: in values, errors, warnings and refusals."""

import warnings
from dataclasses import astuple
from functools import partial

import numpy as np
import pytest
import sympy as sp

import heatbs as hb
from heatbs.pricing import tuning
from heatbs.tiers.jit import tier
from tests.support.books import part, skew, standard_book, with_terms
from tests.support.kinds import KINDS

TOL = 1e-3  # so that Python is soon done
MARKETS = {
    "european": {},
    "digital": {"payoff": "cash"},
    "futures": {"futures": True, "dividend_yield": 0.0, "exercise": "american"},
    "two boundaries": {"rate": -0.01, "dividend_yield": -0.02, "exercise": "american", "kind": "put"},
    "cev": {"vol": hb.CEV(0.25, 0.5, 100)},
    "bachelier": {"vol": hb.Bachelier(20)},
    "local vol": {"vol": hb.LocalVol(lambda spot, t: skew(spot, t) * (1 + t / 4))},
    "american local vol": {"vol": hb.LocalVol(skew), "exercise": "american"},
    "table": {"vol": hb.LocalVol.from_table([80, 120], [0.4, 1], [[0.3, 0.2], [0.25, 0.2]]), "exercise": "american"},
    "dupire": {"vol": hb.LocalVol.from_implied(lambda strike, t: 0.2 - 0.02 * np.tanh(strike / 100 - 1))},
}
TERMS = KINDS | {name: lambda _, terms=terms: terms for name, terms in MARKETS.items()}
PUT, AMERICAN, MARKET = hb.Option("put", 100, 1.0), hb.Option("put", 100, 1.0, "american"), hb.Market(100, 0.05, 0.2)


def outcome(mode, job):
    """Its numbers, or its refusal; and its warnings."""
    with tier(mode), warnings.catch_warnings(record=True, action="always") as caught:
        try:
            found = job()
        except hb.InputError as refusal:
            found = str(refusal)
    return found, [str(each.message) for each in caught]


def assert_agree(job, atol):
    (python, its_warnings), (machine, warned) = outcome("never", job), outcome("always", job)
    assert its_warnings == warned
    if isinstance(machine, str):
        assert python == machine
    else:
        np.testing.assert_allclose(python, machine, rtol=0, atol=atol)
    return machine, warned


def priced(option, market, **settings):
    return astuple(hb.price(option, market, **{"tol": TOL} | settings))


def of_kind(kind, size=2):
    book = with_terms(standard_book(size, seed=7, kind=np.array(["put", "call"][:size])), expiry=np.ones(size))
    return with_terms(book, **TERMS[kind](book))


@pytest.mark.parametrize("kind", TERMS)
def test_prices(kind):
    (values, _), _ = assert_agree(partial(priced, *of_kind(kind)), atol=1e-10)
    assert values.max() > 0.1


@pytest.mark.parametrize("kind", TERMS)
def test_limits(kind):
    option, market = of_kind(kind, 1)
    changes = [{"spot": 0.0}, {"spot": 1e-7}, {"vol": 0.0}, {"strike": 1e-9}]
    for terms in changes:
        assert_agree(lambda terms=terms: priced(*with_terms((option, market), **terms)), atol=1e-10)


@pytest.mark.parametrize("kind", ["european", "american", "knock-out", "dividends", "asian"])
def test_greeks(kind):
    def greeks():
        found = hb.greeks(*part(of_kind(kind), slice(1)), tol=TOL)
        return [*astuple(found), *astuple(found.errors)]

    assert_agree(greeks, atol=1e-7)  # a difference magnifies the rounding


@pytest.mark.parametrize("model", ["black-scholes", "bachelier"])
@pytest.mark.parametrize("option", [PUT, AMERICAN], ids=["european", "american"])
def test_implied_vols(option, model):
    def inverted():
        found = hb.implied_vol(option, MARKET, [6.0, 0.0, -1.0, np.nan], model=model, tol=TOL)
        return [found.vol, found.error, found.iterations, [len(each) for each in found.status]]

    assert assert_agree(inverted, atol=1e-9)[0][0][0] > 0


@pytest.mark.parametrize("nx", [17, 21, 24])
def test_terms_that_ask_for_a_whole_number_of_nodes(nx):
    tol = tuning.CUBIC_ERROR * 0.25 / nx**3
    assert_agree(partial(priced, AMERICAN, MARKET, tol=tol), atol=1e-10)


@pytest.mark.parametrize(
    ("expiry", "market"),
    [(0.25, hb.Market(120, -0.01, hb.CEV(0.2, 0, 100))), (30, hb.Market(120, 0, hb.Bachelier(100), 0.02))],
)
def test_a_payoff_that_jumps_at_the_end_of_its_mesh(expiry, market):
    assert_agree(partial(priced, hb.Option("put", 100, expiry, "american", "asset"), market), atol=1e-10)


@pytest.mark.parametrize("vol", [0.0, 0.2])
def test_a_deal(vol):
    called = hb.Deal(hb.Choice(lambda spot, t: spot), hb.Choice(110, by="issuer", above=115), hb.Trigger(100, [1]))
    deal = hb.Deal(hb.Exit(called, 0.5), hb.Choice(called - PUT, [0.5]), hb.Pay(2, [1], above=90))
    assert assert_agree(partial(priced, deal, hb.Market(100, 0.05, vol), grid=hb.Grid(24, 3)), atol=1e-9)[0][0] > 90


def test_a_fit(monkeypatch):
    monkeypatch.setattr("heatbs.fitting.forward._STEPS", 2)  # so that Python is soon done
    monkeypatch.setattr("heatbs.fitting.forward._CELL", 0.3)
    puts, quotes = hb.Option("put", [80, 90, 100], 1.0), ([2.2, 4.4, 7.9], [2.4, 4.6, 8.1])
    assert_agree(lambda: hb.fit(puts, hb.Market(100, 0.0), *quotes).density([80, 110], 0.5), atol=1e-7)


def test_a_solution_and_its_boundary():
    def solved():
        solution = hb.solve(AMERICAN, MARKET, tol=TOL)
        return [*solution.value([80, 100, 120], 0.3), *solution.exercise_boundary([0, 0.5])]

    assert_agree(solved, atol=1e-8)


@pytest.mark.parametrize(
    "terms",
    [
        {"order": 4, "scheme": "bdf4"},
        {"left": hb.heat.Neumann(1.0), "source": lambda x, t: x * t, "damping": 2},
        {"diffusivity": lambda x, t: 1 + x, "reaction": 0.5, "obstacle": lambda x, t: 0.9 * np.sin(x) ** 2},
        {"drift": lambda x, t: np.cos(x), "order": 4},
        {"diffusivity": [0.5, 1, 2], "obstacle": lambda x, t: 0.9 * np.sin(x) ** 2},
    ],
)
def test_the_heat_solver(terms):
    assert assert_agree(lambda: hb.heat.solve(np.sin, (0, np.pi), 0.5, 20, 20, **terms).u, atol=1e-13)[0].max() > 0.9


def test_a_reduced_equation():
    x, t = sp.symbols("x t", real=True)
    w = sp.Function("w")(x, t)
    reduced = hb.symbolic.reduce_to_heat(sp.Eq(w.diff(t), w.diff(x, 2) + w.diff(x)), origin=0)
    assert assert_agree(lambda: reduced.solve(sp.Max(x, 0), {})(0.1, 0.5), atol=1e-10)[0] > 0.5


@pytest.mark.parametrize(
    ("job", "said"),
    [
        (partial(priced, PUT, hb.Market(100, 0.05, 0.2), tol=1e-6, grid=hb.Grid(10, 4)), None),
        (partial(priced, PUT, hb.Market(100, 0.05, 0.002), frame="fixed"), "cannot be trusted"),
        (
            partial(priced, hb.Option("put", 100, 100.0, "american"), hb.Market(100, 0.05, 3)),
            "the limit for this contract",
        ),
        (partial(priced, PUT, hb.Market(100, 0.05, hb.LocalVol(lambda spot, t: (spot - 90) / 50))), "vol"),
        (lambda: hb.heat.solve(lambda x: 1.0 * (x < 1), (0, 2), 1, 40, 10).u, "rings"),
        (lambda: hb.heat.solve(np.sin, (0, np.pi), 1, 10, 4, reaction=50.0).u, "faster than"),
    ],
)
def test_warnings_and_refusals(job, said):
    found, warned = assert_agree(job, atol=1e-10)
    assert said is None or said in (found if isinstance(found, str) else warned[0])

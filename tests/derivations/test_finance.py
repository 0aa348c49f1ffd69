"""Chapters 1 to 4 hold the code to the mathematics, and would catch mathematics that was wrong."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
import sympy as sp

import heatbs as hb
from derivations import ch03_formulas as formulas
from derivations.chapters import find, load
from derivations.normal import DENSITY, DISTRIBUTION, N, n, z
from heatbs.symbolic import Step
from heatbs.symbolic.letters import E, S, T, V, beta, k, q, r, sigma, t, x


def step_saying(chapter, words):
    (step,) = (step for step in load(find(chapter)).derivation if words in step.claim)
    assert step.ok
    return step


@cache
def book():
    draw = np.random.default_rng(3).uniform
    spot, strike, expiry = draw(40, 250, 200), draw(80, 120, 200), np.exp(draw(-4, 3, 200))
    return spot, strike, expiry, draw(-0.05, 0.3, 200), draw(0, 0.1, 200), draw(0.02, 1, 200)


@pytest.mark.parametrize("kind", ["call", "put"])
@pytest.mark.parametrize("name", ["value", "delta", "gamma", "theta", "vega", "rho"])
def test_closed_form_is_the_derived_formula(kind, name):
    if name == "value":
        formula = step_saying("3", f"The {kind}'s formula solves (2)").where[formulas.OPTION[kind]]
    else:
        formula = step_saying("3", f"{kind}'s {name}").rhs
    formula = formula.replace(N, sp.Lambda(z, DISTRIBUTION[N(z)])).replace(n, sp.Lambda(z, DENSITY[n(z)]))
    derived = sp.lambdify([S, E, formulas.ell, r, q, sigma], formula.subs(formulas.D), "scipy")

    spot, strike, expiry, rate, dividend_yield, vol = book()
    market = hb.Market(spot=spot, rate=rate, vol=vol, dividend_yield=dividend_yield)
    computed = getattr(hb.closed_form(hb.Option(kind, strike, expiry), market), name)
    # N as (1 + erf)/2 is good to 1e-16 absolutely, and rho multiplies that by thousands.
    assert computed == pytest.approx(derived(*book()), rel=1e-11, abs=1e-12)


@pytest.mark.parametrize("wrong", [-((k - 1) ** 2) / 4, -((k + 1) ** 2) / 2, (k + 1) ** 2 / 4], ids=str)
def test_a_wrong_beta_is_caught(wrong):
    assert not replace(step_saying("2", "So is the β"), rhs=wrong).ok
    heat = step_saying("2", "(ii) is the heat equation")
    assert not replace(heat, where={**heat.where, beta: wrong}).ok


def test_an_undiscounted_put_boundary_is_caught():
    assert not replace(step_saying("1", "it is the boundary condition (7)"), rhs=E).ok
    assert not replace(step_saying("1", "(7) solves (2)"), where={V(S, t): E}).ok
    assert not replace(step_saying("3", "the put becomes the discounted strike"), rhs=E).ok


def test_ordinary_calculus_in_place_of_ito_is_caught():
    step = step_saying("1", "these two terms are Itô's lemma")
    assert not replace(step, rhs=step.rhs.subs(sigma, 0)).ok


ROOT = sp.sqrt(T - t)


@pytest.mark.parametrize(
    ("lhs", "right", "wrong"),
    [
        (sp.exp((x + ROOT**2) ** 2 / ROOT**2), sp.exp(x**2 / ROOT**2 + 2 * x + T - t), sp.exp(x**2 / ROOT**2 + T - t)),
        (sp.sqrt((T - t) ** 2) * ROOT, abs(T - t) * ROOT, (T - t) * ROOT),
        (sp.erfc(x), 1 - sp.erf(x), 1 + sp.erf(x)),
        (sp.exp(sp.I * x) - sp.exp(-sp.I * x), 2 * sp.I * sp.sin(x), 2 * sp.sin(x)),
    ],
)
def test_other_spellings_are_seen_through_but_not_other_values(lhs, right, wrong):
    assert Step("Right.", lhs, right).ok
    assert not Step("Wrong.", lhs, wrong).ok

"""The derivation holds, agrees with the paper, and `heatbs.transform` computes what it derives."""

import subprocess
import sys

import numpy as np
import pytest
import sympy as sp

from heatbs.symbolic import derive_transform
from heatbs.symbolic.letters import E, S, T, V, alpha, k, m, q, r, sigma, t, tau, u, xi
from heatbs.transform import Span, Transform

RANGES = {
    E: (5, 200),
    T: (1, 3),
    r: (-0.05, 0.3),
    q: (0, 0.1),
    sigma: (0.15, 0.8),
    alpha: (-2, 2),
    S: (5, 200),
    t: (0, 1),
    V(S, t): (1, 50),
    xi: (-2, 2),
    tau: (0, 0.3),
    u(xi, tau): (0.1, 3),
}
DRAWS = np.random.default_rng(0).uniform(*np.transpose(list(RANGES.values())), size=(200, len(RANGES)))
AT = dict(zip(RANGES, DRAWS.T, strict=True))

TRANSFORM = Transform(AT[E], AT[T], AT[r], AT[q], AT[sigma], AT[alpha])
YEARS = 2 * AT[tau] / AT[sigma] ** 2
SPAN = Span(AT[tau], AT[r] * YEARS, AT[q] * YEARS)


@pytest.fixture(scope="module")
def derived():
    return derive_transform()


def assert_computes(actual, expr):
    derived = derive_transform()
    expr = expr.subs({k: derived.k, m: derived.m}).replace(sp.Max, sp.Function("maximum"))  # for SymPy 1.13
    formula = sp.lambdify(list(AT), expr, "numpy")
    np.testing.assert_allclose(actual, formula(*AT.values()), rtol=1e-10, atol=1e-12)


def test_every_step_holds_and_none_rests_on_numbers(derived):
    assert derived.derivation.ok, str(derived.derivation)
    assert "numerically" not in derived.derivation.markdown()


def test_without_dividends_it_is_the_papers_transform(derived):
    assert sp.expand(derived.m.subs(q, 0) - (derived.k - 1)) == 0
    assert sp.expand(derived.resting_alpha.subs(m, k - 1) + (k - 1) / 2) == 0
    assert sp.expand(derived.resting_beta.subs(m, k - 1) + (k + 1) ** 2 / 4) == 0
    call = sp.Max(sp.exp((k + 1) * xi / 2) - sp.exp((k - 1) * xi / 2), 0)  # its equation (iii)
    assert sp.expand(derived.payoff["call"].subs(alpha, derived.resting_alpha).subs(m, k - 1) - call) == 0


@pytest.mark.parametrize("name", ["k", "m", "beta", "speed"])
def test_constants(derived, name):
    assert_computes(getattr(TRANSFORM, name), getattr(derived, name))


def test_to_heat(derived):
    for actual, expr in zip(TRANSFORM.to_heat(AT[S], AT[t], AT[V(S, t)]), derived.to_heat, strict=True):
        assert_computes(actual, expr)


def test_from_heat(derived):
    mapped = TRANSFORM.from_heat(AT[xi], AT[tau], AT[u(xi, tau)])
    for actual, expr in zip(mapped, derived.from_heat, strict=True):
        assert_computes(actual, expr)


@pytest.mark.parametrize("kind", ["call", "put"])
def test_payoff_and_far_field(derived, kind):
    assert_computes(TRANSFORM.payoff(kind, AT[xi]), derived.payoff[kind])
    assert_computes(TRANSFORM.far_field(kind, AT[xi], AT[tau]), derived.far_field[kind])


@pytest.mark.parametrize(("span", "elapsed"), [(SPAN, tau), (SPAN.reversed(), -tau)], ids=["back", "forth"])
def test_span(derived, span, elapsed):
    weight = derived.from_heat[2] / (E * u(xi, tau))
    assert_computes(span.resting_alpha(), derived.resting_alpha)
    assert_computes(span.shift(AT[alpha]), derived.speed * elapsed)
    assert_computes(span.log_weight(AT[alpha], AT[xi]), sp.log(weight).subs(tau, elapsed))


def test_the_package_imports_without_sympy():
    code = "import sys, heatbs, heatbs.transform; sys.exit('sympy' in sys.modules)"
    subprocess.run([sys.executable, "-c", code], check=True)

"""A proof covers the special values of its letters, and exchanges two operations only where that is justified."""

import pytest
import sympy as sp
from sympy import Derivative as D
from sympy import Eq, Heaviside, I, Integral, Limit, Max, Ne, Piecewise, Subs, Sum, cos, exp, log, oo, pi, sin, sqrt

from heatbs.symbolic import Derivation, Step, check_solution

x, y, s, r = sp.symbols("x y s r", real=True)
a, b, p, t, T = sp.symbols("a b p t T", positive=True)
g = sp.Symbol("g", nonnegative=True)
w = sp.Symbol("w", real=True, nonzero=True)
n, m = sp.symbols("n m", integer=True, positive=True)
i = sp.Symbol("i", integer=True)
f, u = sp.symbols("f u", cls=sp.Function)
ALL, LINE, HALF = (n, 1, oo), (s, -oo, oo), (s, 0, oo)


def kernel(x, t):
    return exp(-(x**2) / (4 * t)) / sqrt(t)


def test_a_check_is_true_only_when_it_is_ok():
    true, false = Step("", 1, 1), Step("", 1, 2)
    checks = [true, true.numerically(), false.refuted_at({}), Derivation("", [true]), true._proof, true._checked]
    assert all(checks)
    checks = [false, false.numerically(), true.refuted_at({}), Derivation("", [true, false]), false._proof]
    assert not any([*checks, false._checked])


# A statement in a letter q; a q for which it is true; one that may take a special value; and that value.
GENERIC = {
    "a rate of 0": (lambda q: (Limit(q * T / (1 + q * T), T, oo), 1), a, r, "r = 0"),
    "a peak": (lambda q: (Limit(p / (q**2 + p**2), p, 0), 0), w, x, "x = 0"),
    "a tie": (lambda q: (Limit(p / (q + p), p, 0), 0), a + b, a - b, "a = b"),
    "after cancelling": (lambda q: (Limit(1 / (1 + T * (exp(q + 1 / T) - 1)), T, oo), 0), a, r, "exp(r) = 1"),
    "a logarithm": (lambda q: (Limit(log(1 + q * T) / log(T), T, oo), 1), a, g, "g = 0"),
    "a pole": (lambda q: (Limit(p * sp.gamma(q + p), p, 0), 0), a, x, "sin(pi*x) = 0"),
    "in a step": (lambda q: (Limit(Heaviside(2 * q * T / (1 + q * T) - 1), T, oo), 1), a, g, "g = 0"),
    "an unknown": (lambda q: (Limit(p / (q + p), p, 0), 0), exp(x), f(0), "f(0) = 0"),
    "differentiated": (lambda q: (D(Limit(q * T / (1 + q * T), T, oo), q), 0), a, r, "r = 0"),
    "a short sum": (lambda q: (Sum((-1) ** i * i * sp.binomial(q, i), (i, 0, q)), 0), n + 1, n, "n = 1"),
}


@pytest.mark.parametrize(("statement", "safe", "unsafe", "special"), GENERIC.values(), ids=GENERIC)
def test_a_generic_answer_is_proved_only_if_no_special_value_is_allowed(statement, safe, unsafe, special):
    assert Step("", *statement(safe))
    false = Step("", *statement(unsafe))
    assert not false
    assert special in false.verdict


TRUE = {
    "undefined at the special value": (Limit(T / (1 + r * T), T, oo), 1 / r),
    "the same there": (Limit(sp.Abs(x + p), p, 0), sp.Abs(x)),
    "with its case": (Limit(r * T / (1 + r * T), T, oo), Piecewise((0, Eq(r, 0)), (1, True))),
    "almost everywhere": (Integral(Limit(s / (s + p), p, 0), (s, 0, 1)), 1),
    "two rates": (Limit(T * (exp(-a * T) - exp(-b * T)), T, oo), 0),
    "a discount at expiry": (Limit(exp(-Integral(f(s), (s, x, T))), x, T), 1),
    "a series that stays small": (D(Sum(sin(n * x) / n**3, ALL), x), Sum(cos(n * x) / n**2, ALL)),
    "a series that has decayed": (
        D(Sum(exp(-(n**2) * t) * sin(n * x) / n, ALL), x),
        Sum(exp(-(n**2) * t) * cos(n * x), ALL),
    ),
    "any power series": (D(Sum(f(n) * x**n, ALL), x), Sum(n * f(n) * x**n / x, ALL)),
    "any Laplace transform": (D(Integral(f(s) * exp(-r * s), HALF), r), Integral(-s * f(s) * exp(-r * s), HALF)),
    "any density": (D(Integral(Max(s - a, 0) * f(s), HALF), a), Integral(-Heaviside(s - a) * f(s), HALF)),
    "by its closed form": (D(Integral(sin(a * s) / s, HALF), a), 0),
}


@pytest.mark.parametrize(("lhs", "rhs"), TRUE.values(), ids=TRUE)
def test_what_holds_wherever_it_is_defined_is_proved(lhs, rhs):
    assert Step("", lhs, rhs)


@pytest.mark.parametrize(
    "formula",
    [Sum(f(n) * exp(-(n**2) * y) * sin(n * x), ALL), Integral(f(s) * kernel(x - s, y), LINE)],
    ids=["Fourier", "Poisson"],
)
def test_the_heat_equations_series_and_integral_solve_it_for_any_data(formula):
    assert check_solution(u(x, y).diff(y) - u(x, y).diff(x, 2), formula)


@pytest.mark.parametrize(
    ("work", "letter"),
    [
        (Sum(sin(n * x) / n, ALL), x),
        (Sum(cos(3**n * x) / 2**n, ALL), x),
        (Sum(exp(-(n**2) * g) * sin(n * x) / n, ALL), x),
        (Sum(sp.atan(n * x) / n**2, ALL), x),
        (Sum(f(n, x), ALL), x),
        (Subs(Sum(sin(n * y) / n, ALL), y, 2 * x), x),
        (Integral(f(s) * x**3 * exp(-(x**2) * s), HALF), x),
        (Integral(f(s) * x / (x**2 + s**2), (s, 0, 1)), x),
    ],
    ids=str,
)
def test_a_derivative_is_not_taken_inside_without_uniform_convergence(work, letter):
    step = Step("", D(work, letter), work.diff(letter))
    for check in (step, step.numerically({letter: 1})):
        assert not check
        assert "could not be shown to converge uniformly" in check.verdict


FALSE = {
    "an integral": (Integral(g / (1 + g * s) ** 2, HALF), 1),
    "a beat": (Integral(exp(I * (n - m - 20) * s), (s, 0, 2 * pi)), 0),
    "Dirichlet's": (D(Integral(sin(a * s) / s, HALF), a), Integral(cos(a * s), HALF)),
    "in an integral": (Limit(Integral(f(s) * p / (s**2 + p**2), (s, -1, 1)), p, 0), 0),
    "in a sum": (Limit(Sum(sin(n * p) / n, ALL), p, 0), 0),
    "at the start": (Subs(D(Sum(exp(-(n**2) * t) * sin(n * x) / n, ALL), x), t, 0), Sum(cos(n * x), ALL)),
    "a race": (Limit(exp(a * T) / (exp(a * T) + exp((b + 10**7) * T)), T, oo), 0),
    "a wrong case": (Integral(exp(r * s), (s, 0, 1)), Piecewise(((exp(r) - 1) / r, Ne(r, 0)), (5, True))),
    "another x divides": (Limit(p / (x**2 + p**2), p, 0) + Integral(1 / x, (x, 1, 2)), log(2)),
}


@pytest.mark.parametrize(("lhs", "rhs"), FALSE.values(), ids=FALSE)
def test_other_generic_rules_prove_nothing_false(lhs, rhs):
    assert not Step("", lhs, rhs)

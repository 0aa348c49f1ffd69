"""A true step passes, a false one does not, and each says how it was checked."""

import pytest
import sympy as sp
from sympy import Derivative, Integral, Limit, Max, Subs, exp, log, oo, pi, sqrt

from heatbs import InputError
from heatbs.symbolic import Step
from heatbs.symbolic.letters import E, S, k, m, sigma, tau, u, v, x

TRUE = {
    "derivative": (Derivative(u(x), x), 2 * x, {u(x): x**2}),
    "integral": (Integral(exp(-(x**2)), (x, -oo, oo)), sqrt(pi), {}),
    "limit": (Limit(u(x), x, oo), 1, {u(x): x / (1 + x)}),
    "value after differentiating": (Subs(Derivative(u(x), x), x, 3), 6, {u(x): x**2}),
    "derivative through a definition": (Derivative(S * x, S), x + 1, {x: log(S / E)}),
    "argument through a definition": (u(2), 5, {u(x): k + 1, k: x**2}),
    "definitions in the other order": (u(2), 5, {k: x**2, u(x): k + 1}),
    "function of a function": (v(3), 10, {u(x): x**2, v(x): u(x) + 1}),
    "positive factor in a maximum": (Max(E * exp(x) - E, 0), E * Max(exp(x) - 1, 0), {}),
}


@pytest.mark.parametrize(("lhs", "rhs", "where"), TRUE.values(), ids=TRUE)
def test_a_true_step_is_proved_and_its_negative_is_not(lhs, rhs, where):
    assert Step("", lhs, rhs, where).verdict == "Proved."
    false = Step("", lhs, -rhs, where)
    assert not false.ok
    assert false.verdict.startswith("FAILED")


@pytest.mark.parametrize(
    ("lhs", "rhs"), [(Max(k * x, 0), k * Max(x, 0)), (sqrt(x**2), x), (u(x), v(x)), (sp.nan, sp.nan)]
)
def test_a_plausible_step_is_not_proved(lhs, rhs):
    assert not Step("", lhs, rhs).ok


def test_the_residual_is_what_is_left():
    assert Step("", (x + 1) ** 2, x**2 + 1).residual == 2 * x


def test_a_numerical_step_says_so():
    step = Step("", Integral(exp(-k * x**2), (x, 0, oo)), sqrt(pi / k) / 2).numerically({k: 0.3}, {k: 2})
    assert step.ok
    assert step.verdict == "Checked only numerically, at k = 3/10; k = 2."


def test_a_numerical_step_can_have_zero_for_a_side():
    kernel = {u(x, tau): exp(-(x**2) / (4 * tau)) / sqrt(tau)}
    step = Step("", Derivative(u(x, tau), tau) - Derivative(u(x, tau), x, 2), 0, kernel)
    assert step.numerically({x: 0.3, tau: 0.7}).ok


@pytest.mark.parametrize(
    ("lhs", "rhs", "points"),
    [
        (x**2, x, [{x: 1}, {x: 2}]),
        (exp(-x), 2 * exp(-x), [{x: 40}]),
        (x + k, x + m, [{x: 1}]),
        (1 / x, 2 / x, [{x: 0}]),
        (x, 2 * x, []),
        (Integral(exp(-x), (x, 0, k)), (1 - exp(-k)) * (1 + sp.Rational(2, 10**12)), [{k: 2}]),
    ],
    ids=["second point", "small values", "symbol left over", "infinite", "no point", "twelfth digit"],
)
def test_a_numerical_step_can_fail(lhs, rhs, points):
    assert not Step("", lhs, rhs).numerically(*points).ok


def test_a_counterexample_may_be_a_function():
    step = Step("", Derivative(u(x) ** 2, x), Derivative(u(x), x) ** 2).refuted_at({u(x): x, x: 3})
    assert step.ok
    assert step.verdict.endswith("the left side is 6 and the right is 1.")


@pytest.mark.parametrize(
    ("lhs", "rhs", "point"),
    [
        (x**2, x, {x: 1}),
        (sp.sin(x) ** 2 + sp.cos(x) ** 2 - 1, 0, {x: 0.7}),
        (sp.atan(x) + sp.atan(1 / x), pi / 2, {x: 2}),
        (x + k, x, {x: 1}),
        (1 / x, 1, {x: 0}),
        (Integral(sp.sin(x**2), (x, 0, oo)), sqrt(pi / 8), {}),
    ],
    ids=[
        "agrees there",
        "rounding",
        "too hard to simplify",
        "symbol left over",
        "infinite",
        "bad quadrature",
    ],
)
def test_only_a_real_counterexample_refutes(lhs, rhs, point):
    step = Step("", lhs, rhs).refuted_at(point)
    assert not step.ok
    assert step.verdict.startswith("FAILED to refute")


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: Step("", "x + 1", x), "SymPy expression"),
        (lambda: Step("", x == k, 0), "SymPy expression"),
        (lambda: Step("", x, x, {x + 1: k}), "can be defined"),
        (lambda: Step("", x, x, {u(0): k}), "can be defined"),
        (lambda: Step("", sigma, 1).refuted_at({sigma: -1}), "outside the domain"),
        (lambda: Step("", k, 1, {k: 2}).numerically({k: 1}), "already defined"),
    ],
)
def test_bad_input_is_refused(build, message):
    with pytest.raises(InputError, match=message):
        build()

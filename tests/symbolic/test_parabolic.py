"""The reduction works on equations other than Black–Scholes."""

import pytest
import sympy as sp

from heatbs import InputError
from heatbs.symbolic import Parabolic
from heatbs.symbolic.letters import S, V, alpha, beta, c, k, m, sigma, t, tau, u, v, x, xi


def test_the_frame_of_a_general_equation_carries_heat_solutions_to_its_own():
    frame = Parabolic(v(x, t), sigma, m, k).heat_frame()
    moving = x + frame[c] * t
    w = sp.exp(alpha * x + frame[beta] * t) * (moving**2 + 2 * sigma * t)
    assert sp.simplify(w.diff(t) - sigma * w.diff(x, 2) - m * w.diff(x) - k * w) == 0


@pytest.mark.parametrize(
    ("equation", "unknown", "weight", "variables", "expected"),
    [
        (Parabolic(V(S, t), 1, 2 / S), u(S, t), 1 / S, {}, (1, 0, 0)),
        (Parabolic(v(x, t), sp.exp(t)), u(x, S), 1, {t: sp.log(S)}, (1, 0, 0)),
        (Parabolic(v(x, t), 1, 0, t), u(x, t), sp.exp(t**2 / 2), {}, (1, 0, 0)),
        (Parabolic(V(S, t), S**2, S**2), u(x, t), 1, {S: sp.exp(x)}, (1, sp.exp(x) - 1, 0)),
    ],
    ids=["heat in a ball", "change of clock", "growth in time", "drift stays variable"],
)
def test_variable_coefficients(equation, unknown, weight, variables, expected):
    result, step = equation.substitute("", unknown, weight, variables)
    assert (result.diffusion, result.drift, result.growth) == expected
    assert step.ok


@pytest.mark.parametrize(
    ("attempt", "message"),
    [
        (lambda: Parabolic(v(x, t), 1, x).heat_frame(), "must be constant"),
        (lambda: Parabolic(v(x, t), c).heat_frame(), "use others"),
        (lambda: Parabolic(v(x, t), 1).substitute("", u(x, t), 1, {x: 2 * x}), "each letter"),
        (lambda: Parabolic(V(S, t), 1).substitute("", u(xi, t), 1, {S: xi**2}), "one inverse"),
        (lambda: Parabolic(v(x, t), 1).substitute("", u(x, tau), 1, {t: tau + x}), "old time alone"),
    ],
)
def test_what_cannot_be_reduced_is_refused(attempt, message):
    with pytest.raises(InputError, match=message):
        attempt()

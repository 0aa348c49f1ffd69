"""The quick derivative is SymPy's own, letter for letter."""

import pytest
import sympy as sp

from heatbs.symbolic.partials import as_partial
from heatbs.symbolic.slopes import slope_of

x, y, s = sp.symbols("x y s", real=True)
f = sp.Function("f")
CASES = [
    x,
    y,
    2 * x * (x + y) ** 3,
    0.5 * x**y + 2**x / (1 + x),
    x * sp.erf((sp.log(x) + y) / sp.sqrt(y)) - sp.exp(-x * y),
    sp.sin(2 * x + y) * sp.atan2(x, y),
    abs(x) * sp.Max(x, y) + sp.Heaviside(x),
    x * sp.Piecewise((x**2, x > y), (y, True)),
    sp.floor(x) + sp.besselj(x, y),
    x * f(x, y) + f(x, y).diff(y) ** 2,
    x * sp.Derivative(f(x, y), y, x),
    y * as_partial(f(x * y, x)),
    x * sp.Integral(f(s) * x, (s, x, sp.oo)),
    y * sp.Integral(f(x), (x, 0, 1)),
    sp.oo * x * y,
    sp.ImmutableMatrix([x * y, y]),
]


@pytest.mark.parametrize("expr", CASES, ids=str)
def test_it_is_spelt_as_sympy_spells_it(expr):
    for order in (0, 1, 2):
        assert slope_of(expr, x, order) == sp.diff(expr, (x, order), simplify=False)


def test_a_function_may_be_the_letter_and_a_letter_the_order():
    n = sp.Symbol("n", integer=True, positive=True)
    assert slope_of(x * f(x) ** 2, f(x)) == 2 * x * f(x)
    assert slope_of(f(x), x, n) == sp.Derivative(f(x), (x, n))

"""A formula is right for every sign and order of its letters, or gives no number. The reference is quadrature."""

import math
from functools import cache

import numpy as np
import pytest
import sympy as sp
from scipy.stats import norm
from sympy import Abs, DiracDelta, Heaviside, Max, Min, Piecewise, exp, log, sqrt

from heatbs import AccuracyWarning, InputError
from heatbs.symbolic import check_solution, normal_form, reduce_to_heat
from heatbs.symbolic.reduction.signs import Signs
from tests.support import equations
from tests.support.equations import reduced

a, b, T, U = sp.symbols("a b T U", positive=True)
x, t, k = sp.symbols("x t k", real=True)
z = sp.Symbol("z")  # with no assumptions
NODES = np.linspace(-12, 12, 200_001)
CALL = Max(x - 1, 0)


def heat(diffusion=1, drift=0, growth=0, space=x, time=t):
    u = sp.Function("u")(space, time)
    return u.diff(time) - diffusion * u.diff(space, 2) - drift * u.diff(space) - growth * u


@cache
def rod():
    return reduce_to_heat(heat())


def expected(payoff, mean, variance):
    payoff = payoff.replace(lambda e: isinstance(e, Max | Min), lambda e: e.rewrite(Abs))  # which SymPy 1.13 broadcasts
    values = sp.lambdify(x, payoff, "scipy")(mean + math.sqrt(variance) * NODES)
    return np.trapezoid(values * norm.pdf(NODES), NODES)


def test_a_call_whose_slope_is_a_difference():
    found = rod().formula(Max(exp((a - b) * x) - 1, 0))
    for first, second, value in ((2, 1, 2.004490), (1, 2, 2.004490), (1, 1, 0)):
        assert float(found.subs({a: first, b: second, x: 0, t: 1})) == pytest.approx(value, abs=1e-6)
    assert check_solution(heat(), found)


@pytest.mark.parametrize(
    "payoff",
    [
        Max(1 - exp(z * x), 0),
        Max(exp(x) - k, 0),
        Max(x**2 - a + b, 0),
        Min(Max(x, a), b),
        exp(Abs(a - b) * x) + sqrt(x**2 - 2 * k * x + k**2),
        Piecewise((x, 1 / x > a - b), (0, True)),
        Heaviside(exp(1 / x) - 1) * k * x,
        Piecewise((x, a > b), (x**2, True)),
    ],
    ids=str,
)
@pytest.mark.filterwarnings("ignore::RuntimeWarning")  # the reference's exp(1/x) overflows
def test_every_sign_and_order_matches_quadrature(payoff):
    found = rod().formula(payoff)
    for values in ({a: 1.7, b: 0.6, k: 0.8, z: 1.3}, {a: 0.4, b: 1.9, k: -0.5, z: -0.7}):
        exact = expected(payoff.subs(values), 0.3, 0.8)
        assert float(found.subs({**values, x: 0.3, t: 0.4})) == pytest.approx(exact, abs=2e-5)


def test_a_call_on_a_vasicek_bond_is_jamshidians():
    pull, b, sigma, K = k, sp.Rational(5, 100), sp.Rational(2, 100), sp.Rational(8, 10)  # a pull of either sign

    def loading(life):
        return (1 - exp(-pull * life)) / pull

    def bond(life):
        spread = (b - sigma**2 / (2 * pull**2)) * (loading(life) - life) - sigma**2 * loading(life) ** 2 / (4 * pull)
        return exp(spread - loading(life) * x)

    found = reduce_to_heat(heat(-(sigma**2) / 2, -pull * (b - x), x), origin=T).formula(Max(bond(U - T) - K, 0))
    assert {case.cond for case in found.args} == {T < U, T > U, sp.Eq(T, U)}
    deviation = sigma * loading(U - T) * sqrt(loading(2 * T) / 2)
    for speed in (0.3, -0.1):
        values = {pull: speed, T: 1, U: 5, x: 0.03, t: 0}
        long, short, v = (float(each.subs(values)) for each in (bond(U), K * bond(T), deviation))
        d = math.log(long / short) / v + v / 2
        assert float(found.subs(values)) == pytest.approx(long * norm.cdf(d) - short * norm.cdf(d - v), rel=1e-9)


def test_textbook_formulas_have_no_cases():
    S, strike = equations.S, equations.K
    for name in ("Margrabe", "displaced"):
        assert not reduced(name).formula(Max(S - strike, 0)).has(Piecewise, Abs)


def test_a_strike_taken_as_positive_is_said_where_another_would_give_a_wrong_number():
    found = rod().formula(Heaviside(x * (x**2 - z)))
    assert found.subs({z: -1, x: 0.3, t: 1}) is sp.nan
    exact = expected(Heaviside(x * (x**2 - 1)), 0.3, 2)
    assert float(found.subs({z: 1, x: 0.3, t: 1})) == pytest.approx(exact, abs=1e-4)


def test_a_vol_that_is_declared_real_may_be_negative():
    found = reduce_to_heat(heat(k**2)).formula(CALL)
    assert float(found.subs({k: -0.5, x: 1, t: 1})) == pytest.approx(0.5 / math.sqrt(math.pi))


def test_a_point_source_on_a_kink_keeps_its_mass():
    assert float(rod().formula(DiracDelta(x) * exp(-Abs(x))).subs({x: 1, t: 0.5})) == pytest.approx(norm.pdf(1))


@pytest.mark.parametrize(
    ("equation", "origin", "payoff", "inside", "outside"),
    [
        (heat(a - b), 0, CALL, {a: 2, b: 1, t: 1}, {a: 1, b: 2, t: 1}),
        (heat(a - b), 1, CALL, {a: 1, b: 2, t: 0}, {a: 2, b: 1, t: 0}),
        (heat(-1), 0, CALL, {t: -1}, {t: 1}),
        (heat(1), T, CALL, {T: 1, t: 2}, {T: 1, t: 0}),
        (heat(1 - t), 0, CALL, {t: 0.5}, {t: 3}),
        (heat(x**2 + k**2, x), 0, CALL, {k: 0.5, t: 1}, {k: -0.5, t: 1}),
        (heat(1, 0, k**2 * x**2), 0, 1, {k: -1, t: 0.5}, {k: -1, t: 3}),
    ],
    ids=["a − b", "b − a", "backward", "a slipped sign", "turning", "a width", "a blow-up"],
)
def test_a_formula_gives_no_number_where_its_equation_is_another(equation, origin, payoff, inside, outside):
    found = reduce_to_heat(equation, origin=origin)
    formula, values = found.formula(payoff), {letter: value for letter, value in inside.items() if letter != t}
    assert float(formula.subs({**inside, x: 1})) == pytest.approx(found.solve(payoff, values)(1, inside[t]), rel=1e-7)
    assert formula.subs({**outside, x: 1}) is sp.nan


def test_an_equation_that_runs_away_from_every_allowed_time_is_refused():
    with pytest.raises(InputError, match="runs backward in time from 0"):
        reduce_to_heat(heat(-1, time=T), origin=0).formula(CALL)


def test_a_positive_variable_is_not_solved_on_the_whole_line_in_silence():
    equation, payoff = heat(space=a), Max(a - 1, 0)
    with pytest.warns(AccuracyWarning, match="a is declared not to be negative"):
        reduce_to_heat(equation).formula(payoff)
    for reduce in (reduce_to_heat, normal_form):
        solution = reduce(equation).solve(payoff)
        assert solution(50, 1) == pytest.approx(49)  # 0 is out of reach
        with pytest.warns(AccuracyWarning, match="a is declared not to be negative"):
            assert solution(1, 1) == pytest.approx(1 / math.sqrt(math.pi))


def test_a_potential_is_real_on_either_side_of_a_special_exponent():
    form = normal_form(heat(x ** (2 * a), 0, -x))
    for exponent in (0.3, 1.6):
        y = 2 ** (1 - exponent) / (1 - exponent)
        exact = 2 + exponent * (2 - exponent) / (2 * (1 - exponent) * y) ** 2
        assert complex(form.potential.subs({form.x: y, a: exponent})) == pytest.approx(exact)


def test_the_check_catches_a_sign_that_was_read_at_one_point(monkeypatch):
    monkeypatch.setattr(Signs, "_is_known", lambda *_, **__: True)
    with pytest.raises(InputError, match="does not tend to the payoff"):
        rod().formula(Max(exp((a - b) * x) - 1, 0))


def test_a_payoff_that_is_not_real_on_the_domain_is_refused():
    with pytest.raises(InputError, match="x is not always positive"):
        rod().formula(Heaviside(log(x)))

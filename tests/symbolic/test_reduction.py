"""Users' equations reduce to the heat equation, or are refused with the reason."""

import math

import pytest
import sympy as sp

from heatbs import InputError
from heatbs.symbolic import derive_transform, letters, reduce_to_heat

S, t, r, q, sigma, D, a, x, tau, alpha, c, xi, T = sp.symbols("S t r q sigma D a x tau alpha c xi T")
V, w, u = sp.Function("V")(S, t), sp.Function("w")(t, x), sp.Function("u")(x, tau)
Vt, Vs, Vss = V.diff(t), V.diff(S), V.diff(S, 2)
BLACK_SCHOLES = Vt + sigma**2 * S**2 * Vss / 2 + (r - q) * S * Vs - r * V
negative = sp.Symbol("n", negative=True)

EQUATIONS = {
    "Black-76, on both sides": (sp.Eq(r * V - Vt, 0.5 * sigma**2 * S**2 * Vss), True),
    "floats": (Vt + 0.5 * 0.2**2 * S**2 * Vss + (0.05 - 0.02) * S * Vs - 0.05 * V, True),
    "a factor that varies": (sp.expand(-sp.exp(t) / S**2 * BLACK_SCHOLES.subs({r: 0, sigma: 1})), True),
    "Fokker-Planck": (sp.Eq(Vt, sp.Derivative(D * S**2 * V, S, 2) - sp.Derivative(a * S * V, S)), False),
    "time first": (sp.Eq(w.diff(t) + a * w.diff(x), D * w.diff(x, 2) - r * w), False),
    "our own names": (u.diff(tau) + T * u.diff(x, 2) + alpha * c * u.diff(x) - xi * u, True),
    "a declared sign": (sp.Eq(Vt, negative * Vss), True),
}


@pytest.mark.parametrize(("equation", "backward"), EQUATIONS.values(), ids=EQUATIONS)
def test_a_solution_of_the_heat_equation_maps_to_one_of_the_users(equation, backward):
    found = reduce_to_heat(equation)
    unknown, value = found.substitution.args
    formula = value.replace(found.u, lambda x, tau: x**3 + 6 * x * tau + sp.exp(-tau) * sp.cos(x))
    expr = equation.lhs - equation.rhs if isinstance(equation, sp.Eq) else equation
    residual = expr.subs(unknown, formula).doit()
    point = {letter: 0.7 + 0.13 * i for i, letter in enumerate(sorted(formula.free_symbols, key=str))}
    assert abs(residual.subs(point)) < 1e-10 * abs(formula.subs(point))
    assert found.backward == backward

    names = {letter.name for letter in expr.free_symbols} | {unknown.name}
    assert not names & {found.x.name, found.tau.name, found.u.name, str(found.origin)}
    new = dict(zip((found.x, found.tau), found.to_heat, strict=False))
    assert {sp.simplify(old.subs(new)) for old in found.from_heat[:2]} == set(unknown.args)
    assert found.from_heat[2].subs(new) == value
    assert sp.simplify(found.to_heat[2].subs(unknown, value)).func == found.u


def test_black_scholes_gives_the_papers_transform_and_shows_its_steps():
    found, paper = reduce_to_heat(BLACK_SCHOLES, V, origin=T), derive_transform()
    market = {letters.r: r, letters.q: q, letters.sigma: sigma}
    for ours, theirs in ((found.alpha, paper.resting_alpha), (found.beta, paper.resting_beta)):
        assert sp.simplify(ours - theirs.subs({letters.k: paper.k, letters.m: paper.m}).subs(market)) == 0
    assert found.to_heat[:2] == (sp.log(S), sigma**2 * (T - t) / 2)
    assert str(found).endswith("4 of 4 steps passed.")
    assert "$$" in found._repr_markdown_()


def test_a_reduction_does_not_take_a_letter_from_an_earlier_one():
    for origin in (sp.Symbol("T", real=True), T, sp.Symbol("T", positive=True)):
        assert reduce_to_heat(BLACK_SCHOLES, V, origin=origin).to_heat[1] == sigma**2 * (origin - t) / 2


def test_floats_give_simple_fractions_or_floats_again():
    assert reduce_to_heat(sp.Eq(Vt, 0.2**2 * Vss + (1 / 3) * Vs)).alpha == sp.Rational(-25, 6)
    found = reduce_to_heat(sp.Eq(Vt, 1.23456789e-20 * S**2 * Vss + math.pi * 1e-20 * S * Vs))
    assert found.alpha.is_Float
    assert float(found.alpha) == pytest.approx((1 - math.pi / 1.23456789) / 2, rel=1e-13)


def test_a_diffusion_of_unknown_sign_is_pointed_out():
    assert "provided that the diffusion is positive" in str(reduce_to_heat(sp.Eq(Vt, (a - D) * Vss)))


@pytest.mark.parametrize(
    ("equation", "reason"),
    [
        (Vt - Vss + V * Vs, "nonlinear"),
        (Vt + S**2 * sp.Abs(Vss), "nonlinear"),
        (Vt - Vss - sp.Max(V, 0), "nonlinear"),
        (Vt - Vss - sp.Piecewise((V, V > 0), (0, True)), "nonlinear"),
        (Vt - Vss + S, "source term, S"),
        (Vt - Vss + S * V + 1, "source term, 1, and the growth, -S, depends on S"),
        (Vt + S ** (2 * a) * Vss, r"potential is .*/\(4\*x\*\*2.*not quadratic in x .*normal_form"),
        (Vt + S**2 * Vss + Vs, "not quadratic"),
        (Vt + S**2 * Vss - S * V, r"potential is exp\(x\) \+ 1/4"),
        (Vt - Vss + sp.Function("f")(t) * S**2 * V, "no closed form was found for Riccati's equation"),
        (Vt - Vss / t, "singular at t = 0; pass another origin"),
        (Vt - Vss - sp.Heaviside(V), "nonlinear"),
        (Vt + S * Vs, "nothing diffuses"),
        (Vt + (sp.sin(a) ** 2 + sp.cos(a) ** 2 - 1) * Vss, "nothing diffuses"),
        (Vss - V, "no derivative in t"),
        (V.diff(t, 2) - Vss, "not parabolic"),
        (Vt - Vss + V.diff(S, t), "mixed or higher"),
        (Vt - V.diff(S, 3), "mixed or higher"),
        (sp.I * Vt + Vss, "not real"),
        (Vt - Vss + V.subs(S, 2 * S), "not local"),
        (Vt - Vss + sp.Integral(V, S), "not local"),
        (sp.Function("f")(x, S, t).diff(t), "one space variable"),
        (Vt - w.diff(x, 2), "pass unknown="),
        (S + t, "no derivative of a function"),
        (Vt == Vss, "not left == right"),
        ("V_t = V_SS", "must be a SymPy Eq"),
        (Vt - sp.nan * Vss, "must be finite"),
        (Vt - sp.oo * Vss, "must be finite"),
        (Vt + letters.S**2 * Vss, "two different symbols are named S"),
    ],
)
def test_what_does_not_reduce_is_refused_with_the_reason(equation, reason):
    with pytest.raises(InputError, match=reason):
        reduce_to_heat(equation)


def test_the_origin_is_a_constant():
    with pytest.raises(InputError, match="one moment"):
        reduce_to_heat(BLACK_SCHOLES, origin=t)


def test_a_substitution_that_is_not_proved_is_not_returned(monkeypatch):
    monkeypatch.setattr(sp, "log", lambda spot: 2 * sp.ln(spot))
    with pytest.raises(InputError, match="could not prove"):
        reduce_to_heat(Vt + S**2 * Vss)

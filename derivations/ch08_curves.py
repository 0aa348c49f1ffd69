"""A rate, a yield and a volatility that change with time cost nothing: the equation is still the heat equation.

The paper lets the rate vary only in its boundary condition (7). Here r(t), q(t) and σ(t) all vary, everywhere. The
transform of chapter 2 is tried again, with a shift s(t) of the frame and a weight exp(αξ + g(t)) that are left
unknown, and then solved for. What remains of the market is three integrals from t to expiry: the clock τ = ½∫σ²,
the interest R = ∫r and the payout Q = ∫q. Nothing is approximated, and α is still free.

The curves may depend on time but not on S. The clock must run, so σ is not zero. Where a curve jumps, the steps hold
on either side, and the integrals carry V across.
"""

from collections.abc import Iterator
from functools import cache
from typing import NamedTuple

import sympy as sp
from sympy import Derivative, Integral, exp, log

from heatbs.symbolic import Derivation, Parabolic, Step, derive_transform
from heatbs.symbolic.black_scholes import BLACK_SCHOLES
from heatbs.symbolic.letters import E, S, T, V, alpha, k, m, q, r, sigma, t, tau, u, x, xi
from heatbs.symbolic.steps import at

R, Q, y = sp.symbols("R Q y", real=True)
s, g, w, rate, dividend_yield, vol = sp.symbols("s g w r q sigma", cls=sp.Function, real=True)

CURVES = {r: rate(t), q: dividend_yield(t), sigma: vol(t)}
EQUATION = Parabolic(
    V(S, t), *(each.subs(CURVES) for each in (BLACK_SCHOLES.diffusion, BLACK_SCHOLES.drift, BLACK_SCHOLES.growth))
)
HEAT = Parabolic(u(xi, tau), 1).operator

# Each of the three integrals: its integrand, its value in a constant market and at expiry, and its name in time.
INTEGRANDS = {tau: vol(t) ** 2 / 2, R: rate(t), Q: dividend_yield(t)}
CONSTANT = {tau: sigma**2 * (T - t) / 2, R: r * (T - t), Q: q * (T - t)}
START = dict.fromkeys(INTEGRANDS, 0)
RUNNING = {letter: sp.Function(letter.name, real=True)(t) for letter in INTEGRANDS}
INTEGRALS = {RUNNING[letter]: Integral(each.subs(t, y), (y, t, T)) for letter, each in INTEGRANDS.items()}
# The same the other way round, which spares SymPy a vain search for the integrals of unknown curves.
SLOPES = {
    vol(t): sp.sqrt(-2 * Derivative(RUNNING[tau], t)),
    rate(t): -Derivative(RUNNING[R], t),
    dividend_yield(t): -Derivative(RUNNING[Q], t),
}


class Frame(NamedTuple):
    """The transform in terms of τ, R and Q: ξ = log(S/E) + shift, and V = E·exp(log_weight)·u(ξ, τ)."""

    shift: sp.Expr
    log_weight: sp.Expr

    @property
    def spot(self) -> sp.Expr:
        return E * exp(xi - self.shift)

    @property
    def weight(self) -> sp.Expr:
        return E * exp(self.log_weight)

    def value(self, heat: sp.Expr) -> sp.Expr:
        """The V, in S, of a u in ξ."""
        return (self.weight * heat).subs(xi, log(S / E) + self.shift)

    def image(self, value: sp.Expr) -> sp.Expr:
        """The u, in ξ, of a V in S."""
        return sp.powsimp(sp.expand_mul(sp.sympify(value).subs(S, self.spot) / self.weight))


@cache
def _trial() -> tuple[Parabolic, Step]:
    return EQUATION.substitute(
        "Black–Scholes with curves is on the left. Watch it from ξ = log(S/E) + s(t), and take out a weight. "
        "The coefficients then depend on time alone.",
        w(xi, t),
        E * exp(alpha * (log(S / E) + s(t)) + g(t)),
        {S: E * exp(xi - s(t))},
    )


@cache
def frame() -> Frame:
    """The shift and the weight that remove the drift and the growth, and are the plain ones at expiry."""
    trial, _ = _trial()
    (slopes,) = sp.solve([trial.drift, trial.growth], [s(t).diff(t), g(t).diff(t)], dict=True)
    # Each slope is linear in σ², r and q, so integrating it puts each one's integral in its place.
    integrals = {vol(t) ** 2: 2 * tau, rate(t): R, dividend_yield(t): Q}
    shift, growth = (sp.collect(sp.expand(-slopes[f(t).diff(t)]).subs(integrals), tau) for f in (s, g))
    return Frame(shift, alpha * xi + growth)


def in_heat(expr: sp.Expr) -> sp.Expr:
    """`expr`, in ξ and τ, at the place and time that (S, t) maps to."""
    return at(expr, {xi: log(S / E) + frame().shift.subs(RUNNING), tau: RUNNING[tau]})


def priced() -> dict[sp.Expr, sp.Expr]:
    """The definitions that make V(S, t) the value of an arbitrary u."""
    return {V(S, t): frame().value(u(xi, tau)).subs(RUNNING), **SLOPES}


def chapter() -> Derivation:
    return Derivation("Curves of rate, yield and volatility", [*_reduction(), *_constant_market(), *_consequences()])


def _reduction() -> Iterator[Step]:
    trial, substitution = _trial()
    found = {s(t): frame().shift.subs(RUNNING), g(t): frame().log_weight.subs({xi: 0, **RUNNING}), **SLOPES}
    diffusion = Parabolic(w(xi, t), trial.diffusion).operator
    for letter, claim in (
        (tau, "The clock τ is half the variance still to come. Its slope gives back the volatility."),
        (R, "Likewise the interest R gives back the rate."),
        (Q, "And the payout Q gives back the yield. So from here on τ, R and Q may stand for the curves."),
    ):
        now = RUNNING[letter]
        yield Step(claim, -Derivative(now, t), INTEGRANDS[letter], {now: INTEGRALS[now]})
    yield substitution
    yield Step(
        "Set the coefficients of w and ∂w/∂ξ to zero, solve for s′ and g′, and integrate back from expiry. "
        "Only diffusion is left.",
        trial.operator,
        diffusion,
        found,
    )
    yield Step(
        "Tell the time by τ. What is left is the heat equation.",
        diffusion,
        trial.diffusion * at(HEAT, {tau: RUNNING[tau]}),
        {w(xi, t): u(xi, RUNNING[tau]), **SLOPES},
    )
    yield Step(
        "All at once: for any curves and any α, V solves Black–Scholes exactly when u solves the heat equation.",
        EQUATION.operator,
        trial.diffusion * in_heat(frame().weight.subs({R: RUNNING[R]}) * HEAT),
        priced(),
    )
    yield Step(
        "At expiry the three integrals vanish. So a payoff has the same initial data as in chapter 2.",
        at(frame().value(u(xi, tau)), START),
        E * exp(alpha * x) * u(x, 0),
        {x: log(S / E)},
    )


def _constant_market() -> Iterator[Step]:
    derived = derive_transform()
    market = {**CONSTANT, k: derived.k, m: derived.m}
    yield Step("In a constant market the shift is the cτ of chapter 2.", frame().shift, derived.speed * tau, market)
    yield Step(
        "The weight's exponent is then its αx + βτ. So a European option sees only the means of r, q and σ² over "
        "its life, and the formulas of chapter 3 hold with those.",
        frame().log_weight,
        alpha * x + derived.beta * tau,
        {xi: x + frame().shift, **market},
    )
    (resting,) = sp.solve(frame().shift, alpha)
    yield Step(
        "With curves there may be no α that keeps the frame at rest. Only this one brings it back to its place at "
        "t = 0, and if the rate rises it has moved in between. So the paper's transform alone would not do.",
        frame().shift.subs(RUNNING),
        0,
        {alpha: resting.subs({letter: now.subs(t, 0) for letter, now in RUNNING.items()}), **INTEGRALS},
    ).refuted_at({rate(t): t / 10, dividend_yield(t): 0, vol(t): 0.2, T: 1, t: 0.5})


def _consequences() -> Iterator[Step]:
    p = sp.Symbol("p", real=True)
    mode = {u(xi, tau): exp(p * xi + p**2 * tau)}
    value = frame().value(u(xi, tau))
    yield Step(
        "Every exponential solves the heat equation by just growing.",
        Derivative(u(xi, tau), tau),
        Derivative(u(xi, tau), xi, 2),
        mode,
    )
    yield Step(
        "One of them maps back to the strike, discounted along the curve. That is the paper's (7).",
        value,
        E * exp(-R),
        {**mode, p: -alpha},
    )
    yield Step(
        "Another is the share, less what it pays out. So the far fields, and parity, are in u just what they were "
        "in a constant market.",
        value,
        S * exp(-Q),
        {**mode, p: 1 - alpha},
    )

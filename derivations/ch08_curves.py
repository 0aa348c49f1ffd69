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
from heatbs.symbolic.derivation import Heading, Part
from heatbs.symbolic.lesson import black_scholes
from heatbs.symbolic.letters import E, S, T, V, alpha, k, m, q, r, sigma, t, tau, u, x, xi
from heatbs.symbolic.order import terms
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


def operator(unknown: sp.FunctionClass) -> sp.Expr:
    """The left side of `EQUATION` for any unknown, in the usual order."""
    return black_scholes(unknown(S, t), rate(t), dividend_yield(t), vol(t))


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

    def priced(self) -> dict[sp.Expr, sp.Expr]:
        """The definitions that make V(S, τ) the value of an arbitrary u."""
        return {V(S, tau): self.weight * u(xi, tau), xi: terms(log(S / E), self.shift)}

    def transformed(self, value: sp.Expr) -> sp.Expr:
        """The u, in ξ, of a V in S."""
        return sp.powsimp(sp.expand_mul(sp.sympify(value).subs(S, self.spot) / self.weight))


@cache
def _trial() -> Parabolic:
    trial, _ = EQUATION.substitute(
        "",
        w(xi, t),
        E * exp(alpha * (log(S / E) + s(t)) + g(t)),
        {S: E * exp(xi - s(t))},
    )
    return trial


@cache
def frame() -> Frame:
    """The shift and the weight that remove the drift and the growth, and are the plain ones at expiry."""
    trial = _trial()
    (slopes,) = sp.solve([trial.drift, trial.growth], [s(t).diff(t), g(t).diff(t)], dict=True)
    # Each slope is linear in σ², r and q, so integrating it puts each one's integral in its place.
    integrals = {vol(t) ** 2: 2 * tau, rate(t): R, dividend_yield(t): Q}
    shift, growth = (sp.expand(-slopes[f(t).diff(t)]).subs(integrals) for f in (s, g))
    return Frame(terms(*_by_letter(shift, tau, R, Q)), terms(alpha * xi, *_by_letter(growth, tau, R, Q)))


def _by_letter(linear: sp.Expr, *letters: sp.Symbol) -> Iterator[sp.Expr]:
    return (linear.diff(letter) * letter for letter in letters)


def running() -> dict[sp.Expr, sp.Expr]:
    """The definitions that make V(S, t) the value of an arbitrary u, as the three integrals run."""
    place = terms(log(S / E), *(each.subs(RUNNING) for each in frame().shift.args))
    return {V(S, t): frame().weight * u(xi, tau), xi: place, **RUNNING, **SLOPES}


def chapter() -> Derivation:
    return Derivation("Curves of rate, yield and volatility", [*_reduction(), *_constant_market(), *_consequences()])


def _collected(coefficient: sp.Expr) -> sp.Expr:
    return sp.collect(coefficient, [vol(t) ** 2, rate(t)], sp.factor)


def _reduction() -> Iterator[Part]:
    yield Heading("The reduction")
    trial = _trial()
    found = {s(t): frame().shift.subs(RUNNING), g(t): frame().log_weight.subs({xi: 0, **RUNNING}), **SLOPES}
    diffusion = Parabolic(w(xi, t), trial.diffusion).operator
    for letter, claim in (
        (tau, "The clock τ is half the variance still to come. Its slope gives back the volatility."),
        (R, "Likewise the interest R gives back the rate."),
        (Q, "And the payout Q gives back the yield. So from here on τ, R and Q may stand for the curves."),
    ):
        now = RUNNING[letter]
        yield Step(claim, -Derivative(now, t), INTEGRANDS[letter], {now: INTEGRALS[now]})
    drift, growth = sp.symbols("b c")
    weight, place = exp(alpha * xi + g(t)), {xi: log(S / E) + s(t)}
    slopes = {drift: _collected(-trial.drift), growth: _collected(-trial.growth)}
    yield Step(
        "Black–Scholes with curves is on the left. Watch it from a frame with a shift s(t), and take out a weight. "
        "The coefficients b and c then depend on time alone.",
        operator(V),
        E * at(weight * terms(diffusion, drift * Derivative(w(xi, t), xi), growth * w(xi, t)), place),
        {V(S, t): E * (weight * w(xi, t)).subs(place), **slopes},
    )
    yield Step("Set b to zero, solve for s′, and integrate back from expiry.", drift, 0, {**slopes, **found})
    yield Step("Do the same with c and g′. Only diffusion is then left.", growth, 0, {**slopes, **found})
    yield Step(
        "Tell the time by τ. What is left is the heat equation.",
        diffusion,
        trial.diffusion * at(HEAT, {tau: RUNNING[tau]}),
        {w(xi, t): u(xi, RUNNING[tau]), **SLOPES},
    )
    yield Step(
        "All at once: for any curves and any α, V solves Black–Scholes exactly when u solves the heat equation.",
        operator(V),
        trial.diffusion * frame().weight * HEAT,
        running(),
    )
    yield Step(
        "At expiry the three integrals vanish. So a payoff has the same initial data as in chapter 2.",
        at(V(S, tau), START),
        E * exp(alpha * x) * u(x, 0),
        {**frame().priced(), x: log(S / E)},
    )


def _constant_market() -> Iterator[Part]:
    yield Heading("A constant market")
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


def _consequences() -> Iterator[Part]:
    yield Heading("The far fields")
    p = sp.Symbol("p", real=True)
    mode = {u(xi, tau): exp(p * xi + p**2 * tau)}
    yield Step(
        "Every exponential solves the heat equation by just growing.",
        Derivative(u(xi, tau), tau),
        Derivative(u(xi, tau), xi, 2),
        mode,
    )
    yield Step(
        "One of them maps back to the strike, discounted along the curve. That is the paper's (7).",
        V(S, tau),
        E * exp(-R),
        {**frame().priced(), **mode, p: -alpha},
    )
    yield Step(
        "Another is the share, less what it pays out. So the far fields, and parity, are in u just what they were "
        "in a constant market.",
        V(S, tau),
        S * exp(-Q),
        {**frame().priced(), **mode, p: 1 - alpha},
    )

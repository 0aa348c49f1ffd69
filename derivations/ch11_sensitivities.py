"""One solve gives more than a price, and an option that never expires needs no solve at all.

The solver returns a value and four derivatives in x. Delta and gamma follow by the chain rule, and theta and charm
from the equation. For a European option with no barrier and no dividend dates, so do vega, rho, vanna and volga. Here
τ, R and Q are the integrals of σ²/2, r and q up to expiry, as in chapter 8, and Z is what u leaves over in the heat
equation: zero, wherever the option is held.

The perpetual option's exercise boundary tells the solver where an American option's mesh may end. That rests on one
fact which is taken as given: more time cannot lower an American option's value. So where the perpetual option is
exercised, every shorter one is too.
"""

from collections.abc import Iterator
from functools import cache
from typing import NamedTuple

import sympy as sp
from sympy import Derivative, Integral, exp, log

from heatbs.symbolic import Derivation, Step
from heatbs.symbolic.derivation import Heading, Part
from heatbs.symbolic.letters import E, S, T, V, alpha, c, k, m, q, r, sigma, t, tau, u, x, xi
from heatbs.symbolic.order import terms, times
from heatbs.symbolic.steps import at

from .ch05_stencils import k as step
from .ch08_curves import EQUATION, HEAT, RUNNING, SLOPES, R, frame, rate, vol
from .ch10_numerics import a, polynomial, twice

B, H, S0, n = sp.symbols("B H S_0 n", positive=True)  # a boundary, a barrier, today's spot and a power
b, d, y, epsilon, Z = sp.symbols("b d y epsilon Z", real=True)
P, f, w = sp.symbols("P f w", cls=sp.Function)
AT_ANOTHER_SPOT = exp(alpha * y)


def chapter() -> Derivation:
    steps = [*_local_greeks(), *_vega_and_rho(), *_second_order(), *_bumps(), *_at_an_edge()]
    steps += [*_known_path(), *_perpetual()]
    return Derivation("Sensitivities and the perpetual option", steps)


def slope(function: sp.Expr, power: sp.Expr) -> sp.Expr:
    """S·∂/∂S of S^power times a function of x, over S^power."""
    return terms(Derivative(function, x), power * function)


def curvature() -> sp.Expr:
    """S²·Γ at today's spot, from the w that the solver reads."""
    return terms(Derivative(w(x), x, 2), (2 * b - 1) * Derivative(w(x), x), b * (b - 1) * w(x))


def theta(value: sp.Expr) -> sp.Expr:
    """What the Black–Scholes equation, with curves, makes V_t."""
    parts = (
        EQUATION.growth * value,
        EQUATION.drift * Derivative(value, S),
        EQUATION.diffusion * Derivative(value, S, 2),
    )
    return terms(*parts)


def by_clock(value: sp.Expr) -> sp.Expr:
    """∂V/∂τ of a plain European option."""
    return S**2 * Derivative(value, S, 2)


def by_interest(value: sp.Expr) -> sp.Expr:
    """Its ∂V/∂R."""
    return terms(S * Derivative(value, S), -value)


# How fast τ and R grow when the whole curve of vol, or of the rate, is raised.
CLOCK_BY_VOL, INTEREST_BY_RATE = Integral(vol(y), (y, t, T)), T - t

# An option for which neither identity holds, and a market that shows it.
NO_TOUCH = {
    V(S, sigma, r): exp(-r * T) * terms(P(S), -((H / S) ** m) * P(H**2 / S)),
    P(S): (1 + sp.erf((log(S / H) + m * sigma**2 * T / 2) / (sigma * sp.sqrt(2 * T)))) / 2,
    m: 2 * r / sigma**2 - 1,
}
POINT = {S: 100, H: 90, T: 1, r: 0.05, sigma: 0.2}


def _unweighted() -> tuple[sp.Expr, sp.Expr]:
    """The V of any u when α = 0, and the ξ at which it reads u."""
    place = log(S / E) + frame().shift.subs(alpha, 0)
    return frame().weight.subs(alpha, 0) * u(place, tau), place


def _local_greeks() -> Iterator[Part]:
    yield Heading("Delta, gamma and theta")
    read = {V(S): (S / S0) ** b * w(log(S / S0))}
    yield Step(
        "The solver reads w, which is V divided by a known power b of the spot, against x = log(S/S₀). At today's "
        "spot S₀ the chain rule gives delta.",
        at(S * Derivative(V(S), S), {S: S0}),
        at(slope(w(x), b), {x: 0}),
        read,
    )
    yield Step(
        "Once more, and it gives gamma.", at(S**2 * Derivative(V(S), S, 2), {S: S0}), at(curvature(), {x: 0}), read
    )
    yield Step(
        "That is the first operation twice, the second time with b − 1, since delta has one power of S less. Neither "
        "depends on x. So the result is again a function like w, and any Greek can be differentiated in its turn.",
        slope(f(x), b - 1),
        curvature(),
        {f(x): slope(w(x), b)},
    )
    yield Step(
        "A ladder reads the same u at other spots. At y = log(S/S₀), the weight that maps u back is today's spot's "
        "times one factor.",
        at(frame().weight, {xi: xi + y}),
        times(AT_ANOTHER_SPOT, frame().weight),
    )
    value, place = _unweighted()
    yield Step(
        "Theta needs no second time level. Wherever the option is held Z is zero, and the rest of the right side is "
        "known from the value, delta and gamma.",
        Derivative(V(S, t), t),
        terms(theta(V(S, t)), -(vol(t) ** 2) / 2 * E * exp(-RUNNING[R]) * Z),
        {V(S, t): value.subs(RUNNING), Z: at(HEAT, {xi: place.subs(RUNNING), tau: RUNNING[tau]}), **SLOPES},
    )


def _vega_and_rho() -> Iterator[Part]:
    yield Heading("Vega and rho")
    value, place = _unweighted()
    option = V(S, tau, R)
    yield Step(
        "With α = 0 the initial data are the payoff itself. If there are no other data, u is one function in every "
        "market, and the vol enters V only through the clock τ. With Z = 0, this is its effect.",
        Derivative(option, tau),
        terms(by_clock(option), E * exp(-R) * Z),
        {option: value, Z: at(HEAT, {xi: place})},
    )
    yield Step(
        "Likewise the rate enters only through R, which shifts the frame and discounts.",
        Derivative(option, R),
        by_interest(option),
        {option: value},
    )
    yield Step(
        "Raise the whole curve of vol by ε, and the clock grows at this rate. Vega is therefore S²Γ times this "
        "integral, which is σ(T − t) in a constant market.",
        at(Derivative(tau, epsilon), {epsilon: 0}),
        CLOCK_BY_VOL,
        {tau: Integral((vol(y) + epsilon) ** 2 / 2, (y, t, T))},
    )
    yield Step(
        "Raise the curve of r by ε, and differentiate R under its integral. Rho is therefore (T − t)(SΔ − V).",
        Integral(Derivative(rate(y) + epsilon, epsilon), (y, t, T)),
        INTEREST_BY_RATE,
    )
    option = V(S, sigma, r)
    yield Step(
        "A barrier's place in the frame depends on the market, so then u does too. Take the option that pays 1 unless "
        "the spot falls to H, at t = 0 and with no yield. Chapter 9's images give it from P, the chance of ending "
        "above H. The identity for vega fails.",
        Derivative(option, sigma),
        sigma * T * by_clock(option),
        NO_TOUCH,
    ).refuted_at(POINT)
    yield Step(
        "So does the one for rho. Where anything can happen before expiry, the pricer therefore solves again in a "
        "slightly different market.",
        Derivative(option, r),
        T * by_interest(option),
        NO_TOUCH,
    ).refuted_at(POINT)


def charm(value: sp.Expr) -> sp.Expr:
    """∂²V/∂S∂t, wherever the option is held."""
    growth, drift, diffusion = EQUATION.growth, EQUATION.drift, EQUATION.diffusion
    weights = growth + drift.diff(S), drift + diffusion.diff(S), diffusion
    return terms(*(sp.factor(each) * Derivative(value, (S, order)) for order, each in enumerate(weights, 1)))


def vanna(value: sp.Expr) -> sp.Expr:
    """∂²V/∂S∂σ of a plain European option."""
    return CLOCK_BY_VOL * terms(2 * S * Derivative(value, S, 2), S**2 * Derivative(value, S, 3))


def volga(by_tau: sp.Expr, by_tau_twice: sp.Expr) -> sp.Expr:
    """Its ∂²V/∂σ², from its first two derivatives by the clock."""
    return terms((T - t) * by_tau, CLOCK_BY_VOL**2 * by_tau_twice)


def _second_order() -> Iterator[Part]:
    yield Heading("Vanna, volga and charm")
    yield Step(
        "Charm is the slope of theta in the spot. So the equation gives it for any option, from one more derivative.",
        Derivative(f(S), S),
        charm(V(S)),
        {f(S): theta(V(S))},
    )
    # The vol's integral is one number here. Under a name, it spares SymPy a search for its value.
    clock = sp.Symbol("I", positive=True)
    yield Step(
        "Vanna is likewise the slope of vega. For a plain European option, let I be the integral of the vol.",
        Derivative(clock * by_clock(V(S)), S),
        vanna(V(S)).xreplace({CLOCK_BY_VOL: clock}),
    )
    raised = terms(tau, clock * epsilon, (T - t) * epsilon**2 / 2)
    yield Step(
        "Raising the vol by ε adds σε + ε²/2 to the clock's integrand. So volga has two terms.",
        at(Derivative(V(raised), epsilon, 2), {epsilon: 0}),
        volga(Derivative(V(tau), tau), Derivative(V(tau), tau, 2)).xreplace({CLOCK_BY_VOL: clock}),
    )
    option, left = V(S, tau), sp.Function("Y")(S, tau)
    yield Step(
        "The first has S²Γ. For the second, apply S²·∂²/∂S² twice: Y is a multiple of Z, and so is zero. That needs "
        "the fourth derivative in x.",
        Derivative(option, tau, 2),
        terms(by_clock(f(S, tau)), Derivative(left, tau), by_clock(left)),
        {left: terms(Derivative(option, tau), -f(S, tau)), f(S, tau): by_clock(option)},
    )


def _bumps() -> Iterator[Part]:
    yield Heading("A different market")
    market = {f(x): polynomial(4)}
    yield Step(
        "Let f be the value when the market is moved by x. A difference quotient V(k) errs in every power of its "
        "bump. So make the bump ck², on the grid whose step is k. Chapter 10's mean of three grids then removes that "
        "error with the grid's own, and leaves the slope a₁.",
        twice(),
        terms(a[1], a[4] * c**3 * step**6 / 64),
        {V(step): (f(c * step**2) - f(0)) / (c * step**2), **market},
    )
    yield Step(
        "A central second difference errs only in even powers. Its bump can be ck, which magnifies rounding far less "
        "than ck² would. The same mean leaves the curvature 2a₂.",
        twice(),
        2 * a[2],
        {V(step): terms(f(c * step), -2 * f(0), f(-c * step)) / (c * step) ** 2, **market},
    )


def near_a_zero() -> sp.Expr:
    """f at x, from its derivatives there, if it vanishes at a distance d."""
    return terms(-d * Derivative(f(x), x), -(d**2) * Derivative(f(x), x, 2) / 2)


def _at_an_edge() -> Iterator[Part]:
    yield Heading("Beside a barrier or a free boundary")
    option, boundary = V(S, epsilon), sp.Function("B", positive=True)(epsilon)
    yield Step(
        "Let ε be the time, the vol or the rate. At a barrier H the value is a payment P that depends on none of "
        "them. So theta, vega and rho vanish there.",
        at(Derivative(option, epsilon), {S: H}),
        0,
        {option: terms(P(S), (S - H) * w(S, epsilon))},
    )
    yield Step(
        "An exercise boundary B moves with ε. But the value meets P there with P's own slope, so they vanish too.",
        at(Derivative(option, epsilon), {S: boundary}),
        0,
        {option: terms(P(S), (S - boundary) ** 2 * w(S, epsilon))},
    )
    yield Step(
        "Let such a Greek f vanish a short distance d from the spot. Taylor's series then gives it from its own "
        "derivatives, whose errors are multiplied by d. The last term is left out, and counts as error.",
        terms(f(x), -f(x + d)),
        terms(*near_a_zero().args, -(d**3) * Derivative(f(x), x, 3) / 6),
        {f(x): polynomial(3)},
    )


def known_charm(value: sp.Expr) -> sp.Expr:
    """The charm when the spot's path is known."""
    return terms(q * Derivative(value, S), -(r - q) * S * Derivative(value, S, 2))


def slope_at_a_hit(paid: sp.Expr) -> sp.Expr:
    """The delta, at the barrier, of what is paid there when the spot's path is known."""
    return r * paid / ((r - q) * H)


def best_wait() -> sp.Expr:
    """When a put on a known path is worth most, if that is at neither end of its life."""
    return log(r * E / (q * S)) / (r - q)


def _known_path() -> Iterator[Part]:
    yield Heading("With no volatility")
    paid, wait = sp.symbols("rho s", positive=True)
    yield Step(
        "With no vol the spot grows at the rate r − q, and reaches a barrier H after a known time s. A rebate ρ still "
        "has a delta there, since a nearer spot gets it sooner.",
        at(Derivative(V(S), S), {S: H}),
        slope_at_a_hit(paid),
        {V(S): paid * exp(-r * wait), wait: log(H / S) / (r - q)},
    )
    yield Step(
        "What exercise pays after a wait s, discounted, has this slope, where y is log(rE/qS)/(r − q). It is 0 only "
        "at s = y, so the best time is then, or at an end.",
        Derivative(f(wait), wait),
        times(q * S * exp(-q * wait), terms(1, -exp(sp.expand((r - q) * (y - wait))))),
        {f(wait): terms(E * exp(-r * wait), -S * exp(-q * wait)), E: q * S * exp((r - q) * y) / r},
    )
    yield Step(
        "Theta has lost its term in gamma. So charm, its slope, needs only delta and gamma.",
        Derivative(f(S), S),
        known_charm(V(S)),
        {f(S): terms(r * V(S), -(r - q) * S * Derivative(V(S), S))},
    )


class Perpetual(NamedTuple):
    value: sp.Expr  # of holding on until the spot reaches B
    power: dict[sp.Expr, sp.Expr]  # the n in it, and the market's m and k
    boundary: sp.Expr  # the best B


@cache
def perpetual(sign: int) -> Perpetual:
    """The call's for a sign of 1, and the put's for −1."""
    gained, lost = (q, r) if sign > 0 else (r, q)
    value = sign * (B - E) * (S / B) ** (1 + n if sign > 0 else -n)
    (boundary,) = sp.solve(sp.cancel(B * value.diff(B) / value), B)
    root = times(sp.S.Half, terms(m, sp.sqrt(terms(m**2, 4 * k))))
    power = {n: root, m: terms(times(2, gained - lost, sigma**-2), -1), k: 2 * gained / sigma**2}
    return Perpetual(value, power, boundary)


def _perpetual() -> Iterator[Part]:
    yield Heading("The perpetual option")
    put, call = perpetual(-1), perpetual(1)
    equation = terms(sigma**2 * S**2 * Derivative(V(S), S, 2) / 2, (r - q) * S * Derivative(V(S), S), -r * V(S))
    quadratic = terms(n**2, -m * n, -k)

    def leaves_the_quadratic(claim: str, option: Perpetual) -> Step:
        where = {V(S): option.value, m: option.power[m], k: option.power[k]}
        return Step(claim, equation, sigma**2 / 2 * quadratic * V(S), where)

    yield leaves_the_quadratic(
        "A perpetual option does not age, so its equation has no V_t. Try a put that is exercised at B, and is a "
        "falling power of the spot above it. A quadratic in n is left.",
        put,
    )
    yield Step(
        "This n is a root of it, and the other is m − n. Their product is −k, so if k > 0 only the larger is positive.",
        n * (m - n),
        -k,
        {n: put.power[n]},
    )
    best = sp.Symbol("B_0", positive=True)
    yield Step(
        "The holder chooses B. The value rises with B up to B₀ and falls beyond, so B₀ is the put's boundary.",
        Derivative(V(B), B),
        (n + 1) * (best - B) / B * (S / B) ** -n,
        {V(B): put.value, best: put.boundary},
    )
    yield Step(
        "There the value meets the payoff with the payoff's own slope. This is smooth pasting.",
        at(Derivative(V(S), S), {S: B}),
        -1,
        {V(S): put.value, B: put.boundary},
    )
    yield leaves_the_quadratic(
        "A call that is exercised at B is a rising power below it. It leaves the same quadratic, with r and q "
        "exchanged in m and k. So a call needs q > 0, as a put needs r > 0.",
        call,
    )
    yield Step(
        "Its value too peaks at one B₀, which lies above the strike by the factor 1 + 1/n that the put's lies below.",
        Derivative(V(B), B),
        n * (best - B) / B * (S / B) ** (1 + n),
        {V(B): call.value, best: call.boundary},
    )

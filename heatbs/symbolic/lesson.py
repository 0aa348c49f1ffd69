"""The steps from Black–Scholes to the heat equation, in a textbook's order. They hold the derived results to it."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import sympy as sp
from sympy import Derivative, Max, exp, log

from .derivation import Heading, Part, Remark
from .letters import E, S, T, V, alpha, beta, c, k, m, q, r, sigma, t, tau, u, v, x, xi
from .order import over, terms, times
from .steps import Step, at

SCALING = {S: E * exp(x), t: T - 2 * tau / sigma**2}
EXERCISE = {"call": S - E, "put": E - S}  # what exercising pays; the payoff is its positive part

LOG_SPOT = {x: log(S / E), tau: sigma**2 * (T - t) / 2}
_SCALED = {V(S, t): E * v(x, tau), **LOG_SPOT}
_WEIGHT, _CLOCK = exp(alpha * x + beta * tau), -(sigma**2) * E / 2

V_t, V_S, V_SS = (Derivative(V(S, t), *by) for by in ([t], [S], [S, S]))
v_tau, v_x, v_xx = (Derivative(v(x, tau), *by) for by in ([tau], [x], [x, x]))
u_tau, u_x, u_xx = (Derivative(u(x, tau), *by) for by in ([tau], [x], [x, x]))


@dataclass(frozen=True)
class Results:
    k: sp.Expr
    m: sp.Expr
    beta: sp.Expr
    speed: sp.Expr
    resting_alpha: sp.Expr
    resting_beta: sp.Expr
    to_heat: sp.Tuple
    from_heat: sp.Tuple
    payoff: Mapping[str, sp.Expr]
    far_field: Mapping[str, sp.Expr]


def lesson(derived: Results, forward: sp.Expr) -> Iterator[Part]:
    """`forward` is the value of a call that is sure to be exercised."""
    resting = {
        alpha: times(-sp.S.Half, sp.factor(-2 * derived.resting_alpha.subs(m, k - 1))),
        beta: sp.factor(derived.resting_beta.subs(m, k - 1)),
    }
    yield from _constant_coefficients(derived)
    yield from _heat_equation(resting)
    yield from _payoffs_and_back(derived, resting)
    yield from _yield_and_frame(derived)
    yield from _data_in_the_frame(derived, forward)


def black_scholes(value: sp.Expr, r: sp.Expr = r, q: sp.Expr = 0, sigma: sp.Expr = sigma) -> sp.Expr:
    """The left side of the equation, for a share that pays a dividend yield q."""
    diffusion = sigma**2 * S**2 / 2 * Derivative(value, S, 2)
    return terms(Derivative(value, t), diffusion, (r - q) * S * Derivative(value, S), -r * value)


def scaled_equation(drift: sp.Expr) -> sp.Expr:
    return terms(v_tau, -v_xx, times(-1, drift, v_x), k * v(x, tau))


def _constant_coefficients(derived: Results) -> Iterator[Part]:
    yield Heading("The equation")
    yield Remark(
        "An option is worth V(S, t) when the share is at S at time t. The rate is r, the volatility σ, the strike E "
        "and the expiry T. Subscripts are partial derivatives. Black and Scholes found that",
        (black_scholes(V(S, t)), 0),
    )
    yield Remark("At expiry a call pays max(S − E, 0), and a put pays max(E − S, 0).")
    yield Heading("Constant coefficients")
    yield Remark(
        "Each derivative in S comes with a power of S, so measure the spot by its logarithm. Measure time back from "
        "expiry, by half the variance that is left, and measure money in strikes:",
        *SCALING.items(),
        (V(S, t), E * v(x, tau)),
    )
    yield Step("By the chain rule, a derivative in t is one in τ, times dτ/dt = −σ²/2.", V_t, _CLOCK * v_tau, _SCALED)
    yield Step("A derivative in S is one in x, times dx/dS = 1/S.", V_S, E * v_x / S, _SCALED)
    yield Step("Differentiate that again. The factor 1/S gives a second term.", V_SS, E * (v_xx - v_x) / S**2, _SCALED)
    yield Step(
        "Put these three into the equation. Every S cancels, and one number k is left.",
        black_scholes(V(S, t)),
        times(_CLOCK, scaled_equation(k - 1)),
        {k: derived.k, **_SCALED},
    )
    yield Remark(
        "The factor in front is never zero. So V solves Black–Scholes exactly when",
        (v_tau, terms(v_xx, (k - 1) * v_x, -k * v(x, tau))),
    )


def _heat_equation(resting: Mapping[sp.Expr, sp.Expr]) -> Iterator[Part]:
    w, weighted = u(x, tau), {v(x, tau): _WEIGHT * u(x, tau)}
    drift, growth = terms(2 * alpha, k, -1), terms(alpha**2, (k - 1) * alpha, -k, -beta)
    yield Heading("The heat equation")
    yield Remark(
        "The terms in v_x and v are in the way. Take out an exponential, with α and β still to be chosen:",
        *weighted.items(),
    )
    yield Step("The product rule gives the derivative in τ.", v_tau, _WEIGHT * terms(u_tau, beta * w), weighted)
    yield Step("Likewise in x.", v_x, _WEIGHT * terms(u_x, alpha * w), weighted)
    yield Step("And in x again.", v_xx, _WEIGHT * terms(u_xx, 2 * alpha * u_x, alpha**2 * w), weighted)
    yield Step(
        "Put these three into the equation for v, and collect the terms.",
        scaled_equation(k - 1),
        _WEIGHT * terms(u_tau, -u_xx, times(-1, drift, u_x), times(-1, growth, w)),
        weighted,
    )
    yield Remark("The terms in u_x and u vanish on two conditions:", (drift, 0), (growth, 0))
    yield Step("The first condition fixes α.", drift, 0, {alpha: resting[alpha]})
    yield Step("With that α, the second fixes β.", growth, 0, resting)
    yield Remark("What is left is the heat equation:", (u_tau, u_xx))


def _payoffs_and_back(derived: Results, resting: Mapping[sp.Expr, sp.Expr]) -> Iterator[Part]:
    yield Heading("The payoffs")
    yield Remark("Expiry is τ = 0, so the payoff becomes the initial data. There u = V/(E·exp(αx)).")
    for kind, pays in EXERCISE.items():
        initial = derived.payoff[kind].subs({xi: x, alpha: resting[alpha].doit()})
        yield Step(
            f"This is u(x, 0) for the {kind}.",
            over(Max(pays, 0), E * exp(alpha * x)),
            initial.replace(exp, lambda power: exp(sp.factor(power))),
            {S: SCALING[S], alpha: resting[alpha]},
        )
    yield Heading("The way back")
    yield Step(
        "Undo both changes. This V solves Black–Scholes exactly when u solves the heat equation.",
        black_scholes(V(S, t)),
        times(_CLOCK, _WEIGHT, terms(u_tau, -u_xx)),
        {V(S, t): E * _WEIGHT * u(x, tau), **LOG_SPOT, **resting, k: derived.k},
    )


def _yield_and_frame(derived: Results) -> Iterator[Part]:
    w = u(xi, tau)
    heat = terms(Derivative(w, tau), -Derivative(w, xi, 2))
    drift, growth = terms(2 * alpha, m, -c), terms(alpha**2, m * alpha, -k, -beta)
    market, frame = {m: derived.m, k: derived.k}, {c: derived.speed, beta: derived.beta}
    place = {xi: x + c * tau}
    moving = {v(x, tau): _WEIGHT * w.subs(place)}
    new_xi, new_tau = sp.Tuple(*derived.to_heat[:2]).xreplace({t - T: times(-1, T - t), log(S): log(S / E) + log(E)})
    yield Heading("A dividend yield")
    yield Step(
        "A yield q lowers the share's drift to r − q. That only puts a number m in place of k − 1.",
        black_scholes(V(S, t), r, q),
        times(_CLOCK, scaled_equation(m)),
        {**market, **_SCALED},
    )
    yield Heading("A moving frame")
    yield Remark(
        "At a low volatility α is large, and the initial data are too steep for any grid. Watching the heat from a "
        "frame ξ that moves at a speed c leaves α free:",
        *place.items(),
        (v(x, tau), _WEIGHT * w),
    )
    yield Step(
        "The motion adds c·u_ξ to the derivative in τ. There are now three unknowns in two conditions.",
        scaled_equation(m),
        _WEIGHT * at(terms(*heat.args, times(-1, drift, Derivative(w, xi)), times(-1, growth, w)), place),
        moving,
    )
    yield Step(
        "For any α, one c and one β leave the heat equation.",
        scaled_equation(m),
        _WEIGHT * at(heat, place),
        frame | moving,
    )
    yield Step(
        "One α keeps the frame at rest. With m = k − 1, it and this β are those found before.",
        scaled_equation(m),
        _WEIGHT * terms(u_tau, -u_xx),
        {alpha: derived.resting_alpha, beta: derived.resting_beta, c: derived.speed, **moving},
    )
    yield Step(
        "Back in money, for any α, V solves Black–Scholes exactly when u solves the heat equation.",
        black_scholes(V(S, t), r, q),
        times(_CLOCK, _WEIGHT, heat),
        {V(S, t): derived.from_heat[2], xi: new_xi, tau: new_tau, x: LOG_SPOT[x], beta: derived.beta, **market},
    )


def _data_in_the_frame(derived: Results, forward: sp.Expr) -> Iterator[Part]:
    spot, time, value = derived.from_heat
    weight, market = value / u(xi, tau), {k: derived.k, m: derived.m}
    yield Heading("Data in the moving frame")
    for kind, pays in EXERCISE.items():
        yield Step(
            f"At τ = 0 the frame has not moved. This is u(ξ, 0) for the {kind}.",
            over(Max(pays, 0), E * exp(alpha * xi)),
            derived.payoff[kind],
            {S: spot.subs(tau, 0)},
        )
    contract = {V(S, t): forward}
    yield Remark(
        "A grid also needs values at its ends. Far from the strike, an option is taken to be either worthless or sure "
        "to be exercised. That is its far field."
    )
    yield Step("A call that is sure to be exercised is a forward, which ends as S − E.", V(S, T), S - E, contract)
    yield Step("The forward solves Black–Scholes.", black_scholes(V(S, t), r, q), 0, contract)
    for kind, sign, claim in (
        ("call", 1, "For the call, write the larger of the forward and nothing in the frame's variables."),
        ("put", -1, "For the put, do the same with minus the forward."),
    ):
        yield Step(
            claim,
            over(Max(sign * V(S, t), 0), weight),
            derived.far_field[kind],
            {S: spot, t: time, **contract, **market},
        )

"""Every contract is the same heat equation with other data.

A payoff is initial data, early exercise is an obstacle, a barrier is an end of the rod, and a dividend or a Bermudan
date is a restart. This chapter finds each in the variables of chapter 8, where τ, R and Q are the integrals of σ²/2,
r and q up to expiry. A step holds for any curves and any α unless it says otherwise.

SymPy checks the changes of variable. The conditions in money come from the absence of arbitrage and are taken as
given, and so is the uniqueness of the solution that meets them. So is the comparison principle: an American option is
the cheapest holding that covers its payoff and never earns more than the bank. Here θ is the unit step, 1 above zero
and 0 below.
"""

from collections.abc import Iterator

import sympy as sp
from sympy import Derivative, Heaviside, Max, exp, log

from heatbs.symbolic import Derivation, Step, derive_transform
from heatbs.symbolic.derivation import Heading, Part, Remark
from heatbs.symbolic.lesson import black_scholes
from heatbs.symbolic.letters import E, S, T, V, alpha, m, q, r, sigma, t, tau, u, xi
from heatbs.symbolic.order import over, terms, times
from heatbs.symbolic.steps import at

from .ch08_curves import HEAT, RUNNING, SLOPES, START, Q, R, dividend_yield, frame, operator, rate, running, vol

H, rho, D, f = sp.symbols("H rho D f", positive=True)  # a barrier and its rebate; a dividend's cash and fraction
D_2, f_2 = sp.symbols("D_2 f_2", positive=True)  # a second dividend's
h, eta, y = sp.symbols("h eta y", real=True)
A, B, C, P, W, a, b, g, w = sp.symbols("A B C P W a b g w", cls=sp.Function)

CONSTANT = {R: 2 * r * tau / sigma**2, Q: 2 * q * tau / sigma**2}


def chapter() -> Derivation:
    steps = [*_digitals(), *_american(), *_parity_bounds(), *_barrier(), *_images(), *_in_and_out(), *_restarts()]
    return Derivation("Contracts as data for the heat equation", steps)


def _obstacle() -> dict[sp.Expr, sp.Expr]:
    """A share and the strike, transformed, and each split into its factors in time and in space."""
    factors = {}
    for money, in_time, in_space in ((S, A, a), (E, B, b)):
        powers = sp.expand(log(frame().transformed(money))).as_independent(xi, as_Add=True)
        factors[in_time(tau)], factors[in_space(xi)] = (exp(sp.collect(p, [tau, xi], sp.factor)) for p in powers)
    return factors


def _heat(expr: sp.Expr) -> sp.Expr:
    return terms(Derivative(expr, tau), -Derivative(expr, xi, 2))


def _initial(value: sp.Expr) -> sp.Expr:
    """The u at τ = 0 of a V in S, with the work left to the check."""
    return over(at(value, {S: frame().spot.subs(START)}), frame().weight.subs(START))


def _digitals() -> Iterator[Part]:
    yield Heading("Digitals")
    for claim, pays in (
        ("A cash digital call pays 1 above the strike. Its initial data are one exponential, cut off at ξ = 0.", 1),
        ("An asset digital pays the share there. For either put, θ(−ξ) takes the place of θ(ξ).", S),
    ):
        yield Step(claim, _initial(pays * Heaviside(log(S / E))), frame().transformed(pays).subs(START) * Heaviside(xi))
    yield Step(
        "An asset digital less E cash digitals pays what a call does. The two jumps cancel, and leave its kink.",
        terms(S * Heaviside(S - E), -E * Heaviside(S - E)),
        Max(S - E, 0),
    )


def _american() -> Iterator[Part]:
    yield Heading("Early exercise")
    spot, weight = frame().spot, frame().weight
    separated = {g(xi, tau): A(tau) * a(xi) - B(tau) * b(xi), **_obstacle()}
    yield Step(
        "An American call is never worth less than S − E. That becomes an obstacle g, and the put's is −g. "
        "It separates, so a grid needs no exponential at each node and step.",
        over(S - E, weight),
        g(xi, tau),
        {S: spot, **separated},
    )
    yield Step(
        "The weight is positive, so V is above the value of exercise exactly where u is above the obstacle.",
        terms(V(S, tau), times(-1, S - E)),
        weight * terms(u(xi, tau), -g(xi, tau)),
        {**frame().priced(), **separated},
    )
    yield Step(
        "The hedged option never earns more than the bank, so the left side is never negative. Nor then is "
        "u_τ − u_ξξ. It is zero where the holder waits, and u − g is zero where the holder exercises. "
        "That is the complementarity problem: min(u_τ − u_ξξ, u − g) = 0.",
        times(-1, operator(V)),
        vol(t) ** 2 / 2 * weight * HEAT,
        running(),
    )
    yield Step(
        "Where u lies on the obstacle, the obstacle must obey that inequality itself. In a constant market a call is "
        "therefore exercised only where qS ≥ rE, and a put only where qS ≤ rE.",
        _heat(g(xi, tau)),
        over(times(2, terms(q * S, -r * E)), sigma**2 * weight),
        {S: spot, **separated, **CONSTANT},
    )


def _parity_bounds() -> Iterator[Part]:
    yield Heading("Parity with early exercise")
    call, put = Max(S - E, 0), Max(E - S, 0)
    above_call = {V(S, t): terms(P(S, t), S, -E * exp(-RUNNING[R]))}
    yield Step(
        "Early exercise turns parity into two bounds, provided that r and q are never negative. Hold an American put P "
        "and a share, and owe the strike at expiry. This falls short of the bank by what the put does, and by the "
        "share's yield.",
        operator(V),
        terms(operator(P), -dividend_yield(t) * S),
        {**above_call, **SLOPES},
    )
    yield Step(
        "It covers the call's payoff too, since the put covers its own and R ≥ 0. So by comparison it is worth at "
        "least the American call: C − P ≤ S − E·exp(−R).",
        V(S, t) - call,
        terms(P(S, t), -put, E * (1 - exp(-RUNNING[R]))),
        above_call,
    )
    above_put = {V(S, t): terms(C(S, t), E, -S * exp(-RUNNING[Q]))}
    yield Step(
        "Likewise hold the call and the strike in cash, and owe a share at expiry.",
        operator(V),
        terms(operator(C), -rate(t) * E),
        {**above_put, **SLOPES},
    )
    yield Step(
        "That covers the put's payoff, since Q ≥ 0. So C − P ≥ S·exp(−Q) − E.",
        V(S, t) - put,
        terms(C(S, t), -call, S * (1 - exp(-RUNNING[Q]))),
        above_put,
    )


def _barrier() -> Iterator[Part]:
    yield Heading("Barriers")
    end = terms(log(H / E), frame().shift)
    yield Step(
        "A barrier stays at S = H, so in the frame it is an end of the rod, ξ = h, that moves with the shift.",
        at(frame().spot, {xi: h}),
        H,
        {h: end},
    )
    derived = derive_transform()
    yield Step(
        "In a constant market it moves at the frame's speed c, and so rests for the paper's α.",
        Derivative(h, tau),
        derived.speed,
        {h: end, **CONSTANT, m: derived.m},
    )
    yield Step(
        "A knock-out pays its rebate ρ at the hit. Whatever u is, the left side vanishes exactly when the bracket "
        "does. So u is given at that end: a Dirichlet condition, with B and b as in the obstacle.",
        V(H, tau) - rho,
        frame().weight.subs(xi, h) * terms(u(h, tau), -rho / E * B(tau) * b(h)),
        {**frame().priced(), h: end, **_obstacle()},
    )


def _images() -> Iterator[Part]:
    yield Heading("The method of images")
    mirrored = {w(xi, tau): u(2 * h - xi, tau)}
    yield Step(
        "If the end is at rest, the mirror image w of a solution is a solution.",
        _heat(w(xi, tau)),
        at(HEAT, {xi: 2 * h - xi}),
        mirrored,
    )
    yield Remark(
        "The two agree on the barrier, where 2h − ξ = ξ. So let u start from the payoff on the live side, and from "
        "zero on the other: u − w is then the knock-out with no rebate."
    )
    derived = derive_transform()
    yield Step(
        "In money, that image is the value at the reflected spot H²/S, times a power of S. This needs a constant "
        "market and the paper's α.",
        frame().weight * w(xi, tau),
        (H / S) ** m * V(H**2 / S, tau),
        {**frame().priced(), **mirrored, h: log(H / E), alpha: derived.resting_alpha, m: derived.m, **CONSTANT},
    )
    yield Step(
        "As a check in money alone, that image W of any V solves Black–Scholes where V does at the reflected spot.",
        black_scholes(W(S, t), r, q),
        (H / S) ** m * at(black_scholes(V(S, t), r, q), {S: H**2 / S}),
        {W(S, t): (H / S) ** m * V(H**2 / S, t), m: derived.m},
    )
    yield Step(
        "Reflection in an end that moves does not turn a solution into a solution.",
        _heat(w(xi, tau)),
        0,
        {**mirrored, h: tau},
    ).refuted_at({u(xi, tau): exp(xi + tau), xi: 0, tau: 1})


def _in_and_out() -> Iterator[Part]:
    yield Heading("Knock-ins")
    above, gap = sp.symbols("delta epsilon", positive=True)
    yield Remark(
        "Take a knock-out with no rebate from the vanilla. The equation is linear, so what is left solves it on the "
        "live side. It equals the vanilla on the barrier, and ends as nothing: it is the knock-in. A knock-in that "
        "was never hit may pay a rebate ρ at expiry, and the knock-out to take away then pays the payoff less ρ."
    )
    yield Step(
        "For example, put the barrier below both the spot and the strike. The image of a call then ends as nothing, "
        "so that image alone is the down-and-in call.",
        (H / S) ** m * V(H**2 / S, T),
        0,
        {V(S, T): Max(S - E, 0), S: H * terms(1, above), E: H * terms(1, gap)},
    )


def two_dividends() -> sp.Expr:
    """Where two dividends on one date take the spot, as one that keeps a part of it and pays some cash."""
    return terms(times(1 - f_2, 1 - f, S), -terms(times(1 - f_2, D), D_2))


def _restarts() -> Iterator[Part]:
    yield Heading("Dividends and Bermudan dates")
    later = {V(S, tau): frame().weight.subs(xi, y) * u(y, tau), y: terms(log(S / E), frame().shift)}
    landing = terms(log((1 - f) * exp(xi) - D / E), frame().shift)
    carried = exp(frame().log_weight.subs(xi, eta) - alpha * xi) * u(eta, tau)
    yield Step(
        "At a dividend the spot drops to (1 − f)S − D, and the option's value does not jump. So start a new clock, "
        "with initial data read from the solution so far at the point η where the spot lands. A spot that the "
        "dividend wipes out has no η, and takes the value at S = 0.",
        _initial(V((1 - f) * S - D, tau)),
        carried,
        {**later, eta: landing},
    )
    yield Step(
        "With no cash part, η − ξ is constant: the solution only slides along and is rescaled.",
        Derivative(eta, xi),
        1,
        {eta: landing, D: 0},
    )
    yield Step(
        "Two dividends on one date are one, whose cash is what the second leaves of the first's, and its own.",
        terms(times(1 - f_2, terms(times(1 - f, S), -D)), -D_2),
        two_dividends(),
    )
    yield Step(
        "At a Bermudan date the holder takes the better of waiting and exercising. The new data are the larger of "
        "the solution so far and the obstacle at τ = 0, so they have a kink where the two cross.",
        _initial(Max(V(S, tau), S - E)),
        Max(carried, frame().transformed(S - E).subs(START)),
        {**later, eta: terms(xi, frame().shift)},
    )

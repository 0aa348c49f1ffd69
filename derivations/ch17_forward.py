"""The pricing equation gives one option at every spot. Dupire's forward equation gives every option at today's spot.

That is what a fit needs, since one march then prices a whole chain. This chapter derives it, and finds that it is the
heat equation again, by the same change of variables. Then come what a dividend does to it, how its prices move with
the market, and how a mesh sees a vol that is a table.

The letters are those of chapter 13. The spot moves by dS = μS·dt + a·dW, where μ = r − q and a = σS. P is the discount,
and g the growth of the forward. The equation of Fokker and Planck is taken as given, with a density that vanishes fast
enough for a large spot.
"""

from collections.abc import Iterator

import sympy as sp
from sympy import Derivative, Integral, exp, log

from heatbs.symbolic import Derivation, Step
from heatbs.symbolic.derivation import Heading, Part, Remark
from heatbs.symbolic.letters import S, V, k, sigma, t, tau, u, v, x
from heatbs.symbolic.order import over, terms, times
from heatbs.symbolic.steps import at

from .ch05_stencils import f
from .ch08_curves import dividend_yield
from .ch10_numerics import polynomial
from .ch13_models import CAPACITY, CARRY, SLOPES, A, B, F, K, U, a, g, local, operator, p

D, kept, width, first, last = sp.symbols("D kappa ℓ sigma_0 sigma_1", positive=True)
CELLS = back, on = sp.symbols("h_- h_+", positive=True)
epsilon, alpha_0, alpha_1 = sp.symbols("epsilon alpha_0 alpha_1", real=True)
M = sp.Function("M", real=True)


def chapter() -> Derivation:
    steps = [*_forward_equation(), *_heat_form(), *_dividends(), *_moves(), *_tables()]
    return Derivation("The forward equation", steps)


def forward_operator(value: sp.Expr, vol: sp.Expr | None = None) -> sp.Expr:
    """What is zero for u."""
    diffusion = (a(K, t) if vol is None else vol) ** 2 / 2 * Derivative(value, K, 2)
    return terms(Derivative(value, t), -diffusion, CARRY * K * Derivative(value, K))


def _forward_equation() -> Iterator[Part]:
    yield Heading("From the density to the prices")
    spread = a(S, t) ** 2 * p(S, t) / 2
    flux = terms(times(terms(S, -K), terms(Derivative(spread, S), -CARRY * S * p(S, t))), -spread)
    yield Step(
        "Let p be the density of the spot at the time t. Fokker and Planck give its rate of change, which is the "
        "bracket on the left. Weigh that by what a call with the strike K pays. It is a derivative in S, and one more "
        "term.",
        times(terms(S, -K), terms(Derivative(spread, S, 2), -Derivative(CARRY * S * p(S, t), S))),
        terms(Derivative(flux, S), CARRY * S * p(S, t)),
    )
    yield Step(
        "Integrate from K upwards. The derivative leaves only its value at K, with the sign changed.",
        -at(flux, {S: K}),
        a(K, t) ** 2 * p(K, t) / 2,
    )
    expected = M(K, t)
    shares = terms(expected, -K * Derivative(expected, K))
    yield Step(
        "Let M be the call's mean payoff. Its curvature in K is p, as Breeden and Litzenberger saw. So the integral "
        "of S·p from K upwards is M − K·M_K: both vanish for a large K, and they have the same slope.",
        Derivative(shares, K),
        -K * p(K, t),
        {p(K, t): Derivative(expected, K, 2)},
    )
    yield Step(
        "So M_t = ½a²·M_KK + μ·(M − K·M_K). The call is worth C = P·M. Let u be M/g, which is C with the yield put "
        "back. Then the term in M itself drops out, and the bracket on the right is 0. That is the forward equation.",
        terms(Derivative(expected, t), -(a(K, t) ** 2) / 2 * Derivative(expected, K, 2), -times(CARRY, shares)),
        times(g(t), forward_operator(u(K, t))),
        {expected: g(t) * u(K, t), **SLOPES},
    )
    yield Step(
        "A line in K solves it too, if its slope falls as the forward grows. That gives the two ends of a mesh. And "
        "the call less the put is such a line, so the put obeys the same equation, from its own payoff.",
        forward_operator(u(K, t)),
        sp.S.Zero,
        {u(K, t): LINE, **SLOPES},
    )
    yield Step(
        "On the right is the pricing equation of chapter 13, with the strike for the spot, the opposite drift and no "
        "interest. The two differ only in the way that time runs. So the same rows and the same step solve both.",
        forward_operator(u(K, t)),
        terms(2 * Derivative(u(K, t), t), -at(operator(sp.S.Zero, -CARRY), {S: K})),
        {V(S, t): u(S, t)},
    )


LINE = terms(alpha_0, alpha_1 * K / g(t))


def _heat_form() -> Iterator[Part]:
    yield Heading("Its heat form")
    rod = terms(times(CAPACITY, Derivative(U(F, t), t)), -Derivative(U(F, t), F, 2))
    yield Step(
        "Let each strike grow as the forward does, K = F·g. The drift goes, and leaves the heat equation in a rod. Its "
        "capacity is chapter 13's.",
        2 * g(t) ** 2 / a(K, t) ** 2 * forward_operator(u(K, t)),
        at(rod, {F: K / g(t)}),
        {u(K, t): U(K / g(t), t), **SLOPES},
    )
    moneyness = log(K / (S * g(t)))
    spreading = terms(Derivative(v(k, t), k, 2), -v(k, t) / 4)
    yield Step(
        "Now take the paper's steps, with the strike where it has the spot. Let k be the log of the strike over the "
        "forward, and take out the weight e^(k/2). What is left is the heat equation with the capacity 2/σ², and a "
        "steady loss.",
        forward_operator(u(K, t), local(K, t) * K),
        at(times(exp(k / 2), terms(Derivative(v(k, t), t), -times(local(K, t) ** 2 / 2, spreading))), {k: moneyness}),
        {u(K, t): exp(moneyness / 2) * v(moneyness, t), **SLOPES},
    )
    clock, heat = sigma**2 * t / 2, terms(Derivative(U(k, tau), tau), -Derivative(U(k, tau), k, 2))
    yield Step(
        "If σ is constant, the clock τ = ½σ²t and the weight e^(−τ/4) remove those too. That is the transform of "
        "chapter 2, with α = ½ and β = −¼.",
        terms(Derivative(v(k, t), t), -times(sigma**2 / 2, spreading)),
        at(times(sigma**2 / 2, exp(-tau / 4), heat), {tau: clock}),
        {v(k, t): exp(-clock / 4) * U(k, clock)},
    )
    yield Remark(
        "The curvature in F is a density, which stays positive under any positive σ. The slope in t is that over the "
        "capacity. So no butterfly and no calendar spread has a negative price, and a fit needs no constraint."
    )


STRIKE_BEFORE = over(terms(K, D), kept)


def _dividends() -> Iterator[Part]:
    yield Heading("A dividend")
    left = terms(kept * S, -D)
    yield Step(
        "A dividend leaves κS − D of the spot, or 0 if that is negative. A call then pays what κ calls with a higher "
        "strike would have paid just before it. So the whole level is read again, at those strikes.",
        terms(left, -K),
        times(kept, terms(S, -STRIKE_BEFORE)),
    )
    yield Step(
        "So does a put, while something is left. Where nothing is, it pays just K. That is κ puts at the higher "
        "strike, less κ at the strike D/κ, which pay only there.",
        terms(times(kept, terms(STRIKE_BEFORE, -S)), -times(kept, terms(STRIKE_BEFORE.subs(K, 0), -S))),
        K,
    )


def _moves() -> Iterator[Part]:
    yield Heading("When the market moves")
    moved = forward_operator(terms(u(K, t), epsilon * A(K, t)), terms(a(K, t), epsilon * B(K, t)))
    yield Step(
        "Let the vol a move by ε·B, and the prices by ε·A. Then A obeys the forward equation too, with a source that "
        "is linear in B. So the moves of several directions are marched side by side, and each row's own B is found "
        "from the prices that it must give, by linear least squares.",
        at(Derivative(moved, epsilon), {epsilon: 0}),
        terms(forward_operator(A(K, t)), -a(K, t) * B(K, t) * Derivative(u(K, t), K, 2)),
    )
    yield Remark(
        "Today a call in the money is the spot less the strike. So if the spot moves, A starts as 1 there, and as 0 "
        "elsewhere. If only implied vols move, it starts as 0."
    )


RAMP_AREA = over(width, first * last)
RAMP_CENTRE = terms(sp.S.Half, -epsilon / 3)
HAT_EXCESS = over(
    terms(
        times(over(terms(on**2, back * on, -(back**2)), on), terms(f(on), -f(0))),
        times(over(terms(back**2, back * on, -(on**2)), back), terms(f(-back), -f(0))),
    ),
    times(6, terms(back, on)),
)


def _tables() -> Iterator[Part]:
    yield Heading("A table on a mesh")
    yield Remark(
        "By chapter 14, a row's stiffness is exactly the integral of u_SS under the node's hat function. So its mass "
        "should have the mean of the capacity 1/σ² under that hat, and not its value at the node. The mean changes "
        "smoothly as a kink of σ moves between nodes, and so the error does too."
    )
    ramp = terms(first, times(terms(last, -first), x / width))
    yield Step(
        "Between two knots σ is a ramp, here of the width ℓ. The capacity's integral up to x is x/(σ₀·σ).",
        Derivative(over(x, first * ramp), x),
        1 / ramp**2,
    )
    yield Step("So over the whole ramp it needs no logarithm.", at(over(x, first * ramp), {x: width}), RAMP_AREA)
    tilt = times(-2, terms(2 * x, -1))
    yield Step(
        "A hat is linear, so it needs only the centre of that capacity too. Take a ramp of width 1, whose ends are the "
        "part ε below and above its middle. To first order in ε the capacity is a line.",
        at(Derivative(terms(1, times(epsilon, terms(2 * x, -1))) ** -2, epsilon), {epsilon: 0}),
        tilt,
    )
    line = terms(1, times(epsilon, tilt))
    yield Step(
        "This is the centre of that line. The term in ε² is even about the middle, and does not move it.",
        over(Integral(x * line, (x, 0, 1)), Integral(line, (x, 0, 1))),
        RAMP_CENTRE,
    )
    hatted = terms(Integral(terms(1, x / back) * f(x), (x, -back, 0)), Integral(terms(1, -x / on) * f(x), (x, 0, on)))
    yield Step(
        "But a mean blurs a smooth capacity f, by this much for any parabola. The mesh takes that off again, with the "
        "three means in place of the three values, which keeps the fourth order.",
        terms(over(2 * hatted, terms(back, on)), -f(0)),
        HAT_EXCESS,
        {f(x): polynomial(2)},
    )
    yield Step(
        "Within a row the vol is steady, so a mesh that stands still needs one set of rows. They take a share to μ "
        "times itself, and not to 0. The force that holds a share up at a free boundary is still its yield, and the "
        "step adds μ to that to find how the share grows.",
        operator(),
        -dividend_yield(t) * S,
        {V(S, t): S},
    )

"""A knock-out barrier ends a contract. Two other kinds of barrier leave the same equation, with other conditions.

A lookback pays on the highest or the lowest spot. That extreme is one more variable, but it moves only when the spot
is at it. So it acts as a *reflecting barrier*, at which a mixture of the value and its slope is given. This chapter
finds that condition, and a row of fourth order for it. A knock-in with early exercise has a barrier that pays another
option.

The letters are those of chapter 15, and μ = r − q. As in chapter 10, f is a polynomial with free coefficients aₙ, and
stands for any smooth function. The orders are those of the truncation error.
"""

from collections.abc import Iterator, Sequence
from itertools import permutations

import sympy as sp
from sympy import Derivative, Integral, Limit, Max, Min, exp, log

from heatbs.symbolic import Derivation, Step
from heatbs.symbolic.derivation import Heading, Part, Remark
from heatbs.symbolic.letters import E, S, V, alpha, r, sigma, t, tau, u, x
from heatbs.symbolic.order import terms, times
from heatbs.symbolic.steps import at

from .ch05_stencils import f, h
from .ch10_numerics import P, a, polynomial, theta
from .ch15_paths import DISCOUNT, column, mu, operator

M, L, Y, S_0 = sp.symbols("M L Y S_0", positive=True)
side, cash, c, m, shift = sp.symbols("epsilon C c m xi", real=True)
F, U, g = sp.symbols("F U g", cls=sp.Function, real=True)


def chapter() -> Derivation:
    steps = [*_split(), *_reflecting_barrier(), *_in_u(), *_end_row(), *_first_step(), *_knock_in(), *_handover()]
    return Derivation("Lookbacks and knock-ins", steps)


# A lookback

# By its kind, and whether its strike floats: ε, the level L, and what is sure to be paid at expiry.
SPLITS = {
    ("call", False): (1, Max(M, E), terms(L, -E)),
    ("put", False): (-1, Min(M, E), terms(E, -L)),
    ("put", True): (1, M, terms(L, -S)),
    ("call", True): (-1, M, terms(S, -L)),
}
MIRROR_CASH = -side * L


def _split() -> Iterator[Part]:
    yield Heading("What is sure, and what is not")
    yield Remark(
        "Let M be the extreme so far, and Y the extreme from now until expiry. In this section S is the spot at "
        "expiry. Each of the four kinds pays something that needs no solver, plus what Y gains beyond a level L."
    )
    payoffs = Max(Max(M, Y) - E, 0), Max(E - Min(M, Y), 0), terms(Max(M, Y), -S), terms(S, -Min(M, Y))
    orders = [dict(zip((M, Y, E), each, strict=True)) for each in permutations((2, 5, 9))]  # SymPy cannot nest maxima
    claims = (
        "A fixed call pays the highest spot less the strike. A new high gains nothing until it passes both M and E. "
        "Each of the six orders of M, Y and E is a case.",
        "A fixed put is the same with the lowest spot.",
        "A floating put sells at the highest spot. It is sure of cash, less a share.",
        "A floating call buys at the lowest.",
    )
    for claim, payoff, (way, level, sure) in zip(claims, payoffs, SPLITS.values(), strict=True):
        step = Step(claim, payoff, terms(*sure.args, Max(way * (Y - L), 0)), {L: level})
        yield step if level == M else step.numerically(*orders)


def _reflecting_barrier() -> Iterator[Part]:
    yield Heading("The reflecting barrier")
    further, whole = U(S, L, t), V(S, L, t)
    yield Remark(
        "So one option serves all four. Let ε be 1 for the highest spot and −1 for the lowest, and let U(S, L, t) be "
        "the value of max(ε·(Y − L), 0). While the spot is short of L, that level stands still. So U obeys "
        "Black–Scholes there, and is 0 at expiry. All of its value comes in through the barrier at S = L."
    )
    yield Remark(
        "Add the sure εL to U, and call the sum V. It pays ε times the final extreme. When the spot is at L, it will "
        "certainly pass it, so today's L will not be the final one and cannot matter. Were that not so, each new "
        "extreme would give a hedged holder a gain with no risk.",
        (at(Derivative(whole, L), {S: L}), 0),
    )
    homogeneous = {further: L * F(S / L, t)}
    yield Step(
        "If S and L both double, so does every path, and so does U. As in chapter 15, Euler's relation then trades "
        "the slope in L for the slope in S.",
        L * Derivative(further, L),
        terms(further, -S * Derivative(further, S)),
        homogeneous,
    )
    yield Step(
        "Apply that to V, whose slope in L is 0 at the barrier. There U − S·U_S is the value of cash C, paid at "
        "expiry. That is a Robin condition. It has no derivative in L, so one solve with today's L is enough.",
        L * Derivative(whole, L),
        terms(further, -S * Derivative(further, S), -cash * DISCOUNT),
        {whole: terms(further, side * L * DISCOUNT), cash: MIRROR_CASH, **homogeneous},
    )


weight = sp.Function("w", positive=True)
leak, flux = sp.symbols("lambda phi", real=True)
# With t and τ counted from the start of a period, and x from the place where V = u then.
FRAME = {shift: terms(mu * t, (2 * alpha - 1) * tau), tau: sigma**2 * t / 2}
WEIGHT = exp(terms(alpha * terms(x, -shift), alpha**2 * tau, r * t))
SPEED = terms(2 * mu / sigma**2, 2 * alpha, -1)
ROBIN = {leak: (alpha - 1) * h, flux: -h * cash * DISCOUNT / weight(x, t)}


def _in_u() -> Iterator[Part]:
    yield Heading("The condition in u")
    value, heat, place = U(S, t), u(x, t), {x: log(S / S_0)}
    transform = {value: at(weight(x, t) * heat, place), weight(x, t): WEIGHT, **FRAME}
    sliding = terms(2 * Derivative(heat, t) / sigma**2, Derivative(heat, x, 2), c * Derivative(heat, x))
    yield Step(
        "Take chapter 8's transform, with its free α, and with t and τ counted from the start. The barrier pins the "
        "nodes in x = log(S/S₀), while the heat equation's frame shifts by ξ. So, as in chapter 10, u drifts at a "
        "speed c.",
        operator(value),
        sigma**2 / 2 * at(weight(x, t) * sliding, place),
        {**transform, c: SPEED},
    )
    yield Step(
        "S·U_S is the slope in x, and the weight's own slope is α. So with cells of h, its condition says that "
        "h·u_x = φ − λu. The leak λ is constant, and the flux φ is known at every time.",
        terms(value, -S * Derivative(value, S), -cash * DISCOUNT),
        at(weight(x, t) / h * terms(flux, -leak * heat, -h * Derivative(heat, x)), place),
        {**transform, **ROBIN},
    )


# The end row. Each triple weighs the slope for a cell, the value at the end, and the value at the next node.

K = sp.Symbol("K", real=True)
CONDUCTANCE = terms(1, P / 2, m * P**2)
END_MASS = m, terms(sp.S.Half, -m, m * P / 2), terms(m, m * P / 2)
END_STIFFNESS = sp.S.NegativeOne, -K, K
TWELFTH = sp.Rational(1, 12)


def _weighed(weights: Sequence[sp.Expr], function: sp.FunctionClass) -> sp.Expr:
    values = h * at(Derivative(function(x), x), {x: 0}), function(0), function(h)
    return terms(*(times(each, value) for each, value in zip(weights, values, strict=True)))


def _end_row() -> Iterator[Part]:
    yield Heading("The row at the end")
    A, B, e = sp.symbols("A B e", real=True)
    yield Remark(
        "Put the end at x = 0 and the next node at h, which is negative if the mesh runs downwards. There is no node "
        "beyond the end, but the slope there is known. As in chapter 10, let f be a level, g = f″ + cf′ its rate of "
        "change, and P = ch the Péclet number. The row matches a difference A of f with a mean B of g."
    )
    still = {f(x): exp(-c * x), P: c * h}
    yield Step(
        "Two levels never change: a constant, and this exponential. A difference is 0 on both if the cell has this "
        "conductance K.",
        K * terms(f(h), -f(0)),
        h * at(Derivative(f(x), x), {x: 0}),
        {K: P / terms(1, -exp(-P)), **still},
    )
    yield Step(
        "The row takes the start of that series in P, with the compact stencil's mass m = 1/12. What it then leaves of "
        "the exponential is of order P⁵.",
        Limit(e / P**5, P, 0),
        sp.Rational(1, 720),
        {e: terms(K * terms(1, -exp(-P)), -P), K: CONDUCTANCE, m: TWELFTH},
    )

    def row(masses: Sequence[sp.Expr], mass: sp.Expr) -> dict[sp.Expr, sp.Expr]:
        return {
            e: terms(A / h, -h * B),
            A: _weighed(END_STIFFNESS, f),
            K: CONDUCTANCE,
            B: _weighed(masses, g),
            m: mass,
            P: c * h,
            g(x): terms(polynomial(5, 2), c * polynomial(5, 1)),
            f(x): polynomial(5),
        }

    yield Step(
        "The mean gives the next node the weight m·(1 + P/2), as an inner row does. What the row leaves, e, acts as an "
        "error in the given slope, and so passes to the whole solution. It is of fourth order at any speed.",
        e,
        terms(
            times(-(h**4), terms(2 * a[5] / 3, c * a[4] / 3, c**2 * a[3] / 24)),
            times(-(h**5), terms(3 * c * a[5] / 4, c**2 * a[4] / 12)),
            -(h**6) * c**2 * a[5] / 8,
        ),
        row(END_MASS, TWELFTH),
    )
    yield Step(
        "The Péclet term must be shared between the two nodes. With all of it on the end's, the order is only three.",
        Limit(e / h**3, h, 0),
        terms(c * a[3] / 4, c**2 * a[2] / 12),
        row((m, terms(sp.S.Half, -m, m * P), m), TWELFTH),
    )
    yield Step(
        "With the paper's stencil, m = 0, the same row is of second order.",
        Limit(e / h**2, h, 0),
        terms(a[3], c * a[2] / 2),
        row(END_MASS, sp.S.Zero),
    )


ratio = sp.Symbol("rho", positive=True)
# What a triple weighs, at the old level and at the new.
OLD, NEW = sp.symbols("p u_0 u_1", real=True), sp.symbols("p_new v_0 v_1", real=True)
LEVELS = list(zip(OLD, NEW, strict=True))
CHANGES = [terms(new, -old) for old, new in LEVELS]
MEANS = [terms(theta * new, (1 - theta) * old) for old, new in LEVELS]
END_STEP = terms(*map(times, END_MASS, CHANGES)), times(ratio, terms(*map(times, END_STIFFNESS, MEANS)))


def _first_step() -> Iterator[Part]:
    yield Heading("The first step")
    yield Remark(
        "A step goes from a level u to a level v, and takes a time ρh². B weighs their change, and A their mean, with "
        "the share θ on the new one. Here p is h times the slope at the end.",
        END_STEP,
    )
    yield Remark(
        "The condition gives p at both levels, so this is a row on two nodes. But at expiry the data are 0, and so is "
        "their slope, while the condition asks for p = φ. Which one belongs in B?"
    )
    heat = Integral(f(x), (x, 0, h)) / h
    far_end = terms(m * f(0), (sp.S.Half - m) * f(h), -m * h * at(Derivative(f(x), x), {x: h}))
    yield Step(
        "With no drift, the masses at a cell's two ends add up to the heat in it. The slopes are Euler and Maclaurin's "
        "correction to the trapezoid rule, and cancel at inner nodes. So the slope in B helps to measure the heat "
        "that the data have, and must be their own.",
        terms(*_weighed([each.subs(P, 0) for each in END_MASS], f).args, *far_end.args),
        heat,
        {m: TWELFTH, f(x): polynomial(3)},
    )
    slope = sp.Symbol("s", real=True)
    yield Step(
        "Give data that are 0 the condition's slope s instead, and the rod starts with this much heat that is not "
        "there. That is an error of second order. The first step has θ = 1, so A does not use the old slope at all.",
        h * _weighed(END_MASS, f),
        h**2 * slope / 12,
        {m: TWELFTH, f(x): slope * x * (1 - x / h)},
    )


# A knock-in

payoff, successor, rebate = sp.symbols("G A R", real=True)
# Each part's amount, and its values at the barrier and at expiry.
PARTS = {"Y": (1, successor, payoff), "K": (-1, 0, payoff), "O": (rebate, 0, 1)}


def _knock_in() -> Iterator[Part]:
    yield Heading("A knock-in with early exercise")
    yield Remark(
        "At a hit, a knock-in becomes the option with no barrier, its successor, whose value is A. Until then it "
        "cannot be exercised, so it obeys the plain equation. It is A at the barrier, and the rebate R at expiry. Take "
        "three European claims, with G for the payoff. Y is A at the barrier and G at expiry; the knock-out K is 0 and "
        "G; and the no-touch O is 0 and 1."
    )
    claims = {sp.Function(name, real=True)(S, t): part[0] for name, part in PARTS.items()}
    yield Step(
        "The equation is linear, so this sum of them solves it if each does.",
        operator(V(S, t)),
        terms(*(times(amount, operator(claim)) for claim, amount in claims.items())),
        {V(S, t): terms(*(amount * claim for claim, amount in claims.items()))},
    )
    amounts, *values = zip(*PARTS.values(), strict=True)
    yield Step(
        "It has the knock-in's values at the barrier and at expiry, which are the two rows here. So it is the "
        "knock-in. With no early exercise, Y is simply the European option. Otherwise A is more than that, and Y takes "
        "a march.",
        sp.MatMul(sp.ImmutableMatrix(values), column(amounts)),
        column([successor, rebate]),
    )


RESCALING = exp(terms(alpha**2 * tau, r * t))


def _handover() -> Iterator[Part]:
    yield Heading("Reading the successor")
    value = V(S, t)
    yield Step(
        "Y needs A at its barrier at every step. The successor has none, so its nodes move with the frame, and a level "
        "u is a function of x − ξ. Read that level as if it were the last one, at t = 0, but at the spot S·e^(−ξ). One "
        "factor then gives the value at t.",
        value,
        RESCALING * at(F(S), {S: S * exp(-shift)}),
        {value: at(WEIGHT * u(x - shift), {x: log(S / S_0)}), F(S): (S / S_0) ** alpha * u(log(S / S_0))},
    )

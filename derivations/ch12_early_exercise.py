"""A grid that feels the exercise boundary only at its nodes has an error too ragged to extrapolate.

Let g be the transformed exercise value. Then u = g in contact, which is left of the boundary here, and u obeys the
heat equation beyond it. This chapter writes both as one equation, with a force that acts only in contact. Each row of
a step feels just its share of that force, and the last row in contact then says where in its cell the boundary is.

As in chapter 10, the nodes are h apart and the levels k apart, f may be a polynomial with free coefficients aₙ, and
lengths are in cells where no h appears. Two things are taken as given: that u meets g with g's own slope, and that
the error beyond k² is of about third order. `heatbs verify` measures that order.
"""

from collections.abc import Iterator

import sympy as sp
from sympy import Derivative, Integral, exp

from heatbs.symbolic import Derivation, Step
from heatbs.symbolic.derivation import Heading, Part
from heatbs.symbolic.lesson import black_scholes
from heatbs.symbolic.letters import S, V, c, q, r, sigma, t, tau, u, x, xi
from heatbs.symbolic.order import over, terms, times
from heatbs.symbolic.steps import at

from .ch05_stencils import C, h, k
from .ch08_curves import Q, R, frame
from .ch10_numerics import G, Phi, a, bernoulli_at, end_term, once, polynomial, theta

b, d, p, s, J, F, z, rho, gamma = sp.symbols("b d p s J F z rho gamma", real=True)
cash, shares, interest, payout = sp.symbols("m n Delta_R Delta_Q", real=True)
next_theta, next_k, force = sp.symbols("theta_1 k_1 phi", real=True)
f, g, w = sp.symbols("f g w", cls=sp.Function)


def chapter() -> Derivation:
    steps = [*_halves(), *_force(), *_hats(), *_placing(), *_third_order(), *_near_the_spot(), *_at_nodes()]
    return Derivation("Early exercise between the nodes", steps)


# A step in two halves


def onward(level: sp.Expr, start: sp.Expr) -> sp.Expr:
    """The next step's z, from a level and the z that its implicit half started from."""
    return terms(level, times((1 - next_theta) * next_k / (theta * k), terms(level, -start)))


def _halves() -> Iterator[Part]:
    yield Heading("A step in two halves")
    rate = Derivative(u(tau), tau)
    yield Step(
        "Crank–Nicolson is an explicit half step to z = u + ½k·u_τ, and an implicit half step from z to the new level. "
        "The true solution misses the second by only k³.",
        terms(at(u(tau) - k * rate / 2, {tau: k}), -z),
        -a[3] * k**3 / 2,
        {z: at(u(tau) + k * rate / 2, {tau: 0}), u(tau): polynomial(3).subs(x, tau)},
    )
    yield Step(
        "Let the implicit half have the share θ. Once it is solved, it tells us u_τ. So the next step, with θ₁ and k₁, "
        "gets its z with no differences in x. The march carries z in place of u.",
        terms(u(tau), (1 - next_theta) * next_k * rate),
        onward(u(tau), z),
        {z: terms(u(tau), -theta * k * rate)},
    )


# The force

# What one step adds to τ, R and Q.
STEP = {R: interest * tau / k, Q: payout * tau / k}


def forces() -> tuple[sp.Expr, sp.Expr]:
    """k·f/g for cash, and for a share."""
    return interest, payout


def rise() -> sp.Expr:
    """k·g_τ/g on a node, for a term that grows by e^b from node to node, if the mesh slides by s cells in the step."""
    return terms(force, b * s, C * b**2)


def z_in_contact(term: sp.Expr) -> sp.Expr:
    """The z that an implicit half takes to this term of the obstacle."""
    return times(term, terms(1, -theta * rise()))


def _force() -> Iterator[Part]:
    yield Heading("The force")
    money, share = sp.symbols("g_1 g_2", cls=sp.Function)
    parts = money(xi, tau), share(xi, tau)
    transformed = {
        part: frame().transformed(paid).xreplace(STEP) for part, paid in zip(parts, (cash, shares * S), strict=True)
    }
    yield Step(
        "In contact u = g, so u_τ = u_xx + f, where the force f is what g leaves of the heat equation. Let exercise "
        "pay cash m and n shares, and let a step add Δ_R to chapter 8's interest and Δ_Q to its payout. In any frame, "
        "kf is what that payment earns in the step.",
        k * terms(Derivative(g(xi, tau), tau), -Derivative(g(xi, tau), xi, 2)),
        terms(*(each * part for each, part in zip(forces(), parts, strict=True))),
        {g(xi, tau): terms(*parts), **transformed},
    )
    term = g(x + c * tau, tau)
    yield Step(
        "Each of those terms grows by some factor eᵇ from node to node, and has kf = φg. Let the mesh slide by s cells "
        "in a step, and let C = k/h². In contact z is set to this, from which the implicit half arrives at g. So no "
        "error of an earlier step can lift it off.",
        terms(w(x, tau), -theta * k * Derivative(w(x, tau), tau)),
        z_in_contact(w(x, tau)),
        {w(x, tau): term, g(x, tau): exp(b * x / h + (force / k + b**2 / h**2) * tau), s: c * k / h, C: k / h**2},
    )


# Hats


def in_contact() -> tuple[sp.Expr, sp.Expr]:
    """The part of node 0's hat, and of node 1's, that lies left of a boundary at p between them."""
    return terms(1, -((1 - p) ** 2) / 2), p**2 / 2


def felt_by_free_row() -> sp.Expr:
    return times(in_contact()[1], f(2 * p / 3))


def _hats() -> Iterator[Part]:
    yield Heading("Each row's share of it")
    curvature = Derivative(f(x), x, 2)
    yield Step(
        "A second difference is exactly a mean of the curvature, weighted by the hat that is 1 at its node and 0 at "
        "the next. So a row must take the same mean of the force.",
        terms(Integral((1 + x) * curvature, (x, -1, 0)), Integral((1 - x) * curvature, (x, 0, 1))),
        terms(f(-1), -2 * f(0), f(1)),
        {f(x): polynomial(5)},
    )
    last, first = in_contact()
    yield Step(
        "Let the boundary be at p, between the nodes 0 and 1. Then this much of the hat at 0 is in contact.",
        terms(Integral(1 + x, (x, -1, 0)), Integral(1 - x, (x, 0, p))),
        last,
    )
    yield Step("And so is this much of the hat at 1, whose node is free.", Integral(x, (x, 0, p)), first)
    sloping = {f(x): polynomial(1)}
    yield Step(
        "If the force has a slope, each part feels it at its centroid. For the half hat left of a node, that is a "
        "third of a cell before it.",
        Integral((1 + x) * f(x), (x, -1, 0)),
        f(-sp.Rational(1, 3)) / 2,
        sloping,
    )
    yield Step("For the first free row it is at ⅔p.", Integral(x * f(x), (x, 0, p)), felt_by_free_row(), sloping)
    yield Step(
        "And the two rows together feel the cut cell's force at ½p, which an estimate of p gives closely enough.",
        terms(Integral((1 - x) * f(x), (x, 0, p)), Integral(x * f(x), (x, 0, p))),
        p * f(p / 2),
        sloping,
    )
    gap = {w(x): F * (x - p) ** 2 / 2}
    yield Step(
        "The gap w = u − g obeys w_τ = w_xx − f beyond the boundary. Under a constant force F it can stand still, as a "
        "parabola from p on. Row 0 holds for it exactly, wherever p is: it has w = 0 at the nodes −1 and 0.",
        terms(w(1), F * last),
        F,
        gap,
    )
    yield Step(
        "So does row 1, and so do the rest, which see only the parabola or only zeros. The jump in the curvature "
        "costs nothing.",
        terms(w(2), -2 * w(1), F * first),
        F,
        gap,
    )


# The boundary's place


def residual() -> sp.Expr:
    """Of the last row in contact, over half its force."""
    return terms((1 - gamma) * p**2, -2 * p)


def part_in_contact() -> sp.Expr:
    """The p that has the residual ρ."""
    return over(-rho, terms(1, sp.sqrt(terms(1, (1 - gamma) * rho))))


def _placing() -> Iterator[Part]:
    yield Heading("Placing the boundary")
    last, first = in_contact()
    lift = sp.symbols("L_:2", real=True)
    yield Step(
        "Now let F be θkf. Elimination from the right adds γ times each row to the one before, and leaves it a "
        "diagonal d. So the force lifts node 1 by L₁, and node 0 by the L₀ that takes it to g. A boundary on node 0 "
        "would give that row F/2. Its residual ρ, on the left here, is the part of that which L₀ does not use.",
        terms(1, -2 * d * lift[0] / F),
        residual(),
        {lift[0]: over(terms(F * last, gamma * d * lift[1]), d), lift[1]: F * first / d},
    )
    yield Step(
        "But ρ is known, from g and the elimination. So p is a root of that quadratic: this one, which is 0 if ρ is, "
        "and does not cancel. Substitution goes on from node 1, lifted by L₁.",
        residual(),
        rho,
        {p: part_in_contact()},
    )
    after = sp.Symbol("rho_1", real=True)
    yield Step(
        "Row 1 has its own ρ₁, and is free if that is positive. Were node 1 in contact too, row 0 would take the whole "
        "F, so that (1 − ρ) − γ(1 − ρ₁) = 2. Under a constant force, p therefore reaches 1 just as ρ₁ reaches 0, where "
        "the next cell begins with p = 0. The step is continuous as the boundary crosses a node.",
        after,
        over(times(1 - p, terms(1 + gamma, -(1 - gamma) * p)), gamma),
        {after: over(terms(rho, 1, gamma), gamma), rho: residual()},
    )


# Third order


def kink_weight() -> sp.Expr:
    """What is added at a node where the data's slope jumps by 1 a cell."""
    return sp.Rational(1, 12)


def _third_order() -> Iterator[Part]:
    yield Heading("Third order")
    yield Step(
        "Chapter 10 smooths a kink with six weights, of which some are negative: they would put the data below g. So "
        "put the strike on a node. The loss Φ is then 1/12 of the kernel G there, and a term that is h² times smaller. "
        "Lifting that one node keeps fourth order.",
        at(Phi(x), {x: 0}),
        terms(kink_weight() * G(0), -at(Derivative(G(x), x, 2), {x: 0}) / 240),
        {Phi(x): end_term(x * G(x)), **bernoulli_at(sp.S.One), G(x): polynomial(3)},
    )
    first, series = sp.Function("R"), {V(k): terms(a[0], a[2] * k**2, a[3] * k**3)}
    yield Step(
        "The error in k² is now smooth, and one Richardson step removes it. The price R is of third order. Its a₃ "
        "varies with where the boundary falls, so no second step is taken.",
        first(k),
        terms(a[0], -a[3] * k**3 / 6),
        {first(k): once(), **series},
    )
    yield Step(
        "The change in R is the basis of the error estimate. If a₃ held still, it would be seven times the error.",
        terms(first(k), -first(k / 2)),
        times(7, terms(first(k / 2), -a[0])),
        {first(k): once(), **series},
    )


# The boundary near the spot


def newtons_step() -> sp.Expr:
    """From x towards the place where w, which is V/S^b, has the slope of the payment."""
    slope = terms(Derivative(w(x), x), b * cash, -(1 - b) * shares * S)
    curvature = terms(Derivative(w(x), x, 2), -(b**2) * cash, -((1 - b) ** 2) * shares * S)
    return -over(slope, curvature)


def distance_from_loss() -> sp.Expr:
    """To a boundary where the gap w has the curvature J, from a point at which w and its slope are known."""
    slope = Derivative(w(d), d)
    return over(6 * w(d), terms(slope, sp.sqrt(terms(slope**2, 6 * J * w(d)))))


def _near_the_spot() -> Iterator[Part]:
    yield Heading("A boundary beside the spot")
    paid = terms(cash * exp(-b * x), shares * S * exp((1 - b) * x))
    yield Step(
        "The spot S is at x = 0, and w is the value over a power b of the spot, as in chapter 11. Its gap above the "
        "payment has a double root at the boundary d, but the gap's slope has a simple one. Newton's step on that "
        "slope misses d only at second order.",
        at(newtons_step(), {x: 0}),
        terms(d, over(3 * a[3] * d**2, terms(J, -6 * a[3] * d))),
        {w(x): terms(*paid.args, J * (x - d) ** 2 / 2, a[3] * (x - d) ** 3)},
    )
    root = distance_from_loss()
    yield Step(
        "Where a march has no boundary between nodes, a search uses the gap at a distance d. Its cubic term cancels "
        "from this, which leaves a quadratic in d.",
        terms(3 * w(d), -d * Derivative(w(d), d)),
        J * d**2 / 2,
        {w(d): terms(J * d**2 / 2, a[3] * d**3)},
    )
    yield Step(
        "This is its root, in a form that does not cancel.",
        terms(J * root**2 / 2, root * Derivative(w(d), d)),
        3 * w(d),
    )


# Contact of any shape


def curvature_jump() -> sp.Expr:
    return over(times(2, terms(r * cash, q * shares * S)), sigma**2)


def raising() -> sp.Expr:
    return over(J * h**2, 24)


def _at_nodes() -> Iterator[Part]:
    yield Heading("Contact of any shape")
    yield Step(
        "Where contact may not be one stretch from an end, as under negative rates, it is felt only at nodes. At a "
        "boundary V and its first derivatives are those of the payment, and V solves Black–Scholes. So its curvature "
        "in log S must jump by the J that makes up for what the payment leaves of the equation.",
        terms(black_scholes(V(S, t), r, q), sigma**2 * J / 2),
        0,
        {V(S, t): terms(cash, shares * S), J: curvature_jump()},
    )
    yield Step(
        "So V lies J·d²/2 above the payment at a distance d. A grid puts that parabola through the nearest node, which "
        "lowers it by as much. A moving boundary is equally often at each d, and the obstacle is raised by the mean.",
        over(Integral(J * d**2 / 2, (d, -h / 2, h / 2)), h),
        raising(),
    )

"""Crank–Nicolson alone would need a vast grid for nine digits. This chapter finds the weights that spare it that.

Three things would hold the error at second order: a mesh that slides to follow a barrier, a kink or a jump in the
payoff, and the time step itself. A small change to the stencil cures the first, a change to six initial values the
second, and Richardson's extrapolation the third.

As in chapter 5, the nodes are h apart and the levels k apart, weights are left unknown and solved for, and f is a
polynomial with free coefficients aₙ. So each identity holds for any smooth function, up to terms of higher order.
Where no h appears, lengths are in cells. That an error is a power series in the step is assumed here, and
`heatbs verify` measures its leading power.
"""

from collections.abc import Callable, Iterator, Sequence
from functools import cache
from itertools import pairwise

import sympy as sp
from sympy import Derivative, Integral, Sum, factorial

from heatbs.symbolic import Derivation, Step
from heatbs.symbolic.derivation import Heading, Part
from heatbs.symbolic.letters import V, c, t, u, x
from heatbs.symbolic.order import terms, times
from heatbs.symbolic.steps import at

from .ch05_stencils import FIRST, SECOND, STENCILS, C, df, f, h, i, k, solved, stencil

P, delta, theta = sp.symbols("P delta theta", real=True)
a = sp.symbols("a_:7", real=True)
A, M, F, G, L, Phi, g, omega, w = sp.symbols("A M F G L Phi g omega w", cls=sp.Function)

Profile = Callable[[sp.Expr], sp.Expr]
NODES = 6  # that interpolate, and that smooth a break


def chapter() -> Derivation:
    steps = [*_sliding(), *_ends(), *_between_nodes(), *_breaks()]
    steps += [*_richardson(), *_fourth_order_in_time()]
    return Derivation("Sliding meshes, smoothing and extrapolation", steps)


def polynomial(degree: int, derivative: int = 0) -> sp.Expr:
    """The general polynomial of a degree, or a derivative of it."""
    return terms(*(each * sp.diff(x**power, x, derivative) for power, each in enumerate(a[: degree + 1])))


# A mesh that slides

TRIAL = sp.symbols("m_1:4", real=True)


def stiffness(values: Profile, m: Sequence[sp.Expr]) -> sp.Expr:
    """h² times the differences that stand for f″ + c·f′."""
    return terms(terms(1, m[2] * P**2) * stencil(SECOND, values), P * stencil(FIRST, values))


def mass(values: Profile, m: Sequence[sp.Expr]) -> sp.Expr:
    """The mean that they are matched with."""
    return terms(values(x), m[0] * stencil(SECOND, values), m[1] * P * stencil(FIRST, values))


@cache
def sliding_weights() -> tuple[sp.Expr, ...]:
    """The three numbers that leave no error of order h², on any power of x."""

    def error(power: sp.Expr) -> sp.Expr:
        change = sp.Lambda(x, power.diff(x, 2) + c * power.diff(x))
        gap = stiffness(sp.Lambda(x, power), TRIAL) / h**2 - mass(change, TRIAL)
        return sp.expand(gap.xreplace({x: 0, P: c * h})).coeff(h, 2).subs(c, 1)

    return solved([error(x**power) for power in range(5)], TRIAL)


def sliding_scheme() -> sp.Expr:
    """What a step from t − k to t sets to zero. The new level has the share θ, and C is k/h²."""
    change = mass(lambda node: w(node, t) - w(node, t - k), sliding_weights())
    return change - C * stiffness(lambda node: theta * w(node, t) + (1 - theta) * w(node, t - k), sliding_weights())


def _sliding() -> Iterator[Part]:
    yield Heading("A mesh that slides")
    yield Step(
        "A mesh that follows a barrier moves at some speed c. The values w on its nodes then obey the heat equation "
        "with a drift.",
        terms(Derivative(w(x, t), t), -Derivative(w(x, t), x, 2), -c * Derivative(w(x, t), x)),
        at(Derivative(u(x, t), t) - Derivative(u(x, t), x, 2), {x: x + c * t}),
        {w(x, t): u(x + c * t, t)},
    )
    m1, m2, m3 = TRIAL
    e, twelfth = sp.Symbol("e", real=True), sp.Rational(1, 12)

    def on_polynomial(degree: int) -> dict[sp.Expr, sp.Expr]:
        change = terms(polynomial(degree, 2), c * polynomial(degree, 1))
        return {
            A(x): stiffness(f, TRIAL) / h**2,
            M(x): mass(g, TRIAL),
            P: c * h,
            g(x): change,
            f(x): polynomial(degree),
        }

    parts = terms((twelfth - m1) * df(4), c * (2 * twelfth - m1 - m2) * df(3), c**2 * (m3 - m2) * df(2))
    yield Step(
        "So three nodes must give g = f″ + cf′. As for the compact stencil, match differences A of f with a mean M "
        "of g. Leave three numbers free, and let P = ch be the Péclet number of a cell. The error of order h² has "
        "three parts.",
        A(x) - M(x),
        terms(h**2 * e, h**4 * c**2 * (m3 - 2 * m2) * df(4) / 12),
        {e: parts, **on_polynomial(4)},
    )
    found = dict(zip(TRIAL, sliding_weights(), strict=True))
    yield Step(
        "Set all three parts to zero, and solve. The error is then of order h⁴, at any speed.",
        A(x) - M(x),
        terms(-(h**4) * e, -(h**6) * c**2 * df(6) / 2160),
        {**found, e: terms(df(6) / 240, c * df(5) / 80, c**2 * df(4) / 144), **on_polynomial(6)},
    )
    yield Step(
        "The Péclet terms, in m₂ and m₃, are needed. Without them the compact stencil is only of second order, unless "
        "the mesh is at rest.",
        A(x) - M(x),
        h**2 * c * df(3) / 12,
        {**found, m2: 0, m3: 0, **on_polynomial(3)},
    )


def fixed_point(below: sp.Expr, centre: sp.Expr, above: sp.Expr) -> sp.Expr:
    """The smaller root of above·ρ² + centre·ρ + below, in the form that does not cancel."""
    return -2 * below / (centre + sp.sqrt(centre**2 - 4 * below * above))


@cache
def end_weights() -> tuple[sp.Expr, ...]:
    """Of f″(0), f″(h) and h·f‴(0), in the row of an end whose slope is given."""
    unknowns = sp.symbols("e:3")

    def error(power: sp.Expr) -> sp.Expr:
        known = (power.diff(x, order).subs(x, node) for order, node in ((2, 0), (2, 1), (3, 0)))
        return power.subs(x, 1) - sum(weight * each for weight, each in zip(unknowns, known, strict=True))

    return solved([error(x**power) for power in (2, 3, 4)], unknowns)


def _ends() -> Iterator[Part]:
    yield Heading("The ends")
    below, centre, above, rho = sp.symbols("b_1 b_2 b_3 rho", real=True)
    yield Step(
        "Let every row have the weights b₁, b₂ and b₃. Elimination turns a multiplier ρ into the left side here. A far "
        "end starts it from the ρ that does not change, so that one pivot serves every row.",
        -below / (centre + above * rho),
        rho,
        {rho: fixed_point(below, centre, above)},
    )
    here, inner, slope = end_weights()
    yield Step(
        "An end may have its slope given instead of its value. Its row has only two nodes, but with the help of "
        "g = f″ it too is exact for quartics.",
        terms(f(x + h), -f(x), -h * df(1)),
        h**2 * terms(here * g(x), inner * g(x + h), slope * h * Derivative(g(x), x)),
        {g(x): polynomial(4, 2), f(x): polynomial(4)},
    )


# Between the nodes


def _falling(count: int) -> sp.Expr:
    """x·(x − 1)·…, which is zero at the first `count` nodes."""
    return times(*(x - node for node in range(count)))


# Lagrange's basis: the quintic that is 1 at the node i, and 0 at the rest of the nodes 0 to 5.
BASIS = {
    L(i, x): (-1) ** (i + 1) * omega(x) / ((x - i) * factorial(i) * factorial(NODES - 1 - i)),
    omega(x): _falling(NODES),
}


def lagrange(node: int) -> sp.Poly:
    return sp.Poly(sp.cancel(BASIS[L(i, x)].xreplace({i: node, omega(x): BASIS[omega(x)]})), x)


def _forward(values: Sequence[sp.Expr]) -> list[sp.Expr]:
    """The first value, its difference with the next, the difference of those differences, and so on."""
    return [values[0], *_forward([after - before for before, after in pairwise(values)])] if values else []


def _newton(differences: Sequence[sp.Expr]) -> sp.Expr:
    return terms(*(times(each / factorial(order), _falling(order)) for order, each in enumerate(differences)))


def newton(values: Sequence[sp.Expr]) -> sp.Expr:
    """The polynomial in x that has these values at 0, 1, 2, …"""
    return _newton(_forward(values))


def _between_nodes() -> Iterator[Part]:
    yield Heading("Between the nodes")
    yield Step(
        "A restart needs values between the nodes. Lagrange's weights L on the six nearest are exact for quintics.",
        Sum(L(i, x) * f(i), (i, 0, NODES - 1)),
        f(x),
        {**BASIS, f(x): polynomial(NODES - 1)},
    )
    differences = sp.symbols("Delta_:7", real=True)
    yield Step(
        "The price and its derivatives are read from seven nodes, by Newton's formula in the forward differences Δ. "
        "That is exact to degree 6.",
        _newton(differences),
        f(x),
        {**dict(zip(differences, _forward([f(node) for node in range(7)]), strict=True)), f(x): polynomial(6)},
    )


# A kink or a jump

B = sp.symbols(f"B_1:{NODES + 1}", real=True)
MU = sp.symbols(f"mu_:{NODES}", real=True)


def end_term(function: sp.Expr) -> sp.Expr:
    """Φ, the end term of the Euler–Maclaurin formula."""
    return terms(*(B[order] * Derivative(function, (x, order)) / factorial(order + 1) for order in range(NODES)))


def _paired(function: sp.Expr) -> sp.Expr:
    """Each moment times that coefficient of the function's Taylor series."""
    return terms(*(MU[order] * Derivative(function, (x, order)) / factorial(order) for order in range(NODES)))


@cache
def bernoulli() -> dict[sp.Expr, sp.Expr]:
    """The B, in δ, for which Φ accounts for one cell's error on each power of x."""

    def error(power: int) -> sp.Expr:
        edge = end_term(x**power).doit()
        return sp.Rational(1, power + 1) - delta**power - edge.subs(x, 0) + edge.subs(x, 1)

    return dict(zip(B, solved([error(power) for power in range(1, NODES + 1)], B), strict=True))


def moments() -> dict[sp.Expr, sp.Expr]:
    """The μ of data that are f above a break at x, and 0 below it."""
    return {
        mu: terms(*(B[j + p] * df(p) / ((j + p + 1) * factorial(p)) for p in range(NODES - j)))
        for j, mu in enumerate(MU)
    }


def smoothing_weights(data: sp.Expr, offset: sp.Expr) -> dict[sp.Expr, sp.Expr]:
    """What to add at each of the six nodes about 0, if the `data` start there and the next node is at `offset`."""
    unknowns, places = sp.symbols(f"w:{NODES}"), [offset + node for node in range(-NODES // 2, NODES // 2)]
    known = {df(order): data.diff(x, order).subs(x, 0) for order in range(NODES)} | bernoulli_at(offset)
    misfits = [
        sum(weight * place**power for weight, place in zip(unknowns, places, strict=True)) - mu.xreplace(known)
        for power, mu in enumerate(moments().values())
    ]
    return dict(zip(places, solved(misfits, unknowns), strict=True))


def bernoulli_at(offset: sp.Expr) -> dict[sp.Expr, sp.Expr]:
    return {name: polynomial.subs(delta, offset) for name, polynomial in bernoulli().items()}


@cache
def end_defects(power: int = 1) -> list[sp.Expr]:
    """Each node's share of ∫x^power·interpolant from an end at 0, less the weight that the compact scheme gives it."""
    shares = [lagrange(node) for node in range(NODES)]
    totals = [sp.S.Zero] * (2 * NODES)
    for cell in range(NODES + 2):
        first = max(cell - 2, 0)
        for node, share in enumerate(shares, first):
            area = (share * sp.Poly(x + first, x) ** power).integrate()
            totals[node] += area(cell - first + 1) - area(cell - first)
    weights = [STENCILS[4][1][0] if power == 1 else 0, *(node**power for node in range(1, NODES))]
    return [total - weight for total, weight in zip(totals, weights, strict=False)]


def _breaks() -> Iterator[Part]:
    yield Heading("A kink or a jump")
    edge = {Phi(x): end_term(F(x))}
    yield Step(
        "A later value is ∫F, where F is the data f times a smooth kernel G. The grid has only F at one node in each "
        "cell, δ from its start. Solve for the B that make this loss a difference of Φ: they are Bernoulli's "
        "polynomials.",
        terms(Integral(F(x), (x, 0, 1)), -F(delta)),
        terms(at(Phi(x), {x: 0}), -at(Phi(x), {x: 1})),
        {**edge, **bernoulli(), F(x): polynomial(NODES)},
    )
    yield Step(
        "From cell to cell those differences cancel. So data that start at a break x, and die away, lose Φ(x) in "
        "all. The product rule sorts that loss by the derivatives of G.",
        Phi(x),
        _paired(G(x)),
        {**edge, F(x): f(x) * G(x), **moments()},
    )
    weight, nodes = sp.IndexedBase("w"), (i, -NODES // 2, NODES // 2 - 1)
    yield Step(
        "Let the break be at 0, so that the loss is the right side here. Add weights w to the data at the six nodes "
        "about it. If their moments are those μ, they put the loss back for any quintic G. That is six linear "
        "equations for the six weights.",
        Sum(weight[i] * G(i + delta), nodes),
        terms(*(mu * coefficient for mu, coefficient in zip(MU, a, strict=False))),
        {
            **{mu: Sum(weight[i] * (i + delta) ** power, nodes) for power, mu in enumerate(MU)},
            G(x): polynomial(NODES - 1),
        },
    )
    on_a_node = {**edge, **bernoulli_at(sp.S.One)}
    yield Step(
        "For the kink f = x on a node, where δ = 1, the weights are these. The largest lifts the kink's own node by "
        "about a tenth of what f rises in a cell.",
        terms(*(each * G(place) for place, each in smoothing_weights(x, sp.S.One).items() if each)),
        at(Phi(x), {x: 0}),
        {**on_a_node, F(x): x * G(x), G(x): polynomial(NODES - 1)},
    )
    yield Step(
        "Other data come with no derivatives. But interpolate a 1 at the node 0, and integrate it against G over its "
        "six cells: the result is G(0). So the grid integrates an interpolant rightly, and near a break quadrature "
        "need add only f less its interpolant.",
        Integral(Sum(L(i, x) * G(x - i), (i, 0, NODES - 1)), (x, 2, 3)),
        G(0),
        {**BASIS, G(x): polynomial(NODES - 1)},
    )
    yield Step(
        "An end at 0 with a given value is a break too, where G grows as x. The compact scheme supplies f(0)/12. "
        "These weights, from the integral of x times the interpolant, supply the rest of the loss for any cubic.",
        terms(*(defect * f(node) for node, defect in enumerate(end_defects()))),
        terms(at(Phi(x), {x: 0}), -f(0) / 12),
        {**on_a_node, F(x): x * f(x), f(x): polynomial(3)},
    )


# Richardson's extrapolation


def richardson(parts: Sequence[int], powers: Sequence[int]) -> dict[int, sp.Expr]:
    """The weight of the result with each step k/part, in a mean that has no error in these powers of k."""
    unknowns = sp.symbols(f"w:{len(parts)}")
    total, *errors = (
        sum(weight / sp.Integer(part) ** power for weight, part in zip(unknowns, parts, strict=True))
        for power in (0, *powers)
    )
    return dict(zip(parts, solved([total - 1, *errors], unknowns), strict=True))


def _mean(weights: dict[int, sp.Expr]) -> sp.Expr:
    return terms(*(weight * V(k / part) for part, weight in weights.items()))


def once() -> sp.Expr:
    """The first extrapolation, from the steps k and k/2."""
    return _mean(richardson([1, 2], [2]))


def twice() -> sp.Expr:
    """The second, from k, k/2 and k/4."""
    return _mean(richardson([1, 2, 4], [2, 4]))


def _richardson() -> Iterator[Part]:
    yield Heading("Richardson's extrapolation")
    first, change = sp.Function("R"), sp.Symbol("D", real=True)
    series = {V(k): terms(a[0], a[2] * k**2, a[4] * k**4, a[6] * k**6)}
    yield Step(
        "Refine h and k together, so that the errors in h⁴ and in k⁴ are one term of a price V(k). Solve for the mean "
        "R of two grids that has no k². What is left is of fourth order.",
        first(k),
        terms(a[0], -a[4] * k**4 / 4, -5 * a[6] * k**6 / 16),
        {first(k): once(), **series},
    )
    yield Step(
        "A third grid removes the fourth order, in space and in time at once. This mean is the price.",
        twice(),
        terms(a[0], a[6] * k**6 / 64),
        series,
    )
    yield Step(
        "The price is the finer R, moved on by a fifteenth of the change in R. That change D is the basis of the "
        "error estimate.",
        twice(),
        terms(first(k / 2), change / 15),
        {change: terms(first(k / 2), -first(k)), first(k): once()},
    )
    p, gain = sp.symbols("p gamma", positive=True)
    yield Step(
        "Where the error is ragged only its size is known, as a power p of the step. The change from a grid γ "
        "times coarser then gives the finer grid's error.",
        (V(gain * k) - V(k)) / (gain**p - 1),
        terms(V(k), -a[0]),
        {V(k): terms(a[0], a[1] * k**p)},
    )


def euler_weights() -> dict[int, sp.Expr]:
    """Of an implicit step that is taken in 1, 2, 3 and 4 parts."""
    return richardson([1, 2, 3, 4], [1, 2, 3])


@cache
def backward_weights() -> tuple[sp.Expr, ...]:
    """Of the newest level and the four before it, in k times the slope at the newest."""
    unknowns = sp.symbols("w:5")
    sums = (sum(weight * (-back) ** power for back, weight in enumerate(unknowns)) for power in range(5))
    return solved([total - int(power == 1) for power, total in enumerate(sums)], unknowns)


def _fourth_order_in_time() -> Iterator[Part]:
    yield Heading("Fourth order in time")
    yield Step(
        "The heat solver also offers a backward difference over five levels, which is exact for quartics.",
        terms(*(weight * f(x - back * k) for back, weight in enumerate(backward_weights()))),
        k * df(1),
        {f(x): polynomial(4)},
    )
    yield Step(
        "Its first levels come from implicit steps, whose error has every power of k. Take each step in 1, 2, 3 and "
        "4 parts, and this mean is of fourth order.",
        _mean(euler_weights()),
        terms(a[0], -a[4] * k**4 / 24),
        {V(k): polynomial(4).subs(x, k)},
    )

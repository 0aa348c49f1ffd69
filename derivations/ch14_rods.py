"""The heat solver takes any rod: c·u_t = (D·u_x)_x + R·u + f, with a capacity c and a diffusivity D that vary.

Taylor series in x are no use where D jumps. So this chapter measures length by resistance, in which the flux is simply
a slope. The stiffness is then exact, and all of the error is in the mass. Last it finds the mass of fourth order.

As in chapter 10, a polynomial with free coefficients stands for any smooth function. The order is that of the
truncation error, at an inner node, where the coefficients are smooth.
"""

from collections.abc import Iterator

import sympy as sp
from sympy import Derivative, Integral, Limit

from heatbs.symbolic import Derivation, Step
from heatbs.symbolic.derivation import Heading, Part, Remark
from heatbs.symbolic.letters import u, x
from heatbs.symbolic.order import over, terms, times
from heatbs.symbolic.steps import at

from .ch05_stencils import STENCILS
from .ch10_numerics import a, polynomial

xi, y, kappa = sp.symbols("xi y kappa", real=True)
K, ell = sp.symbols("K ℓ", positive=True)
CELLS = before, after = sp.symbols("r_- r_+", positive=True)  # the resistances, 1/K₋ and 1/K₊
D = sp.Function("D", positive=True)
B, G, Q, phi, rho, w = sp.symbols("B G Q phi rho w", cls=sp.Function, real=True)
# For the cell before a node at ξ = 0, and the cell after it.
NEIGHBOURS, HATS = (-before, after), (terms(1, xi / before), terms(1, -xi / after))


def chapter() -> Derivation:
    return Derivation("A rod whose coefficients vary", [*_stiffness(), *_bubble(), *_mass()])


def _hatted(below: sp.Expr, above: sp.Expr) -> sp.Expr:
    """The integral of the hat times a function, which is given in each of the two cells."""
    return terms(Integral(HATS[0] * below, (xi, -before, 0)), Integral(HATS[1] * above, (xi, 0, after)))


def _stiffness_row(function: sp.FunctionClass) -> sp.Expr:
    return terms(
        over(terms(function(after), -function(0)), after), -over(terms(function(0), -function(-before)), before)
    )


def _stiffness() -> Iterator[Part]:
    yield Heading("The stiffness")
    flux, resistance = D(x) * Derivative(u(x), x), Integral(1 / D(y), (y, 0, x))
    place = sp.Function("xi", real=True)(x)
    yield Step(
        "Let ξ = ∫dx/D be the resistance from a node at 0, and w be u against ξ. The flux D·u_x is then the slope of "
        "w, which is continuous even where D jumps. So (D·u_x)_x·dx is w″·dξ.",
        Derivative(flux, x),
        at(Derivative(w(xi), xi, 2), {xi: place}) / D(x),
        {u(x): w(place), place: resistance},
    )
    yield Step(
        "A cell conducts K, which is one over its resistance r. The node's hat φ falls from 1 to 0 across it, linearly "
        "in ξ. Then φ·(D·u_x)_x is a derivative, for any D and any u.",
        phi(x) * Derivative(flux, x),
        Derivative(terms(phi(x) * flux, K * u(x)), x),
        {phi(x): terms(1, -K * resistance)},
    )
    curvature = Derivative(w(xi), xi, 2)
    yield Step(
        "Integrate over the cells on both sides. The hat is 0 at the neighbours, and the flux at the node cancels. "
        "What is left is the stiffness row S on three values, with no error at all.",
        _hatted(curvature, curvature),
        _stiffness_row(w),
        {w(xi): polynomial(5).subs(x, xi)},
    )
    slope = Derivative(w(xi), xi)
    first, last = sp.symbols("S_- S_+", real=True)
    ends = {
        first: terms(over(terms(w(0), -w(-before)), before), -at(slope, {xi: -before})),
        last: terms(at(slope, {xi: after}), -over(terms(w(after), -w(0)), after)),
    }
    yield Step(
        "An end has half a hat, so the flux there stays in its row. What a cell takes from one row it gives to the "
        "next. So the rows of a rod, here of two cells, add up to what flows in at its ends: heat is conserved.",
        terms(first, *_stiffness_row(w).args, last),
        terms(at(slope, {xi: after}), -at(slope, {xi: -before})),
        ends,
    )


def _bubble() -> Iterator[Part]:
    yield Heading("The bubble")
    green = {
        B(xi): terms(
            HATS[1] * Integral(y * rho(y), (y, 0, xi)), xi * Integral(HATS[1].subs(xi, y) * rho(y), (y, xi, after))
        )
    }
    yield Step(
        "Let ρ = cD be the capacity for a unit of ξ. The bubble B of a cell has (D·B_x)_x = −c, which is B″ = −ρ. It "
        "takes two running integrals of the cell's hats. Both are positive, so nothing cancels.",
        Derivative(B(xi), xi, 2),
        -rho(xi),
        green,
    )
    yield Step(
        "It is 0 at both nodes. So if Q″ = ρ, then B is the chord of Q, less Q.",
        B(xi),
        _bubbles()[1],
        {**green, rho(xi): Derivative(Q(xi), xi, 2), Q(xi): polynomial(4).subs(x, xi)},
    )


def _chords(function: sp.FunctionClass) -> list[sp.Expr]:
    """The hats' interpolant, in each cell."""
    return [terms(function(0), times(xi / node, terms(function(node), -function(0)))) for node in NEIGHBOURS]


def _bubbles() -> list[sp.Expr]:
    return [terms(*chord.args, -Q(xi)) for chord in _chords(Q)]


W, linear, bulge, capacity = sp.symbols("W I J C", real=True)
# W is the mass row on w. It is in CELLS, G and Q.
MASS = {
    W: terms(linear, -times(bulge / capacity, _stiffness_row(w))),
    linear: _hatted(*(G(xi) * chord for chord in _chords(w))),
    bulge: _hatted(*(G(xi) * bubble for bubble in _bubbles())),
    capacity: _hatted(*2 * [Derivative(Q(xi), xi, 2)]),
}


g = sp.symbols("G_:2", real=True)
SMOOTH = {before: terms(ell, -kappa * ell**2), after: terms(ell, kappa * ell**2)}


def _overshoot(coefficients: dict[int, sp.Expr]) -> sp.Expr:
    """∫φ·G·(chord − w)·dξ for a straight G, from w's coefficient of each power of ξ."""

    def part(power: int, order: int) -> sp.Expr:
        degree = power + order + 1
        share = sp.Rational(1, (order + 2) * (order + 3)) - sp.Rational(1, degree * (degree + 1))
        return times(share * coefficients[power] * g[order], terms(after**degree, -((-before) ** degree)))

    return terms(*(part(power, order) for power in coefficients for order in range(2)))


def _mass() -> Iterator[Part]:
    yield Heading("The mass")
    yield Remark(
        "So S·u = ∫φ·(c·u_t − R·u − f)·dx exactly. It remains to take ∫φ·g·w·dx from the nodes, where g is c or R, and "
        "w is u_t or u. With G = gD, that is ∫φ·G·w·dξ. Near the node, w is its chords less B·w″/ρ, and S·w over ∫φρ "
        "is a mean of that last factor. This gives the mass row W.",
        (W, MASS[W]),
    )
    exact = _hatted(*2 * [G(xi) * w(xi)])
    p = sp.Symbol("rho_0", positive=True), sp.Symbol("rho_1", real=True)
    varying = {G(xi): terms(g[0], g[1] * xi), Q(xi): terms(p[0] * xi**2 / 2, p[1] * xi**3 / 6)}
    yield Step(
        "It is exact on 1, ξ and Q, whatever the cells are, and those three fix its three weights. They are what "
        "parabolas are to an even rod: the shapes that warm at the same rate everywhere.",
        W,
        exact,
        {**MASS, **varying, w(xi): terms(a[0], a[1] * xi, a[2] * Q(xi))},
    )
    yield Step(
        "With constant coefficients and cells of 1, it is the compact mass of chapter 5: 1, 10 and 1, over 12.",
        W,
        terms(*(weight * w(node) for node, weight in enumerate(STENCILS[4][1], -1))),
        {**MASS, G(xi): 1, Q(xi): xi**2 / 2, before: 1, after: 1},
    )
    yield Step(
        "For any other w, find by how much its chords overshoot the integral. J is Q's overshoot, and C is S·Q.",
        _hatted(*(G(xi) * terms(*chord.args, -w(xi)) for chord in _chords(w))),
        _overshoot(dict(enumerate(a[2:5], 2))),
        {G(xi): varying[G(xi)], w(xi): polynomial(4).subs(x, xi)},
    )
    error, ratio = sp.symbols("e m", real=True)
    leading = over(terms(4 * kappa * a[3], 2 * a[4]), p[0])
    yield Step(
        "If D is smooth, two neighbouring cells are ℓ ± κℓ². Any w is a sum of those three shapes, a cubic term and "
        "higher ones. The cubic is odd, so its m = S·w/C is of order ℓ², as the quartic's is.",
        Limit(ratio / ell**2, ell, 0),
        leading,
        {
            ratio: over(_stiffness_row(w), _stiffness_row(Q)),
            Q(xi): varying[Q(xi)],
            w(xi): terms(a[3] * xi**3, a[4] * xi**4),
            **SMOOTH,
        },
    )
    yield Step(
        "So the row's error e, which is the overshoot less J·m, is of order ℓ⁵. The row itself is of size ℓ, so it is "
        "of fourth order.",
        Limit(error / ell**5, ell, 0),
        over(terms(a[3] * terms(g[1], 6 * kappa * g[0]), a[4] * g[0]), 10),
        {
            error: terms(_overshoot({3: a[3], 4: a[4]}), -bulge * ratio),
            bulge: _overshoot({2: p[0] / 2, 3: p[1] / 6}),
            ratio: leading * ell**2,
            **SMOOTH,
        },
    )

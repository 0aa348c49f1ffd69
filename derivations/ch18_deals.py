"""A deal's rules on dates are restarts, and its barriers are ends of a mesh. Neither needs a new formula.

This chapter has what is new: the term that an exit adds to the equation, the step that serves while rules run through
it, the row for a level or a corner that lies between two nodes, and the chain on which a deal's chances are found.

A is the heat equation's operator, k a step, and λ an exit's rate. The exit pays g.
"""

from collections.abc import Iterator

import sympy as sp
from sympy import Derivative, Integral, exp, sqrt

from heatbs.symbolic import Derivation, Step
from heatbs.symbolic.derivation import Heading, Part, Remark
from heatbs.symbolic.letters import S, V, t, x
from heatbs.symbolic.order import over, terms, times
from heatbs.symbolic.steps import at

k, rate, gamma, part, spread = sp.symbols("k lambda gamma theta s", positive=True)
A, z, g, mu, value, change = sp.symbols("A z g mu V Delta", real=True)
a, b, c = sp.symbols("a b c", real=True)
old, before, here, point, after = sp.symbols("u_0 u_- u u_p u_+", real=True)
CELLS = below, above = sp.symbols("h_- h_+", positive=True)


def chapter() -> Derivation:
    return Derivation("Deals", [*_exits(), *_stages(), *_points(), *_chain()])


EXIT = times(rate, terms(g, -value))
KEPT = 1 / terms(1, gamma * k * rate)


def _exits() -> Iterator[Part]:
    yield Heading("An exit")
    staying = exp(-rate * k)
    yield Step(
        "Without the exit, let the value change by Δ·k in a short step back. With it, the deal lasts that step with "
        "the chance e^(−λk), and else it pays g. So the exit adds this term to the rate of change, and takes it from "
        "theta.",
        at(Derivative(terms(times(staying, terms(value, k * change)), times(terms(1, -staying), g)), k), {k: 0}),
        terms(change, EXIT),
    )
    yield Step(
        "If it pays nothing, that is only a higher discount: the term is what the weight e^(λt) brings.",
        terms(Derivative(exp(rate * t) * V(S, t), t), at(EXIT, {g: 0, value: exp(rate * t) * V(S, t)})),
        exp(rate * t) * Derivative(V(S, t), t),
    )
    yield Step(
        "On the left is what an implicit step of the length γk makes 0, with that term in it. It is the plain heat "
        "equation's, for a shorter step, from the old level drawn towards g. So the kernel takes it as it is.",
        times(KEPT, terms(here, -old, -times(gamma * k, terms(A * here, at(EXIT, {value: here}))))),
        terms(here, -times(KEPT, gamma * k * A * here), -times(KEPT, old), -times(terms(1, -KEPT), g)),
    )


GAMMA = terms(1, -1 / sqrt(2))
AMPLIFICATION = over(terms(1, times(terms(1, -2 * gamma), z)), terms(1, -gamma * z) ** 2)


def _stages() -> Iterator[Part]:
    yield Heading("Two implicit stages")
    first = 1 / terms(1, -gamma * z)
    yield Step(
        "Take a wave on which k·A is the number z. An implicit stage of the length γk divides it by 1 − γz. The second "
        "starts from the old level, moved (1 − γ)/γ times as far as the first moved it. This is Alexander's scheme.",
        times(terms(1, times(over(terms(1, -gamma), gamma), terms(first, -1))), first),
        AMPLIFICATION,
    )
    yield Step(
        "The true factor is e^z, which is 1 at 0 with every derivative. For any γ, the scheme has its slope.",
        at(Derivative(AMPLIFICATION, z), {z: 0}),
        sp.S.One,
    )
    yield Step(
        "For this γ it has its curvature too, and so it is of second order.",
        at(Derivative(AMPLIFICATION, z, 2), {z: 0}),
        sp.S.One,
        {gamma: GAMMA},
    )
    yield Step(
        "Unlike Crank–Nicolson, it leaves nothing of the shortest waves.",
        sp.Limit(at(AMPLIFICATION, {gamma: GAMMA}), z, -sp.oo),
        sp.S.Zero,
    )
    yield Remark(
        "Each rule that decides is a larger or a smaller of its payment and the value of going on, or else just its "
        "payment. So in any order they hold that value between a floor and a ceiling, which are what they make of −∞ "
        "and of ∞. Each stage is solved between the two."
    )


_PIVOT = terms(1, b / part, -b)
CLOSER = over(terms(a * before, b / part * point, c), _PIVOT)


def _points() -> Iterator[Part]:
    yield Heading("A point between two nodes")
    yield Remark(
        "The value can rest on a corner of the ceiling, as a convertible's does where the shares are worth the call "
        "price. If that is felt only at nodes it is misplaced by part of a cell, and the error is of first order."
    )
    beyond = terms(here, over(terms(point, -here), part))
    yield Step(
        "So the point becomes a node, at the part θ of the cell. The row before it is u = a·u₋ + b·u₊ + c. In place "
        "of u₊ it takes the line through the point, as in Shortley and Weller's stencil.",
        over(terms(here, -a * before, -b * beyond, -c), _PIVOT),
        terms(here, -CLOSER),
    )
    yield Step(
        "The point's own row is the line between its neighbours. Where no bound holds it, then, nothing has changed.",
        beyond,
        after,
        {point: terms(times(terms(1, -part), here), part * after)},
    )


DOWN = over(terms(spread**2, -mu * above), times(below, terms(below, above)))
UP = over(terms(spread**2, mu * below), times(above, terms(below, above)))
OVERSHOOT = spread * sqrt(k / 2)


def _chain() -> Iterator[Part]:
    yield Heading("The chances")
    yield Step(
        "Let the spot jump to the node h₊ above it, or to the one h₋ below, at these rates. Then its drift is μ.",
        terms(times(above, UP), -times(below, DOWN)),
        mu,
    )
    yield Step(
        "And its variance grows at the rate s², for a normal vol s. So the chain's two equations, Kolmogorov's, are "
        "the pricing equation and Fokker and Planck's.",
        terms(times(above**2, UP), times(below**2, DOWN)),
        spread**2,
    )
    tail = exp(-x / OVERSHOOT)
    yield Step(
        "An implicit step spreads a point into this exponential, on each side of it.",
        terms(tail, -times(k * spread**2 / 2, Derivative(tail, x, 2))),
        sp.S.Zero,
    )
    yield Step(
        "So a step that passes a level goes this far beyond it on average, wherever it began. A level that is watched "
        "at every instant is therefore moved that much towards the spot.",
        over(Integral(x * tail, (x, 0, sp.oo)), Integral(tail, (x, 0, sp.oo))),
        OVERSHOOT,
    )

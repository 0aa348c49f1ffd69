"""Two changes of variable turn Black–Scholes into the heat equation.

The first, (i), is S = E eˣ, t = T − 2τ/σ² and V = E v. It makes the coefficients constant, and it turns time
round, so that the payoff is initial data. The second takes an exponential out of v, which removes the terms in
v and ∂v/∂x.

The paper makes one choice of that exponential. It is one of a family: any α will do, if the heat is watched from a
frame ξ = x + cτ that moves at the right speed. The chapter derives the family first, for a share with a dividend
yield q; these are the steps of `heatbs.symbolic.derive_transform`. It then recovers the paper's formulas, and
ends with the reason to want the others: the paper's u can be too steep for any grid.
"""

from collections.abc import Iterator

import sympy as sp
from sympy import Derivative, Limit, exp, log, oo

from heatbs.symbolic import Derivation, Parabolic, Step, derive_transform
from heatbs.symbolic.letters import E, S, T, alpha, beta, k, m, q, r, sigma, t, tau, u, v, x, xi

# As the paper prints them, to be held to what is derived.
ALPHA, BETA = -(k - 1) / 2, -((k + 1) ** 2) / 4
SHARE, STRIKE = exp((k + 1) * x / 2), exp((k - 1) * x / 2)
INITIAL = {"call": sp.Max(SHARE - STRIKE, 0), "put": sp.Max(STRIKE - SHARE, 0)}


def chapter() -> Derivation:
    general = derive_transform().derivation
    return Derivation(general.title, [*general, *_the_papers_case(), *_why_move()])


def _the_papers_case() -> Iterator[Step]:
    derived = derive_transform()
    equation = Parabolic(v(x, tau), 1, drift=k - 1, growth=-k).operator
    yield Step(
        "Now the paper's case. Its share pays no dividend, so m = k − 1, and what (i) makes of (2) in steps 1 and 2 "
        "is its equation (ii).",
        Parabolic(v(x, tau), 1, drift=m, growth=-k).operator,
        equation,
        {k: derived.k, m: derived.m.subs(q, 0)},
    )
    yield Step("The α of step 5 is then the one that it prints.", derived.resting_alpha, ALPHA, {m: k - 1})
    yield Step("So is the β.", derived.resting_beta, BETA, {m: k - 1})

    weight = exp(alpha * x + beta * tau)
    yield Step(
        "With these two, (ii) is the heat equation in x itself.",
        equation,
        weight * Parabolic(u(x, tau), 1).operator,
        {v(x, tau): weight * u(x, tau), alpha: ALPHA, beta: BETA},
    )
    for kind, number in (("call", "iii"), ("put", "x")):
        yield Step(
            f"The {kind}'s initial data are ({number}).",
            derived.payoff[kind].subs(xi, x),
            INITIAL[kind],
            {alpha: ALPHA},
        )


def _why_move() -> Iterator[Step]:
    derived = derive_transform()
    yield Step(
        "Here is the trouble. The slope of the larger exponent in (iii) has no bound as σ falls. "
        "At r = 0.25 and σ = 0.02 it is over 600.",
        Derivative(log(SHARE), x),
        r / sigma**2 + sp.S.Half,
        {k: derived.k},
    )
    for kind, choice, end in (("put", 0, -oo), ("call", 1, oo)):
        (in_the_money,) = set(derived.payoff[kind].args) - {0}
        yield Step(
            f"With α = {choice}, the {kind}'s initial data level off deep in the money, whatever the market.",
            Limit(in_the_money, xi, end),
            1,
            {alpha: choice},
        )
    yield Step(
        "The steepness has gone into the motion of the frame. With α = 0 it follows the risk-neutral drift of log S.",
        derived.to_heat[0],
        log(S / E) + (r - q - sigma**2 / 2) * (T - t),
        {alpha: 0, m: derived.m},
    )

"""From Black–Scholes to the heat equation and back. Only the problem and the substitutions are typed in."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cache
from types import MappingProxyType

import sympy as sp

from .derivation import Derivation
from .letters import E, S, T, V, alpha, beta, c, k, m, q, r, sigma, t, tau, u, v, x, xi
from .parabolic import Parabolic
from .steps import Step, at

BLACK_SCHOLES = Parabolic(V(S, t), diffusion=-(sigma**2) * S**2 / 2, drift=-(r - q) * S, growth=r)
SCALING = {S: E * sp.exp(x), t: T - 2 * tau / sigma**2}
EXERCISE = {"call": S - E, "put": E - S}  # what exercising pays; the payoff is its positive part


@dataclass(frozen=True)
class DerivedTransform:
    """What `derive_transform` returns; the fields are described there."""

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
    derivation: Derivation


@cache
def derive_transform() -> DerivedTransform:
    """Reduce Black–Scholes, with a dividend yield, to the heat equation u_τ = u_ξξ.

    Returns
    -------
    DerivedTransform
        Expressions in the symbols of `heatbs.symbolic.letters`, named as in `heatbs.Transform`:

        - ``k``, ``m``: in r, q and σ. The other fields use these two as letters.
        - ``beta``, ``speed``: the β and c that give the heat equation, for any α.
        - ``resting_alpha``, ``resting_beta``: the paper's α and β, for which c = 0.
        - ``to_heat``: (ξ, τ, u) in S, t and V(S, t). ``from_heat``: (S, t, V) in ξ, τ and u(ξ, τ).
        - ``payoff``, ``far_field``: u at τ = 0, and far from the strike, by "call" or "put".
        - ``derivation``: the checked steps that lead to all of these.

    Examples
    --------
    >>> from heatbs.symbolic.letters import k, m
    >>> transform = derive_transform()
    >>> transform.k, transform.speed
    (2*r/sigma**2, 2*alpha + m)
    >>> transform.resting_beta.subs(m, k - 1).factor()  # no dividends
    -(k + 1)**2/4
    """
    scaled, scaling = BLACK_SCHOLES.substitute(
        "Measure money in strikes, the spot by its logarithm, and time by the variance left. "
        "Black–Scholes, on the left, then has constant coefficients.",
        v(x, tau),
        E,
        SCALING,
    )
    market = {k: -scaled.growth, m: scaled.drift}
    constant = Parabolic(v(x, tau), scaled.diffusion, drift=m, growth=-k)
    naming = Step("Two numbers describe the market.", scaled.operator, constant.operator, market)

    tilted, tilting = constant.tilt("Take out an exponential, and let the frame move at speed c.")
    frame = constant.heat_frame()
    (resting,) = sp.solve([tilted.drift, tilted.growth, c], [alpha, beta, c], dict=True)

    moving = {x: xi - frame[c] * tau}
    weight = E * sp.exp(sp.expand((alpha * x + frame[beta] * tau).subs(moving)))
    back = {old: new.subs(moving) for old, new in SCALING.items()}
    (inverse,) = sp.solve([old - new for old, new in back.items()], [xi, tau], dict=True)
    forth = {new: sp.collect(old, sigma, sp.factor) for new, old in inverse.items()}
    to_heat = sp.Tuple(forth[xi], forth[tau], V(S, t) / weight.subs(forth))
    from_heat = sp.Tuple(back[S], back[t], weight * u(xi, tau))

    def image(value: sp.Expr) -> sp.Expr:
        """The u of a V(S, t), as a sum of exponentials."""
        rates = sp.solve([letter - meaning for letter, meaning in market.items()], [r, q])
        return sp.powsimp(sp.expand((value.subs(back) / weight).subs(rates))).replace(
            sp.exp, lambda power: sp.exp(sp.collect(sp.expand(power), [xi, tau], sp.factor))
        )

    # The weight is positive, so it passes through the maximum.
    forward = {kind: _forward(pays) for kind, pays in EXERCISE.items()}
    payoff = {kind: sp.Max(image(pays).subs(tau, 0), 0) for kind, pays in EXERCISE.items()}
    far_field = {kind: sp.Max(image(value), 0) for kind, value in forward.items()}

    def steps() -> Iterator[Step]:
        heat = Parabolic(u(xi, tau), tilted.diffusion).operator
        yield from (scaling, naming, tilting)
        yield Step("For any α, one β and one c leave the heat equation.", tilted.operator, heat, frame)
        yield Step("One α keeps the frame at rest. This is the paper's.", tilted.operator, heat, resting)
        yield Step(
            "The paper prints a stray α²u in this equation. With it, the heat equation does not follow.",
            tilted.operator - alpha**2 * u(xi, tau),
            heat,
            resting,
        ).refuted_at({u(xi, tau): 1, m: 2})

        priced = {V(S, t): from_heat[2].subs(forth), **market}
        yield Step(
            "Mapping back, V solves Black–Scholes exactly when u solves the heat equation.",
            at(BLACK_SCHOLES.operator, back),
            sp.Mul(sp.diff(forth[tau], t) * weight, heat, evaluate=False),
            priced,
        )
        for kind, pays in EXERCISE.items():
            yield Step(
                f"The {kind}'s payoff becomes the initial data.",
                at(V(S, t), {S: back[S].subs(tau, 0), t: T}) / weight.subs(tau, 0),
                payoff[kind],
                {V(S, t): sp.Max(pays, 0)},
            )
            contract = {V(S, t): forward[kind]}
            yield Step(f"A {kind} sure to be exercised is a forward contract.", at(V(S, t), {t: T}), pays, contract)
            yield Step("That contract solves Black–Scholes.", BLACK_SCHOLES.operator, 0, contract)
            yield Step(
                f"Far from the strike the {kind} is either that contract or worthless: the far field.",
                at(V(S, t), back) / weight,
                far_field[kind],
                {V(S, t): sp.Max(forward[kind], 0), **market},
            )

    return DerivedTransform(
        k=market[k],
        m=market[m],
        beta=frame[beta],
        speed=frame[c],
        resting_alpha=resting[alpha],
        resting_beta=sp.expand(resting[beta]),
        to_heat=to_heat,
        from_heat=from_heat,
        payoff=MappingProxyType(payoff),
        far_field=MappingProxyType(far_field),
        derivation=Derivation("From Black–Scholes to the heat equation", steps()),
    )


def _forward(pays: sp.Expr) -> sp.Expr:
    """The solution that equals `pays` at expiry. Each power of S just grows, at a rate of its own."""
    value, growth = sp.S.Zero, sp.Dummy("growth")
    for term in sp.Add.make_args(pays):
        trial = term * sp.exp(growth * (T - t))
        (rate,) = sp.solve(BLACK_SCHOLES.operator.subs(V(S, t), trial).doit() / trial, growth)
        value += trial.subs(growth, rate)
    return value

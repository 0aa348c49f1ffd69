"""From Black–Scholes to the heat equation and back. Only the problem and the substitutions are typed in."""

from dataclasses import dataclass
from functools import cache
from types import MappingProxyType

import sympy as sp

from .derivation import Derivation
from .lesson import EXERCISE, SCALING, Results, lesson
from .letters import E, S, T, V, alpha, beta, c, k, m, q, r, sigma, t, tau, u, v, x, xi
from .parabolic import Parabolic

BLACK_SCHOLES = Parabolic(V(S, t), diffusion=-(sigma**2) * S**2 / 2, drift=-(r - q) * S, growth=r)


@dataclass(frozen=True)
class DerivedTransform(Results):
    """What `derive_transform` returns; the fields are described there."""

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
        - ``resting_alpha``, ``resting_beta``: the textbook α and β, for which c = 0.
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
    scaled, _ = BLACK_SCHOLES.substitute("", v(x, tau), E, SCALING)
    market = {k: -scaled.growth, m: scaled.drift}
    constant = Parabolic(v(x, tau), scaled.diffusion, drift=m, growth=-k)
    weighted, _ = constant.with_weight("")
    frame = constant.heat_frame()
    (resting,) = sp.solve([weighted.drift, weighted.growth, c], [alpha, beta, c], dict=True)

    moving = {x: xi - frame[c] * tau}
    weight = E * sp.exp(sp.expand((alpha * x + frame[beta] * tau).subs(moving)))
    back = {old: new.subs(moving) for old, new in SCALING.items()}
    (inverse,) = sp.solve([old - new for old, new in back.items()], [xi, tau], dict=True)
    forth = {new: sp.collect(old, sigma, sp.factor) for new, old in inverse.items()}
    to_heat = sp.Tuple(forth[xi], forth[tau], V(S, t) / weight.subs(forth))
    from_heat = sp.Tuple(back[S], back[t], weight * u(xi, tau))

    def transformed(value: sp.Expr) -> sp.Expr:
        """The u of a V(S, t), as a sum of exponentials."""
        rates = sp.solve([letter - meaning for letter, meaning in market.items()], [r, q])
        return sp.powsimp(sp.expand((value.subs(back) / weight).subs(rates))).replace(
            sp.exp, lambda power: sp.exp(sp.collect(sp.expand(power), [xi, tau], sp.factor))
        )

    # The weight is positive, so it passes through the maximum.
    forward = {kind: _forward(pays) for kind, pays in EXERCISE.items()}
    payoff = {kind: sp.Max(transformed(pays).subs(tau, 0), 0) for kind, pays in EXERCISE.items()}
    far_field = {kind: sp.Max(transformed(value), 0) for kind, value in forward.items()}

    results = Results(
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
    )
    derivation = Derivation("From Black–Scholes to the heat equation", lesson(results, forward["call"]))
    return DerivedTransform(**vars(results), derivation=derivation)


def _forward(pays: sp.Expr) -> sp.Expr:
    """The solution that equals `pays` at expiry. Each power of S just grows, at a rate of its own."""
    value, growth = sp.S.Zero, sp.Dummy("growth")
    for term in sp.Add.make_args(pays):
        trial = term * sp.exp(growth * (T - t))
        (rate,) = sp.solve(BLACK_SCHOLES.operator.subs(V(S, t), trial).doit() / trial, growth)
        value += trial.subs(growth, rate)
    return value

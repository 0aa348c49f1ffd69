"""Bluman's map v = exp(a·y² + b·y + c)·u(φ·y + ψ, τ), which turns a `Quadratic` equation into the heat equation.

That equation is for v(y, t), in Lamperti's variable y, and k is its speed of diffusion.
"""

from typing import NamedTuple

import sympy as sp

from ...common.errors import InputError
from ..numerical.sample import sign
from .algebra import factor, open_up
from .integrals import TimeAxis
from .normal import Quadratic


class Map(NamedTuple):
    """Six functions of time. At the origin φ is 1, and ψ, c and τ are 0."""

    a: sp.Expr
    phi: sp.Expr
    b: sp.Expr
    psi: sp.Expr
    c: sp.Expr
    tau: sp.Expr

    def x(self, y: sp.Expr) -> sp.Expr:
        """The heat equation's space variable."""
        return self.phi * y + self.psi

    def exponent(self, y: sp.Expr) -> sp.Expr:
        """The logarithm of the weight v/u."""
        return self.a * y**2 + self.b * y + self.c


def rates(equation: Quadratic, m: Map) -> Map:
    """The Riccati system: the derivative that each function must have. Each uses only those before it, and itself."""
    _, k, b0, b1, c0, c1, c2 = equation
    return Map(
        a=4 * k * m.a**2 + 2 * b1 * m.a + c2,
        phi=(4 * k * m.a + b1) * m.phi,
        b=(4 * k * m.a + b1) * m.b + 2 * b0 * m.a + c1,
        psi=(2 * k * m.b + b0) * m.phi,
        c=k * (2 * m.a + m.b**2) + b0 * m.b + c0,
        tau=k * m.phi**2,
    )


def bluman(equation: Quadratic, clock: TimeAxis) -> tuple[Map, sp.Basic]:
    """A solution of the Riccati system in the time elapsed, and the condition under which it has not yet blown up."""
    equation = Quadratic(equation.gauge, *(clock.direction * clock.inward(each) for each in equation[1:]))
    zero, one = sp.S.Zero, sp.S.One
    a, phi, lasts = _riccati(equation, clock)
    m = Map(a, phi, zero, zero, zero, zero)
    # Stay in the resting frame, ψ = 0, if a constant b allows it. Otherwise vary the constant in b = constant·φ.
    resting = factor(-equation.b0 / (2 * equation.speed))
    if phi == one and not clock.varies(resting) and rates(equation, m._replace(b=resting)).b == 0:
        m = m._replace(b=resting)
    else:
        m = m._replace(b=clock.neat(phi * clock.integral(rates(equation, m).b / phi)))
    rate = rates(equation, m)
    m = m._replace(psi=clock.integral(rate.psi), c=clock.integral(rate.c), tau=clock.integral(rate.tau))
    if sp.Tuple(*m, 1 / phi).has(sp.nan, sp.zoo, sp.oo, -sp.oo):
        raise InputError(f"the coefficients are singular at {clock.time} = {clock.origin}; pass another origin=")
    return m, lasts


def _riccati(equation: Quadratic, clock: TimeAxis) -> tuple[sp.Expr, sp.Expr, sp.Basic]:
    """a and φ, and how long they last. This is the one equation of the system that is not a quadrature."""
    _, k, _, b1, _, _, c2 = equation
    if c2 == 0:
        return sp.S.Zero, clock.exp_integral(b1), sp.true
    # With a = centre + z it is z′ = k·(4z² − Q₂), where Q₂ is the potential's coefficient of y².
    centre = factor(-b1 / (4 * k))
    q2 = clock.neat(4 * centre**2 + (_derivative(centre, clock) - c2) / k)
    side = -1 if sign(q2) < 0 else 1
    omega = open_up(sp.sqrt(side * q2), clock.sample.at({clock.elapsed: sp.Rational(1, 100)}))
    if side < 0 and not clock.varies(q2):
        angle = clock.integral(2 * k * omega)
        return centre + omega * sp.tan(angle) / 2, 1 / sp.cos(angle), clock.integral(2 * k * abs(omega)) < sp.pi / 2
    # Try z = λ·ω, with ω² = ±Q₂. Then 4λ² − pace·λ ∓ 1 = 0, which holds if the pace ω′/(kω²) is constant.
    pace = factor(_derivative(omega, clock) / (k * omega**2)) if q2 != 0 else sp.S.Zero
    if clock.varies(pace) or sign(pace**2 + 16 * side) < 0:
        raise InputError(
            "the potential is quadratic, but no closed form was found for Riccati's equation "
            f"dz/dτ = 4z² − Q₂, where the coefficient of x² is Q₂ = {clock.outward(q2)}"
        )
    z = factor(sp.expand_mul(omega * (pace + sp.sqrt(pace**2 + 16 * side)) / 8, deep=False))
    return clock.neat(centre + z), clock.exp_integral(4 * k * z), sp.true


def _derivative(expr: sp.Expr, clock: TimeAxis) -> sp.Expr:
    return expr.diff(clock.elapsed) + clock.direction * expr.diff(clock.time)

"""The substitution that turns a user's own equation into the heat equation."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import chain, count
from typing import Any

import sympy as sp
from sympy.core.function import AppliedUndef

from ..heat.errors import InputError
from .classify import classify
from .derivation import Derivation
from .equations import SIMPLE, Unknown, read_equation, read_expression, require_distinct_names
from .parabolic import Parabolic
from .steps import Step, at


@dataclass(frozen=True, repr=False)
class Reduction:
    """A proved substitution. It prints its steps, and typesets them in Jupyter.

    Attributes
    ----------
    substitution : the user's unknown in terms of u, as an ``Eq``
    heat : the equation that u obeys, u_τ = u_xx
    x, tau, u : the new letters. Each takes another name if the equation uses that one.
    alpha, beta : the exponents of the weight e^(αx + βτ)
    to_heat, from_heat : (x, τ, u) in the user's letters, and the user's (space, time, unknown) in the new ones
    origin : the time at which τ is 0
    backward : whether τ grows as time falls, so that the equation takes final data and not initial data
    derivation : the checked steps
    """

    substitution: sp.Eq
    heat: sp.Eq
    x: sp.Symbol
    tau: sp.Symbol
    u: sp.FunctionClass
    alpha: sp.Expr
    beta: sp.Expr
    to_heat: sp.Tuple
    from_heat: sp.Tuple
    origin: sp.Expr
    backward: bool
    derivation: Derivation

    def __repr__(self) -> str:
        return f"<Reduction {self.substitution.lhs} = {self.substitution.rhs}>"

    def __str__(self) -> str:
        return str(self.derivation)

    def _repr_markdown_(self) -> str:
        return self.derivation._repr_markdown_()


def reduce_to_heat(
    equation: sp.Eq | sp.Expr, unknown: Unknown | None = None, *, origin: sp.Expr | float | None = None
) -> Reduction:
    """Find and prove the substitution that turns `equation` into u_τ = u_xx.

    The equation, times any factor, must be w_t = a·w_xx + b·w_x + c·w or, in Black–Scholes form,
    w_t = a·x²·w_xx + b·x·w_x + c·w with x positive. The constants a, b and c may be symbols, and a may be negative.

    Parameters
    ----------
    equation : a SymPy ``Eq``, or an expression that equals zero. Floats are read as exact, 0.1 as 1/10, for the
        proof; where they lead to a long fraction, the results hold it as a float.
    unknown : the function to solve for, if more than one is differentiated
    origin : the time at which τ is 0. By default it is 0 for a forward equation, and a new symbol T for a backward
        one. To tell which, a symbol with no declared sign is taken as positive.

    Returns
    -------
    Reduction

    Raises
    ------
    InputError
        If the equation is of neither form. The message names the term that is in the way.

    Examples
    --------
    >>> z, t, D, a = sp.symbols("z t D a")
    >>> C = sp.Function("C")(z, t)
    >>> reduce_to_heat(sp.Eq(C.diff(t) + a * C.diff(z), D * C.diff(z, 2)))
    <Reduction C(z, t) = u(z, D*t)*exp(-a**2*t/(4*D) + a*z/(2*D))>
    """
    expr, unknown = read_equation(equation, unknown)
    parabolic, factor, logarithmic = classify(expr, unknown)
    space, time = parabolic.unknown.args
    speed = sp.simplify(parabolic.diffusion / (space**2 if logarithmic else 1))  # of the new clock
    sign = sp.posify(sp.factor(speed))[0]
    backward = bool(sign.is_nonpositive)

    if origin is not None:
        origin = read_expression("origin", origin)
        require_distinct_names(expr, origin)
        if sp.Tuple(origin).has(space, time):
            raise InputError(f"origin must be one moment, free of {space} and {time}, got {origin}")
    taken = {atom.name for atom in sp.Tuple(expr, origin or 0).atoms(sp.Symbol, AppliedUndef)}
    choices = [("x", "xi"), ("tau", "s"), ("T",), ("alpha",), ("beta",)]
    x, tau, end, alpha, beta = (sp.Symbol(_fresh(taken, *names), real=True) for names in choices)
    u, v = (sp.Function(_fresh(taken, *names)) for names in (("u", "w"), ("v", "f")))
    if origin is None:
        origin = end if backward else sp.S.Zero

    back = {space: sp.exp(x) if logarithmic else x, time: origin + tau / speed}
    clock = -speed * (origin - time) if backward else speed * (time - origin)
    forth = {x: sp.log(space) if logarithmic else space, tau: clock}
    doubt = "" if backward or sign.is_nonnegative else f" τ grows with {time} provided that the diffusion is positive."
    scaled, scaling = parabolic.substitute(
        f"{f'Measure {space} by its logarithm, and time' if logarithmic else 'Measure time'} "
        f"by the diffusion {'still to come' if backward else 'so far'}.{doubt}",
        v(x, tau),
        1,
        back,
    )
    exponents = {alpha: -scaled.drift / 2, beta: scaled.growth - scaled.drift**2 / 4}
    weight = sp.exp(alpha * x + beta * tau)
    heat = Parabolic(u(x, tau), 1).operator
    value = (weight * u(x, tau)).xreplace(forth)

    def steps() -> Iterator[Step]:
        # A Parabolic has space first, and the user's unknown may not.
        operator = parabolic.operator.xreplace({parabolic.unknown: unknown})
        yield Step("Collect the terms.", expr, operator if factor == 1 else _times(factor, operator))
        where = {unknown: scaling.where[parabolic.unknown]}
        yield Step(scaling.claim, at(operator, back), scaling.rhs, where)
        where = {v(x, tau): weight * u(x, tau), **exponents}
        yield Step("An exponential takes out the drift and the growth.", scaled.operator, _times(weight, heat), where)
        yield Step(
            "So the equation, as it was given, holds exactly when the heat equation does.",
            at(expr, back),
            _times(factor.xreplace(back) * speed * weight, heat),
            {unknown: value, **exponents},
        )

    derivation = Derivation(f"From the equation for {unknown} to the heat equation", steps())
    for step in derivation:
        if not step.ok:
            raise InputError(f"SymPy could not prove the substitution; try simpler coefficients. {step.verdict}")

    def final(result: sp.Basic) -> Any:
        result = result.xreplace(exponents)
        # Long fractions go back to the floats that they came from: SymPy can hang on 120 to the power of one.
        long = [n for n in result.atoms(sp.Rational) if n.q > SIMPLE and equation.has(sp.Float)]
        return result.xreplace({n: n.evalf() for n in long})

    return Reduction(
        substitution=sp.Eq(unknown, final(value), evaluate=False),
        heat=sp.Eq(u(x, tau).diff(tau), u(x, tau).diff(x, 2)),
        x=x,
        tau=tau,
        u=u,
        alpha=final(alpha),
        beta=final(beta),
        to_heat=final(sp.Tuple(forth[x], forth[tau], unknown / weight.xreplace(forth))),
        from_heat=final(sp.Tuple(back[space], back[time], weight * u(x, tau))),
        origin=origin,
        backward=backward,
        derivation=derivation,
    )


def _fresh(taken: set[str], *names: str) -> str:
    """The first of `names` that is free, or else a numbered one."""
    numbered = (f"{names[0]}_{number}" for number in count(1))
    return next(name for name in chain(names, numbered) if name not in taken)


def _times(factor: sp.Expr, operator: sp.Expr) -> sp.Expr:
    return sp.Mul(factor, operator, evaluate=False)

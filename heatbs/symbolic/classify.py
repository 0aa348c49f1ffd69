"""Whether an equation is of a form that reduces to the heat equation, and if not, why not."""

from typing import NamedTuple

import sympy as sp

from ..heat.errors import InputError
from .parabolic import Parabolic


class Form(NamedTuple):
    """An equation as `factor` times the operator of `parabolic`."""

    parabolic: Parabolic
    factor: sp.Expr
    logarithmic: bool  # of Black–Scholes form, whose coefficients are constant in log(space)


def classify(expr: sp.Expr, unknown: sp.Expr) -> Form:
    """Read expr = 0 as w_t = diffusion·w_xx + drift·w_x + growth·w, whichever argument of `unknown` is time."""
    if len(unknown.args) != 2:
        raise _neither(f"the unknown must depend on one space variable and on time, and it is {unknown}")
    terms = _linear_terms(expr, unknown)
    curved = [letter for letter in unknown.args if unknown.diff(letter, 2) in terms]
    if len(curved) == 2:
        raise _neither("it has second derivatives in both variables, so it is not parabolic")
    orders = [term for term in terms if term != unknown and term.derivative_count > 1]
    if extra := [term for term in orders if term not in [unknown.diff(letter, 2) for letter in curved]]:
        raise _neither(f"it has a mixed or higher derivative, {extra[0]}")
    if not curved:
        raise _neither("it has no second derivative, so nothing diffuses")
    (space,), (time,) = curved, set(unknown.args) - set(curved)
    if unknown.diff(time) not in terms:
        raise _neither(f"it has no derivative in {time}, so nothing evolves")

    factor = terms[unknown.diff(time)]
    named = {"diffusion": unknown.diff(space, 2), "drift": unknown.diff(space), "growth": unknown}
    coefficients = {name: sp.simplify(-terms.get(term, 0) / factor) for name, term in named.items()}
    for name, coefficient in coefficients.items():
        if coefficient.has(time):
            raise _neither(f"its {name}, {coefficient}, depends on the time {time}", _BY_HAND)
        if coefficient.has(sp.I) or coefficient.is_real is False:
            raise _neither(f"its {name}, {coefficient}, is not real")

    logarithmic = coefficients["diffusion"].has(space)
    for (name, coefficient), power in zip(coefficients.items(), (2, 1, 0), strict=True):
        shape = space**power if logarithmic else 1
        if sp.simplify(coefficient / shape).has(space):
            wanted = "constant" if shape == 1 else f"a constant times {shape}"
            beside = "neither constant nor" if name == "diffusion" else "not"
            raise _neither(f"its {name}, {coefficient}, is {beside} {wanted}", _BY_HAND)
    if logarithmic and space.is_nonpositive:
        raise _neither(f"{space} is declared never to be positive, so it has no logarithm")
    return Form(Parabolic(unknown.func(space, time), **coefficients), factor, logarithmic)


def _linear_terms(expr: sp.Expr, unknown: sp.Expr) -> dict[sp.Expr, sp.Expr]:
    """The coefficient of `unknown` and of each of its derivatives, where that is not zero."""
    expr = expr.doit(integrals=False)
    elsewhere = (expr.atoms(unknown.func) - {unknown}) | expr.atoms(sp.Integral, sp.Sum, sp.Subs, sp.Limit)
    if distant := [term for term in elsewhere if term.has(unknown.func)]:
        raise _neither(f"it is not local, because of {distant[0]}")
    derivatives = [term for term in expr.atoms(sp.Derivative) if term.expr == unknown]
    slots = {term: sp.Dummy(real=True) for term in sorted([unknown, *derivatives], key=sp.default_sort_key)}
    plain = expr.xreplace(slots)
    terms = {term: sp.simplify(plain.diff(slot)) for term, slot in slots.items()}
    for term, coefficient in terms.items():
        if coefficient.has(*slots.values()):
            raise _neither(f"it is nonlinear in {term}")
    source = sp.simplify(plain - sum(terms[term] * slot for term, slot in slots.items()))
    if source != 0:
        raise _neither(f"it has a source term, {source}", "subtract a particular solution first")
    return {term: coefficient for term, coefficient in terms.items() if coefficient != 0}


_BY_HAND = "Parabolic.substitute applies a change of variables of your own"


def _neither(reason: str, advice: str = "") -> InputError:
    message = f"the equation is neither of Black–Scholes form nor linear with constant coefficients: {reason}"
    return InputError(f"{message}; {advice}" if advice else message)

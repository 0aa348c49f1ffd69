"""A user's equation read as a linear parabolic one, or refused with the reason."""

from typing import NamedTuple

import sympy as sp

from ...common.errors import InputError
from ..numerical.sample import NOTHING, Sample
from ..parabolic import Parabolic
from .algebra import attempt, factor, outside, shortest
from .kinks import with_heavisides


class Form(NamedTuple):
    """The equation `given` = 0, as factor·(the operator of `parabolic` − source) = 0."""

    given: sp.Expr
    unknown: sp.Expr  # as the user wrote it. That of `parabolic` has space first.
    factor: sp.Expr
    parabolic: Parabolic
    source: sp.Expr

    @property
    def operator(self) -> sp.Expr:
        return self.parabolic.operator.xreplace({self.parabolic.unknown: self.unknown})


def classify(expr: sp.Expr, unknown: sp.Expr) -> Form:
    """Read expr = 0 as w_t = diffusion·w_ss + drift·w_s + growth·w + source, whichever argument of w is the time t."""
    if len(unknown.args) != 2:
        raise _refusal(f"the unknown must depend on one space variable and on time, and it is {unknown}")
    terms, rest = _linear_terms(expr, unknown)
    curved = [letter for letter in unknown.args if unknown.diff(letter, 2) in terms]
    if len(curved) == 2:
        raise _refusal("it has second derivatives in both variables, so it is not parabolic")
    orders = [term for term in terms if term != unknown and term.derivative_count > 1]
    if extra := [term for term in orders if term not in [unknown.diff(letter, 2) for letter in curved]]:
        raise _refusal(f"it has a mixed or higher derivative, {extra[0]}")
    if not curved:
        raise _refusal("it has no second derivative, so nothing diffuses")
    (space,), (time,) = curved, set(unknown.args) - set(curved)
    if unknown.diff(time) not in terms:
        raise _refusal(f"it has no derivative in {time}, so nothing evolves")

    scale = terms[unknown.diff(time)]
    named = {"diffusion": unknown.diff(space, 2), "drift": unknown.diff(space), "growth": unknown}
    raw = {name: terms.get(term, sp.S.Zero) for name, term in named.items()} | {"source": rest}
    coefficients = {name: -term / scale for name, term in raw.items()}
    if not scale.is_number:
        coefficients = {name: shortest(each, factor(each)) for name, each in coefficients.items()}
    for name, coefficient in coefficients.items():
        if coefficient.has(sp.I) or coefficient.is_real is False:
            raise _refusal(f"its {name}, {coefficient}, is not real")
    source = coefficients.pop("source")
    coefficients |= {name: with_heavisides(coefficients[name], space) for name in ("diffusion", "drift")}
    return Form(expr, unknown, scale, Parabolic(unknown.func(space, time), **coefficients), source)


def _linear_terms(expr: sp.Expr, unknown: sp.Expr) -> tuple[dict[sp.Expr, sp.Expr], sp.Expr]:
    """The coefficient of `unknown` and of each of its derivatives, where that is not zero; and what is left."""
    expr = expr.doit(integrals=False)
    elsewhere = (expr.atoms(unknown.func) - {unknown}) | expr.atoms(sp.Integral, sp.Sum, sp.Subs, sp.Limit)
    if distant := [term for term in elsewhere if term.has(unknown.func)]:
        raise _refusal(f"it is not local, because of {distant[0]}")
    derivatives = [term for term in expr.atoms(sp.Derivative) if term.expr == unknown]
    slots = {term: sp.Dummy(real=True) for term in sorted([unknown, *derivatives], key=sp.default_sort_key)}
    plain = expr.xreplace(slots)
    terms = {term: plain.diff(slot) for term, slot in slots.items()}
    for term, coefficient in terms.items():
        if coefficient.has(*slots.values()):
            terms[term] = _simplified(coefficient)
        if terms[term].has(*slots.values()):
            raise _refusal(f"it is nonlinear in {term}")
    rest = plain - sum(terms[term] * slot for term, slot in slots.items())
    source = plain.xreplace(dict.fromkeys(slots.values(), sp.S.Zero))
    if not vanishes(sp.expand_mul(rest - source)):  # a step in the unknown has no slope
        raise _refusal(f"it is nonlinear in {unknown}")
    return {term: c for term, c in terms.items() if not vanishes(c)}, sp.S.Zero if vanishes(source) else source


def vanishes(expr: sp.Expr) -> bool:
    return expr == 0 or (not abs(Sample().real(expr)) > NOTHING and _simplified(expr) == 0)


def _simplified(expr: sp.Expr) -> sp.Expr:
    return attempt(lambda: outside(sp.simplify, expr), expr)


def _refusal(reason: str) -> InputError:
    return InputError(f"the equation is not a linear parabolic one: {reason}")

"""Integrals within integrals, which a step's numerical check would take long to evaluate."""

import sympy as sp

from ..binding import scope_of
from .algebra import fresh
from .integrals import TimeAxis


def depth(expr: sp.Basic) -> int:
    """How many integrals stand one within another."""
    return max((len(each.limits) + depth(each.function) for each in expr.atoms(sp.Integral)), default=0)


def shallow(where: dict[sp.Expr, sp.Expr], own: sp.Expr, clock: TimeAxis) -> dict[sp.Expr, sp.Expr]:
    """The definitions, with an unknown function for each integral but the outermost ones of `own`."""
    names: dict[sp.Basic, sp.FunctionClass] = {}

    def named(expr: sp.Expr) -> sp.Expr:
        if not (isinstance(expr, sp.Integral) and (scope := scope_of(expr))):
            return expr.func(*map(named, expr.args)) if expr.has(sp.Integral) else expr
        if len(moving := [end for end in scope.values if end != clock.origin]) != 1:
            return expr
        key = sp.Tuple(scope.body, *scope.letters, scope.values.index(moving[0]))
        return names.setdefault(key, sp.Function(fresh(clock.used, f"J_{len(names) + 1}")))(*moving)

    def opened(expr: sp.Expr) -> sp.Expr:
        if isinstance(expr, sp.Integral) and (scope := scope_of(expr)):
            return scope.rebuild(named(scope.body), scope.letters, scope.values)
        return expr.func(*map(opened, expr.args)) if expr.has(sp.Integral) else expr

    return {name: (opened if name == own else named)(meaning) for name, meaning in where.items()}

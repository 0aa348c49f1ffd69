"""Limits. SymPy's own takes the wrong piece at a jump, fails on a maximum, and is slow on an erf."""

from contextlib import suppress

import sympy as sp
from sympy.core.relational import Relational

from ..common.errors import InputError


def limit(expr: sp.Expr, letter: sp.Symbol, end: sp.Expr, side: sp.Symbol | str) -> sp.Expr:
    if str(side) == "+-":
        above, below = (limit(expr, letter, end, each) for each in "+-")
        if above != below and sp.simplify(above - below) != 0:
            raise InputError(f"the limit at {letter} = {end} is {above} from above, but {below} from below")
        return above
    approach = letter, end, str(side)
    return _limit(expr.replace(lambda part: _switches(part, letter), lambda part: _branch(part, *approach)), *approach)


def _switches(expr: sp.Basic, letter: sp.Symbol) -> bool:
    return isinstance(expr, sp.Max | sp.Min | sp.Heaviside | sp.sign | Relational) and expr.has(letter)


def _branch(expr: sp.Basic, letter: sp.Symbol, end: sp.Expr, side: str) -> sp.Basic:
    """What a kink, a jump or a condition comes to near the end."""
    if isinstance(expr, sp.Max | sp.Min):
        first, rest = expr.args[0], expr.func(*expr.args[1:])
        rest = _branch(rest, letter, end, side) if _switches(rest, letter) else rest
        sign = _final_sign(first - rest, letter, end, side)
        distance = sp.Abs(first - rest) if sign is None else sign * (first - rest)  # continuous, so either will do
        return sp.expand_mul((first + rest + (distance if isinstance(expr, sp.Max) else -distance)) / 2)
    switch, *others = (expr.lhs - expr.rhs, 0) if isinstance(expr, Relational) else expr.args
    if (sign := _final_sign(switch, letter, end, side)) is None:
        raise InputError(f"the limit depends on the sign of {switch} near {letter} = {end}; declare the symbols' signs")
    return expr.func(sign, *others)


def _final_sign(expr: sp.Expr, letter: sp.Symbol, end: sp.Expr, side: str) -> int | None:
    """The sign that `expr` has all the way in, once near enough, if that can be told."""
    value = _limit(expr, letter, end, side)
    if value == 0:
        value = _limit(1 / expr, letter, end, side)
    value = sp.factor(value)
    return 1 if value.is_extended_positive else -1 if value.is_extended_negative else None


def _limit(expr: sp.Expr, letter: sp.Symbol, end: sp.Expr, side: str) -> sp.Expr:
    """SymPy's limit expands each erf in a series. Continuity and the algebra of limits mostly make that needless."""
    if not expr.has(letter):
        return expr
    with suppress(NotImplementedError, ValueError):  # a part may have no limit although the whole has one
        if expr.has(sp.erf) and (value := _limit_in_parts(expr, letter, end, side)) is not None:
            return value
    return sp.limit(expr, letter, end, side)


def _limit_in_parts(expr: sp.Expr, letter: sp.Symbol, end: sp.Expr, side: str) -> sp.Expr | None:
    """The limit from those of the parts, or None if they leave it open, as 0·∞ and ∞ − ∞ do."""
    approach = letter, end, side
    if isinstance(expr, sp.erf):
        inner = _limit(expr.args[0], *approach)
        return sp.erf(inner) if inner in (sp.oo, -sp.oo) or _is_finite(inner) else None
    if not (expr.is_Add or expr.is_Mul):
        return None
    limits = {part: _limit(part, *approach) for part in expr.args}
    unsettled = [part for part, value in limits.items() if not _is_finite(value)]
    settled = expr.func(*(value for part, value in limits.items() if part not in unsettled))
    if not unsettled:
        return settled
    if len(unsettled) < len(limits) and (expr.is_Add or settled.is_nonzero):
        return expr.func(settled, _limit(expr.func(*unsettled), *approach))
    if expr.is_Mul and (sums := [part for part in unsettled if part.is_Add and part.has(sp.erf)]):
        return _limit(sp.Add(*(term * (expr / sums[0]) for term in sums[0].args)), *approach)
    return None


def _is_finite(value: sp.Expr) -> bool:
    return bool(value.is_finite) and not value.has(sp.Limit, sp.AccumBounds)

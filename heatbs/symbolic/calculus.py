"""Carrying out the derivatives, sums and limits in a step, by quicker routes than `doit` takes."""

from contextlib import suppress
from typing import Any

import sympy as sp

from .partials import differentiate, only_differentiates

SHORT = 100  # the most terms of a sum that is written out


def carry_out(expr: sp.Expr, **hints: Any) -> sp.Expr:
    """`expr.doit(**hints)`, with short sums written out first and limits taken in parts. It may hold partials."""
    expr = expr.replace(_is_short_sum, _add_up)
    if only_differentiates(expr):
        return differentiate(expr).doit(**hints)
    if not any(each.has(sp.Limit) for each in expr.atoms(sp.Subs)):  # which must put its values in first
        expr = expr.replace(sp.Limit, lambda operand, *approach: _limit(operand.doit(**hints), *approach))
    return expr.doit(**hints)


def _is_short_sum(expr: sp.Basic) -> bool:
    if not isinstance(expr, sp.Sum) or len(expr.limits) != 1 or expr.function.has(sp.Derivative, sp.Subs):
        return False
    _, first, last = expr.limits[0]
    return first.is_Integer and last.is_Integer and first <= last < first + SHORT


def _add_up(total: sp.Sum) -> sp.Expr:
    ((index, first, last),) = total.limits
    return sp.Add(*(total.function.subs(index, n) for n in range(first, last + 1)))


def _limit(expr: sp.Expr, letter: sp.Symbol, *approach: Any) -> sp.Expr:
    """SymPy's limit expands each erf in a series. Continuity and the algebra of limits mostly make that needless."""
    if not expr.has(letter):
        return expr
    with suppress(NotImplementedError, ValueError):  # a part may have no limit although the whole has one
        if expr.has(sp.erf) and (limit := _limit_in_parts(expr, letter, *approach)) is not None:
            return limit
    return sp.limit(expr, letter, *approach)


def _limit_in_parts(expr: sp.Expr, letter: sp.Symbol, *approach: Any) -> sp.Expr | None:
    """The limit from those of the parts, or None if they leave it open, as 0·∞ and ∞ − ∞ do."""
    if isinstance(expr, sp.erf):
        inner = _limit(expr.args[0], letter, *approach)
        return sp.erf(inner) if inner in (sp.oo, -sp.oo) or _is_finite(inner) else None
    if not (expr.is_Add or expr.is_Mul):
        return None
    limits = {part: _limit(part, letter, *approach) for part in expr.args}
    unsettled = [part for part, limit in limits.items() if not _is_finite(limit)]
    settled = expr.func(*(limit for part, limit in limits.items() if part not in unsettled))
    if not unsettled:
        return settled
    if len(unsettled) < len(limits) and (expr.is_Add or settled.is_nonzero):
        return expr.func(settled, _limit(expr.func(*unsettled), letter, *approach))
    if expr.is_Mul and (sums := [part for part in unsettled if part.is_Add and part.has(sp.erf)]):
        return _limit(sp.Add(*(term * (expr / sums[0]) for term in sums[0].args)), letter, *approach)
    return None


def _is_finite(limit: sp.Expr) -> bool:
    return bool(limit.is_finite) and not limit.has(sp.Limit, sp.AccumBounds)

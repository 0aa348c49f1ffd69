"""SymPy's derivatives, spelt as it spells them, in a fraction of its time.

At each level of an expression SymPy searches all that lies below, and asks whether the result may be a hidden 0.
Here each part is visited once. What is not a sum, a product, a power or a plain function is left to SymPy.
"""

import math
from functools import lru_cache

import sympy as sp
from sympy.core.function import ArgumentIndexError
from sympy.ntheory.multinomial import multinomial_coefficients_iterator
from sympy.simplify.simplify import signsimp

_KEPT = 1 << 14  # chosen: the parts that are remembered
_UNUSUAL = sp.Subs, sp.Indexed, sp.MatrixBase, sp.MatrixExpr, sp.NDimArray
_BY_THE_CHAIN_RULE = sp.Function._eval_derivative


def slope_of(expr: sp.Expr, letter: sp.Expr, order: int | sp.Expr = 1) -> sp.Expr:
    """`sp.diff(expr, (letter, order), simplify=False)`."""
    if not (letter.is_Symbol and isinstance(order, int | sp.Integer) and order > 0 and _is_plain(expr)):
        return sp.diff(expr, (letter, order), simplify=False)
    return _slope(expr, letter, int(order))


@lru_cache(maxsize=_KEPT)
def _is_plain(expr: sp.Basic) -> bool:
    """Whether it is made of finite scalars, with no `Subs`: a cache would take u_x(k, k) for u_t(k, k)."""
    if isinstance(expr, _UNUSUAL) or (isinstance(expr, sp.Expr) and not expr.is_commutative):
        return False
    if isinstance(expr, sp.Derivative) and expr != expr.canonical:  # SymPy would put its letters in order
        return False
    if (expr.is_Add or expr.is_Mul or expr.is_Pow) and any(part.is_Atom and part.is_infinite for part in expr.args):
        return False
    return all(map(_is_plain, expr.args))


@lru_cache(maxsize=_KEPT)
def _letters(expr: sp.Expr) -> frozenset[sp.Basic]:
    if expr.is_Add or expr.is_Mul or expr.is_Pow:
        return frozenset().union(*map(_letters, expr.args))
    return frozenset(expr.free_symbols)


@lru_cache(maxsize=_KEPT)
def _slope(expr: sp.Expr, letter: sp.Symbol, order: int) -> sp.Expr:
    if letter not in _letters(expr):
        return sp.S.Zero
    if expr.is_Mul:
        return _by_leibniz(expr, letter, order)
    if (found := _first(expr, letter)) is None:
        return sp.diff(expr, (letter, order), simplify=False)
    for _ in range(order - 1):
        found = _by_factors(found, letter) if found.is_Mul else _slope(found, letter, 1)
    return found


def _by_factors(product: sp.Mul, letter: sp.Symbol) -> sp.Expr:
    """The product rule, as SymPy has it for a product that an earlier derivative gave."""
    parts = product.args
    slopes = enumerate(_slope(part, letter, 1) for part in parts)
    return sp.Add(*(math.prod([*parts[:n], slope, *parts[n + 1 :]]) for n, slope in slopes if slope != 0))


def _by_leibniz(product: sp.Mul, letter: sp.Symbol, order: int) -> sp.Expr:
    def factor(part: sp.Expr, count: int) -> sp.Expr:
        found = _slope(part, letter, count) if count else part
        return sp.factor_terms(signsimp(found)) if count > 1 else found  # as SymPy tidies it

    terms = []
    for counts, weight in multinomial_coefficients_iterator(len(product.args), order):
        if all(letter in _letters(part) for part, count in zip(product.args, counts, strict=True) if count):
            terms.append(weight * sp.Mul(*map(factor, product.args, counts)))
    return sp.Add(*terms)


def _first(expr: sp.Expr, letter: sp.Symbol) -> sp.Expr | None:
    """The first derivative, unless `expr` has a rule of its own."""
    if expr == letter:
        return sp.S.One
    if not (expr.is_Add or expr.is_Pow or type(expr)._eval_derivative is _BY_THE_CHAIN_RULE):
        return None
    if not all(isinstance(part, sp.Expr) for part in expr.args):
        return None
    slopes = [_slope(part, letter, 1) for part in expr.args]
    if expr.is_Add:
        return sp.Add(*slopes)
    if expr.is_Pow:
        return expr * (slopes[1] * sp.log(expr.base) + slopes[0] * expr.exp / expr.base)
    try:
        return sp.Add(*(expr.fdiff(n) * inner for n, inner in enumerate(slopes, 1) if not inner.is_zero))
    except ArgumentIndexError:
        return None

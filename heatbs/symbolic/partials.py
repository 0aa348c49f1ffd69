"""The chain rule for unknown functions, with each partial derivative as a function in its own right.

SymPy writes u_x(2x, t) as a `Subs` of a `Derivative`. That is slow, has several spellings that do not cancel, and
turns into a total derivative at a point such as (f(t), f(t)).
"""

from functools import cache

import sympy as sp
from sympy.core.function import AppliedUndef

from .binding import Subs


def as_partial(call: AppliedUndef) -> sp.Expr:
    """An unknown function, as its own partial of order 0."""
    return _partial(call.func, (0,) * len(call.args))(*call.args)


def is_partial(expr: sp.Basic) -> bool:
    """Whether it is one. If so, `expr.of` is the function, and `expr.orders` counts the derivatives by argument."""
    return isinstance(expr, AppliedUndef) and hasattr(expr, "orders")


def as_derivatives(expr: sp.Expr) -> sp.Expr:
    """`expr` in SymPy's own notation again."""
    return expr.replace(is_partial, _as_derivative)


@cache
def _partial(function: sp.FunctionClass, orders: tuple[int, ...]) -> sp.FunctionClass:
    known = {} if any(orders) else function.default_assumptions  # a positive function's slope need not be positive
    return sp.Function(f"{function.name}{list(orders)}", of=function, orders=orders, fdiff=_next_partial, **known)


def _next_partial(partial: AppliedUndef, argindex: int = 1) -> sp.Expr:
    orders = tuple(order + (n == argindex) for n, order in enumerate(partial.orders, 1))
    return _partial(partial.of, orders)(*partial.args)


def _as_derivative(partial: AppliedUndef) -> sp.Expr:
    point = partial.args
    if not any(partial.orders):
        return partial.of(*point)
    plain = all(each.is_Symbol for each in point) and len(set(point)) == len(point)
    letters = point if plain else sp.symbols(f"z:{len(point)}", cls=sp.Dummy)
    derivative = partial.of(*letters).diff(*zip(letters, partial.orders, strict=True))
    return derivative if plain else Subs(derivative, letters, point)

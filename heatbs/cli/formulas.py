"""A formula typed on the command line, as a function of one variable. It can do arithmetic and nothing else."""

import ast
from collections.abc import Callable
from functools import reduce
from typing import Any

# The NumPy function behind each operator and name.
_OPERATORS = {
    ast.Add: "add",
    ast.Sub: "subtract",
    ast.Mult: "multiply",
    ast.Div: "divide",
    ast.Pow: "power",
    ast.USub: "negative",
    ast.UAdd: "positive",
    ast.Lt: "less",
    ast.LtE: "less_equal",
    ast.Gt: "greater",
    ast.GtE: "greater_equal",
}
_OF_ONE = ("abs", "exp", "log", "sqrt", "sin", "cos")
_OF_MANY = {"max": "maximum", "min": "minimum"}


def formula(text: str, variable: str) -> Callable[[Any], Any]:
    """Raises ValueError if the text is no formula in `variable`. A comparison is 1 if it holds and 0 if not."""
    import numpy as np

    def value(node: ast.expr, x: Any) -> Any:
        match node:
            case ast.Constant(int() | float() as number):
                return np.full(np.shape(x), float(number))
            case ast.Name(name) if name.lower() == variable.lower():
                return x
            case ast.UnaryOp(op, operand) if type(op) in _OPERATORS:
                return getattr(np, _OPERATORS[type(op)])(value(operand, x))
            case ast.BinOp(left, op, right) | ast.Compare(left, [op], [right]) if type(op) in _OPERATORS:
                return 1.0 * getattr(np, _OPERATORS[type(op)])(value(left, x), value(right, x))
            case ast.Call(ast.Name(name), [argument], []) if name in _OF_ONE:
                return getattr(np, name)(value(argument, x))
            case ast.Call(ast.Name(name), [_, _, *_] as arguments, []) if name in _OF_MANY:
                return reduce(getattr(np, _OF_MANY[name]), (value(each, x) for each in arguments))
        allowed = ", ".join([variable, "numbers", "+ - * / ^ < >", *_OF_MANY, *_OF_ONE])
        raise ValueError(f"cannot use {ast.unparse(node)!r}; a formula may hold {allowed}")

    def function(x: Any) -> Any:
        with np.errstate(all="ignore"):  # the library refuses what is not finite, and says where
            return value(tree, np.asarray(x, float))

    try:
        tree = ast.parse(text.strip().replace("^", "**"), mode="eval").body
        function(1.0)
    except (SyntaxError, RecursionError, OverflowError, MemoryError):
        raise ValueError(f"expected a formula in {variable}, got {text[:40]!r}") from None
    return function

"""Whether a user's formula solves a user's equation."""

import random
from collections.abc import Iterator
from dataclasses import dataclass

import sympy as sp
from sympy.core.evalf import PrecisionExhausted

from ..heat.errors import InputError
from .equations import Unknown, read_equation, read_expression, require_distinct_names

POINTS = 12  # tried in the search for a counterexample
ROUNDING = 1e-12  # a residual this small beside its terms may be only the rounding of a user's floats


@dataclass(frozen=True, repr=False)
class SolutionCheck:
    """What `check_solution` found. It is true in an ``if`` only when the formula is proved to be a solution.

    Attributes
    ----------
    residual : the equation's left side minus its right, with the formula put in, simplified
    ok : True if the residual reduces to 0, False if it is not 0 at some point, and None if neither could be shown
    verdict : the outcome in a sentence
    """

    residual: sp.Expr
    ok: bool | None
    verdict: str

    def __bool__(self) -> bool:
        return self.ok is True

    def __repr__(self) -> str:
        return f"SolutionCheck(ok={self.ok}, residual={self.residual})"

    def __str__(self) -> str:
        return self.verdict

    def _repr_markdown_(self) -> str:
        return f"$$\n\\text{{residual}} = {sp.latex(self.residual)}\n$$\n\n{self.verdict}\n"


def check_solution(
    equation: sp.Eq | sp.Expr, formula: sp.Eq | sp.Expr | float, unknown: Unknown | None = None
) -> SolutionCheck:
    """Put `formula` into a differential equation of any kind, and reduce what is left.

    Initial, final and boundary conditions are not checked.

    Parameters
    ----------
    equation : a SymPy ``Eq``, or an expression that equals zero
    formula : an expression in the same symbols, or ``Eq(unknown, expression)``. Symbols with no assumptions are
        taken as real, and floats are read as exact: 0.1 is 1/10.
    unknown : the function that `formula` gives, if more than one is differentiated

    Returns
    -------
    SolutionCheck

    Examples
    --------
    >>> x, t = sp.symbols("x t")
    >>> u = sp.Function("u")(x, t)
    >>> heat = sp.Eq(u.diff(t), u.diff(x, 2))
    >>> check_solution(heat, sp.exp(-t) * sp.sin(x))
    SolutionCheck(ok=True, residual=0)
    >>> check_solution(heat, x**2 + t)
    SolutionCheck(ok=False, residual=-1)
    """
    expr, unknown = read_equation(equation, unknown)
    formula = read_expression(
        "formula", formula.rhs if isinstance(formula, sp.Eq) and formula.lhs == unknown else formula
    )
    require_distinct_names(expr, formula)
    if formula.has(unknown.func):
        raise InputError(f"formula must not contain the unknown {unknown}, got {formula}")
    if any(piece.cond.has(*unknown.args) for pieces in formula.atoms(sp.Piecewise) for piece in pieces.args):
        raise InputError("SymPy's derivative of a Piecewise formula ignores its joins; check each piece on its own")

    written = sp.expand_mul(expr).replace(unknown.func, sp.Lambda(unknown.args, formula))
    real = {s: sp.Dummy(s.name, **s.assumptions0, real=True) for s in written.free_symbols if s.is_real is None}
    terms = [term.doit() for term in sp.Add.make_args(written.xreplace(real))]
    residual = _reduce(sp.Add(*terms))
    if residual == 0:
        return SolutionCheck(residual, True, "Proved: the residual reduces to 0.")

    shown = residual.xreplace({dummy: letter for letter, dummy in real.items()})
    tried = 0
    for point in _points(sp.Tuple(*terms).free_symbols):
        value, *sizes = (_value(term, point) for term in (sp.Add(*terms), *terms))
        # A real formula that turns complex, as √(T − t) does past expiry, has left its domain.
        if not all(z.is_number and z.is_finite and (z.is_real or written.has(sp.I)) for z in (value, *sizes)):
            continue
        tried += 1
        if abs(value) > ROUNDING * sum(map(abs, sizes)):
            where = ", ".join(f"{letter.name} = {float(number):g}" for letter, number in point.items()) or "every point"
            return SolutionCheck(shown, False, f"Not a solution: the residual is {value.evalf(6)} at {where}.")
    evidence = f"it is within rounding of 0 at {tried} points" if tried else "it could not be evaluated"
    return SolutionCheck(
        shown,
        None,
        f"Undecided: the residual does not reduce to 0, and {evidence}. "
        "Declare which symbols are positive, write rounded numbers exactly, and look for a kink.",
    )


def _reduce(residual: sp.Expr) -> sp.Expr:
    """Simplify, in a way that sees the Gaussians of d₁ and d₂ cancel."""
    # With the time left, T − t, as one letter, exponents expand into monomials and so can be compared.
    undo = {}
    for base in sorted({p.base for p in residual.atoms(sp.Pow) if p.exp.is_Rational and p.exp.q > 1}, key=str):
        for part in sp.Mul.make_args(sp.factor(base)):
            letters = [s for s in sorted(part.free_symbols, key=str) if part.diff(s) in (1, -1) and residual.has(s)]
            if part.is_Add and letters:
                whole, letter = sp.Dummy(real=True), letters[-1]
                residual = residual.xreplace({letter: letter + (whole - part) * part.diff(letter)})
                undo[whole] = part
    expanded = sp.expand(residual)
    if expanded != 0:
        expanded = sp.simplify(expanded)
    for whole, part in reversed(undo.items()):
        expanded = expanded.xreplace({whole: part})
    return expanded


def _value(expr: sp.Expr, point: dict[sp.Symbol, sp.Rational]) -> sp.Expr:
    if expr.has(sp.Derivative):  # one that SymPy could not take has no value
        return sp.nan
    try:
        return expr.evalf(subs=point, strict=True)
    except PrecisionExhausted:  # it cancels to a hundred digits
        return sp.S.Zero


def _points(letters: set[sp.Symbol]) -> Iterator[dict[sp.Symbol, sp.Rational]]:
    """Seeded points that respect each symbol's assumptions, and are positive where those allow it."""
    draw = random.Random(0)
    for _ in range(POINTS):
        point = {}
        for letter in sorted(letters, key=str):
            size = sp.Integer(draw.randint(1, 6)) if letter.is_integer else sp.Rational(draw.randint(11, 299), 100)
            point[letter] = -size if letter.is_nonpositive else size
        if all(sp.check_assumptions(value, letter) for letter, value in point.items()):
            yield point

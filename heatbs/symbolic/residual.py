"""Whether a user's formula solves a user's equation."""

from contextlib import suppress
from dataclasses import dataclass

import sympy as sp
from mpmath import nstr
from sympy.core.function import AppliedUndef

from ..common.errors import InputError
from .binding import as_real, require_distinct_names, write_out
from .equations import Unknown, read_equation, read_expression
from .notation import latex
from .numerical.opinion import Opinion, second_opinion
from .patience import within
from .proof import SECONDS, Proof, letters_of, prove


@dataclass(frozen=True, repr=False)
class SolutionCheck:
    """What `check_solution` found. It is true in an ``if`` only when the formula is proved to be a solution.

    Attributes
    ----------
    residual : the equation's left side minus its right, with the formula put in, simplified
    ok : True if the residual is proved to be 0, False if it is not 0 at some point, and None if neither could be shown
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
        return f"$$\n\\text{{residual}} = {latex(self.residual)}\n$$\n\n{self.verdict}\n"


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
    joined = (piece for pieces in formula.atoms(sp.Piecewise) if len(pieces.args) > 1 for piece in pieces.args)
    if any(piece.cond.has(*unknown.args) for piece in joined):
        raise InputError("SymPy's derivative of a Piecewise formula ignores its joins; check each piece on its own")

    real = as_real(letters_of(expr, formula))
    expr, where = sp.expand_mul(expr).xreplace(real), {unknown.xreplace(real): formula.xreplace(real)}
    proof = prove(expr, sp.S.Zero, where)
    residual = proof.residual.xreplace({new: old for old, new in real.items()})
    if proof.ok:
        return SolutionCheck(residual, True, "Proved: the residual reduces to 0.")
    opinion = proof.opinion if proof.opinion.contradiction else _search(expr, where)
    if (against := opinion.contradiction) and against.gap is not None:
        return SolutionCheck(
            residual, False, f"Not a solution: the residual is {nstr(against.gap, 6)} at {against.point}."
        )
    return SolutionCheck(residual, None, f"Undecided: {_why_undecided(proof, opinion)}.")


def _search(expr: sp.Expr, where: dict[sp.Expr, sp.Expr]) -> Opinion:
    """Look for a counterexample, but not by a choice that the user may not have meant: a sign, or a function."""
    with suppress(TimeoutError):
        if not write_out(expr, where).has(AppliedUndef):
            letters = letters_of(expr, *where.values())
            return within(SECONDS / 4, lambda: second_opinion(expr, sp.S.Zero, where, letters, signs=False))
    return Opinion(0)


def _why_undecided(proof: Proof, opinion: Opinion) -> str:
    count = opinion.agreements
    evidence = f"it is within rounding of 0 at {count} points" if count else "it could not be evaluated"
    return proof.obstacle or (
        f"the residual does not reduce to 0, and {evidence}. "
        "Declare which symbols are positive, write rounded numbers exactly, and look for a kink"
    )

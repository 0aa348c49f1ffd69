"""What it takes for an equation to count as proved. `Step` and `check_solution` both ask here."""

from collections.abc import Mapping
from typing import NamedTuple

import sympy as sp
from sympy.core.relational import Relational

from ..common.errors import InputError
from .algebra import residual_of
from .binding import as_real, require_distinct_names, variables, write_out
from .equations import exact
from .exchange import justified
from .numerical.jumps import find_jump
from .numerical.opinion import Opinion, second_opinion
from .patience import within

SECONDS = 20.0  # ten times what the slowest step of the chapters takes
GLANCE = 3.0  # seconds for the residual of a statement that numbers have already refuted


class Proof(NamedTuple):
    """It is `ok` if the residual reduces to 0 and there is no `obstacle`, such as numbers that say otherwise."""

    ok: bool
    residual: sp.Expr
    obstacle: str = ""
    opinion: Opinion = Opinion(0)

    def __bool__(self) -> bool:
        return self.ok


def prove(lhs: sp.Expr, rhs: sp.Expr, where: Mapping[sp.Expr, sp.Expr]) -> Proof:
    try:
        return within(SECONDS, lambda: _prove(exact(lhs), exact(rhs), {x: exact(each) for x, each in where.items()}))
    except InputError as error:
        obstacle = str(error)
    except TimeoutError:
        obstacle = f"SymPy did not finish in {SECONDS:g} s; break the work into smaller steps"
    except Exception as error:  # SymPy's failures are of every kind
        obstacle = f"SymPy could not carry out the work ({type(error).__name__}: {' '.join(str(error).split())})"
    return Proof(False, sp.Add(lhs, -rhs, evaluate=False), obstacle)


def written_out(lhs: sp.Expr, rhs: sp.Expr, where: Mapping[sp.Expr, sp.Expr]) -> sp.Tuple:
    """Both sides with no names left in them."""
    require_distinct_names(lhs, rhs, *(name for name in where if name.is_Symbol))
    sides = sp.Tuple(write_out(lhs, where), write_out(rhs, where))
    require_distinct_names(sides, *(name for name in where if name.is_Symbol))
    require_distinct_names(*(name.func(0) for name in where if not name.is_Symbol), lhs, rhs)
    return sides


def _prove(lhs: sp.Expr, rhs: sp.Expr, where: Mapping[sp.Expr, sp.Expr]) -> Proof:
    if lhs.is_Matrix or rhs.is_Matrix:
        return _prove_entries(lhs, rhs, where)
    sides = written_out(lhs, rhs, where)
    opinion = second_opinion(lhs, rhs, where, letters_of(lhs, rhs, *where.values()))
    against, unreduced = opinion.contradiction, sides[0] - sides[1]
    try:
        sides, residual = within(GLANCE, lambda: _reduced(sides)) if against else _reduced(sides)
    except TimeoutError:
        return Proof(False, unreduced, str(against))
    if not residual.is_zero:
        return Proof(False, residual, _exceptions(residual))
    if jump := find_jump(sides):
        return Proof(False, unreduced, f"{jump}, so it cannot be differentiated there; check each side apart")
    if against:
        return Proof(False, unreduced, f"SymPy reduces it to 0, but {against}", opinion)
    return Proof(True, sp.S.Zero, opinion=opinion)


def _reduced(sides: sp.Tuple) -> tuple[sp.Tuple, sp.Expr]:
    """The sides as they were differentiated, and their residual."""
    sides = justified(sides)
    compared = sp.Tuple(*sides.atoms(sp.Max, sp.Min, sp.Heaviside, Relational)).free_symbols
    real = as_real(compared)  # only real numbers can be compared
    return sides, residual_of(*sides.xreplace(real)).xreplace({new: old for old, new in real.items()})


def _exceptions(residual: sp.Expr) -> str:
    """In words, the special values at which a statement that holds in general is not proved."""
    if not residual.is_Piecewise:
        return ""
    *special, general = residual.args
    if general != (0, sp.true) or not all(isinstance(case, sp.Eq) for _, case in special):
        return ""
    places = " or ".join(f"{case.lhs} = {case.rhs}" for _, case in special)
    return f"it holds in general, but is not proved where {places}; declare the symbols so that this cannot happen"


def _prove_entries(lhs: sp.Expr, rhs: sp.Expr, where: Mapping[sp.Expr, sp.Expr]) -> Proof:
    if not (lhs.is_Matrix and rhs.is_Matrix and lhs.shape == rhs.shape):
        raise InputError("a matrix can equal only a matrix of the same shape")
    proofs = [_prove(*pair, where) for pair in zip(lhs.as_explicit(), rhs.as_explicit(), strict=True)]
    return min(proofs, key=lambda proof: (proof.ok, proof.opinion.agreements))


def letters_of(*exprs: sp.Expr) -> set[sp.Symbol]:
    """The letters that need values. Those of a derivative are not always among its free symbols."""
    whole = sp.Tuple(*exprs)
    indexed = {each.base.label for each in whole.atoms(sp.Indexed)}
    by = {letter for each in whole.atoms(sp.Derivative) for letter in variables(each)}
    return {letter for letter in whole.free_symbols | by if letter.is_Symbol} - indexed

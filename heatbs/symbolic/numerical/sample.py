"""A typical point, at which to choose a sign or a branch. What is chosen there is proved or checked afterwards."""

import cmath
import random
from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cache, reduce
from operator import add, mul

import sympy as sp
from sympy.core.function import AppliedUndef

_DIGITS = 150  # a check waits 10⁻³⁰ or less, and a variance may be the cube of that
NOTHING = 1e-40  # what cancels exactly comes out below this
SEEDS = range(12)
# SymPy knows no value for these, so each stands for a number of its own.
OPAQUE = (AppliedUndef, sp.Derivative, sp.Integral, sp.Subs)


@dataclass(frozen=True)
class Sample:
    """A seeded number for each letter that is not `fixed`. Its size is below 1, as a correlation's must be."""

    seed: int = 0
    fixed: Mapping[sp.Expr, sp.Expr] = field(default_factory=dict)
    span: float = 0.1  # the size of an integral

    def at(self, point: Mapping[sp.Expr, sp.Expr]) -> "Sample":
        return replace(self, fixed={**self.fixed, **{name: self.exact(value) for name, value in point.items()}})

    def exact(self, expr: sp.Basic) -> sp.Expr:
        """The value of `expr`, or of each part of a tuple, to `_DIGITS` digits."""

        @cache
        def value(part: sp.Basic) -> sp.Basic:  # from the leaves up, since SymPy is slow to rebuild a half-made number
            if isinstance(part, (sp.Symbol, *OPAQUE)):
                return self._number(part)
            whole = _rebuilt(part, [value(each) for each in part.args]) if part.args else part
            return whole.evalf(_DIGITS) if isinstance(whole, sp.Expr) and not whole.is_Number else whole

        found = value(sp.sympify(expr))
        return found.evalf(_DIGITS) if found.is_Number else found

    def real(self, expr: sp.Expr) -> float:
        """The value of `expr`, or NaN if it has no real one."""
        try:
            value = complex(self.exact(expr))
        except (TypeError, ValueError):
            return cmath.nan
        return value.real if abs(value.imag) < NOTHING else cmath.nan

    def sign(self, expr: sp.Expr) -> int | None:
        """The sign of `expr`, however small it is, or None if it has no real value."""
        try:
            value = self.exact(expr)
        except (TypeError, ValueError):
            return None
        return int(sp.sign(value)) if value.is_Number and value.is_finite else None

    def upright(self, expr: sp.Expr) -> sp.Expr:
        """Whichever of ±`expr` is positive here."""
        return -expr if self.real(expr) < 0 else expr

    def _number(self, atom: sp.Expr) -> sp.Expr:
        if atom in self.fixed:
            return self.fixed[atom]
        draw = random.Random(f"{self.seed} {getattr(atom, 'name', atom)}")
        if isinstance(atom, AppliedUndef):  # continuous in its arguments, so that f(t) tends to f(T)
            size = draw.uniform(0.4, 0.8) + sp.sin(sp.Add(*map(self.exact, atom.args))) / 10
        elif atom.is_integer:
            size = sp.Integer(2 * draw.randint(1, 3) + bool(atom.is_odd))
        else:
            size = sp.Float(draw.uniform(0.3, 0.9) * (self.span if isinstance(atom, sp.Integral) else 1), _DIGITS)
        return -size if atom.is_nonpositive else size


def _rebuilt(expr: sp.Basic, parts: list[sp.Basic]) -> sp.Basic:
    """`expr` with these parts. Plain arithmetic spares SymPy's questions about each new number."""
    is_plain = (expr.is_Add or expr.is_Mul) and all(part.is_Float or part.is_Rational for part in parts)
    if is_plain and (total := reduce(add if expr.is_Add else mul, parts)):
        return total
    return expr.func(*parts)


def draws(
    letters: Iterable[sp.Symbol], numbers: set[sp.Rational], seeds: range, positive: Collection[sp.Expr]
) -> Iterator[Sample]:
    """Samples of every allowed sign and of many sizes, which put the letters on either side of the `numbers`."""
    letters, scales = list(letters), [1, *sorted({sp.S(4), sp.S.One / 4, *(2 * abs(n) for n in numbers if n)})]
    for seed in seeds:
        draw, point = random.Random(seed), {}
        for letter in letters:
            signed = letter in positive or letter.is_nonnegative or letter.is_nonpositive
            scale = 1 if letter.is_integer else draw.choice(scales)
            point[letter] = letter * scale * (1 if signed else draw.choice((-1, 1)))
        yield Sample(seed).at(point)


def plain_letters(expr: sp.Basic) -> set[sp.Expr]:
    """The symbols and unknown functions that have no assumptions."""
    return {letter for letter in expr.free_symbols | expr.atoms(AppliedUndef) if letter.is_real is None}


def as_positive(expr: sp.Expr) -> dict[sp.Expr, sp.Dummy]:
    """A positive letter for each one with no declared sign."""
    unsigned = (letter for letter in expr.free_symbols if letter.is_positive is None and not letter.is_nonpositive)
    return {letter: sp.Dummy(positive=True) for letter in unsigned}


def sign(expr: sp.Expr) -> int:
    """+1 or −1 if `expr` keeps to that side of 0 when letters with no declared sign are positive, and otherwise 0."""
    return proved_sign(expr, {each for each in expr.free_symbols | expr.atoms(*OPAQUE) if not each.is_nonpositive})


def proved_sign(expr: sp.Expr, positive: Collection[sp.Expr], strict: bool = False) -> int:
    """+1 or −1 if `expr` keeps to that side of 0 when all letters are real and these are `positive`, and else 0."""

    def stand_in(atom: sp.Expr) -> sp.Expr:
        if atom in positive or -atom in positive:
            return sp.Dummy(positive=True) * (1 if atom in positive else -1)
        facts = ("positive", "negative", "nonnegative", "nonpositive", "integer")
        known = {fact: True for fact in facts if not isinstance(atom, sp.Integral) and getattr(atom, f"is_{fact}")}
        return sp.Dummy(real=True, **known)

    expr = expr.xreplace({atom: stand_in(atom) for atom in expr.free_symbols | expr.atoms(*OPAQUE)})
    if expr.is_nonpositive is None:
        expr = sp.factor(expr)
    below, above = (expr.is_negative, expr.is_positive) if strict else (expr.is_nonpositive, expr.is_nonnegative)
    return -1 if below else 1 if above else 0

"""The signs that a formula rests on. Each is proved, or else read at a sample and kept as a condition."""

from collections import Counter
from dataclasses import dataclass, field

import sympy as sp
from sympy.core.relational import Relational

from ..numerical.sample import Sample, plain_letters, proved_sign
from .algebra import factor
from .classify import vanishes

_ODD_AND_RISING = sp.sinh, sp.tanh, sp.asinh, sp.atanh, sp.atan, sp.asin, sp.erf, sp.erfinv, sp.sign


class NoClosedForm(Exception):
    """Its argument is the reason."""


@dataclass
class Signs:
    """One case of a formula: all the values of the letters that give the same signs as `sample` does."""

    sample: Sample
    presumed: set[sp.Expr]  # letters with no assumptions that are taken as positive. All cases share this set.
    relations: dict[sp.Expr, type[Relational]] = field(default_factory=dict)  # of each expression to 0

    @property
    def condition(self) -> sp.Basic:
        return sp.And(*(relation(*_two_sides(gap)) for gap, relation in self.relations.items()))

    @property
    def positive(self) -> set[sp.Expr]:
        return {gap for gap, relation in self.relations.items() if relation is sp.Gt} | self.presumed

    def holds_at(self, sample: Sample) -> bool:
        found = ((sample.sign(gap), relation) for gap, relation in self.relations.items())
        return all(sign is not None and relation(sign, 0) for sign, relation in found)

    def of(self, expr: sp.Expr, strict: bool = True, presume: bool = False) -> int:
        """The sign of `expr`. Unless `strict`, the case takes in the values at which it is 0.

        If `presume`, letters with no assumptions are taken as positive where that makes it positive.
        """
        if expr == 0 or (not expr.is_Atom and vanishes(expr)):
            return 0
        if (sign := self._at_sample(expr)) == 0:
            self.relations[expr] = sp.Eq
            return 0
        deciding = sp.S.One
        for base, power in _sign_factors(expr).items():
            base *= self._at_sample(base)
            if power and not self._is_known(base, strict and power > 0, presume and sign > 0):
                if power % 2:
                    deciding *= base
                elif strict and power > 0:
                    self.relations.setdefault(base, sp.Ne)
        if deciding != 1:
            self.relations[deciding] = sp.Gt if strict else self.relations.get(deciding, sp.Ge)
        return sign

    def require(self, expr: sp.Expr) -> None:
        """Confine the case to where `expr` is positive, whether or not it is at the sample."""
        if not self._is_known(expr, strict=False, presume=True):
            self.relations[expr] = sp.Gt

    def _at_sample(self, expr: sp.Expr) -> int:
        if (sign := self.sample.sign(expr)) is None:
            raise NoClosedForm(f"{expr} is not real")
        return sign

    def _is_known(self, expr: sp.Expr, strict: bool, presume: bool) -> bool:
        """Whether `expr` needs no new condition to be positive."""
        if expr in self.positive or proved_sign(expr, self.positive, strict) > 0:
            return True
        plain = {each for each in plain_letters(expr) if presume and self.sample.sign(each) == 1}
        if proved := bool(plain) and proved_sign(expr, self.positive | plain, strict) > 0:
            self.presumed |= plain
        return proved


def _sign_factors(expr: sp.Expr) -> Counter[sp.Expr]:
    """Simple expressions whose product, with these powers, has the sign of ±`expr`."""
    found: Counter[sp.Expr] = Counter()
    for part in sp.Mul.make_args(factor(expr)):
        base, power = part.as_base_exp()
        if part.is_number or base == sp.E or not power.is_integer:  # such a power is positive where it is real
            continue
        if not power.is_Integer:
            base, power = part, 1
        elif isinstance(base, sp.Abs):
            base, power = base.args[0], 2 * power
        simple = _undone(base)
        for inner, times in ({base: 1} if simple is None else _sign_factors(simple)).items():
            found[-inner if inner.could_extract_minus_sign() else inner] += int(power) * times
    return found


def _undone(expr: sp.Expr) -> sp.Expr | None:
    """What has the sign of ±`expr`, once a rising function is taken off both sides: u − v, for exp(u) − exp(v)."""
    if isinstance(expr, (sp.log, *_ODD_AND_RISING)):
        return expr.args[0] - int(isinstance(expr, sp.log))
    if not (expr.is_Add and len(expr.args) == 2):
        return None
    one, other = expr.args[0], -expr.args[1]
    for side in (1, -1):
        if isinstance(side * one, sp.log) and isinstance(side * other, sp.log):
            return (side * one).args[0] - (side * other).args[0]
    base, power = sp.powsimp(one / other).as_base_exp()
    if base.is_positive and not power.is_number and proved_sign(other, set(), strict=True):
        return power * (base - 1)
    return None


def _two_sides(gap: sp.Expr) -> tuple[sp.Expr, sp.Expr]:
    """a and b, for a − b."""
    taken = sp.Add(*(term for term in sp.Add.make_args(gap) if term.could_extract_minus_sign()))
    return gap - taken, -taken

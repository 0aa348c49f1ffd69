"""A claim, its equation, and the check of that very equation."""

import cmath
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import sympy as sp
from sympy.core.evalf import PrecisionExhausted
from sympy.core.function import AppliedUndef

from ..heat.errors import InputError
from .calculus import carry_out
from .partials import as_derivatives

Definitions = Mapping[sp.Expr, Any]

# Sides are evaluated to a float's DIGITS, so a relative gap above TOLERANCE is not rounding. A side that cancels
# exactly comes out far below NOTHING.
DIGITS, TOLERANCE, NOTHING = 16, 1e-12, 1e-30


class Verdict(NamedTuple):
    ok: bool
    reason: str


@dataclass(frozen=True)
class Step:
    """A claim in words, and an equation that SymPy must prove.

    Parameters
    ----------
    claim : str
        What the equation says.
    lhs, rhs : sympy.Expr
        The two sides, shown as given. Write the work as an unevaluated ``Derivative``, ``Integral``,
        ``Limit`` or ``Subs``: the check carries it out.
    where : mapping, optional
        Definitions of symbols, or of functions as ``{f(x): x**2}``, which may use one another. They are
        written out before anything is evaluated, so a derivative sees through them. To evaluate at a
        point *after* differentiating, use ``Subs``.

    Examples
    --------
    >>> from sympy import Derivative, exp
    >>> from heatbs.symbolic.letters import u, x
    >>> Step("The exponential is its own slope.", Derivative(u(x), x), u(x), {u(x): exp(x)}).ok
    True
    >>> Step("So is the square.", Derivative(u(x), x), u(x), {u(x): x**2}).verdict
    'FAILED: the two sides differ by x*(2 - x), which does not reduce to 0.'
    """

    claim: str
    lhs: sp.Expr
    rhs: sp.Expr
    where: Definitions = field(default_factory=dict)

    def __post_init__(self) -> None:
        object.__setattr__(self, "lhs", _expression(self.lhs))
        object.__setattr__(self, "rhs", _expression(self.rhs))
        object.__setattr__(self, "where", _definitions(self.where))

    @cached_property
    def residual(self) -> sp.Expr:
        """lhs − rhs, as far as SymPy can reduce it."""
        lhs, rhs = carry_out(sp.Tuple(*(_write_out(side, self.where) for side in (self.lhs, self.rhs))))
        # SymPy takes a positive factor out of an absolute value, but not out of a maximum.
        gap = (lhs - rhs).replace(lambda e: isinstance(e, sp.Max | sp.Min), lambda e: e.rewrite(sp.Abs))
        gap = gap.replace(sp.Abs, lambda e: sp.Abs(sp.factor(sp.expand(e))))
        return sp.S.Zero if _cancels(gap) else as_derivatives(sp.simplify(sp.expand(gap)))

    @property
    def ok(self) -> bool:
        """Whether the check bears the step out."""
        return self._checked.ok

    @property
    def verdict(self) -> str:
        """The outcome in a sentence, which says what kind of check it was."""
        return self._checked.reason

    def numerically(self, *points: Definitions) -> "Step":
        """The same step, checked only at `points`, with integrals done by quadrature. It says so.

        Examples
        --------
        >>> from sympy import Integral
        >>> from heatbs.symbolic.letters import k, x
        >>> Step("A cubic's area.", Integral(x**3, (x, 0, k)), k**4 / 4).numerically({k: 1}, {k: 3}).verdict
        'Checked only numerically, at k = 1; k = 3.'
        """
        points = tuple(map(self._point, points)) or ({},)
        return _Numerical(self.claim, self.lhs, self.rhs, self.where, points)

    def refuted_at(self, point: Definitions) -> "Step":
        """The opposite step: it is `ok` if the equation fails at `point`, which may choose functions too.

        Examples
        --------
        >>> from heatbs.symbolic.letters import x
        >>> Step("Squaring is not linear.", (x + 1) ** 2, x**2 + 1).refuted_at({x: 1}).verdict
        'Refuted at x = 1: the left side is 4 and the right is 2.'
        """
        return _Refutation(self.claim, self.lhs, self.rhs, self.where, self._point(point))

    @property
    def _relation(self) -> sp.Basic:
        return sp.Eq(self.lhs, self.rhs, evaluate=False)

    @cached_property
    def _checked(self) -> Verdict:
        if self.residual.is_zero:
            return Verdict(True, "Proved.")
        return Verdict(False, f"FAILED: the two sides differ by {self.residual}, which does not reduce to 0.")

    def _point(self, point: Definitions) -> Definitions:
        """The point in exact numbers. One that breaks the step's premises would be no evidence either way."""
        point = {name: sp.nsimplify(value, rational=True) for name, value in _definitions(point).items()}
        for name, value in point.items():
            if name in self.where:
                raise InputError(f"{name} is already defined by the step, so a point cannot choose it")
            if name.is_Symbol and sp.check_assumptions(value, name) is False:
                raise InputError(f"{name} = {value} is outside the domain that {name} was declared with")
        return point

    def _sides_at(self, point: Definitions) -> list[sp.Expr]:
        """Both sides at a point. Derivatives are taken before the numbers go in."""
        functions = {name: value for name, value in point.items() if not name.is_Symbol}
        numbers = {name: value for name, value in point.items() if name.is_Symbol}
        sides = (_write_out(side, {**functions, **self.where}) for side in (self.lhs, self.rhs))
        return [carry_out(side, integrals=False).subs(numbers) for side in sides]


@dataclass(frozen=True)
class _Numerical(Step):
    points: tuple[Definitions, ...] = ()

    @cached_property
    def _checked(self) -> Verdict:
        for point in self.points:
            lhs, rhs = map(_number, self._sides_at(point))
            if not cmath.isclose(lhs, rhs, rel_tol=TOLERANCE, abs_tol=NOTHING):
                return Verdict(False, f"FAILED at {_show(point)}: {_compare(lhs, rhs)}.")
        return Verdict(True, f"Checked only numerically, at {'; '.join(map(_show, self.points))}.")


@dataclass(frozen=True)
class _Refutation(Step):
    point: Definitions = field(default_factory=dict)

    @property
    def _relation(self) -> sp.Basic:
        return sp.Ne(self.lhs, self.rhs, evaluate=False)

    @cached_property
    def _checked(self) -> Verdict:
        left, right = self._sides_at(self.point)
        lhs, rhs = _number(left), _number(right)
        # Strict, so that a quadrature which has not converged refutes nothing.
        if abs(_number(left - right, strict=True)) > TOLERANCE * max(abs(lhs), abs(rhs)):
            return Verdict(True, f"Refuted at {_show(self.point)}: {_compare(lhs, rhs)}.")
        return Verdict(False, f"FAILED to refute at {_show(self.point)}: {_compare(lhs, rhs)}.")


def at(expr: sp.Expr, point: Definitions) -> sp.Expr:
    """`expr` evaluated at `point`, shown as such and left for the check to carry out."""
    return sp.Subs(expr, list(point), list(point.values())) if point else expr


def _cancels(gap: sp.Expr) -> bool:
    """Whether `gap` multiplies out to 0, once spelt in one way. `simplify` is slow on these, or misses them."""
    if gap.has(sp.Derivative, sp.Integral, sp.Limit, sp.Subs, sp.Sum):  # a bound letter cannot be renamed
        return False
    gap = gap.replace(sp.erfc, lambda z: 1 - sp.erf(z))
    if gap.has(sp.I):
        gap = gap.rewrite([sp.sin, sp.cos], sp.exp)
    # `expand` splits an exponential before it multiplies out the exponent, so do that part first.
    gap = _name_a_radicand(gap).replace(sp.exp, lambda power: sp.exp(sp.expand(power)))
    gap = sp.expand(gap)
    # H**a and exp(a·log H) are one number, but `expand` leaves both spellings.
    return gap == 0 or sp.expand(gap.replace(_is_real_power, lambda e: sp.exp(e.exp * sp.log(e.base)))) == 0


def _is_real_power(expr: sp.Basic) -> bool:
    return expr.is_Pow and expr.base.is_positive and not expr.exp.is_number


def _name_a_radicand(expr: sp.Expr) -> sp.Expr:
    """Change variables so that √(T − t), say, is the root of one letter: fractions over it then cancel termwise."""
    radicands = {power.base for power in expr.atoms(sp.Pow) if power.base.is_Add and not power.exp.is_integer}
    for radicand in sp.ordered(radicands):
        for letter in sp.ordered(radicand.free_symbols):
            if radicand.is_polynomial(letter) and (slope := radicand.diff(letter)).is_Rational and slope:
                return expr.xreplace({letter: (sp.Dummy() - radicand.subs(letter, 0)) / slope})
    return expr


def _write_out(expr: sp.Expr, where: Definitions) -> sp.Expr:
    """Replace names by their meanings. `subs` would not do: it can hold a name still under a derivative."""
    for name, meaning in where.items():
        if expr.has(name if name.is_Symbol else name.func):
            meaning = _write_out(meaning, {other: where[other] for other in where if other != name})
            if name.is_Symbol:
                expr = expr.xreplace({name: meaning})
            else:
                expr = expr.replace(name.func, sp.Lambda(name.args, meaning))
    return expr


def _expression(value: Any) -> sp.Expr:
    if isinstance(value, bool) or not isinstance(value, sp.Expr | int | float | complex):
        raise InputError(f"expected a SymPy expression or a number, got {value!r}")
    return sp.sympify(value)


def _definitions(where: Definitions) -> Definitions:
    for name in where:
        if not isinstance(name, sp.Symbol | AppliedUndef) or not all(arg.is_Symbol for arg in name.args):
            raise InputError(f"only a symbol or a function of symbols can be defined, got {name!r}")
    return {name: _expression(meaning) for name, meaning in where.items()}


def _number(expr: sp.Expr, strict: bool = False) -> complex:
    """The finite value of `expr`, or else NaN, which passes no comparison."""
    try:
        value = complex(expr.evalf(DIGITS, strict=strict))
    except (TypeError, PrecisionExhausted):
        return cmath.nan
    return value if cmath.isfinite(value) else cmath.nan


def _show(point: Definitions) -> str:
    return ", ".join(f"{name} = {value}" for name, value in point.items()) or "the values shown"


def _compare(lhs: complex, rhs: complex) -> str:
    if cmath.isnan(lhs) or cmath.isnan(rhs):
        return "a side is not a finite number there, or a symbol has no value"
    left, right = (f"{z if z.imag else z.real:.13g}" for z in (lhs, rhs))
    return f"the left side is {left} and the right is {right}"

"""Integrals in space and in time: in closed form where one comes quickly, and otherwise left standing."""

from dataclasses import dataclass, field

import sympy as sp

from ..numerical.evaluation import KINKS
from ..numerical.sample import OPAQUE, Sample
from .algebra import Shape, attempt, factor, fresh, neat, shortest, terms

_LOGARITHMIC = {sp.tanh: sp.cosh, sp.coth: sp.sinh}  # SymPy hides these logarithms in longer ones


def primitive(expr: sp.Expr, letter: sp.Symbol, sample: Sample) -> sp.Expr:
    """An antiderivative of `expr` that is real around `sample`."""
    parts = terms(expr, letter).items()
    found = ((c, shape.expr, _closed(shape, letter, sample)) for shape, c in parts)
    return sp.Add(*(c * (sp.Integral(term, letter) if closed is None else closed) for c, term, closed in found))


def _closed(shape: Shape, letter: sp.Symbol, sample: Sample) -> sp.Expr | None:
    plain, rate = shape.plain, shape.exponent.diff(letter)
    if any(atom.has(letter) for atom in shape.expr.atoms(*OPAQUE, *KINKS)):
        return None
    if rate != 0 and not rate.has(letter) and plain.is_polynomial(letter):  # by parts
        orders = range(sp.degree(plain, letter) + 1)
        return sp.exp(shape.exponent) * sp.Add(*((-1) ** n * plain.diff(letter, n) / rate ** (n + 1) for n in orders))
    if rate == 0:
        base, power = (letter, sp.S.Zero) if plain == 1 else sp.powsimp(plain).as_base_exp()
        if not sp.Tuple(slope := base.diff(letter), power).has(letter):
            return (sp.log(sample.upright(base)) if power == -1 else base ** (power + 1) / (power + 1)) / slope
        if plain.func in _LOGARITHMIC and not (slope := plain.args[0].diff(letter)).has(letter):
            return sp.log(sample.upright(_LOGARITHMIC[plain.func](plain.args[0]))) / slope
        if plain.is_rational_function(letter) and (parts := attempt(lambda: sp.apart(plain, letter), plain)).is_Add:
            pairs = [part.as_independent(letter, as_Add=False) for part in parts.args]
            if all(part != plain for _, part in pairs):
                closed = [_closed(Shape(part), letter, sample) for _, part in pairs]
                return None if None in closed else sp.Add(*(c * f for (c, _), f in zip(pairs, closed, strict=True)))
    return _by_sympy(shape.expr, letter, sample)


def _by_sympy(expr: sp.Expr, letter: sp.Symbol, sample: Sample) -> sp.Expr | None:
    signed = {s: sp.Dummy(positive=True) for s in sp.ordered(expr.free_symbols) if sample.real(s) > 0}
    found = attempt(lambda: sp.integrate(expr.xreplace(signed), signed.get(letter, letter), conds="none"), sp.nan)
    if found.has(sp.nan, sp.I, sp.Integral, sp.RootSum, sp.hyper, sp.meijerg, sp.exp_polar, *KINKS):
        return None
    found = found.xreplace({dummy: s for s, dummy in signed.items()})
    found = shortest(found, found.replace(sp.sin, lambda z: sp.tan(z) * sp.cos(z)))
    return found.replace(sp.log, lambda z: sp.log(sample.upright(z)))


@dataclass(frozen=True)
class TimeAxis:
    """Time, counted from the origin in the direction in which the equation diffuses.

    Formulas are shortest in the time `elapsed`, which is origin − time going backward. Unknown functions keep `time`.
    """

    time: sp.Symbol
    origin: sp.Expr
    direction: int
    used: sp.Basic  # holds the names that a variable of integration must avoid
    sample: Sample
    elapsed: sp.Symbol = field(default_factory=lambda: sp.Dummy("h", real=True))

    def inward(self, expr: sp.Expr) -> sp.Expr:
        """`expr` in the time elapsed."""
        kept = {atom: atom for atom in expr.atoms(*OPAQUE, *KINKS)}
        return expr.xreplace({**kept, self.time: self.origin + self.direction * self.elapsed})

    def outward(self, expr: sp.Expr) -> sp.Expr:
        """`expr` in the user's time."""
        return expr.xreplace({self.elapsed: self.direction * (self.time - self.origin)})

    def start(self, expr: sp.Expr) -> sp.Expr:
        """`expr` at the origin."""
        there = expr.xreplace({self.elapsed: 0}).subs(self.time, self.origin)
        return there.replace(lambda e: isinstance(e, sp.Integral) and len(set(e.limits[-1][1:])) == 1, lambda e: 0)

    def varies(self, expr: sp.Expr) -> bool:
        return expr.has(self.elapsed, self.time)

    def neat(self, expr: sp.Expr) -> sp.Expr:
        return neat(expr, self.elapsed, self.time)

    def integral(self, rate: sp.Expr) -> sp.Expr:
        """∫ `rate` over the time elapsed."""
        h, near, whole = self.elapsed, self.sample.at({self.elapsed: sp.Rational(1, 1000)}), sp.S.Zero
        for shape, coefficient in terms(rate, h, self.time).items():
            closed = None if shape.expr.has(self.time) else _closed(shape, h, near)
            whole += coefficient * (self._standing(shape.expr) if closed is None else closed - closed.subs(h, 0))
        return self.neat(whole)

    def exp_integral(self, rate: sp.Expr) -> sp.Expr:
        """exp ∫ `rate`, in which a logarithm becomes a power."""
        parts = terms(self.integral(rate), self.elapsed, self.time)
        return factor(self.neat(sp.exp(sp.Add(*(sp.expand_mul(c * s.expr, deep=False) for s, c in parts.items())))))

    def _standing(self, rate: sp.Expr) -> sp.Expr:
        """The integral of `rate` over the time elapsed, left unevaluated."""
        rate = self.outward(rate)
        moment = sp.Symbol(fresh(sp.Tuple(self.used, rate), "s"), real=True)
        return sp.Integral(rate.xreplace({self.time: moment}), (moment, *(self.origin, self.time)[:: self.direction]))


Clock = TimeAxis  # as the pickles of format 2 name it

"""Where an expression in space changes sign, for every value of its letters in one case."""

from dataclasses import dataclass
from functools import reduce
from itertools import pairwise, product
from typing import NamedTuple

import sympy as sp
from sympy.functions.elementary.trigonometric import TrigonometricFunction

from ..numerical.sample import proved_sign
from ..singular import poles
from .algebra import attempt, factor, gather, terms
from .signs import NoClosedForm, Signs

# The inverse of each rising function, and the ends of its range.
_RISING = {
    sp.exp: (sp.log, 0, sp.oo),
    sp.log: (sp.exp, -sp.oo, sp.oo),
    sp.sinh: (sp.asinh, -sp.oo, sp.oo),
    sp.asinh: (sp.sinh, -sp.oo, sp.oo),
    sp.tanh: (sp.atanh, -1, 1),
    sp.atan: (sp.tan, -sp.pi / 2, sp.pi / 2),
    sp.erf: (sp.erfinv, -1, 1),
}


class Crossings(NamedTuple):
    """An expression has the sign of lead·∏(space − root), except at single points."""

    lead: int
    roots: tuple[sp.Expr, ...] = ()

    def times(self, other: "Crossings") -> "Crossings":
        return Crossings(self.lead * other.lead, self.roots + other.roots)


def inside(low: sp.Expr, high: sp.Expr, share: sp.Expr = sp.S.Half) -> sp.Expr:
    """A point between two ends, either of which may be infinite. It is near the lower one if `share` is small."""
    if low.is_infinite:
        return share if high.is_infinite else high - (1 - share)
    return low + share if high.is_infinite else low + share * (high - low)


@dataclass(frozen=True)
class Interval:
    """A range of space. Every sign that is asked of it goes through `signs`, which keeps the conditions."""

    space: sp.Symbol
    low: sp.Expr
    high: sp.Expr
    signs: Signs
    domain: tuple[sp.Expr, sp.Expr]

    def sides(self, expr: sp.Expr) -> list[tuple[sp.Expr, sp.Expr, int]]:
        """The parts of the interval, from left to right, each with the sign that `expr` has on it."""
        lead, roots = self._crossings(expr)
        above = [root for root in roots if self.order(self.low, root) > 0]
        within = sorted((root for root in above if self.order(root, self.high) > 0), key=self.signs.sample.exact)
        parts = enumerate(pairwise([self.low, *within, self.high]))
        return [(a, b, lead * (-1) ** (len(above) - n)) for n, (a, b) in parts if self.order(a, b)]

    def order(self, left: sp.Expr, right: sp.Expr, strict: bool = False) -> int:
        """The sign of right − left. A strike with no assumptions is taken to lie in the domain, if positive ones do."""
        if left.is_infinite or right.is_infinite:
            return 1
        return self.signs.of(right - left, strict, presume=left == self.domain[0] or right == self.domain[1])

    def _crossings(self, expr: sp.Expr) -> Crossings:
        constant, rest = factor(expr).as_independent(self.space, as_Add=False)
        found = [Crossings(self.signs.of(constant))]
        for part in sp.Mul.make_args(rest) if rest.has(self.space) else ():
            base, power = part.as_base_exp()
            if not power.is_Integer:
                self._require_positive(base)
            elif power % 2:
                found.append(self._above(base, sp.S.Zero))
        return reduce(Crossings.times, found)

    def _above(self, expr: sp.Expr, level: sp.Expr) -> Crossings:
        """The crossings of expr − level, by undoing what is done to space from the outside in."""
        s, sign = self.space, self.signs.of
        if expr == s:
            return Crossings(1, (factor(level),))
        rest, inner = expr.as_independent(s, as_Add=expr.is_Add)
        if inner != expr and expr.is_Add:
            return self._above(inner, level - rest)
        if inner != expr:
            side = sign(rest)
            return Crossings(side).times(self._above(inner, level / rest)) if side else Crossings(-sign(level))
        if expr.func in _RISING:
            inverse, least, most = _RISING[expr.func]
            if isinstance(expr, sp.log):
                self._require_positive(expr.args[0])
            if least != -sp.oo and sign(level - least, presume=True) <= 0:
                return Crossings(1)
            if most != sp.oo and sign(most - level) <= 0:
                return Crossings(-1)
            return self._above(expr.args[0], inverse(level))
        if expr.is_Pow and not (expr.exp.is_Integer and expr.exp < 0):
            return self._power_above(expr.base, expr.exp, level)
        if isinstance(expr, sp.cosh):
            return self._beyond(expr.args[0], sp.acosh(level)) if sign(level - 1) > 0 else Crossings(1)
        if len(sp.Add.make_args(gathered := gather(expr, s))) < len(sp.Add.make_args(expr)):
            return self._above(gathered, level) if gathered.has(s) else Crossings(sign(gathered - level))
        if isinstance(factor(expr - level).as_independent(s, as_Add=False)[1], sp.Mul | sp.Pow):
            return self._crossings(expr - level)
        return self._quadratic(expr - level) or self._solved(expr - level)

    def _power_above(self, base: sp.Expr, power: sp.Expr, level: sp.Expr) -> Crossings:
        sign = self.signs.of
        if power.is_Integer and power % 2:
            side = sign(level, strict=False, presume=True)
            return self._above(base, side * (side * level) ** (1 / power))
        if not power.is_Integer:
            self._require_positive(base)
        if power.has(self.space):
            return self._above(sp.exp(power * sp.log(base), evaluate=False), level)
        if sign(level, presume=True) <= 0:
            return Crossings(1)
        root = level ** (1 / power)
        return self._beyond(base, root) if power.is_Integer else Crossings(sign(power)).times(self._above(base, root))

    def _beyond(self, expr: sp.Expr, radius: sp.Expr) -> Crossings:
        """The crossings of |expr| − radius."""
        return self._above(expr, radius).times(self._above(expr, -radius))

    def _quadratic(self, expr: sp.Expr) -> Crossings | None:
        """The crossings, if `expr` is a positive factor times a·z² + b·z + c, for some function z of space."""
        parts = {shape.expr: coefficient for shape, coefficient in terms(expr, self.space).items()}
        for unit, other in product(parts, repeat=2) if len(parts) in (2, 3) else ():
            ratios = {self._one_power(shape / unit): coefficient for shape, coefficient in parts.items()}
            z = self._one_power(other / unit)
            c, b, a = (ratios.pop(power, sp.S.Zero) for power in (sp.S.One, z, self._one_power(z**2)))
            if ratios or not (z.is_Symbol or z.is_Pow or z.is_Function) or not self._is_positive(unit):
                continue
            if z.is_Pow and z.exp.is_negative:
                continue
            if a == 0:
                return self._above(b * z, -c)
            lead, discriminant = Crossings(self.signs.of(a)), factor(b**2 - 4 * a * c)
            if self.signs.of(discriminant, strict=False, presume=True) <= 0:
                return lead
            roots = ((-b + side * sp.sqrt(discriminant)) / (2 * a) for side in (-1, 1))
            return reduce(Crossings.times, (self._above(z, root) for root in roots), lead)
        return None

    def _one_power(self, expr: sp.Expr) -> sp.Expr:
        return sp.powsimp(expr).replace(sp.exp, lambda power: sp.exp(gather(power, self.space)))

    def _solved(self, expr: sp.Expr) -> Crossings:
        """The crossings at SymPy's roots. Each must be real, or not, whatever the letters are."""
        s, sign = self.space, self.signs.of
        if expr.has(TrigonometricFunction):
            raise NoClosedForm(f"the payoff breaks wherever {expr} = 0")
        if any(len(self.sides(pole)) > 1 for pole in poles(expr) if pole.has(s)):
            raise NoClosedForm(f"could not find where {expr} changes sign")
        signed = {x: sign(x, presume=True) * sp.Dummy(positive=True) for x in sp.ordered(expr.free_symbols - {s})}
        back = {size: side * x for x, value in signed.items() for side, size in [value.as_coeff_Mul()] if side}
        signed[s] = sp.Dummy(positive=True) if self.low.is_nonnegative else sp.Dummy(real=True)
        plain = expr.xreplace(signed)
        if known := proved_sign(plain, set(), strict=False):
            return Crossings(known)
        found = attempt(lambda: sp.solve(plain, signed[s], simplify=False), None)
        roots = [root for root in found or () if root.is_real is not False]
        if found is None or not all(root.is_real or (root.is_number and root.evalf().is_real) for root in roots):
            raise NoClosedForm(f"could not find where {expr} = 0")
        roots = [root.xreplace(back) for root in roots]
        roots = [root for root in roots if self.order(self.low, root) > 0 and self.order(root, self.high) > 0]
        roots.sort(key=self.signs.sample.exact)
        sides = [sign(expr.subs(s, inside(*ends))) for ends in pairwise([self.low, *roots, self.high])]
        return Crossings(sides[-1], tuple(x for x, (a, b) in zip(roots, pairwise(sides), strict=True) if a != b))

    def _is_positive(self, expr: sp.Expr) -> bool:
        return all(side > 0 for _, _, side in self.sides(expr))

    def _require_positive(self, base: sp.Expr) -> None:
        if not (self._is_positive(base) if base.has(self.space) else self.signs.of(base, presume=True) > 0):
            raise NoClosedForm(f"{base} is not always positive, so the payoff is not real")

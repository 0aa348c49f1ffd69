"""Lamperti's variable y = ∫ ds/g, in which a diffusion speed(t)·g(s, t)² no longer depends on the space s."""

import math
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from functools import partial
from itertools import chain, pairwise

import sympy as sp

from ...common.errors import InputError
from ..numerical.evaluation import KINKS
from ..numerical.sample import OPAQUE, SEEDS, Sample, draws, sign
from ..parabolic import Parabolic
from .algebra import attempt, factor, invert, open_up, outside, without
from .integrals import primitive

EARLY = sp.Rational(1, 10)  # a sample's time: before any expiry that it draws


@dataclass(frozen=True)
class Lamperti:
    """The variable y(s, t), on the interval between two singular points that holds `sample`."""

    space: sp.Symbol
    time: sp.Symbol
    speed: sp.Expr
    g: sp.Expr
    y: sp.Expr
    singular: tuple[sp.Expr, ...] | None  # in order, or None if they could not all be found
    sample: Sample

    @property
    def domain(self) -> tuple[sp.Expr, sp.Expr]:
        ends = [-sp.oo, *(self.singular or ()), sp.oo]
        return next(pair for pair in pairwise(ends) if self.sample.real(pair[1] - self.space) > 0)

    def slope(self, expr: sp.Expr) -> sp.Expr:
        """∂/∂y of a function of (s, t)."""
        return self.g * expr.diff(self.space)

    def polynomial(self, expr: sp.Expr, degree: int) -> list[sp.Expr] | None:
        """The coefficients of 1, y, y², … in a function of (s, t), or None if it has more than these."""
        found: list[sp.Expr] = []
        for power in range(degree, -1, -1):
            top = expr
            for n in range(power):
                top = self.slope(top) / (n + 1)
            if (coefficient := without(top, self.space, self.sample)) is None:
                return None
            found.insert(0, factor(coefficient))
            expr -= found[0] * self.y**power
        return found

    def inverse(self, y: sp.Symbol) -> sp.Expr | None:
        """s as a function of (y, t), if it has a closed form."""
        return invert(self.y, self.space, y, self.sample)

    def rewrite(self, expr: sp.Expr, y: sp.Symbol, known: Collection[sp.Expr] = ()) -> sp.Expr:
        """A function of (s, t) as one of (y, t), if s has a closed form. The `known` expressions are positive."""
        if (inverse := self.inverse(y)) is None:
            return expr
        moved = expr.xreplace({self.y: y}).subs(self.space, inverse)
        return open_up(moved, self.sample.at({y: self.y}), y, self.time, known=known)


def lamperti(equation: Parabolic, point: dict[sp.Expr, sp.Expr] | None = None) -> Lamperti:
    """The variable around `point`, or else where each factor of the diffusion, as it is written, is positive."""
    space, time = equation.unknown.args
    written = [part.as_base_exp()[0] for part in sp.Mul.make_args(equation.diffusion) if part.has(space)]
    speed, powers = _separate(equation.diffusion, space)
    points = singular_points(equation)
    if point:
        sample = Sample().at(point)
    else:
        if len(powers) == 2 and written == [equation.diffusion.as_independent(space, as_Add=False)[1]]:
            written = [-sp.Mul(*(base for base, _ in powers)), space]  # multiplied out: between the roots, if it can
        samples = partial(_samples, space, time, points or set())
        sample = next((each for each in samples() if all(each.real(base) > 0 for base in written)), next(samples()))
    g = sp.Mul(*(sample.upright(base) ** (power / 2) for base, power in powers))
    speed *= sp.Mul(*(sp.S.NegativeOne**power for base, power in powers if sample.real(base) < 0))
    if speed.has(sp.I):
        raise InputError(f"the diffusion, {equation.diffusion}, is not real at {space} = {sample.real(space):g}")
    if not speed.has(time):
        speed = attempt(lambda: outside(sp.simplify, speed), speed)
    ordered = None if points is None else tuple(sorted(points, key=sample.real))
    return Lamperti(space, time, speed, g, _variable(g, space, sample), ordered, sample)


def singular_points(equation: Parabolic) -> set[sp.Expr] | None:
    """Where the diffusion vanishes, or a coefficient has a pole or a root. None if SymPy cannot list them."""
    space = equation.unknown.args[0]
    coefficients = sp.Tuple(equation.diffusion, equation.drift, equation.growth)
    unlisted = coefficients.atoms(*OPAQUE, sp.tan, sp.cot, sp.sec, sp.csc) | equation.diffusion.atoms(*KINKS)
    if any(atom.has(space) for atom in unlisted):
        return None
    found = [_zeros(each, space) for each in singular_factors(equation)]
    return None if None in found else {root for roots in found for root in roots or ()}


def singular_factors(equation: Parabolic) -> set[sp.Expr]:
    """The expressions whose zeros those are."""
    space = equation.unknown.args[0]
    coefficients = sp.Tuple(equation.diffusion, factor(equation.drift), factor(equation.growth))
    vanishing = {base for base, _ in _separate(equation.diffusion, space)[1]}
    vanishing |= {each.base for each in coefficients.atoms(sp.Pow) if not (each.exp.is_integer and each.exp > 0)}
    vanishing |= {each.args[0] for each in coefficients.atoms(sp.log, sp.coth, sp.csch)}
    return {each for each in vanishing if each.has(space)}


def _zeros(expr: sp.Expr, letter: sp.Symbol) -> list[sp.Expr] | None:
    """The real zeros of `expr`, or None if SymPy cannot list them. A quadratic has none unless its signs say so."""
    top = sp.numer(sp.together(expr))
    parts = [part.as_base_exp()[0] for part in sp.Mul.make_args(factor(top)) if part.has(letter)]
    found = []
    for part in parts:
        if part.is_polynomial(letter) and sp.degree(part, letter) <= 2:
            c, b, a = (part.diff(letter, n).subs(letter, 0) / math.factorial(n) for n in range(3))
            if a == 0:
                found.append(factor(-c / b))
            elif sign(discriminant := b**2 - 4 * a * c) > 0:
                found += [(-b + side * sp.sqrt(discriminant)) / (2 * a) for side in (-1, 1)]
        elif part.has(letter):
            named = {s: sp.Dummy(positive=True) for s in part.free_symbols if not s.is_nonpositive}
            named[letter] = real = sp.Dummy(real=True)
            if not (plain := part.xreplace(named)).is_positive:
                roots = attempt(lambda: sp.solveset(plain, real, sp.S.Reals), sp.S.Reals)  # noqa: B023
                if roots is not sp.S.EmptySet and not isinstance(roots, sp.FiniteSet):
                    return None
                found += [root.xreplace({dummy: s for s, dummy in named.items()}) for root in roots]
    return found


def _separate(diffusion: sp.Expr, space: sp.Symbol) -> tuple[sp.Expr, list[tuple[sp.Expr, sp.Expr]]]:
    """The factor of the diffusion that is free of space; and the base and the power of each of the others."""
    speed = sp.S.One
    powers: dict[sp.Expr, sp.Expr] = {}
    for part in sp.Mul.make_args(diffusion):
        base, power = part.as_base_exp()
        if not part.has(space):
            speed *= part
            continue
        if base.is_Add or base.is_Mul:
            base = outside(sp.factor if base.diff(space).has(space) else sp.factor_terms, base)
        for inner in sp.Mul.make_args(base):
            root, times = inner.as_base_exp()
            if (inner**power).has(space) or (inner.is_negative and not power.is_integer):
                powers[root] = powers.get(root, 0) + times * power
            else:
                speed *= inner**power
    return speed, list(powers.items())


def _samples(space: sp.Symbol, time: sp.Symbol, singular: set[sp.Expr]) -> Iterator[Sample]:
    """A point in each interval, from right to left, for one draw of the other letters after another."""
    letters, numbers = sp.Tuple(*singular).free_symbols - {time}, sp.Tuple(*singular).atoms(sp.Rational)
    for draw in chain(map(Sample, SEEDS), draws(sp.ordered(letters), numbers, SEEDS, letters)):
        sample = draw.at({time: EARLY})
        ends, share = sorted(singular, key=sample.real, reverse=True), sp.Rational(4, 7)
        between = [low + share * (high - low) for high, low in pairwise(ends)]
        places = [ends[0] + share, *between, ends[-1] - share] if ends else [share, -share]
        for place in sorted(places, key=lambda place: bool(space.is_nonnegative and sample.real(place) < 0)):
            yield sample.at({space: place})


def _variable(g: sp.Expr, space: sp.Symbol, sample: Sample) -> sp.Expr:
    """∫ ds/g. Where g or g² is quadratic SymPy gives complex logarithms, so those are done here."""
    if _is_quadratic(g**2, space) and not g.is_polynomial(space):
        return _arc(g**2, space, sample)
    if not _is_quadratic(g, space):
        return primitive(1 / g, space, sample)
    slope, roots = g.diff(space), sorted(set(_zeros(g, space) or ()), key=sample.real)
    if len(roots) == 2:
        low, high = roots
        ratio = sample.upright(space - low) / sample.upright(space - high)
        return sp.log(ratio) / factor(sp.expand(slope.subs(space, low)))
    if roots:
        return -2 / factor(slope)
    width = open_up(sp.sqrt(-_discriminant(g, space)), sample)
    return 2 * sp.atan(factor(slope / width)) / width


def _arc(square: sp.Expr, space: sp.Symbol, sample: Sample) -> sp.Expr:
    """∫ ds/√square."""
    slope, lead = sp.expand(square.diff(space)), square.diff(space, 2) / 2
    discriminant = _discriminant(square, space)
    width, rate = (open_up(sp.sqrt(sample.upright(each)), sample) for each in (discriminant, lead))
    if sample.real(lead) < 0:
        return sp.asin(-slope / width) / rate
    if sample.real(discriminant) < 0:
        return sp.asinh(slope / width) / rate
    return sp.acosh(sample.upright(slope) / width) / rate * (1 if sample.real(slope) > 0 else -1)


def _is_quadratic(expr: sp.Expr, letter: sp.Symbol) -> bool:
    return bool(expr.is_polynomial(letter)) and sp.degree(expr, letter) == 2


def _discriminant(quadratic: sp.Expr, letter: sp.Symbol) -> sp.Expr:
    return factor(sp.expand(quadratic.diff(letter) ** 2 - 2 * quadratic * quadratic.diff(letter, 2)))

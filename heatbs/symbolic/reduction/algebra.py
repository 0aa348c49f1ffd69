"""The little algebra that a reduction needs, by routes that are quicker and tidier than `simplify`."""

from collections import defaultdict
from collections.abc import Callable, Collection, Iterable
from functools import reduce
from itertools import chain, count
from typing import NamedTuple, TypeVar

import sympy as sp
from sympy.core.function import AppliedUndef

from ..equations import SIMPLE
from ..numerical.evaluation import KINKS
from ..numerical.sample import NOTHING, OPAQUE, Sample, plain_letters, proved_sign
from ..patience import within

_Result = TypeVar("_Result")

_PATIENCE = 4  # seconds for one try of `simplify`, `integrate` or `solve`


class Shape(NamedTuple):
    """The product plain·exp(exponent): the part of a term that holds the variables, without its coefficient."""

    plain: sp.Expr = sp.S.One
    exponent: sp.Expr = sp.S.Zero

    @property
    def expr(self) -> sp.Expr:
        return self.plain * sp.exp(self.exponent)


Terms = dict[Shape, sp.Expr]


def attempt(work: Callable[[], _Result], otherwise: _Result) -> _Result:
    """`work()`, unless SymPy gives up on it or takes too long."""
    try:
        return within(_PATIENCE, work)
    except (TimeoutError, NotImplementedError, sp.PolynomialError, sp.PoleError):
        return otherwise


def outside(work: Callable[[sp.Expr], sp.Expr], expr: sp.Expr, *also: type) -> sp.Expr:
    """`work(expr)`, which is kept from looking into integrals, unknown functions and kinks."""
    masks = {atom: sp.Dummy() for atom in sp.ordered(expr.atoms(*OPAQUE, *KINKS, *also))}
    return work(expr.xreplace(masks)).xreplace({mask: atom for atom, mask in masks.items()})


def factor(expr: sp.Expr) -> sp.Expr:
    """`expr` factored, with its exponentials and logarithms left as they are written."""
    return expr if expr.is_Atom else outside(sp.factor, expr, sp.exp, sp.log)


def shortest(*forms: sp.Expr) -> sp.Expr:
    return min(forms, key=sp.count_ops)


def without(expr: sp.Expr, letter: sp.Symbol, sample: Sample) -> sp.Expr | None:
    """`expr` written without `letter`, or None if it depends on it."""
    if not expr.has(letter):
        return expr
    if abs(sample.real(expr.diff(letter))) > NOTHING:
        return None
    ways = (
        factor,
        lambda e: outside(lambda e: sp.factor(sp.expand(sp.numer(e := sp.together(e)))) / sp.factor(sp.denom(e)), e),
        lambda e: outside(sp.simplify, open_up(e, sample)),
        lambda e: outside(sp.simplify, e.rewrite(sp.exp)),
    )
    forms = (attempt(lambda way=way: way(expr), expr) for way in ways)  # type: ignore[misc]
    return next((form for form in forms if not form.has(letter)), None)


def terms(expr: sp.Expr, *letters: sp.Symbol) -> Terms:
    """`expr` multiplied out: the coefficient, free of `letters`, of each shape in them."""

    def add(pairs: Iterable[tuple[Shape, sp.Expr]]) -> Terms:
        total: Terms = defaultdict(lambda: sp.S.Zero)
        for shape, coefficient in pairs:
            total[shape] += coefficient
        return total

    def times(left: Terms, right: Terms) -> Terms:
        return add(
            (Shape(one.plain * other.plain, gather(one.exponent + other.exponent, *letters)), a * b)
            for one, a in left.items()
            for other, b in right.items()
        )

    def split(expr: sp.Expr) -> Terms:
        if not expr.has(*letters):
            return {Shape(): expr}
        if expr.is_Add:
            return add(pair for part in expr.args for pair in split(part).items())
        if expr.is_Mul:
            return reduce(times, map(split, expr.args))
        base, power = expr.as_base_exp()
        if base.is_Add and power.is_Integer and power > 1:
            return reduce(times, [split(base)] * power)
        if base.has(*letters):
            return {Shape(expr): sp.S.One}
        parts = terms(power * sp.log(base), *letters)
        constant = sp.exp(parts.pop(Shape(), 0))
        logs = [shape for shape in parts if isinstance(shape.expr, sp.log)]
        plain = sp.Mul(*(shape.plain.args[0] ** parts.pop(shape) for shape in logs))
        return {Shape(plain, _summed(parts)): constant}

    return {shape: tidy for shape, coefficient in split(expr).items() if (tidy := factor(coefficient)) != 0}


def _summed(parts: Terms) -> sp.Expr:
    return sp.Add(*(sp.Mul(coefficient, shape.expr) for shape, coefficient in parts.items()))


def gather(expr: sp.Expr, *letters: sp.Symbol) -> sp.Expr:
    """`expr` as a sum, with one term for each shape in `letters`."""
    return expr if expr.is_Atom else _summed(terms(expr, *letters))


def neat(expr: sp.Expr, *letters: sp.Symbol) -> sp.Expr:
    """`expr` gathered, and factored if that is shorter."""
    gathered = gather(expr, *letters)
    return gathered if gathered.has(sp.Integral) else shortest(unflip(factor(gathered)), gathered)


def unflip(product: sp.Expr) -> sp.Expr:
    """A product with 1 − exp(−at) in it, and not −(exp(−at) − 1)."""
    parts = list(sp.Mul.make_args(product))
    if parts[0].is_negative and (sums := [part for part in parts if part.is_Add and part.has(sp.exp)]):
        parts[0], parts[parts.index(sums[0])] = -parts[0], -sums[0]
    return sp.Mul(*parts)


def open_up(expr: sp.Expr, sample: Sample, *variables: sp.Symbol, known: Collection[sp.Expr] = ()) -> sp.Expr:
    """`expr` with its roots, logarithms and absolute values taken factor by factor, which is right around `sample`.

    If the `variables` are named, it is right for every value of the other letters at which the `known` expressions are
    positive. A factor whose sign they leave open is not taken out.
    """

    def is_signed(base: sp.Expr) -> bool:
        return base in known or -base in known or bool(proved_sign(base, plain_letters(base) - set(variables)))

    def is_open(base: sp.Expr) -> bool:
        return bool(variables) and not base.has(*variables) and not is_signed(base)

    def powers(product: sp.Expr) -> list[tuple[sp.Expr, sp.Expr]]:
        pairs = [part.as_base_exp() for part in sp.Mul.make_args(factor(product))]
        if not any(is_open(base) for base, _ in pairs):
            return [(sample.upright(base), power) for base, power in pairs]
        apart = [(sample.upright(base), power) for base, power in pairs if is_signed(base)]
        return [*apart, (factor(product / sp.Mul(*(base**power for base, power in apart))), sp.S.One)]

    def opened(part: sp.Expr) -> sp.Expr:
        if not sample.real(part.args[0]) > 0:
            return part
        if isinstance(part, sp.log):
            return sp.Add(*(power * sp.log(base) for base, power in powers(part.args[0])))
        return sp.Mul(*(base ** sp.cancel(power * part.exp) for base, power in powers(part.base)))

    expr = expr.replace(sp.Abs, lambda z: sample.upright(z) if not variables or z.has(*variables) else sp.Abs(z))
    return expr.replace(lambda e: isinstance(e, sp.log) or (e.is_Pow and not e.exp.is_integer), opened)


def invert(expr: sp.Expr, letter: sp.Symbol, value: sp.Symbol, sample: Sample) -> sp.Expr | None:
    """The `letter` at which `expr` is `value`, on the branch through `sample`; or None if it has no closed form."""
    target = value
    while expr != letter:  # undo what is done to the letter, from the outside in
        rest, inner = expr.as_independent(letter, as_Add=expr.is_Add)
        if inner != expr:
            expr, target = inner, target - rest if expr.is_Add else target / rest
        elif expr.is_Pow and not expr.exp.has(letter):
            flip = -1 if sample.real(expr.base) < 0 else 1
            expr, target = flip * expr.base, (target * flip**expr.exp) ** refloat(1 / expr.exp)
        elif expr.func in _INVERSES:
            expr, target = expr.args[0], _INVERSES[expr.func](target)
        else:
            top, bottom = sp.fraction(sp.together(expr))
            if not all(each.is_polynomial(letter) and not each.diff(letter).has(letter) for each in (top, bottom)):
                return None
            line = top - target * bottom
            return -line.xreplace({letter: 0}) / line.diff(letter)
    return target


_PAIRS = [(sp.exp, sp.log), (sp.tan, sp.atan), (sp.sin, sp.asin), (sp.sinh, sp.asinh), (sp.tanh, sp.atanh)]
_INVERSES = {**dict(_PAIRS), **{back: forth for forth, back in _PAIRS}, sp.acosh: sp.cosh}


def refloat(expr: sp.Basic) -> sp.Basic:
    """Long fractions as the floats that they came from, since SymPy can hang on a power with such an exponent."""
    return expr.xreplace({n: n.evalf() for n in expr.atoms(sp.Rational) if n.q > SIMPLE})


def fresh(used: sp.Basic, *names: str) -> str:
    """The first of `names` that `used` does not hold, or else a numbered one."""
    taken = {atom.name for atom in used.atoms(sp.Symbol, AppliedUndef)}
    numbered = (f"{names[0]}_{number}" for number in count(1))
    return next(name for name in chain(names, numbered) if name not in taken)

"""Special values of the letters, at which SymPy's answer for generic ones fails.

It takes r·T/(1 + r·T) to 1 as T grows, which is wrong at r = 0. Such an answer divides by the leading coefficient of
something, so the work is done again wherever one of those can vanish. A different answer there gets a case of its own.
"""

from collections.abc import Iterator
from contextlib import suppress
from functools import lru_cache
from itertools import combinations

import sympy as sp
from sympy.concrete.expr_with_limits import ExprWithLimits
from sympy.core.function import Application
from sympy.series.gruntz import mrv_leadterm

from .binding import Scope, scope_of, substitute
from .gaussian import gaussian_integral
from .limits import NO_LIMIT, is_continuous, limit, settled, stays_finite, without_integrals
from .singular import breaks, factors, is_symbolic, poles, zeros

FAR = sp.Dummy("m", positive=True)  # a letter on its way to +∞
_FEW = 4  # Chosen: a sum with fewer terms than this may be too short for its general formula
_SCALES = 4  # Chosen: the most scales of growth, such as exp(m), m and log(m), that a leading term is followed down


@lru_cache(maxsize=256)
def evaluated(work: sp.Expr) -> sp.Expr:
    """A limit, an integral or a sum whose parts are carried out already."""
    if isinstance(work, sp.Limit) and is_continuous(*work.args[:3]):
        return substitute(work.args[0], {work.args[1]: work.args[2]})
    if isinstance(work, sp.Limit) and work.has(ExprWithLimits):
        work = without_integrals(work)
    if isinstance(work, sp.Integral) and (scope := scope_of(work)) and work.has(sp.exp):
        body = evaluated(scope.body) if len(work.limits) > 1 else scope.body
        if (value := gaussian_integral(body, *scope.letters, *scope.values)) is not None:  # true for every value
            return value
    if isinstance(work, sp.Sum) and (series := _as_power_series(work)):
        return evaluated(series[0]).xreplace(series[1])
    generic = limit(*work.args) if isinstance(work, sp.Limit) else work.doit(deep=False)
    if generic == work or not is_symbolic(work) or not (scope := scope_of(work)):
        return generic
    cases, critical = [], {factor for each in _critical(work, scope) for factor in factors(each)}
    for factor in sp.ordered((critical | poles(generic)) - poles(work)):
        if not factor.free_symbols <= work.free_symbols:
            continue
        points = zeros(factor)
        if points is None or any(factor.xreplace(point) != 0 for point in points):  # SymPy would miss a hidden 0 too
            cases.append((_unknown(), sp.Eq(factor, 0)))
            continue
        for point in points:
            if (special := _differing(work, generic, point)) is not None:
                cases.append((special, sp.Eq(factor, 0) if len(points) == 1 else sp.Eq(*point.popitem())))
    return sp.Piecewise(*cases, (generic, True))


def _as_power_series(work: sp.Sum) -> tuple[sp.Expr, dict[sp.Dummy, sp.Expr]] | None:
    """The sum with one letter for the ratio of its geometric factors, and that ratio. SymPy sums xⁿ, but not e⁻ʳⁿ."""
    n, ratio, rest = work.variables[0], sp.S.One, sp.S.One
    for factor in sp.Mul.make_args(work.function):
        base, power = factor.as_base_exp()
        if base.is_positive and not base.has(n) and not (rate := power.diff(n)).has(*work.variables):
            ratio, factor = ratio * base**rate, base ** power.subs(n, 0)
        rest *= factor
    if ratio.is_Symbol or ratio.is_Rational or not ratio.is_positive or ratio.has(*work.variables):
        return None
    x = sp.Dummy("x", positive=True)
    return sp.Sum(rest * x**n, *work.limits), {x: ratio}


def derivative(operand: sp.Expr, *by: sp.Tuple) -> sp.Expr:
    """SymPy's derivative. The value in a case such as r = 0 says nothing of the slope there."""
    cases = [case for case in sp.ordered(operand.atoms(sp.Eq, sp.Ne)) if case.has(*(letter for letter, _ in by))]
    slope = sp.diff(operand, *by, simplify=False)
    return sp.Piecewise(*((_unknown(), sp.Eq(*case.args)) for case in cases), (slope, True)) if cases else slope


def _unknown() -> sp.Dummy:
    """A value that was not found, which cancels with nothing."""
    return sp.Dummy("unknown")


def _differing(work: sp.Expr, generic: sp.Expr, point: dict[sp.Expr, sp.Expr]) -> sp.Expr | None:
    """The value of the work at a point, if it has one and that is not the generic one."""
    there, expected = _put(work, point), _put(generic, point)
    if there.has(sp.nan, sp.zoo):
        return None
    try:
        special = evaluated(there) if scope_of(there) else there
    except NO_LIMIT:
        return _unknown()
    if special.has(sp.zoo) and not isinstance(work, sp.Limit):  # the terms themselves have no value
        return None
    if special.has(sp.Limit, sp.AccumBounds, sp.nan):
        return _unknown()
    return None if special == expected or sp.simplify(special - expected, doit=False) == 0 else special


def _put(expr: sp.Expr, point: dict[sp.Expr, sp.Expr]) -> sp.Expr:
    try:
        return substitute(expr, point)
    except TypeError:  # a condition compares something that has no value there
        return sp.nan


def _critical(work: sp.Expr, scope: Scope) -> Iterator[sp.Expr]:
    """The quantities that SymPy may have taken not to be 0."""
    (letter,), body = scope.letters, scope.body
    if isinstance(work, sp.Limit):
        for side in str(work.args[3]):
            approach = letter, *scope.values, side
            yield from leading_coefficients(far(sp.Tuple(body, settled(body, *approach)), *approach))
        return
    first, last = scope.values
    if isinstance(work, sp.Integral):
        ends = [(first, "+"), (last, "-")]
    else:
        ends = [(end, "+") for end in scope.values if end.is_infinite]
        yield from () if ends else (last - first + 1 - count for count in range(_FEW))
    for end, side in ends:
        yield from leading_coefficients(far(body, letter, end, side))
    # With whole numbers sin(n·π)/n is 0 before n = 0 can be thought of. The same goes for the beats of two waves.
    waves = (each.args[0] for each in body.atoms(sp.sin, sp.cos, sp.exp))
    rates = {rate for each in waves if not (rate := each.diff(letter).subs(sp.I, 1)).has(letter)} - {0}
    beats = [one + side * other for one, other in combinations(rates, 2) for side in (-1, 1)]
    yield from (rate for rate in (*rates, *beats) if any(each.is_integer for each in rate.free_symbols))


def far(expr: sp.Expr, letter: sp.Symbol, end: sp.Expr, side: str) -> sp.Expr:
    """`expr` in terms of `FAR`, as the letter comes to the end from one side."""
    return substitute(expr, {letter: sp.sign(end) * FAR if end.is_infinite else end + int(f"{side}1") / FAR})


def leading_coefficients(expr: sp.Expr) -> Iterator[sp.Expr]:
    """Those of the parts of `expr` that it is not smooth in: divisors, radicands, and arguments that are unbounded."""
    for part in expr.atoms(sp.Pow, Application):
        if FAR not in part.free_symbols or not is_symbolic(part, FAR):
            continue
        inner = [part.exp * sp.log(part.base)] if part.is_Pow and not part.exp.is_number else []
        inner += [each for each in part.args if isinstance(each, sp.Expr) and not part.is_Pow]
        kinks = part.args if isinstance(part, sp.Abs) else ()
        for each in {*breaks(part), *kinks, *(each for each in inner if not stays_finite(each, FAR, sp.oo, "-"))}:
            yield from leading(each) if each.has(FAR) else ()


def leading(expr: sp.Expr) -> Iterator[sp.Expr]:
    """Factors of the coefficient of the term that dominates far out."""
    if not expr.has(FAR):
        yield expr
    elif expr.is_Mul:
        yield from (each for part in expr.args for each in leading(part))
    elif expr.is_Pow or isinstance(expr, sp.exp):
        base, power = expr.as_base_exp()
        yield from () if power.has(FAR) else (each**power for each in leading(base))
    elif expr.is_rational_function(FAR):
        top, bottom = (sp.Poly(each, FAR).LC() for each in expr.as_numer_denom())
        yield top / bottom
    elif is_symbolic(expr, FAR):
        coefficient = expr
        with suppress(*NO_LIMIT):
            for _ in range(_SCALES):
                coefficient = mrv_leadterm(coefficient.rewrite("tractable", deep=True, limitvar=FAR), FAR)[0]
        if not coefficient.has(FAR, sp.AccumBounds):
            yield coefficient.rewrite("intractable", deep=True)
        else:  # any term may then be the one
            yield from (each for part in expr.args if isinstance(part, sp.Expr) for each in leading(part))

"""The normal form u_τ = u_xx − Q·u, with a potential Q, which every linear parabolic equation has.

The user's unknown is w(s, t), and y is Lamperti's variable.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import sympy as sp

from ...common.errors import InputError
from ..binding import require_distinct_names
from ..equations import Unknown, read_equation, read_expression
from ..numerical.sample import SEEDS, Sample, plain_letters, proved_sign, sign
from ..parabolic import Parabolic
from .algebra import factor, fresh, gather, outside
from .classify import Form, classify
from .integrals import TimeAxis, primitive
from .lamperti import EARLY, Lamperti, lamperti


class Quadratic(NamedTuple):
    """With w = exp(gauge)·v(y, t): v_t = speed·v_yy + (b0 + b1·y)·v_y + (c0 + c1·y + c2·y²)·v."""

    gauge: sp.Expr
    speed: sp.Expr
    b0: sp.Expr
    b1: sp.Expr
    c0: sp.Expr
    c1: sp.Expr
    c2: sp.Expr


@dataclass(frozen=True)
class Analysis:
    """An equation seen in Lamperti's variable y. Everything is still written as a function of (s, t)."""

    equation: Parabolic
    variable: Lamperti

    @cached_property
    def drift(self) -> sp.Expr:
        """The drift of y, by Itô's lemma."""
        v = self.variable
        return self.equation.drift / v.g - v.speed * v.g.diff(v.space) - v.y.diff(v.time)

    def gauge(self, kept: sp.Expr = sp.S.Zero) -> sp.Expr:
        """The exponent W of the weight that takes out all of the drift but `kept`: W_y = (kept − drift)/(2·speed)."""
        v = self.variable
        carried = factor((self.equation.drift / v.g - v.y.diff(v.time) - kept) / (v.speed * v.g))
        log_g = sp.Add(*(power * sp.log(base) for base, power in (p.as_base_exp() for p in sp.Mul.make_args(v.g))))
        return (log_g - primitive(carried, v.space, v.sample)) / 2

    def growth(self, kept: sp.Expr = sp.S.Zero) -> sp.Expr:
        """The growth that is left under that weight."""
        v = self.variable
        slope = (kept - self.drift) / (2 * v.speed)
        moves = sp.Tuple(v.g, factor(slope)).has(v.time)
        rate = self.gauge(kept).diff(v.time) - v.y.diff(v.time) * slope if moves else 0  # W_t, at a fixed y
        return self.equation.growth + v.speed * (v.slope(slope) - slope**2) + kept * slope - rate

    @cached_property
    def potential(self) -> sp.Expr:
        """Q = W_y² − W_yy + (W_t − growth)/speed, when no drift is kept."""
        return -self.growth() / self.variable.speed

    @cached_property
    def quadratic(self) -> Quadratic | None:
        """The equation with polynomial coefficients, or None if Bluman's condition fails: Q is not quadratic in y.

        A drift that is linear in y is kept. Its weight is quadratic, so Bluman's map would only have to undo it.
        """
        v, zero = self.variable, sp.S.Zero
        if drift := v.polynomial(self.drift, 1):
            growth = v.polynomial(self.equation.growth, 2)
            return Quadratic(zero, v.speed, *drift, *growth) if growth else None
        lines = (v.polynomial(term, 1) for term in sp.Add.make_args(gather(self.drift, v.space)))
        b1 = sp.Add(*(line[1] for line in lines if line))
        growth = v.polynomial(self.growth(b1 * v.y), 2)
        return Quadratic(self.gauge(b1 * v.y), v.speed, zero, b1, *growth) if growth else None

    def potential_in(self, x: sp.Symbol) -> sp.Expr:
        """Q as a function of x = y, if y has an inverse."""
        v = self.variable
        if self.quadratic and (coefficients := v.polynomial(self.potential, 2)):
            return sp.Add(*(coefficient * x**n for n, coefficient in enumerate(coefficients)))
        moved = v.rewrite(gather(self.potential, v.space), x)
        moved = moved.replace(lambda e: e.is_Pow and e.base.is_Add, lambda e: factor(e.base) ** e.exp)
        moved = outside(sp.powsimp, moved).replace(sp.Pow, lambda base, power: base ** sp.cancel(power))
        return gather(moved, x, v.space)


def direction(speed: sp.Expr, time: sp.Symbol) -> int:
    """+1 if the equation diffuses forward in time, −1 if backward, and 0 if its letters leave that open."""
    if known := sign(speed):
        return known
    # A variance is positive if its correlations are below 1, and T − t is positive before expiry.
    variance = len(speed.free_symbols) > 1 and any(power.exp == 2 for power in sp.expand(speed).atoms(sp.Pow))
    signs = {Sample(seed).at({time: EARLY}).real(speed) > 0 for seed in range(4 * len(SEEDS))}
    return (1 if True in signs else -1) if len(signs) == 1 and (variance or speed.has(time)) else 0


def keeps_direction(speed: sp.Expr, clock: TimeAxis) -> bool:
    """Whether the equation is sure to diffuse the clock's way. A correlation is taken to lie between −1 and 1."""
    pace = clock.direction * speed

    def is_positive(expr: sp.Expr) -> bool:
        return proved_sign(expr, plain_letters(expr) | {clock.elapsed}) > 0

    def is_correlation(letter: sp.Symbol) -> bool:  # as in σ₁² + σ₂² − 2ρσ₁σ₂, which at ρ = ±1 is a square
        ends = [factor(pace.subs(letter, end)) for end in (-1, 1)] if pace.diff(letter, 2) == 0 else []
        return bool(ends) and all(is_positive(end) and any(p.base.is_Add for p in end.atoms(sp.Pow)) for end in ends)

    return is_positive(pace) or is_positive(clock.inward(pace)) or any(map(is_correlation, pace.free_symbols))


def prepare(
    equation: sp.Eq | sp.Expr, unknown: Unknown | None, origin: sp.Expr | float | None
) -> tuple[Form, Analysis, TimeAxis]:
    """Read the arguments of `normal_form` or of `reduce_to_heat`."""
    form = classify(*read_equation(equation, unknown))
    variable = lamperti(form.parabolic)
    space, time = variable.space, variable.time
    if space.is_nonpositive and variable.domain[0] == 0:
        raise InputError(f"{space} is declared never to be positive, but the change of variable needs {space} > 0")
    way = direction(variable.speed, time) or 1
    if origin is None:
        origin = sp.Symbol(fresh(form.given, "T"), real=True) if way < 0 else sp.S.Zero
    origin = read_expression("origin", origin)
    require_distinct_names(form.given, origin)
    if sp.Tuple(origin).has(space, time):
        raise InputError(f"origin must be one moment, free of {space} and {time}, got {origin}")
    clock = TimeAxis(time, origin, way, sp.Tuple(form.given, origin), variable.sample)
    return form, Analysis(form.parabolic, variable), clock


def new_letters(used: sp.Basic) -> tuple[sp.Symbol, sp.Symbol, sp.FunctionClass]:
    """x, τ and u, under names that `used` does not hold."""
    x, tau = (sp.Symbol(fresh(used, *names), real=True) for names in (("x", "xi"), ("tau", "s")))
    return x, tau, sp.Function(fresh(used, "u", "w"))

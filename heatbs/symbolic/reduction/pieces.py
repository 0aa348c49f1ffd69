"""A payoff, cut at its kinks and jumps into pieces that are smooth."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import sympy as sp
from sympy.core.relational import Relational

from .algebra import factor
from .crossings import Interval

_SWITCHES = (sp.Max, sp.Min, sp.Abs, sp.Heaviside, sp.sign, Relational)


class Piece(NamedTuple):
    interval: Interval
    value: sp.Expr


def cut(interval: Interval, payoff: sp.Expr) -> Iterator[Piece]:
    s = interval.space
    payoff = payoff.replace(lambda e: e.is_Pow and not e.exp.is_integer and e.base.has(s), lambda e: _unhidden(e, s))
    choices = {case for each in payoff.atoms(sp.Piecewise) if each.has(s) for case in each.atoms(Relational)}
    switches = [each for each in payoff.atoms(*_SWITCHES) if each.has(s) or each in choices]
    if not switches:
        yield Piece(interval, payoff)
        return
    switch = min(sp.ordered(switches), key=lambda each: len(each.atoms(*_SWITCHES)))  # an innermost one
    paired = isinstance(switch, sp.Max | sp.Min | Relational)
    for low, high, side in interval.sides(switch.args[0] - switch.args[1] if paired else switch.args[0]):
        yield from cut(replace(interval, low=low, high=high), payoff.xreplace({switch: _settled(switch, side)}))


def _unhidden(power: sp.Pow, space: sp.Symbol) -> sp.Expr:
    """The power with its kinks in sight: |x − 1|, for √(x² − 2x + 1)."""
    parts = [part.as_base_exp() for part in sp.Mul.make_args(factor(power.base))]
    squares = [(base, n) for base, n in parts if n.is_even and base.has(space)]
    rest = sp.Mul(*(base**n for base, n in parts if (base, n) not in squares))
    return sp.Mul(rest**power.exp, *(sp.Abs(base) ** (n * power.exp) for base, n in squares)) if squares else power


def _settled(switch: sp.Basic, side: int) -> sp.Basic:
    """The switch where its first argument is on this `side` of its second, or of 0."""
    if isinstance(switch, sp.Max | sp.Min):
        first, second, *rest = switch.args
        return switch.func(first if (side > 0) == isinstance(switch, sp.Max) else second, *rest)
    if isinstance(switch, Relational):
        return switch.func(side, 0)
    return side * switch.args[0] if isinstance(switch, sp.Abs) else switch.func(side, *switch.args[1:])

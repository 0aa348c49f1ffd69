"""A formula's check, at values of the letters that its derivation has not seen."""

import random
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from itertools import cycle, islice

import sympy as sp

from ..numerical.sample import Sample
from .change import Change
from .crossings import Interval, inside
from .pieces import Piece
from .signs import NoClosedForm

POINTS = 6  # Chosen: the values of the letters at which each case is checked
_BESIDE = sp.Rational(1, 1000)  # how near to a break it is checked, if no number is above 1
_AT_ONCE = sp.Rational(1, 10**24)  # the part of the time that heat takes to go that far, at which the payoff is read
_AFAR = 10  # how far out it is checked, on an interval with no end
_RESIDUAL, _MISFIT = 1e-25, 1e-9  # what is allowed of the equation and of the payoff, beside the size of their terms


def check(change: Change, found: sp.Expr, payoff: sp.Expr, pieces: list[Piece], samples: list[Sample]) -> None:
    """On either side of each break, and between them: the formula tends to the payoff, and solves the equation."""
    equation, clock, s = change.form.parabolic, change.clock, change.variable.space
    slope = found.diff(s)
    balance = [-found.diff(clock.time), equation.diffusion * slope.diff(s), equation.drift * slope]
    balance.append(equation.growth * found)
    misfit = [-payoff.replace(sp.DiracDelta, lambda *_: 0), *sp.Add.make_args(found)]

    def require(parts: list[sp.Expr], sample: Sample, place: sp.Expr, elapsed: sp.Expr, allowed: float) -> None:
        moments = ({s: place, clock.time: clock.origin + way * elapsed} for way in (clock.direction, -clock.direction))
        points = [replace(sample, span=float(elapsed)).at(moment) for moment in moments]
        there = next((point for point in points if point.sign(change.tau) == 1), None)
        if there is None or there.sign(misfit[0]) is None:  # there is no problem to solve with these values
            return
        values = there.exact(sp.Tuple(*parts))
        with suppress(TypeError):  # from a value that is not a number
            if abs(sum(values)) <= allowed * (sum(map(abs, values)) + allowed):
                return
        failure = "solve the equation" if parts is balance else "tend to the payoff"
        shown = ", ".join(f"{x} = {there.real(x):g}" for x in sp.ordered(found.free_symbols - {clock.time}))
        raise NoClosedForm(f"the formula that was found does not {failure} at {shown}")

    for turn, sample in enumerate(islice(cycle(samples), POINTS)):
        sizes = (abs(sample.real(each)) for each in payoff.atoms(sp.Number) | found.free_symbols - {s, clock.time})
        beside = _BESIDE / int(max([1, *(size for size in sizes if size < sp.oo)]))
        for interval, _ in pieces:
            place = next(islice(_places(interval, beside), turn, None))
            if turn < 2:
                require(balance, sample, place, beside**2, _RESIDUAL)
            require(misfit, sample, place, _AT_ONCE * beside**2, _MISFIT)


def _places(interval: Interval, beside: sp.Expr) -> Iterator[sp.Expr]:
    """Beside each end, and then anywhere."""
    low, high, draw = interval.low, interval.high, random.Random(0)
    yield from (inside(low, high, share) for share in (beside, 1 - beside))
    for side in cycle((-1, 1)):
        share = sp.Rational(draw.randint(1, 999), 1000)
        unbounded = (low if side < 0 else high).is_infinite
        yield inside(low, high, share) + (side * _AFAR * share if unbounded else 0)

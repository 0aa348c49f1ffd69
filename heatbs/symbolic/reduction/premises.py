"""What a formula needs of the equation. The reduction was found at one sample, and holds as far as its signs do."""

from itertools import pairwise

import sympy as sp

from ...common.errors import InputError
from ..numerical.sample import plain_letters, sign
from .change import Change
from .crossings import Interval
from .lamperti import singular_factors
from .normal import keeps_direction
from .signs import NoClosedForm, Signs
from .walls import Wall


def premises(change: Change, wall: Wall | None) -> Signs:
    """The case in which the domain is as at the sample, and the change of variables is real on it."""
    variable, clock, equation = change.variable, change.clock, change.form.parabolic
    s, singular = variable.space, singular_factors(equation)
    deciding = sp.Tuple(equation.diffusion, *singular, change.map.a, clock.origin, clock.time)
    signs = Signs(variable.sample, plain_letters(deciding) - {s})
    domain = Interval(s, *variable.domain, signs, variable.domain)
    for low, high in pairwise(variable.singular or ()):
        signs.of(high - low)
    rising = [variable.y.diff(s), *([variable.y - wall.y] if wall else [])]
    for each in (*sp.ordered(singular), *rising):
        if len(domain.sides(each)) > 1:
            raise NoClosedForm(f"the equation is singular where {each} = 0, which depends on the symbols' signs")
    for root in change.map.a.atoms(sp.Pow):  # of Riccati's equation
        if not root.exp.is_integer and not clock.varies(root.base):
            signs.require(root.base)
    return signs


def diffuses(change: Change) -> sp.Basic:
    """The condition that heat has spread from the origin, and has not been asked to gather.

    It goes without saying if the equation runs forward from time 0, or backward to it from an expiry.
    """
    clock, speed = change.clock, change.equation.speed
    elapsed = clock.outward(clock.elapsed)
    if not keeps_direction(speed, clock):
        spread = [change.tau, *([clock.start(speed) * (clock.time - clock.origin)] if speed.has(clock.time) else [])]
    elif (sign(clock.origin) < 0) == (clock.direction < 0):
        spread = [elapsed]
    else:
        return sp.true
    if change.tau.is_nonpositive or spread[0].is_nonpositive:
        raise InputError(
            f"the equation runs {'backward' if clock.direction < 0 else 'forward'} in time from {clock.origin}, where "
            f"{clock.time} was declared not to be; check the sign of the diffusion, or pass another origin="
        )
    return sp.And(*(each >= 0 for each in spread))

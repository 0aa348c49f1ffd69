"""Seeded points at which to try a statement, and smooth functions to stand in for its unknown ones."""

import random
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache
from operator import mul
from types import ModuleType

import sympy as sp
from mpmath import MPContext
from mpmath.ctx_mp_python import mpnumeric as Number
from sympy.core.function import AppliedUndef

from ..equations import exact
from .outcomes import Unsettled

_DRAWS = 60  # enough to find the domain of a statement that needs t < T and a few signs
_LARGEST = 10**6  # of the statement's own numbers that set a scale


@dataclass(frozen=True)
class Point:
    values: dict[sp.Symbol, sp.Expr]
    seed: int  # of the stand-ins, which may be negative only if it is above 0

    def __str__(self) -> str:
        shown = (f"{letter.name} = {float(x) if x.is_real else complex(x):g}" for letter, x in self.values.items())
        return ", ".join(shown) or "every point"

    def mapping(self, expr: sp.Basic) -> dict[sp.Basic, sp.Expr]:
        """The values, and the stand-in for each unknown function in `expr`, as `subs` takes them."""
        entries = {each: exact(stand_in(sp, each, self.seed, each.indices)) for each in expr.atoms(sp.Indexed)}
        calls = {call.func: len(call.args) for call in expr.atoms(AppliedUndef)}
        lambdas = {function: _as_lambda(function, count, self.seed) for function, count in calls.items()}
        return self.values | entries | lambdas


@lru_cache
def _as_lambda(function: sp.FunctionClass, count: int, seed: int) -> sp.Lambda:
    args = sp.symbols(f"z:{count}", cls=sp.Dummy)
    return exact(sp.Lambda(args, stand_in(sp, function(*args), seed, args)))


def stand_in(ctx: MPContext | ModuleType, function: sp.Expr, seed: int, args: Sequence[Number]) -> Number:
    """A wave and a rational bump, which keep away from 0. Their partial derivatives obey no simple relation."""
    if function.is_integer or function.is_real is False:
        raise Unsettled
    name = function.base.name if isinstance(function, sp.Indexed) else function.name
    coin, *rates = _draws(name, seed, 2 * len(args) + 3)
    wave, bump = (sum(map(mul, args, rates[n + 2 :: 2]), rates[n]) for n in range(2))
    negative = function.is_nonpositive or (not function.is_nonnegative and seed > 0 and coin < 0.5)
    return (-1 if negative else 1) * (1 + ctx.sin(wave) / 2 + bump / (9 + bump * bump))


@lru_cache
def _draws(name: str, seed: int, count: int) -> list[float]:
    draw = random.Random(f"{name} {seed}")
    return [round(draw.uniform(0.1, 0.9), 4) for _ in range(count)]


def points(letters: set[sp.Symbol], numbers: set[sp.Rational], signs: bool = True) -> Iterator[Point]:
    """Points that respect each letter's assumptions. The first is tame: near 1, and positive where it may be.

    The others vary in sign, and reach the scale of each of the `numbers`.
    """
    scales = sorted({sp.S.One, *(abs(n) for n in numbers if 1 / _LARGEST < abs(n) < _LARGEST and not 0.1 < abs(n) < 3)})
    draw = random.Random(0)
    for seed in range(_DRAWS):
        tame, values = seed == 0, {}
        for letter in sorted(letters, key=sp.default_sort_key):
            size = sp.Rational(draw.randint(101, 2999), 1000) * (1 if tame else draw.choice(scales))
            sign = -1 if signs and not tame and draw.random() < 0.5 else 1
            candidates = (side * each for each in _kinds(size, draw.randint(1, 6)) for side in (sign, -sign))
            values[letter] = next((x for x in candidates if allows(letter, x)), None)
        if None not in values.values():
            yield Point(values, seed if signs else -seed)


@lru_cache(maxsize=4096)  # the same few letters and draws come up in every statement
def allows(letter: sp.Symbol, value: sp.Expr) -> bool:
    return all(getattr(value, f"is_{fact}", holds) in (holds, None) for fact, holds in letter.assumptions0.items())


def _kinds(size: sp.Rational, whole: int) -> Iterator[sp.Expr]:
    """A number of each kind that a letter may be declared as: real, odd or even, prime, zero, and the rarer ones."""
    yield from map(sp.S, (size, whole, whole + 1, 2, 0))
    yield from (sp.sqrt(2) * size, sp.I * size)

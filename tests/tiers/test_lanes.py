"""Each function of the lanes gives in machine code what it gives in Python, and what NumPy does."""

import math
import re
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pytest

import heatbs as hb
from heatbs.tiers.each import for_each
from heatbs.tiers.jit import compiled, tier
from heatbs.tiers.lanes import (
    deliver,
    exponential,
    fetch,
    lane_count,
    larger,
    logarithm,
    pick,
    root,
    rounded_down,
    smaller,
    where_positive,
)

RANDOM = np.random.default_rng(0)
both_tiers = pytest.mark.parametrize("mode", ["always", "never"])


@compiled
def _apply(x, line, found):
    for first in range(0, len(x), lane_count()):
        each = fetch(x, (first,))
        deliver(found, (0, first), exponential(each))
        deliver(found, (1, first), logarithm(each))
        deliver(found, (2, first), root(each))
        deliver(found, (3, first), rounded_down(each))
        deliver(found, (4, first), larger(each, 0.5) + smaller(0.25, each))
        deliver(found, (5, first), where_positive(each, 1.0 / each, 7.0))
        deliver(found, (6, first), pick(line, smaller(larger(0.0, rounded_down(each)), 8.0), 1))


@both_tiers
def test_each_is_right_to_rounding(mode):
    extremes = [0.0, -1e4, np.nan, -np.inf]
    near_zero, of_any_size = np.linspace(-1, 1, 1001), 10 ** RANDOM.uniform(-300, 2, 500)
    x = np.r_[RANDOM.uniform(-700, 700, 993), near_zero, np.linspace(1, 10, 400), of_any_size, extremes]
    line, found = RANDOM.uniform(size=10), np.empty((7, len(x)))
    with tier(mode):
        _apply(x, line, found)
    with np.errstate(all="ignore"):
        picked = line[np.nan_to_num(x).clip(0, 8).astype(int) + 1]
        chosen = np.maximum(x, 0.5) + np.fmin(x, 0.25), np.where(x > 0, 1 / x, 7)
        np.testing.assert_allclose(found, [np.exp(x), np.log(x), np.sqrt(x), np.floor(x), *chosen, picked], rtol=6e-16)


class Point(NamedTuple):
    x: float
    y: float


@for_each
def _turned(point: Point, angle: float) -> tuple[Point, int, bool]:
    x, y = point.x * np.cos(angle) - point.y * np.sin(angle), point.x * np.sin(angle) + point.y * np.cos(angle)
    return Point(x, y / point.y * point.y), 2 * int(y < 0), bool(x > 0)


@both_tiers
@pytest.mark.parametrize("shape", [(1,), (0,), (3, 2), (2, 0)])
def test_a_formula_for_one_problem_takes_any_batch(mode, shape):
    x = RANDOM.uniform(1, 2, shape)
    with tier(mode):
        point, count, is_right = _turned(Point(x, 3), math.pi)
    np.testing.assert_allclose(point, [-x, -3 + 0 * x])
    np.testing.assert_array_equal(count, np.full(shape, 2), strict=True)
    np.testing.assert_array_equal(is_right, np.zeros(shape, bool), strict=True)


@both_tiers
def test_a_division_by_zero_neither_raises_nor_warns(mode):
    with tier(mode):
        assert np.isnan(_turned(Point(np.ones(1), 0), 0.0)[0].y)


def test_no_marked_function_calls_what_raises_in_python_alone():
    marked = re.compile(r"^@(?:compiled\w*|for_each|helper|routine|in_place|written_out)\n(.*?)\n\n\n", re.M | re.S)
    sources = [path.read_text(encoding="utf-8") + "\n\n" for path in Path(hb.__file__).parent.rglob("*.py")]
    functions = [function for source in sources for function in marked.findall(source)]
    used = {name for each in functions if not each.startswith("def floor") for name in re.findall(r"math\.(\w+)", each)}
    assert len(functions) > 100
    assert used <= {"isnan", "isinf", "isfinite", "nan", "inf", "erfc", "copysign"}

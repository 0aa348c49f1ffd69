"""Lanes: floats that behave as one, so that code written for one problem solves several.

A tridiagonal solve is a recurrence along x, which cannot be vectorised; but the batch can be. Lanes never mix, so a
problem's result does not depend on its neighbours. In Python there is one lane, which is a number of NumPy's, so that a
division by 0 does not raise. Compiled code has `WIDTH` of them, and takes each of these functions from `vectors.py`.
"""

import ctypes
import math
import os

import numpy as np

from ..common.arrays import Array


def _has_wide_registers() -> bool:
    """Whether the CPU that Numba compiles for has AVX-512."""
    if chosen := os.environ.get("NUMBA_CPU_NAME", "") + os.environ.get("NUMBA_CPU_FEATURES", ""):
        return "+avx512f" in chosen
    found = np.show_config(mode="dicts").get("SIMD Extensions", {})
    return not {"AVX512F", "X86_V4"}.isdisjoint([*found.get("baseline", ()), *found.get("found", ())])


# The kernel's state must nearly fit in the registers.
WIDTH = 16 if _has_wide_registers() else 8
# Added in each row, so that a decaying tail never reaches the subnormal numbers, on which CPUs crawl.
DUST = 1e-290
# Derived: beyond ± this, eˣ is held at 8e307 or 0.
LARGEST_EXPONENT = 709.0


def lane_count() -> int:
    return 1


def everywhere(value: float) -> float:
    """One number in every lane."""
    return np.float64(value)


def larger(a: float, b: float) -> float:
    """It is `a` if either is NaN, as is `smaller`."""
    return np.float64(b if a < b else a)


def smaller(a: float, b: float) -> float:
    return np.float64(b if a > b else a)


def where_positive(test: float, yes: float, no: float) -> float:
    return np.float64(yes if test > 0 else no)


def root(square: float) -> float:
    return np.sqrt(square)


def exponential(x: float) -> float:
    return np.exp(smaller(x, LARGEST_EXPONENT))


def logarithm(x: float) -> float:
    return np.log(x)


def rounded_down(x: float) -> float:
    return np.floor(x)


def any_larger(a: float, b: float) -> bool:
    """Whether a > b in some lane."""
    return a > b


def lane(lanes: float, index: int) -> float:
    return lanes


def load(rows: Array, index: int) -> float:
    """Row `index` of a `scratch` array."""
    return rows[index, 0]


def store(rows: Array, index: int, lanes: float) -> None:
    rows[index, 0] = lanes


def gather(rows: Array, indexes: float) -> float:
    """From a `scratch` array, each lane's entry in a row of its own."""
    return rows[int(indexes), 0]


def pick(line: Array, indexes: float, offset: int) -> float:
    """From a contiguous array with one axis, the entry that is `offset` places after each lane's index."""
    return line[int(indexes) + offset]


def fetch(table: Array, index: tuple[int, ...]) -> float:
    """A column of `table` for each lane, from `index` on. Axes of length 1 broadcast, and the last column repeats."""
    try:
        return table[index]
    except IndexError:
        return table[tuple([i if i < size else -1 for i, size in zip(index, table.shape, strict=True)])]


def deliver(table: Array, index: tuple[int, ...], lanes: float) -> None:
    """Set a column of `table` for each lane, from `index` on; or as many as it has."""
    table[index] = lanes


def scratch(*shape: int) -> Array:
    """Room for an array of lanes. It starts on a cache line, or every load would straddle two."""
    size = WIDTH * math.prod(shape)
    room = np.empty(size + 8)
    offset = -ctypes.addressof(ctypes.c_char.from_buffer(room.data)) % 64 // 8  # NumPy's own ways take far longer
    return room[offset : offset + size].reshape(*shape, WIDTH)

"""Numbers as people write them. Each cell is read both ways, with a decimal point and with a decimal comma."""

import math
import re
from collections.abc import Callable, Iterable
from decimal import Decimal
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..heat.checks import Array
from ..heat.errors import InputError

_PLAIN = re.compile(r"-?[0-9]+(?:\.[0-9]+)?")
_MONEY = re.compile(
    r"\b(?:usd|eur|gbp|chf|jpy|cad|aud)|(?:usd|eur|gbp|chf|jpy|cad|aud)\b|(?:us)?[$€£¥₹]|[\u200b-\u200f\ufeff]"
)
_GAP = re.compile(r"(?<=[0-9])[\s'’](?=[0-9]{3}(?![0-9]))")
_FORM = r"[-+]?(?:[0-9]*|[1-9][0-9]{{0,2}}(?:(?:{0}[0-9]{{2}})*{0}[0-9]{{3}})+)(?:{1}[0-9]*)?(?:e[-+]?[0-9]{{1,3}})?"
_FORMS = {".": re.compile(_FORM.format(",", r"\.")), ",": re.compile(_FORM.format(r"\.", ","))}
_POWERS = {"%": -2, "bp": -4, "bps": -4}
_SUFFIX = re.compile(r"\s*(%|bps?)$")

NUMBER, MARKED, BLANK, ABSENT = range(4)  # a marked number has its unit, such as %; an absent one says "n/a"
_ABSENT = {"-", "--", "–", "—", "n/a", "na", "#n/a", "nan", "null", "none"}


class Numbers(NamedTuple):
    with_point: Array  # NaN where the cell cannot be read so
    with_comma: Array
    form: Array

    @property
    def doubtful(self) -> Array:
        return np.abs(self.with_point - self.with_comma) > 0

    def values(self, decimal: str) -> Array:
        first, second = (self.with_point, self.with_comma)[:: 1 if decimal == "." else -1]
        return np.where(np.isnan(first), second, first)


def each_distinct(function: Callable[[Any], Any], cells: pd.Series, dtype: Any = object) -> Array:
    """`function` of every cell, worked out once for each distinct one. A missing cell is ""."""
    try:
        codes, distinct = pd.factorize(cells)
    except TypeError:
        codes, distinct = pd.factorize(cells.map(str))
    return np.fromiter(map(function, [*distinct.tolist(), ""]), dtype)[codes]


def read_numbers(cells: pd.Series) -> Numbers:
    if cells.dtype.kind in "iuf":
        values = cells.to_numpy(float, na_value=np.nan)
        finite = np.where(np.isfinite(values), values, np.nan)
        return Numbers(finite, finite, np.where(np.isnan(values), BLANK, NUMBER))
    return Numbers(*each_distinct(read_number, cells, (float, 3)).T)


def read_number(cell: Any) -> tuple[float, float, int]:
    if not isinstance(cell, str):
        value = float(cell) if isinstance(cell, Real | Decimal) and not isinstance(cell, bool) else math.nan
        return (value, value, NUMBER) if math.isfinite(value) else (math.nan, math.nan, NUMBER)
    if len(cell) < 30 and cell[-4:-3] != "." and _PLAIN.fullmatch(cell):
        return float(cell), math.nan if "." in cell else float(cell), NUMBER

    text = cell.strip().lower()
    if not text or text in _ABSENT:
        return math.nan, math.nan, ABSENT if text else BLANK
    text = _GAP.sub("", _MONEY.sub("", text[:100])).strip().removeprefix("'").replace("−", "-").replace("–", "-")
    text = re.sub(r"^\((.*)\)$|^([^-]*)-$|^-\s+(.*)", r"-\1\2\3", text)  # as accountants write a negative
    suffix = _SUFFIX.search(text)
    text, power = (text[: suffix.start()], _POWERS[suffix[1]]) if suffix else (text, 0)
    with_point, with_comma = (_value(text, decimal, power) for decimal in ".,")
    if suffix and abs(with_point - with_comma) > 0:  # 4.125% is never four thousand
        with_point = with_comma = min(with_point, with_comma, key=abs)
    return with_point, with_comma, MARKED if suffix else NUMBER


def _value(text: str, decimal: str, power: int) -> float:
    if len(text) > 60 or not _FORMS[decimal].fullmatch(text):
        return math.nan
    try:  # in decimal, so that 0.7% is the same float as 0.007
        value = float(Decimal(text.replace("," if decimal == "." else ".", "").replace(",", ".")).scaleb(power))
    except ArithmeticError:
        return math.nan
    return value if math.isfinite(value) else math.nan


def decimal_mark(columns: Iterable[tuple[Numbers, Callable[[int], str]]], delimiter: str | None) -> str:
    """The mark that the book's clear cells use. It matters only to those like 1.234, which each function describes."""
    marks, doubt = set(), None
    for numbers, describe in columns:
        point, comma = np.isfinite(numbers.with_point), np.isfinite(numbers.with_comma)
        marks |= {mark for mark, only in ((".", point & ~comma), (",", comma & ~point)) if only.any()}
        if numbers.doubtful.any():
            doubt = doubt or describe(int(numbers.doubtful.argmax()))
    if len(marks) == 1:
        return marks.pop()
    if doubt and (marks or delimiter != ","):
        raise InputError(
            f"{doubt} could have a decimal mark or a thousands mark; say which with --decimal . or --decimal ,"
        )
    return "."

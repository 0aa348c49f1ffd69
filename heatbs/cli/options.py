"""The arguments that subcommands share. Text becomes numbers here; the library judges the numbers."""

import re
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from copy import copy
from decimal import Decimal
from typing import TYPE_CHECKING, Annotated, NamedTuple, TypeAlias, TypeVar

import typer
from typer.models import OptionInfo

import heatbs as hb

from .formulas import formula, mentions

# What the parsers return. Typer refuses a union or a list of lists, and `--help` must not wait for NumPy, so only a
# checker sees these.
if TYPE_CHECKING:
    from ..common.hints import Function

    Term: TypeAlias = float | Function
    Pair: TypeAlias = list[str]
    Numbers: TypeAlias = list[float]
    Time: TypeAlias = float | str
    Times: TypeAlias = list[Time]
    Dividend: TypeAlias = hb.Dividend
else:
    Term = Pair = Numbers = Time = Times = Dividend = object

_T = TypeVar("_T")


def number(text: str, flag: str | None = None) -> float:
    try:
        return float(text)
    except ValueError:
        raise typer.BadParameter(f"expected a number, got {text!r}", param_hint=flag) from None


def _fraction(text: str) -> float:
    digits = str(text).strip()  # a default arrives as a float
    try:
        # In decimal, so that 0.7% is the same float as 0.007, which 0.7 / 100 is not.
        return float(Decimal(digits[:-1]) / 100 if digits.endswith("%") else digits)
    except (ValueError, ArithmeticError):
        raise typer.BadParameter(f"expected a number such as 0.05 or 5%, got {text!r}") from None


def numbers(text: str) -> list[float]:
    return [number(each) for each in text.split(",")]


def fractions(text: str) -> list[float]:
    return [_fraction(each) for each in text.split(",")]


def time(text: str) -> Time:
    """Years, or the text of a date."""
    if re.match(r"\s*\d{4}-\d\d-\d\d", text):
        return text
    try:
        return float(text)
    except ValueError:
        raise typer.BadParameter(f"expected a number of years or a date such as 2026-06-19, got {text!r}") from None


def times(text: str) -> Times:
    return [time(each) for each in text.split(",")]


def pair(text: str, example: str) -> tuple[Time, str]:
    when, colon, amount = text.rpartition(":")
    if not colon:
        raise typer.BadParameter(f"expected a time, a colon and an amount, such as {example}, got {text!r}")
    return time(when), amount


def rate(text: str) -> Term:
    return _term(text, "zero:", hb.Curve.from_zero_rates)


def vol(text: str) -> Term:
    return _term(text, "implied:", hb.Curve.from_implied_vols)


def _term(text: str, prefix: str, from_means: Callable[[Times, Numbers], "hb.Curve"]) -> Term:
    """A curve with the `prefix` has means from today to each time, and not the values between its times."""
    if ":" in str(text):
        ends, values = zip(*(pair(each, "0.5:20%,1:30%") for each in text.removeprefix(prefix).split(",")), strict=True)
        return _built(
            from_means if text.startswith(prefix) else hb.Curve, list(ends), [_fraction(each) for each in values]
        )
    if mentions(str(text), "t"):
        return _built(formula, text, "t")
    return _fraction(text)


def dividend(text: str) -> Dividend:
    when, amount = pair(text, "0.4:2 or 2026-03-13:3%")
    return _built(hb.Dividend, when, *((0.0, _fraction(amount)) if "%" in amount else (number(amount),)))


def _built(make: Callable[..., _T], *arguments: object) -> _T:
    with blaming():
        return make(*arguments)


@contextmanager
def blaming(flag: str | None = None) -> Iterator[None]:
    """Refuse a flag's value for what goes wrong in this block. Within a flag's parser, Typer knows which flag."""
    try:
        yield
    except (ValueError, typer.BadParameter) as problem:
        raise typer.BadParameter(str(problem), param_hint=flag and repr(flag)) from None


def refuse_any(faults: Mapping[str, object]) -> None:
    """Refuse the command line for the first of these faults that holds."""
    for fault, holds in faults.items():
        if holds:
            raise typer.BadParameter(fault)


def given(**flags: object) -> list[str]:
    """The flags among these that were typed, as they are spelt."""
    return [f"--{name.replace('_', '-')}" for name, value in flags.items() if value is not None and value is not False]


class Group(NamedTuple):
    """Flags that the help shows together, under a title."""

    title: str

    def __call__(self, flag: OptionInfo) -> OptionInfo:
        grouped = copy(flag)  # another subcommand may share it
        grouped.rich_help_panel = self.title
        return grouped


def option(parser: Callable[[str], object], metavar: str, meaning: str, *names: str) -> OptionInfo:
    return typer.Option(*names, parser=parser, metavar=metavar, help=meaning)


def text_option(metavar: str, meaning: str) -> OptionInfo:
    return typer.Option(metavar=metavar, help=meaning)


def switch(name: str, meaning: str) -> OptionInfo:
    return typer.Option(name, metavar=" ", help=meaning)  # or the help would show a <bool>, as if it took a value


def number_option(meaning: str) -> OptionInfo:
    return option(number, "NUMBER", meaning)


def time_option(meaning: str) -> OptionInfo:
    return option(time, "TIME", meaning)


FUTURES = switch("--futures", "The spot is a futures price (Black-76); rho holds it fixed.")
RATE = option(
    rate,
    "TERM",
    "The continuous rate a year: 0.05 or 5%; forward rates up to each time, as 0.25:4%,1:3.7%; zero rates, as "
    "zero:0.25:4%,1:3.7%; or '0.03+0.02*t'.",
)
DIVIDEND_YIELD = option(rate, "TERM", "The continuous dividend yield a year, given as the rate is.")
VOL = "The volatility a year, given as the rate is, with implied:0.5:20%,1:22% for implied vols"
TOL = number_option("The error allowed, as a fraction of max(spot, strike).")
JSON = switch("--json", "Print one JSON object in place of the table.")

Futures = Annotated[bool, FUTURES]
Vol = Annotated[Term | None, option(vol, "TERM", VOL + ".")]
Tol = Annotated[float, TOL]
Json = Annotated[bool, JSON]

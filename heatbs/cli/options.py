"""The arguments that subcommands share. Text becomes numbers here; the library judges the numbers."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from decimal import Decimal
from typing import TYPE_CHECKING, Annotated, TypeAlias, TypeVar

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
    _Style: TypeAlias = str | list[float]
    _Pays: TypeAlias = str | Function
    _Spots: TypeAlias = list[float]
    _Dividend: TypeAlias = hb.Dividend
else:
    Term = Pair = _Style = _Pays = _Spots = _Dividend = object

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


def _numbers(text: str) -> list[float]:
    return [number(each) for each in text.split(",")]


def _pair(text: str, example: str) -> tuple[float, str]:
    time, colon, amount = text.partition(":")
    if not colon:
        raise typer.BadParameter(f"expected a time, a colon and an amount, such as {example}, got {text!r}")
    return number(time), amount


def term(text: str) -> Term:
    if ":" in str(text):
        times, values = zip(*(_pair(each, "0.5:20%,1:30%") for each in text.split(",")), strict=True)
        return _built(hb.Curve, times, [_fraction(value) for value in values])
    if mentions(str(text), "t"):
        return _built(formula, text, "t")
    return _fraction(text)


def _dividend(text: str) -> _Dividend:
    time, amount = _pair(text, "0.4:2 or 0.9:3%")
    return _built(hb.Dividend, time, *((0.0, _fraction(amount)) if "%" in amount else (number(amount),)))


def _exercise(text: str) -> _Style:
    return text if text.strip().isalpha() else _numbers(text)


def _payoff(text: str) -> _Pays:
    return text if text.isalpha() and len(text) > 1 else _built(formula, text, "S")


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


def option(parser: Callable[[str], object], metavar: str, meaning: str, *names: str) -> OptionInfo:
    return typer.Option(*names, parser=parser, metavar=metavar, help=meaning)


def number_option(meaning: str) -> OptionInfo:
    return option(number, "NUMBER", meaning)


def fraction_option(meaning: str) -> OptionInfo:
    return option(_fraction, "NUMBER[%]", meaning)


Kind = Annotated[str, typer.Argument(metavar="KIND", help="call or put.")]
Strike = Annotated[float, number_option("The strike price.")]
Expiry = Annotated[float, number_option("The time to expiry, in years.")]
Exercise = Annotated[_Style, option(_exercise, "STYLE", "european, american, or Bermudan times such as 0.25,0.5.")]
Payoff = Annotated[
    _Pays, option(_payoff, "NAME|FORMULA", "vanilla, cash, asset, or a formula such as 'max(S-100,0)^2'.")
]
Breaks = Annotated[
    _Spots | None, option(_numbers, "SPOTS", "Where a formula has its kinks and jumps, such as 100,120.")
]
Lower = Annotated[float | None, number_option("A barrier below the spot.")]
Upper = Annotated[float | None, number_option("A barrier above the spot.")]
Knock = Annotated[str | None, typer.Option(metavar="out|in", help="What a hit does to the option; out by default.")]
Rebate = Annotated[float | None, number_option("Paid at the hit by a knock-out, at expiry by a knock-in never hit.")]

Spot = Annotated[float, number_option("The underlying's price today.")]
Futures = Annotated[bool, typer.Option("--futures", help="The spot is a futures price (Black-76); rho holds it fixed.")]
RATE = option(term, "TERM", "The continuous rate a year: 0.05 or 5%, a curve 0.5:3%,1:4%, or '0.03+0.02*t'.")
Rate = Annotated[Term, RATE]
Vol = Annotated[Term | None, option(term, "TERM", "The volatility a year, given as the rate is.")]
DIVIDEND_YIELD = option(term, "TERM", "The continuous dividend yield a year, given as the rate is.")
DividendYield = Annotated[Term, DIVIDEND_YIELD]
Dividends = Annotated[
    list[_Dividend] | None, option(_dividend, "TIME:AMOUNT", "Cash as 0.4:2, or a fraction as 0.9:3%. Repeat for more.")
]

Tol = Annotated[float, number_option("The error allowed, as a fraction of max(spot, strike).")]
Frame = Annotated[
    str,
    typer.Option(
        metavar="auto|fixed",
        help="fixed always uses the classical transform; auto moves the frame if needed.",
    ),
]

Json = Annotated[bool, typer.Option("--json", help="Print one JSON object in place of the table.")]

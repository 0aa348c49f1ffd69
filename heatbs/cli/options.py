"""The arguments that subcommands share. Text becomes numbers here; the library judges the numbers."""

from decimal import Decimal
from typing import Annotated, Any

import typer


def _number(text: str) -> float:
    try:
        return float(text)
    except ValueError:
        raise typer.BadParameter(f"expected a number, got {text!r}") from None


def _fraction(text: str) -> float:
    digits = str(text).strip()  # a default arrives as a float
    try:
        # In decimal, so that 0.7% is the same float as 0.007, which 0.7 / 100 is not.
        return float(Decimal(digits[:-1]) / 100 if digits.endswith("%") else digits)
    except (ValueError, ArithmeticError):
        raise typer.BadParameter(f"expected a number such as 0.05 or 5%, got {text!r}") from None


def _number_option(meaning: str) -> Any:
    return typer.Option(parser=_number, metavar="NUMBER", help=meaning)


def _fraction_option(meaning: str) -> Any:
    return typer.Option(parser=_fraction, metavar="NUMBER[%]", help=meaning)


Kind = Annotated[str, typer.Argument(metavar="KIND", help="call or put.")]
Strike = Annotated[float, _number_option("The strike price.")]
Expiry = Annotated[float, _number_option("The time to expiry, in years.")]

Spot = Annotated[float, _number_option("The underlying's price today.")]
Rate = Annotated[float, _fraction_option("The continuous interest rate a year, as 0.05 or 5%.")]
Vol = Annotated[float, _fraction_option("The volatility a year, as 0.2 or 20%.")]
DividendYield = Annotated[float, _fraction_option("The continuous dividend yield a year.")]

Tol = Annotated[float, _number_option("The error allowed, as a fraction of max(spot, strike).")]
Frame = Annotated[
    str,
    typer.Option(
        metavar="auto|fixed",
        help="fixed always uses the classical transform; auto moves the frame if needed.",
    ),
]

Json = Annotated[bool, typer.Option("--json", help="Print one JSON object in place of the table.")]

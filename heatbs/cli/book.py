"""`heatbs book`: every row of a file."""

import sys
from collections.abc import Callable
from pathlib import Path
from typing import Annotated

import typer
from typer.models import OptionInfo

from . import options
from .interrupts import tidy_interrupts
from .options import Pair, Term, text_option
from .output import check_figure, progress_bar, save_figure, say

_REASONS_SHOWN = 5


def _split(separator: str, example: str) -> Callable[[str], Pair]:
    def parse(text: str) -> Pair:
        if separator not in text:
            raise typer.BadParameter(f"expected the form {example}, got {text!r}")
        return [part.strip() for part in text.split(separator, 1)]

    return parse


def _pairs(metavar: str, separator: str, meaning: str) -> OptionInfo:
    return options.option(_split(separator, metavar), metavar, f"{meaning} Repeat for more.")


def _named(metavar: str, meaning: str) -> OptionInfo:
    """For all rows, or for those of one name."""
    return options.option(lambda text: [part.strip() for part in text.rpartition("=")[::2]], metavar, meaning)


def book(
    file: Annotated[str, typer.Argument(metavar="FILE", help="CSV, TSV or xlsx; - is standard input.")],
    out: Annotated[Path | None, typer.Option("--out", "-o", metavar="OUT", help="A .csv, .tsv or .xlsx file.")] = None,
    spot: Annotated[
        list[Pair] | None, _named("[NAME=]PRICE", "The underlying's price. Repeat as XYZ=40 for each of several.")
    ] = None,
    rate: Annotated[Term | None, options.RATE] = None,
    dividend_yield: Annotated[Term | None, options.DIVIDEND_YIELD] = None,
    vol: options.Vol = None,
    kind: Annotated[str | None, text_option("call|put", "For a file that does not say.")] = None,
    exercise: Annotated[str | None, text_option("STYLE", "european (the default) or american.")] = None,
    expiry: Annotated[str | None, text_option("DAY", "A date, years or a tenor, for a file that does not say.")] = None,
    expiry_time: Annotated[
        list[Pair] | None, _named("[ROOT=]HH:MM", "Of a bare expiry date; else 16:00, or 09:30 for SPX and its like.")
    ] = None,
    dividend: Annotated[
        list[Pair] | None, _pairs("TIME:AMOUNT", ":", "For every row, such as 2026-03-13:1.5, 0.4:2 or 0.9:3%.")
    ] = None,
    futures: options.Futures = False,
    date: Annotated[
        str | None, text_option("DAY", "The valuation date, perhaps with a time; else the file's, else today.")
    ] = None,
    tol: options.Tol = 1e-6,
    column: Annotated[list[Pair] | None, _pairs("ROLE=NAME", "=", "Such as strike=K; vol= means no column.")] = None,
    unit: Annotated[list[Pair] | None, _pairs("ROLE=UNIT", "=", "Such as vol=percent or price=underlying.")] = None,
    decimal: Annotated[str | None, text_option(".|,", "The decimal mark, if the cells do not settle it.")] = None,
    date_order: Annotated[str | None, text_option("dmy|mdy|ymd", "The order in dates such as 03/04/2026.")] = None,
    encoding: Annotated[str | None, text_option("NAME", "Of a text file, such as cp1250.")] = None,
    sheet: Annotated[str | None, text_option("NAME", "Of a workbook.")] = None,
    workers: Annotated[int | None, text_option("N", "Threads; by default one for each core.")] = None,
    plot: Annotated[
        Path | None, text_option("FILE", "Save the smiles and the term structure: .png, .svg or .pdf.")
    ] = None,
    strict: Annotated[bool, typer.Option("--strict", help="Exit with 1 if any row is bad.")] = False,
) -> None:
    """Price a book or an option chain: values, Greeks and implied vols. Flags supply what the file lacks.

    Example: heatbs book positions.csv -o priced.xlsx
    """
    try:
        from ..book import api, read_book
        from ..book.files import writing
        from ..book.rows.flags import Flags, by_name
    except ModuleNotFoundError as problem:
        say(f"error: {problem}")
        raise typer.Exit(2) from None

    columns = {role.lower().replace("-", "_"): name for role, name in column or ()}
    units = {role.lower().replace("-", "_"): name.lower() for role, name in unit or ()}
    flags = Flags(
        spot=by_name({name: options.number(text, "'--spot'") for name, text in spot or ()}),
        rate=rate,
        dividend_yield=dividend_yield,
        vol=vol,
        kind=kind,
        exercise=exercise,
        expiry=expiry,
        expiry_time=by_name({pair[0]: pair[1] for pair in expiry_time or ()}),
        dividends=dividend or (),
        futures=futures,
        date=date,
        columns=columns,
        units=units,
        decimal=decimal,
        date_order=date_order,
    )
    table = read_book(sys.stdin.buffer if file == "-" else file, encoding=encoding, sheet=sheet, names=columns.values())
    understood = api.understand(table, flags)
    out = None if str(out) == "-" else out
    if out is not None:
        writing.check_target(out, len(understood.table), understood.table.shape[1] + len(understood.added), file)
    if plot is not None:
        check_figure(plot)
    for note in understood.notes:
        say(note)
    with progress_bar("pricing") as progress:
        priced = understood.priced(tol, workers, progress)
    for note in priced.notes:
        say(note)
    if plot is not None:
        from ..book.smile import draw_smile

        save_figure(lambda figure: draw_smile(priced, figure), plot)
    with tidy_interrupts(), progress_bar("writing") as progress:
        if out is None:
            writing.write_csv(priced.table, sys.stdout.buffer, (lambda *_: None) if sys.stdout.isatty() else progress)
        else:
            from_text = table.attrs["heatbs"]["delimiter"] is not None
            writing.write_book(priced.table, out, progress, to_numbers=from_text and understood.decimal == ".")

    _summarise(len(priced.ok), priced.table["status"][~priced.ok].tolist())
    if strict and not priced.ok.all():
        raise typer.Exit(1)


def _summarise(rows: int, reasons: list[str]) -> None:
    say(f"{rows:,} row{'s' * (rows != 1)}: {rows - len(reasons):,} ok, {len(reasons):,} bad")
    examples: dict[str, str] = {}
    for status in reasons:
        examples.setdefault(status.partition(": ")[2], status)
    for status in (shown := [*examples.values()][:_REASONS_SHOWN]):
        say(status)
    if len(reasons) > len(shown):
        say(f"and {len(reasons) - len(shown):,} more, in the status column")

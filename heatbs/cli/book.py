"""`heatbs book`: every row of a file."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ..common.progress import progress_bar
from . import options, tables
from .interrupts import tidy_interrupts
from .options import Numbers, fractions, numbers, option, text_option
from .output import check_figure, save_figure, say

if TYPE_CHECKING:
    import pandas as pd

_REASONS_SHOWN = 5


def book(
    file: tables.File,
    out: Annotated[Path | None, typer.Option("--out", "-o", metavar="OUT", help="A .csv, .tsv or .xlsx file.")] = None,
    spot: tables.Spot = None,
    rate: tables.Rate = None,
    dividend_yield: tables.DividendYield = None,
    vol: options.Vol = None,
    kind: tables.Kind = None,
    exercise: tables.Exercise = None,
    expiry: tables.Expiry = None,
    expiry_time: tables.ExpiryTime = None,
    dividend: tables.Dividends = None,
    futures: options.Futures = False,
    date: tables.Date = None,
    tol: options.Tol = 1e-6,
    column: tables.Columns = None,
    unit: tables.Units = None,
    decimal: tables.Decimal = None,
    date_order: tables.DateOrder = None,
    encoding: tables.Encoding = None,
    sheet: tables.Sheet = None,
    workers: tables.Workers = None,
    plot: Annotated[
        Path | None, text_option("FILE", "Save the smiles and the term structure: .png, .svg or .pdf.")
    ] = None,
    market: tables.Markets = None,
    multiplier: tables.Multiplier = None,
    totals: Annotated[Path | None, text_option("FILE", "Save the positions' totals for each underlying.")] = None,
    scenarios: Annotated[Path | None, text_option("FILE", "Save each underlying's value under the next three.")] = None,
    spot_shocks: Annotated[Numbers | None, option(fractions, "LIST", "By default -25% to 25%, in steps of 5%.")] = None,
    vol_shocks: Annotated[Numbers | None, option(fractions, "LIST", "By default -5%,0,5%; they are added.")] = None,
    days: Annotated[Numbers | None, option(numbers, "LIST", "From the valuation date; by default 0,1.")] = None,
    strict: Annotated[bool, typer.Option("--strict", help="Exit with 1 if any row is bad.")] = False,
) -> None:
    """Price a book or an option chain: values, Greeks and implied vols. Flags supply what the file lacks.

    Example: heatbs book positions.csv -o priced.xlsx
    """
    terms = spot, rate, dividend_yield, vol, kind, exercise, expiry, expiry_time, dividend, futures, date
    flags = tables.TableFlags(*terms, column, unit, decimal, date_order, market, multiplier)
    shocks = {"spot_shocks": spot_shocks, "vol_shocks": vol_shocks, "days": days}
    options.refuse_any({f"{flag} needs --scenarios": scenarios is None for flag in options.given(**shocks)})
    table, understood = flags.read(file, encoding, sheet)
    from ..book import ladder
    from ..book.files import writing

    out, lists = None if str(out) == "-" else out, ladder.checked_shocks(spot_shocks, vol_shocks, days)
    if out is not None:
        writing.check_target(out, len(understood.table), understood.table.shape[1] + len(understood.added), file)
    for other in filter(None, (totals, scenarios)):
        is_taken = sum(other.resolve() == Path(each).resolve() for each in (file, out, totals, scenarios) if each) > 1
        options.refuse_any({f"{other} is named twice; each table needs a file of its own": is_taken})
        writing.check_target(other, 0, 0, file)
    if totals is not None and not understood.has_quantities:
        raise typer.BadParameter("--totals needs a column of quantities; see --column quantity=NAME")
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
    if totals is not None and priced.totals is not None:
        _save(priced.totals.rename_axis("underlying").reset_index(), totals)
    if scenarios is not None:
        with progress_bar("scenarios") as progress:
            found = ladder.ladder_of(priced, lists, tol, workers, progress)
        for note in found.attrs["notes"]:
            say(note)
        _save(found, scenarios)

    _summarise(len(priced.ok), priced.table["status"][~priced.ok].tolist())
    if strict and not priced.ok.all():
        raise typer.Exit(1)


def _save(table: "pd.DataFrame", file: Path) -> None:
    from ..book.files import writing

    with tidy_interrupts():
        writing.write_book(table, file, lambda *_: None, to_numbers=False)


def _summarise(rows: int, reasons: list[str]) -> None:
    say(f"{rows:,} row{'s' * (rows != 1)}: {rows - len(reasons):,} ok, {len(reasons):,} bad")
    examples: dict[str, str] = {}
    for status in reasons:
        examples.setdefault(status.partition(": ")[2], status)
    for status in (shown := [*examples.values()][:_REASONS_SHOWN]):
        say(status)
    if len(reasons) > len(shown):
        say(f"and {len(reasons) - len(shown):,} more, in the status column")

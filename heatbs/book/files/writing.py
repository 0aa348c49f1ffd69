"""A priced book as CSV or xlsx, in which no text can become a formula."""

import datetime
import re
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import IO

import pandas as pd

from ...common.errors import InputError
from ...common.files import check_writable, whole_or_not_at_all
from ...common.progress import Progress
from .workbook import Percentage

_ROWS_AT_ONCE = 20_000
_XLSX_ROWS, _XLSX_COLUMNS, _XLSX_CHARACTERS = 1_048_575, 16_384, 32_767
_FORMULA = re.compile(r"\0\s*[-+=@－＋＝＠]")
_HARMLESS = re.compile(r"[\s-]*|\s*[-+][ $€£]*[0-9.,][0-9.,'\s]*(?:[eE][-+]?[0-9]+)?[\s%$€£]*")  # a dash, or a number
_PLAIN_NUMBER = re.compile(r"-?(?:0|[1-9][0-9]{0,10})(\.[0-9]{1,20})?")  # but not 007, nor a long account number
_CONTROLS = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]")


def check_target(path: Path, rows: int, columns: int, source: str) -> None:
    """Refuse before the work, and not after it."""
    if path.suffix.lower() == ".xlsx" and path.exists() and source != "-" and path.samefile(source):
        raise InputError(f"{path} is the workbook being read, and would lose its formulas and sheets; name another")
    if path.suffix.lower() in (".xls", ".xlsm", ".xlsb", ".ods", ".json", ".parquet", ".gz", ".zip"):
        raise InputError(f"cannot write {path.suffix}; use .csv, .tsv or .xlsx")
    if path.suffix.lower() == ".xlsx" and rows > _XLSX_ROWS:
        raise InputError(f"a sheet holds {_XLSX_ROWS:,} rows and the book has {rows:,}; write .csv")
    if path.suffix.lower() == ".xlsx" and columns > _XLSX_COLUMNS:
        raise InputError(f"a sheet holds {_XLSX_COLUMNS:,} columns and the priced book has {columns:,}; write .csv")
    check_writable(path)


def write_book(table: pd.DataFrame, path: Path, progress: Progress, to_numbers: bool) -> None:
    """With `to_numbers`, text such as 101.25 becomes a number in a sheet."""
    with whole_or_not_at_all(path) as file:
        if path.suffix.lower() == ".xlsx":
            _write_xlsx(table, file, progress, to_numbers)
        else:
            write_csv(table, file, progress, "\t" if path.suffix.lower() == ".tsv" else ",")


def write_csv(table: pd.DataFrame, file: IO[bytes], progress: Progress, delimiter: str = ",") -> None:
    def write(columns: list[list[str]]) -> None:
        lines = map(delimiter.join, zip(*(_quoted(column, delimiter) for column in columns), strict=True))
        file.write(("\n".join(lines) + "\n").encode(errors="replace"))

    write([_inert([name]) for name in table.columns])
    for block in _blocks(table, progress):
        write([_decimals(cells) if cells.dtype.kind == "f" else _inert(cells.tolist()) for _, cells in block.items()])
    file.flush()


def _decimals(cells: pd.Series) -> list[str]:
    return ["" if x != x else repr(x) for x in cells.tolist()]


def _inert(cells: list[object]) -> list[str]:
    """A spreadsheet runs a cell that starts with = + − or @, unless an apostrophe comes first."""
    texts = [cell if type(cell) is str else _text(cell) for cell in cells]
    if not _FORMULA.search("\0".join(["", *texts])):
        return texts
    return [f"'{text}" if _FORMULA.match(f"\0{text}") and not _HARMLESS.fullmatch(text) else text for text in texts]


def _text(cell: object) -> str:
    return "" if cell is None else str(cell).removesuffix(" 00:00:00")


def _quoted(texts: list[str], delimiter: str) -> list[str]:
    # Semicolons and tabs too, or a spreadsheet that splits on them could find a formula inside a cell.
    special = re.compile(f'[{delimiter};\t"\r\n]')
    if not special.search("".join(texts)):
        return texts
    return ['"' + text.replace('"', '""') + '"' if special.search(text) else text for text in texts]


def _write_xlsx(table: pd.DataFrame, file: IO[bytes], progress: Progress, to_numbers: bool) -> None:
    from openpyxl import Workbook
    from openpyxl.cell import WriteOnlyCell

    workbook = Workbook(write_only=True)
    sheet = workbook.create_sheet("book")
    sheet.freeze_panes = "A2"

    def cell(value: object) -> object:
        if isinstance(value, datetime.datetime) and value.time() == datetime.time():
            return value.date()
        if isinstance(value, Percentage):
            number = WriteOnlyCell(sheet, value.value)
            number.number_format = value.number_format
            return number
        if not isinstance(value, str):
            return None if pd.isna(value) else value
        if not value:
            return None
        if to_numbers and (found := _PLAIN_NUMBER.fullmatch(value)):
            number = WriteOnlyCell(sheet, float(value))
            if found[1] and value.endswith("0"):  # so that 95.00 still looks so
                number.number_format = "0." + "0" * (len(found[1]) - 1)
            return number
        if len(value) > _XLSX_CHARACTERS:
            raise InputError(f"a sheet's cell holds {_XLSX_CHARACTERS:,} characters, and one has more; write .csv")
        text = WriteOnlyCell(sheet, _CONTROLS.sub("\ufffd", value))
        text.data_type = "s"
        return text

    try:
        sheet.append([cell(str(name)) for name in table.columns])
        for block in _blocks(table, progress):
            for row in block.itertuples(index=False, name=None):
                sheet.append(list(map(cell, row)))
    except BaseException:
        with suppress(Exception):  # left open, the sheet prints a traceback when it is collected
            sheet.close()
        raise
    workbook.save(file)


def _blocks(table: pd.DataFrame, progress: Progress) -> Iterator[pd.DataFrame]:
    for start in range(0, len(table), _ROWS_AT_ONCE):
        yield table.iloc[start : start + _ROWS_AT_ONCE]
        progress(min(start + _ROWS_AT_ONCE, len(table)), len(table))

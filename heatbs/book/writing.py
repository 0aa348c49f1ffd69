"""A priced book as CSV or xlsx, in which no text can become a formula."""

import datetime
import math
import os
import re
import secrets
import shutil
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any

import pandas as pd

from ..heat.errors import InputError
from .numbers import read_number

Progress = Callable[[int, int], object]

_ROWS_AT_ONCE = 20_000
_XLSX_ROWS, _XLSX_CHARACTERS = 1_048_575, 32_767
_FORMULA = re.compile(r"\0\s*[-+=@]")
_EXACT_NUMBER = re.compile(r"-?(?:0|[1-9][0-9]{0,13})(?:\.[0-9]{1,15})?")
_CONTROLS = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]")


def check_target(path: Path, rows: int) -> None:
    """Refuse before the work, and not after it."""
    if path.suffix.lower() in (".xls", ".xlsm", ".xlsb", ".ods", ".json", ".parquet", ".gz", ".zip"):
        raise InputError(f"cannot write {path.suffix}; use .csv, .tsv or .xlsx")
    if path.suffix.lower() == ".xlsx" and rows > _XLSX_ROWS:
        raise InputError(f"a sheet holds {_XLSX_ROWS:,} rows and the book has {rows:,}; write .csv")
    if path.is_dir() or not os.access(path if path.exists() else path.parent, os.W_OK):
        raise InputError(f"cannot write {path}: it must be a writable file in a folder that exists")


def write_book(table: pd.DataFrame, path: Path, progress: Progress) -> None:
    with _whole_or_not_at_all(path) as file:
        if path.suffix.lower() == ".xlsx":
            _write_xlsx(table, file, progress)
        else:
            write_csv(table, file, progress, "\t" if path.suffix.lower() == ".tsv" else ",")


@contextmanager
def _whole_or_not_at_all(path: Path) -> Iterator[IO[bytes]]:
    if path.exists() and not path.is_file():  # a pipe or a device cannot be replaced
        with path.open("wb") as file:
            yield file
        return
    path = path.resolve()
    draft = path.with_name(f".heatbs-{secrets.token_hex(6)}.tmp")
    try:
        with draft.open("xb") as file:
            if path.exists():
                shutil.copymode(path, draft)
            yield file
            file.flush()
            os.fsync(file.fileno())
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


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


def _inert(cells: list[Any]) -> list[str]:
    """A spreadsheet runs a cell that starts with = + − or @, unless an apostrophe comes first."""
    texts = [str(cell).removesuffix(" 00:00:00") if isinstance(cell, datetime.date) else str(cell) for cell in cells]
    if not _FORMULA.search("\0".join(["", *texts])):
        return texts
    return [f"'{text}" if _FORMULA.match(f"\0{text}") and not _is_harmless(text) else text for text in texts]


def _is_harmless(text: str) -> bool:
    return not text.strip(" -") or not all(map(math.isnan, read_number(text)[:2]))


def _quoted(texts: list[str], delimiter: str) -> list[str]:
    # Semicolons and tabs too, or a spreadsheet that splits on them could find a formula inside a cell.
    special = re.compile(f'[{delimiter};\t"\r\n]')
    if not special.search("".join(texts)):
        return texts
    return ['"' + text.replace('"', '""') + '"' if special.search(text) else text for text in texts]


def _write_xlsx(table: pd.DataFrame, file: IO[bytes], progress: Progress) -> None:
    from openpyxl import Workbook
    from openpyxl.cell import WriteOnlyCell

    workbook = Workbook(write_only=True)
    sheet = workbook.create_sheet("book")
    sheet.freeze_panes = "A2"

    def cell(value: Any) -> Any:
        if not isinstance(value, str):
            return None if pd.isna(value) else value
        if not value or (len(value) <= 16 and _EXACT_NUMBER.fullmatch(value) and not re.fullmatch(r".*\.\d*0", value)):
            return float(value) if value else None
        if len(value) > _XLSX_CHARACTERS:
            raise InputError(f"a sheet's cell holds {_XLSX_CHARACTERS:,} characters, and one has more; write .csv")
        text = WriteOnlyCell(sheet, _CONTROLS.sub("\ufffd", value))
        text.data_type = "s"
        return text

    sheet.append([cell(str(name)) for name in table.columns])
    for block in _blocks(table, progress):
        for row in block.itertuples(index=False, name=None):
            sheet.append(list(map(cell, row)))
    workbook.save(file)


def _blocks(table: pd.DataFrame, progress: Progress) -> Iterator[pd.DataFrame]:
    for start in range(0, len(table), _ROWS_AT_ONCE):
        yield table.iloc[start : start + _ROWS_AT_ONCE]
        progress(min(start + _ROWS_AT_ONCE, len(table)), len(table))

"""A file as people save it, as a table of its cells. What the cells mean is decided elsewhere."""

import codecs
import csv
import io
import os
import warnings
import zipfile
from collections.abc import Collection, Iterable, Iterator
from decimal import Decimal
from itertools import chain, islice
from typing import IO, Any

import numpy as np
import pandas as pd

from ..heat.errors import InputError
from .headers import KNOWN, header

MAX_ROWS, MAX_CELLS, MAX_BYTES = 2_000_000, 50_000_000, 2**29
_MAX_XLSX_BYTES = 2**31  # unpacked
_HEADER_WITHIN, _ROWS_AT_ONCE = 100, 20_000
_DELIMITERS = {",": "commas", ";": "semicolons", "\t": "tabs", "|": "bars"}
_MARKS = {
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}

Row = tuple[int, list[Any]]  # a line's number and its cells


def read_book(
    file: str | os.PathLike[str] | IO[bytes],
    *,
    encoding: str | None = None,
    sheet: str | None = None,
    names: Collection[str] = (),
) -> pd.DataFrame:
    """The table in a CSV, TSV or xlsx file, for `price_book`. Text stays text, and the index is the line number.

    Parameters
    ----------
    file : a path, or a file opened in binary
    encoding : of a text file; by default UTF-8 or UTF-16 if it is either, and else Windows-1252
    sheet : of a workbook; by default the first that holds a book
    names : your own names of columns, which help to find the header among the lines above it

    Examples
    --------
    >>> read_book(io.BytesIO(b"My book\\nType;Strike\\nC;97,5\\n")).to_dict("index")
    {3: {'Type': 'C', 'Strike': '97,5'}}
    """
    data, known = _bytes(file), KNOWN | {header(name).name for name in names} - {""}
    if data.startswith(b"PK\x03\x04"):
        return _workbook(data, sheet, known)
    if sheet is not None:
        raise InputError("--sheet is for a workbook, and this file is text")
    encoding = encoding or _encoding(data)
    try:
        check_size(max(data.count(b"\n"), data.count(b"\r")) - _HEADER_WITHIN if "16" not in encoding else 0, 1)
        tops = {mark: _top(_lines(data, encoding, mark)) for mark in _DELIMITERS}
        delimiter = max(tops, key=lambda mark: _best_header(tops[mark], known)[0])
        note = f"read as {encoding.removesuffix('-sig')} text with {_DELIMITERS[delimiter]}"
        return _table(_lines(data, encoding, delimiter), known, note, delimiter)
    except (UnicodeError, LookupError) as problem:
        raise InputError(
            f"the file cannot be read as {encoding} text ({problem}); name another with --encoding"
        ) from None


def _bytes(file: Any) -> bytes:
    if isinstance(file, str | os.PathLike):
        with open(file, "rb") as opened:
            return _bytes(opened) if os.path.getsize(file) <= MAX_BYTES else _too_large()
    data = file.read(MAX_BYTES + 1)
    return _too_large() if len(data) > MAX_BYTES else data.encode() if isinstance(data, str) else data


def _too_large() -> Any:
    limits = f"{MAX_ROWS:,} rows, {MAX_CELLS:,} cells and {MAX_BYTES >> 20} MB"
    raise InputError(f"the book is too large: the limits are {limits}; split it")


def check_size(rows: int, columns: int) -> None:
    if rows > MAX_ROWS or rows * columns > MAX_CELLS:
        _too_large()


def _encoding(data: bytes) -> str:
    for mark, name in _MARKS.items():
        if data.startswith(mark):
            return name
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError("this is an old .xls workbook, or one with a password; save it as plain xlsx or CSV")
    start = data[:4096]
    for name, high_bytes in (("utf-16-le", start[1::2]), ("utf-16-be", start[::2])):
        if high_bytes.count(0) > len(start) / 3:
            return name
    if 0 in start:
        raise InputError("the file is neither text nor an xlsx workbook")
    for name in ("utf-8", "windows-1252"):
        try:
            data.decode(name)
        except UnicodeError:
            continue
        return name
    return "latin-1"


def _lines(data: bytes, encoding: str, delimiter: str) -> Iterator[Row]:
    text = io.TextIOWrapper(io.BytesIO(data.removesuffix(b"\x1a")), encoding, newline="")
    reader, line = csv.reader(text, delimiter=delimiter, skipinitialspace=True), 1
    try:
        for cells in reader:
            yield line, cells
            line = reader.line_num + 1
    except csv.Error as problem:
        raise InputError(f"line {line} cannot be read, perhaps for a quotation mark left open: {problem}") from None


def _top(rows: Iterator[Row]) -> list[Row]:
    top: list[Row] = []
    try:
        top.extend(islice(rows, _HEADER_WITHIN))
    except InputError:  # it will be met again if this way of reading is the right one
        pass
    return top


def _best_header(top: list[Row], known: Collection[str]) -> tuple[int, int]:
    """How many known names the likeliest header has, and which row it is."""
    counts = [len({header(cell).name for cell in cells[:500] if cell}.intersection(known)) for _, cells in top] or [0]
    return max(counts), counts.index(max(counts))


def _table(rows: Iterator[Row], known: Collection[str], note: str, delimiter: str | None = None) -> pd.DataFrame:
    top = list(islice(rows, _HEADER_WITHIN))
    count, at = _best_header(top, known)
    if not count:
        if not any(_filled(cells) for _, cells in top):
            raise InputError("the file is empty")
        raise InputError(
            "no header was found, such as kind,strike,expiry; add one, or name yours with --column strike=K"
        )
    names = [str(cell).strip() for cell in top[at][1]]
    lines, cells = _columns(chain(top[at + 1 :], rows), len(names), delimiter)
    names.append("")
    kept = [i for i, name in enumerate(names) if name or _filled(cells[:, i])]
    names[-1] = "surplus cells"
    table = pd.DataFrame(cells[:, kept], pd.Index(lines, name="line"), [names[i] for i in kept], dtype=object)
    above = [[str(cell) for cell in cells if cell != ""] for _, cells in top[:at] if _filled(cells)]
    table.attrs.update(read=[f"{note}; the header is on line {top[at][0]}"], above=above, delimiter=delimiter)
    return table


def _columns(rows: Iterable[Row], width: int, delimiter: str | None) -> tuple[list[int], Any]:
    """The line numbers, and the cells with one more column for those past the header's last."""
    lines, blocks, rows = [], [np.empty((0, width + 1), object)], (row for row in rows if _filled(row[1]))
    while block := list(islice(rows, _ROWS_AT_ONCE)):
        for line, cells in block:
            if delimiter and len(cells) <= width:
                _check_quotes(line, cells, width, delimiter)
            surplus = ",".join(map(str, cells[width:])) if _filled(cells[width:]) else ""
            cells[width:] = [*[""] * (width - len(cells)), surplus]
            lines.append(line)
        check_size(len(lines), width)
        blocks.append(np.array([cells for _, cells in block], object))
    return lines, np.concatenate(blocks)


def _check_quotes(line: int, cells: list[str], width: int, delimiter: str) -> None:
    """A quotation mark that is never closed would swallow the rows below it."""
    text = "".join(cells)
    if ("\n" in text or "\r" in text) and any(row.count(delimiter) >= width - 1 > 2 for row in text.splitlines()[1:]):
        raise InputError(f"line {line} opens a quotation mark that is not closed before the next row; close it")


def _filled(cells: Iterable[Any]) -> bool:
    return any(not isinstance(cell, str) or cell.strip() for cell in cells)


def _workbook(data: bytes, sheet: str | None, known: Collection[str]) -> pd.DataFrame:
    import openpyxl

    try:
        if sum(part.file_size for part in zipfile.ZipFile(io.BytesIO(data)).infolist()) > _MAX_XLSX_BYTES:
            _too_large()
        with warnings.catch_warnings(action="ignore"):  # of styles and extensions that it does not know
            workbook = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
            sheets = {each.title: each for each in workbook.worksheets}
            if sheet is None:
                shown = [name for name in sheets if sheets[name].sheet_state == "visible"]
                sheet = max(shown, key=lambda name: min(_best_header(_top(_cells(sheets[name])), known)[0], 4))
            if sheet not in sheets:
                raise InputError(f"there is no sheet {sheet!r}; the workbook has {', '.join(sheets)}")
            others = f" of {len(sheets)} (--sheet picks another)" if len(sheets) > 1 else ""
            return _table(_cells(sheets[sheet]), known, f"read sheet {sheet!r}{others}")
    except InputError:
        raise
    except Exception as problem:  # openpyxl lets through whatever its zip and XML readers raise
        raise InputError(f"the file is no readable xlsx workbook ({problem}); save it as xlsx or CSV") from None


def _cells(sheet: Any) -> Iterator[Row]:
    def shown(cell: Any) -> Any:
        if type(cell.value) in (int, float) and "%" in (cell.number_format or "").replace('"%"', ""):
            return f"{(Decimal(repr(cell.value)) * 100).normalize():f}%"
        return "" if cell.value is None else cell.value

    sheet.reset_dimensions()  # some programs record them wrongly
    for line, row in enumerate(sheet.iter_rows(), 1):
        yield line, [shown(cell) for cell in row]

"""The lines of a CSV or TSV file, as lists of cells."""

import codecs
import csv
import io
import re
from collections.abc import Iterator

from ...common.errors import InputError

Line = tuple[int, list[object]]  # its number and its cells

_MARKS = {
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_CONTROLS = re.compile(rb"[\x00-\x08\x0e-\x19]")


def guess_encoding(data: bytes) -> str:
    for mark, name in _MARKS.items():
        if data.startswith(mark):
            return name
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError("this is an old .xls workbook, or one with a password; save it as plain xlsx or CSV")
    start = data[:4096]
    for name, high_bytes in (("utf-16-le", start[1::2]), ("utf-16-be", start[::2])):
        if high_bytes.count(0) > len(start) / 3:
            return name
    if len(_CONTROLS.findall(start)) > 1 + len(start) / 50:
        raise InputError("the file is neither text nor an xlsx workbook")
    for name in ("utf-8", "windows-1252"):
        try:
            data.decode(name)
        except UnicodeError:
            continue
        return name
    return "latin-1"


def text_lines(data: bytes, encoding: str, delimiter: str) -> Iterator[Line]:
    file = io.TextIOWrapper(io.BytesIO(data.removesuffix(b"\x1a")), encoding, newline="")  # DOS ends a file so

    def to_the_end() -> Iterator[str]:
        with file:
            yield from file

    reader, number = csv.reader(to_the_end(), delimiter=delimiter, skipinitialspace=True), 1
    try:
        for cells in reader:
            # The reader meets the end of the file before the end of a row only inside quotation marks.
            if file.closed or (reader.line_num > number and _swallows_a_row(cells, delimiter)):
                raise InputError(f"line {number} opens a quotation mark that is not closed; close it")
            yield number, list(cells)
            number = reader.line_num + 1
    except csv.Error as problem:
        raise InputError(f"line {number} cannot be read, perhaps for a quotation mark left open: {problem}") from None


def _swallows_a_row(cells: list[str], delimiter: str) -> bool:
    """Whether a cell of several lines is no note, but the rows between two stray quotation marks."""
    broken = (cell.split(delimiter) for cell in cells if "\n" in cell or "\r" in cell)
    number = re.compile(r"\s*-?[0-9][-0-9.,/% ]*(?:[\r\n]|$)")
    return any(len(parts) >= len(cells) - 1 and sum(bool(number.match(x)) for x in parts) >= 2 for parts in broken)

"""A file as people save it, as a table of its cells. What the cells mean is decided elsewhere."""

import os
import re
from collections import Counter
from collections.abc import Collection, Iterable, Iterator
from contextlib import suppress
from itertools import chain, islice
from typing import IO

import numpy as np
import pandas as pd

from ...common.errors import InputError
from ..cells.headers import KNOWN, NAMES, header, side_of
from ..cells.numbers import Objects
from . import limits
from .layouts import Source, date_above, days_left, spot_above, stray_date
from .text import Line, guess_encoding, text_lines
from .workbook import open_workbook

_HEADER_WITHIN, _ROWS_AT_ONCE = 100, 20_000
_DELIMITERS = {",": "commas", ";": "semicolons", "\t": "tabs", "|": "bars"}
_NUMBER = re.compile(r"[-+]?[0-9][0-9.,% ]*")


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
    >>> import io
    >>> read_book(io.BytesIO(b"My book\\nType;Strike\\nC;97,5\\n")).to_dict("index")
    {3: {'Type': 'C', 'Strike': '97,5'}}
    """
    data, known = _bytes(file), KNOWN | {header(name).name for name in names} - {""}
    if data.startswith(b"PK\x03\x04"):
        return _from_workbook(data, sheet, known)
    if sheet is not None:
        raise InputError("--sheet is for a workbook, and this file is text")
    guess = encoding or guess_encoding(data)
    try:
        return _from_text(
            data, guess, known, "" if encoding or guess.startswith("utf") else " (a guess; see --encoding)"
        )
    except (UnicodeError, LookupError) as problem:
        raise InputError(f"the file cannot be read as {guess} text ({problem}); name another with --encoding") from None


def _bytes(file: str | os.PathLike[str] | IO[bytes]) -> bytes:
    if isinstance(file, str | os.PathLike):
        limits.require_small(os.path.getsize(file) <= limits.MAX_BYTES)
        with open(file, "rb") as opened:
            return _bytes(opened)
    data = file.read(limits.MAX_BYTES + 1)
    limits.require_small(len(data) <= limits.MAX_BYTES)
    return data.encode() if isinstance(data, str) else data


def _from_text(data: bytes, encoding: str, known: Collection[str], doubt: str) -> pd.DataFrame:
    limits.check_size(max(data.count(b"\n"), data.count(b"\r")) - _HEADER_WITHIN, 1)
    delimiter = max(_DELIMITERS, key=lambda mark: _likeliest_header(text_lines(data, encoding, mark), known)[0])
    limits.require_small(data.count(delimiter.encode()) <= limits.MAX_CELLS)
    note = f"read as {encoding.removesuffix('-sig')} text{doubt} with {_DELIMITERS[delimiter]}"
    ended = data[-8:].rstrip(b"\0\x1a").endswith((b"\n", b"\r"))
    return _table(text_lines(data, encoding, delimiter), known, Source(note, delimiter), ended)


def _from_workbook(data: bytes, sheet: str | None, known: Collection[str]) -> pd.DataFrame:
    with open_workbook(data) as workbook:
        if sheet is None:  # five known names make a book, and the first sheet with as many is taken
            sheet = max(workbook.visible, key=lambda name: min(_likeliest_header(workbook.lines(name), known)[0], 5))
        if sheet not in workbook.names:
            raise InputError(f"there is no sheet {sheet!r}; the workbook has {', '.join(workbook.names)}")
        others = f" of {len(workbook.names)} (--sheet picks another)" if len(workbook.names) > 1 else ""
        return _table(
            workbook.lines(sheet), known, Source(f"read sheet {sheet!r}{others}", from_1904=workbook.from_1904)
        )


def _likeliest_header(lines: Iterable[Line], known: Collection[str]) -> tuple[float, int]:
    """Of the line that is likeliest to be the header: how many known names it has, and its place.

    Those of a line with numbers, such as "Spot,101,Rate,4%", count for less.
    """
    scores = []
    with suppress(InputError):  # it will be met again if this way of reading is the right one
        for _, cells in islice(lines, _HEADER_WITHIN):
            texts = [str(cell) for cell in cells[:500] if cell]
            count = len({header(name).name for text in texts for name in (text, side_of(text)[1])}.intersection(known))
            scores.append(count / 3 if any(map(_NUMBER.fullmatch, texts)) else count)
    return (max(scores), scores.index(max(scores))) if scores else (0, 0)


def _table(lines: Iterator[Line], known: Collection[str], source: Source, ended: bool = True) -> pd.DataFrame:
    lines = (line for line in lines if _filled(line[1]))
    if not (top := list(islice(lines, _HEADER_WITHIN))):
        raise InputError("the file is empty")
    score, at = _likeliest_header(top, known)
    if not score:
        raise InputError(
            "no header was found, such as kind,strike,expiry; add one, or name yours with --column strike=K"
        )
    names, below = [str(cell).strip() for cell in top[at][1]], top[at + 1 :]
    for i, cell in enumerate(top[at - 1][1][: len(names)] if at else ()):  # a cell that spans a header of two lines
        names[i] = names[i] or (str(cell).strip() if header(cell).name in NAMES["strike"] + NAMES["expiry"] else "")
    # Blank cells past the header's last are harmless in a sheet, and in text if most lines have them.
    usual = Counter(len(cells) for _, cells in below or top).most_common(1)[0][0]
    if usual == len(names) + 1 and _is_shifted(names, [cells for _, cells in below]):
        names.insert(0, "")
    longest, filler = (max(usual, len(names)), None) if source.delimiter else (limits.MAX_COLUMNS, "")
    numbers, cells = _cells(chain(below, lines), len(names), longest, filler)
    short = np.equal(cells[:, -2], None)  # type: ignore[call-overload]

    kept = [i for i, name in enumerate([*names, ""]) if name or _filled(cells[:, i])]
    labels = np.array([*names, "surplus cells"], object)[kept]
    table = pd.DataFrame(cells[:, kept], pd.Index(numbers, dtype=int, name="line"), labels, dtype=object)
    above = [[str(cell) for cell in cells if cell != ""] for _, cells in top[:at]]
    footer = [[str(line[0])] for line in cells[-1:] if not _filled(line[1:])]
    cboe = {"calls", "puts"} <= {header(name).name for name in names}
    date, date_line = date_above(above + footer, cboe)
    table.attrs["heatbs"] = source._replace(
        note=f"{source.note}; the header is on line {top[at][0]}",
        date=date,
        date_line=date_line,
        stray_date=stray_date(above),
        days_left=days_left(above),
        spot=spot_above(above, cboe),
        ragged=bool(short.any()),
        cut=numbers[-1] if short[-1:].any() and not ended else None,
    )._asdict()
    return table


def _is_shifted(names: list[str], lines: list[list[object]]) -> bool:
    """Whether most lines start with a blank that the header lacks, which has pushed a cell past the last name."""
    past = max(i for i, name in enumerate(names) if name) + 1
    starts_blank = sum(not _filled(cells[:1]) for cells in lines) > len(lines) / 2
    return starts_blank and any(_filled(cells[past:]) for cells in lines if not _filled(cells[:1]))


def _cells(lines: Iterator[Line], width: int, longest: int, filler: str | None) -> tuple[list[int], Objects]:
    """The lines' numbers, and their cells, with one more column for those past the header's last."""
    numbers: list[int] = []
    blocks = [np.empty((0, width + 1), object)]
    limits.check_size(0, width)
    while block := list(islice(lines, _ROWS_AT_ONCE)):
        limits.check_size(len(numbers) + len(block), width)
        for number, cells in block:
            numbers.append(number)
            if len(cells) > longest or (len(cells) > width and _filled(cells[width:])):
                cells[width:] = [",".join(map(str, cells[width:])) or ","]
            else:
                cells[width:] = [filler] * (width - len(cells)) + [""]
        blocks.append(np.array([cells for _, cells in block], object))
    return numbers, np.concatenate(blocks)


def _filled(cells: Iterable[object]) -> bool:
    return any(cell.strip() if isinstance(cell, str) else cell is not None for cell in cells)

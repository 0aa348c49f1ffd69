"""The lines of an xlsx workbook's sheets, as lists of cells."""

import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from decimal import Decimal
from typing import Any

from ..heat.errors import InputError
from . import limits
from .text import Line

_LITERALS = re.compile(r'"[^"]*"|[\\_*].')  # in a number format


class Percentage(str):
    """A cell's text as the sheet shows it, such as 21.5%, with what is needed to write the same cell again."""

    value: float
    number_format: str


class Workbook:
    def __init__(self, data: bytes) -> None:
        parts = zipfile.ZipFile(io.BytesIO(data))
        limits.require_small(sum(part.file_size for part in parts.infolist()) <= limits.MAX_UNPACKED_BYTES)
        # A program that cannot calculate saves nothing or 0 as a formula's value, and asks Excel to work it out.
        uncalculated = re.search(rb'fullCalcOnLoad="(1|true)"', parts.read("xl/workbook.xml"))
        self._unsaved = (None, 0) if uncalculated else (None,)
        self._data = data
        self._values = self._load(data_only=True)
        self.names = [sheet.title for sheet in self._values.worksheets]
        self.visible = [name for name in self.names if self._values[name].sheet_state == "visible"]

    def lines(self, name: str) -> Iterator[Line]:
        """A formula gives its saved value. With none it gives its text, so that it is not taken for a blank."""
        formulas = self._formulas(name)
        for number, row in _rows(self._values[name]):
            cells = list(map(_shown, row))
            unsaved = [i for i, cell in enumerate(row) if cell.value in self._unsaved and _is_numeric(cell)]
            if unsaved:
                twin = next(twin for at, twin in formulas if at == number)
                for i in (i for i in unsaved if twin[i].data_type == "f"):
                    cells[i] = getattr(twin[i].value, "text", str(twin[i].value))
            yield number, cells

    def _formulas(self, name: str) -> Iterator[Any]:
        yield from _rows(self._load(data_only=False)[name])  # a second reading, begun only if it is needed

    def _load(self, data_only: bool) -> Any:
        import openpyxl

        return openpyxl.load_workbook(io.BytesIO(self._data), read_only=True, data_only=data_only)


@contextmanager
def open_workbook(data: bytes) -> Iterator[Workbook]:
    try:
        with warnings.catch_warnings(action="ignore"):  # of styles and extensions that openpyxl does not know
            yield Workbook(data)
    except (InputError, MemoryError):
        raise
    except Exception as problem:  # openpyxl lets through whatever its zip and XML readers raise
        raise InputError(f"the file is no readable xlsx workbook ({problem}); save it as xlsx or CSV") from None


def _rows(sheet: Any) -> Iterator[Any]:
    sheet.reset_dimensions()  # some programs record them wrongly
    return enumerate(sheet.iter_rows(), 1)


def _is_numeric(cell: Any) -> bool:
    return cell.data_type == "n" and cell.number_format is not None  # a gap in the row has no format


def _shown(cell: Any) -> Any:
    if type(cell.value) in (int, float) and "%" in (form := cell.number_format or ""):
        scale = 100 if "%" in _LITERALS.sub("", form) else 1
        text = Percentage(f"{(Decimal(repr(cell.value)) * scale).normalize():f}%")
        text.value, text.number_format = cell.value, form
        return text
    return "" if cell.value is None else cell.value

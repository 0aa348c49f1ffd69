"""The lines of an xlsx workbook's sheets, as lists of cells."""

import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from decimal import Decimal
from typing import TYPE_CHECKING, NamedTuple

from ...common.errors import InputError
from . import limits
from .text import Line

if TYPE_CHECKING:
    from openpyxl.cell.read_only import ReadOnlyCell
    from openpyxl.worksheet._read_only import ReadOnlyWorksheet
    from openpyxl.worksheet.cell_range import CellRange

_LITERALS = re.compile(r'"[^"]*"|[\\_*].')  # in a number format


class Percentage(str):
    """A cell's text as the sheet shows it, such as 21.5%, with what is needed to write the same cell again."""

    value: float
    number_format: str


class Workbook:
    def __init__(self, data: bytes) -> None:
        import openpyxl

        parts = zipfile.ZipFile(io.BytesIO(data))
        limits.require_small(sum(part.file_size for part in parts.infolist()) <= limits.MAX_UNPACKED_BYTES)
        # A program that cannot calculate saves a stand-in as each formula's value, and asks Excel to work it out.
        self._calculated = not re.search(rb"""fullCalcOnLoad=["'](1|true)""", parts.read("xl/workbook.xml"))
        self._values = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
        self.names = [sheet.title for sheet in self._values.worksheets]
        self.visible = [name for name in self.names if self._values[name].sheet_state == "visible"]
        self.from_1904: bool = self._values.epoch.year == 1904

    def lines(self, name: str) -> Iterator[Line]:
        """A formula gives its saved value. With none it gives its text, so that it is not taken for a blank."""
        sheet = self._values[name]
        sheet.reset_dimensions()  # some programs record them wrongly
        formulas = _formulas(sheet)  # a second reading, begun only if it is needed
        unsaved: list[_Formula] = []
        for number, row in enumerate(sheet.iter_rows(), 1):
            cells = list(map(_shown, row))
            if doubtful := {column for column, cell in enumerate(row, 1) if self._may_be_unsaved(cell)}:
                found = next(found for at, found in formulas if at == number)
                unsaved += [each for each in found if each.cells.min_col in doubtful and not self._is_blank(each)]
            unsaved = [each for each in unsaved if number <= each.cells.max_row]
            for each in unsaved:
                cells += [""] * (each.cells.max_col - len(cells))
                cells[each.cells.min_col - 1 : each.cells.max_col] = [each.text] * each.cells.size["columns"]
            yield number, cells

    def _may_be_unsaved(self, cell: "ReadOnlyCell") -> bool:
        if cell.value is None:
            return cell.number_format is not None  # a gap in the row has no format
        return not self._calculated and cell.data_type == "n" and cell.value == 0

    def _is_blank(self, formula: "_Formula") -> bool:
        """Whether its empty value is a true one, as that of =IF(A1>0, A1, "") may be."""
        return formula.gave_text and self._calculated


class _Formula(NamedTuple):
    text: str
    cells: "CellRange"  # more than one for an array formula
    gave_text: bool  # whether a text is saved as its value. To openpyxl, an empty one looks like none.


def _formulas(sheet: "ReadOnlyWorksheet") -> Iterator[tuple[int, list[_Formula]]]:
    """Each row's number and formulas, from the sheet's XML. A row or a cell with no address follows the last."""
    from openpyxl.utils import coordinate_to_tuple
    from openpyxl.worksheet.cell_range import CellRange
    from openpyxl.xml.functions import iterparse

    number = 0
    with sheet._get_source() as source:
        for row in (element for _, element in iterparse(source) if element.tag.endswith("}row")):
            number, column, found = int(float(row.get("r", number + 1))), 0, []
            for cell in row:
                column = coordinate_to_tuple(cell.get("r"))[1] if cell.get("r") else column + 1
                if (formula := cell.find("{*}f")) is not None:
                    spill = formula.get("ref") if formula.get("t") != "shared" else None
                    cells = CellRange(spill, min_col=column, max_col=column, min_row=number, max_row=number)
                    gave_text = cell.get("t") == "str" and cell.find("{*}v") is not None
                    found.append(_Formula(f"={formula.text or ''}", cells, gave_text))
            row.clear()
            yield number, found


@contextmanager
def open_workbook(data: bytes) -> Iterator[Workbook]:
    try:
        with warnings.catch_warnings(action="ignore"):  # of styles and extensions that openpyxl does not know
            yield Workbook(data)
    except (InputError, MemoryError):
        raise
    except Exception as problem:  # openpyxl lets through whatever its zip and XML readers raise
        raise InputError(f"the file is no readable xlsx workbook ({problem}); save it as xlsx or CSV") from None


def _shown(cell: "ReadOnlyCell") -> object:
    if type(cell.value) in (int, float) and "%" in (form := cell.number_format or ""):
        scale = 100 if "%" in _LITERALS.sub("", form) else 1
        text = Percentage(f"{(Decimal(repr(cell.value)) * scale).normalize():f}%")
        text.value, text.number_format = cell.value, form
        return text
    return "" if cell.value is None else cell.value

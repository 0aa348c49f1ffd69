"""How large a book may be."""

from ...common.errors import InputError

MAX_ROWS, MAX_COLUMNS, MAX_CELLS, MAX_BYTES = 2_000_000, 16_384, 50_000_000, 2**29
MAX_UNPACKED_BYTES = 2**31  # of a workbook


def require_small(small: bool) -> None:
    if not small:
        limits = f"{MAX_ROWS:,} rows, {MAX_COLUMNS:,} columns, {MAX_CELLS:,} cells and {MAX_BYTES >> 20} MB"
        raise InputError(f"the book is too large: the limits are {limits}; split it")


def check_size(rows: int, columns: int) -> None:
    require_small(rows <= MAX_ROWS and columns <= MAX_COLUMNS and rows * columns <= MAX_CELLS)

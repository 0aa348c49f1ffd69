"""Kinds, styles of exercise, and OCC symbols, as people write them."""

import math
import re
from typing import Any

from .dates import read_date
from .headers import plain

_KINDS = {"call": "c call calls", "put": "p put puts"}
_STYLES = {"european": "e eu eur euro european europaisch", "american": "a am amer american us amerikanisch"}
_OCC = re.compile(r"(?:o:|[.-])?[a-z0-9.]{1,6}?\s*(\d{6})([cp])(\d{8})(?:-\w+)?")


def read_kind(cell: Any) -> str | None:
    """ "call", "put", "" for a blank, or None for anything else."""
    return _word(cell, _KINDS)


def read_style(cell: Any) -> str | None:
    return _word(cell, _STYLES)


def _word(cell: Any, meanings: dict[str, str]) -> str | None:
    text = re.sub(r"\W*(option|style)$", "", plain(cell)).rstrip(".")
    return next((word for word, forms in meanings.items() if text in forms.split()), None) if plain(cell) else ""


def read_symbol(cell: Any) -> tuple[float, float, float]:
    """From a symbol such as XMP260618P00095000: 1 for a call or −1 for a put, the day of expiry, and the strike."""
    found = _OCC.fullmatch(str(cell).strip().lower())
    if not found:
        return math.nan, math.nan, math.nan
    return 1.0 if found[2] == "c" else -1.0, read_date(f"20{found[1]}")[0], int(found[3]) / 1000

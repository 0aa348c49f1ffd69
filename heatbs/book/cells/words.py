"""Kinds, styles of exercise, and OCC symbols, as people write them."""

import math
import re
from functools import lru_cache

from .dates import read_date
from .headers import plain

_KINDS = {"call": "c call calls", "put": "p put puts"}
_STYLES = {"european": "e eu eur euro european europaisch", "american": "a am amer american us amerikanisch"}
_TRUTHS = {"yes": "true t yes y 1 1.0 x wahr ja", "no": "false f no n 0 0.0 falsch nein"}
# For a column of yes and no, by its name.
STYLE_IF_TRUE = {
    **dict.fromkeys(("american", "isamerican", "earlyexercise"), "american"),
    **dict.fromkeys(("european", "iseuropean"), "european"),
}
_OCC = re.compile(r"(?:o:|[.^-])?[a-z0-9.]{1,6}?\s*(\d{6})([cp])(\d{8})(?:-\w+)?")
# Brokers' own, with the strike as it is: "-XMP260619C102.5" and "XMP 06/19/2026 102.50 C".
_SHORT = re.compile(r"[.-][a-z0-9.]{1,6}?(\d{6})([cp])(\d{1,5}(?:\.\d+)?)")
_SPACED = re.compile(r"[a-z0-9./$]{1,6} (\d\d)/(\d\d)/20(\d\d) (\d+\.\d+) ([cp])")
# Cboe's until 2018, "13 Dec 125.00 (IBM1327L125)": year, day, and the month as A–L (call) or M–X (put).
_OLD_CBOE = re.compile(r"(\d\d) [a-z]{3} (\d+\.\d+) \([a-z0-9.]+?\1(\d\d)([a-x])[\d.]+(?:-\w+)?\)")
_EXOTIC = re.compile(r"bermud|asian|barrier|binary|digital|knock|lookback|or.nothing|(?:up|down).and.(?:in|out)")
_VANILLA = re.compile(r"|-|0(?:\.0+)?|n|no|none|false|n/a|(?:plain )?(?:vanilla)? ?(?:option)?")


def read_kind(cell: object) -> str | None:
    """One of "call" and "put", "" for a blank, or None for anything else."""
    return _word(cell, _KINDS)


def read_style(cell: object, if_true: str | None = None) -> str | None:
    """As `read_kind`. With `if_true`, a yes means that style and a no means the other."""
    if if_true and (truth := _word(cell, _TRUTHS)):
        return "american" if (truth == "yes") == (if_true == "american") else "european"
    return _word(cell, _STYLES)


def is_exotic(cell: object) -> bool:
    return bool(_EXOTIC.search(plain(cell)))


def is_vanilla(cell: object) -> bool:
    """Whether a cell under "Barrier" or "Payoff" says that there is nothing special."""
    return bool(_VANILLA.fullmatch(plain(cell)) or read_kind(cell) or read_style(cell))


def _word(cell: object, meanings: dict[str, str]) -> str | None:
    text = re.sub(r"\W*(option|style)$", "", plain(cell)).rstrip(".")
    return next((word for word, forms in meanings.items() if text in forms.split()), None) if plain(cell) else ""


def read_symbol(cell: object) -> tuple[float, float, float]:
    """From a symbol such as XMP260618P00095000: 1 for a call or −1 for a put, the day of expiry, and the strike."""
    text = str(cell).strip().lower()
    text = text if text.isascii() else plain(text)
    if found := _OCC.fullmatch(text):
        return 1.0 if found[2] == "c" else -1.0, _day(found[1]), int(found[3]) / 1000
    if found := _SHORT.fullmatch(text):
        return 1.0 if found[2] == "c" else -1.0, _day(found[1]), float(found[3])
    if found := _SPACED.fullmatch(text):
        return 1.0 if found[5] == "c" else -1.0, _day(found[3] + found[1] + found[2]), float(found[4])
    if found := _OLD_CBOE.fullmatch(text):
        is_put, month = divmod(ord(found[4]) - ord("a"), 12)
        return -1.0 if is_put else 1.0, _day(f"{found[1]}{month + 1:02}{found[3]}"), float(found[2])
    return math.nan, math.nan, math.nan


@lru_cache(4096)
def _day(yymmdd: str) -> float:
    return read_date(f"20{yymmdd}")[0]

"""Kinds, styles of exercise and tickers, as people write them."""

import re

from .headers import KINDS, plain

_STYLES = {"european": "e eu eur euro european europaisch", "american": "a am amer american us amerikanisch"}
_TRUTHS = {"yes": "true t yes y 1 1.0 x wahr ja", "no": "false f no n 0 0.0 falsch nein"}
# For a column of yes and no, by its name.
STYLE_IF_TRUE = {
    **dict.fromkeys(("american", "isamerican", "earlyexercise"), "american"),
    **dict.fromkeys(("european", "iseuropean"), "european"),
}
_TICKER = re.compile(r"[$^/.]?[a-z][a-z.&/-]{0,11}(?: [a-z]+){0,2}")
_KIND_AFTER = re.compile(r"(.*\d)\s*([cp]|call|put)\s*", re.IGNORECASE)
_EXOTIC = re.compile(r"bermud|asian|barrier|binary|digital|knock|lookback|or.nothing|(?:up|down).and.(?:in|out)")
_VANILLA = re.compile(r"|-|0(?:\.0+)?|n|no|none|false|n/a|(?:plain )?(?:vanilla)? ?(?:option)?")


def read_kind(cell: object) -> str | None:
    """One of "call" and "put", "" for a blank, or None for anything else."""
    return _word(cell, KINDS)


def read_style(cell: object, if_true: str | None = None) -> str | None:
    """As `read_kind`. With `if_true`, a yes means that style and a no means the other."""
    if if_true and (truth := _word(cell, _TRUTHS)):
        return "american" if (truth == "yes") == (if_true == "american") else "european"
    return _word(cell, _STYLES)


def split_strike(cell: object) -> tuple[object, str]:
    """A strike such as 65.00C is a number and a kind. Any other is itself and no kind."""
    found = _KIND_AFTER.fullmatch(cell) if isinstance(cell, str) else None
    return (found[1], read_kind(found[2]) or "") if found else (cell, "")


def without_settled_mark(cell: object) -> object:
    """A last price of 8.55s is a settlement price of 8.55."""
    return re.sub(r"(?<=\d)s$", "", cell) if isinstance(cell, str) and cell.endswith("s") else cell


def is_ticker(cell: object) -> bool:
    return bool(_TICKER.fullmatch(plain(cell)))


def read_ticker(cell: object) -> str:
    """One spelling of ^spx, $SPX and SPX Index."""
    return re.sub(r"^[$^_/.]| (?:index|equity)$|\.0$", "", plain(cell)).upper()


def is_exotic(cell: object) -> bool:
    return bool(_EXOTIC.search(plain(cell)))


def is_vanilla(cell: object) -> bool:
    """Whether a cell under "Barrier" or "Payoff" says that there is nothing special."""
    return bool(_VANILLA.fullmatch(plain(cell)) or read_kind(cell) or read_style(cell))


def _word(cell: object, meanings: dict[str, str]) -> str | None:
    text = re.sub(r"\W*(option|style)$", "", plain(cell)).rstrip(".")
    return next((word for word, forms in meanings.items() if text in forms.split()), None) if plain(cell) else ""

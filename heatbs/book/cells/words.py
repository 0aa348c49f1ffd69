"""Kinds, styles of exercise and tickers, as people write them."""

import math
import re

from .headers import KINDS, plain, spaced

_STYLES = {"european": "e eu eur euro european europaisch", "american": "a am amer american us amerikanisch"}
_TRUTHS = {"yes": "true t yes y 1 1.0 x wahr ja", "no": "false f no n 0 0.0 falsch nein"}
# For a column of yes and no, by its name.
STYLE_IF_TRUE = {
    **dict.fromkeys(("american", "isamerican", "earlyexercise"), "american"),
    **dict.fromkeys(("european", "iseuropean"), "european"),
}
_TICKER = re.compile(r"[$^/.]?[a-z][a-z.&/-]{0,11}(?: [a-z]+){0,2}|\d{3,6}(?:\.| )[a-z]{1,2}(?: equity)?")  # or 7203.T
_KIND_AFTER = re.compile(r"(.*\d)\s*([cp]|call|put)\s*", re.IGNORECASE)
# Words that may stand beside "call" or "futures", and change nothing.
_IDLE = {"equity", "stock", "index", "etf", "commodity", "listed", "plain", "vanilla", "option", "options", "opt", "on"}
_FUTURES = {"future", "futures", "fut", "fop", "fsfop", "oof", "optfut", "futopt", "futuresoption", "futureoption"}
_CALL_OR_PUT = {"call", "put"}
_SIDES = {"long": "b l buy bot bought long kauf", "short": "s sell sld sold short written verkauf"}
# The phrases that name an exotic's terms, and the facts that each states. What one has matched is not tried again.
TERMS = {
    r"(cash|asset) or nothing": r"payoff=digital pays=\1",
    r"(cash|asset) (?:digital|binary)": r"payoff=digital pays=\1",
    r"digital|binary": "payoff=digital",
    r"(?:average|floating) strike": "payoff=asian floating=yes",
    r"asian|average (?:price|rate)": "payoff=asian",
    r"(arithmetic|geometric)(?: average| mean)?": r"payoff=asian mean=\1",
    r"up ?(?:and |n )?out|u ?a?o[cp]?": "side=upper knock=out",
    r"up ?(?:and |n )?in|u ?a?i[cp]?": "side=upper knock=in",
    r"down ?(?:and |n )?out|d ?a?o[cp]?": "side=lower knock=out",
    r"down ?(?:and |n )?in|d ?a?i[cp]?": "side=lower knock=in",
    r"(?:knock|kick) ?out|[ar]?ko(?:level|lvl|price)?": "knock=out",
    r"(?:knock|kick) ?in|[ar]?ki(?:level|lvl|price)?": "knock=in",
    r"dko": "barrier=double knock=out",
    r"dki": "barrier=double knock=in",
    r"eko": "every=life knock=out",
    r"eki": "every=life knock=in",
    r"double(?: barrier)?": "barrier=double",
    r"barriere?|barrera|barr|bar|knock": "level=needed",
    r"up|upper|high": "side=upper",
    r"down|lower|low": "side=lower",
}
_ANY_TERM = re.compile(rf"\b(?:{'|'.join(TERMS)})\b")


def read_kind(cell: object) -> str | None:
    """One of "call" and "put", "" for a blank, or None for anything else."""
    if (kind := _word(cell, KINDS)) is not None:
        return kind
    words = set(re.split(r"[\s_-]+", plain(cell))) - _IDLE - _FUTURES  # as of "EQUITY CALL"
    words = words if words < _CALL_OR_PUT else _beside_terms(cell) - _IDLE
    return words.pop() if len(words) == 1 and words < _CALL_OR_PUT else None


def _beside_terms(cell: object) -> set[str]:
    """The other words of a cell such as "Digital Call", or "?" if it names no term."""
    rest, count = _ANY_TERM.subn("", spaced(cell))
    return set(rest.split()) if count else {"?"}


def read_side(cell: object) -> float:
    """1 for a word such as Long or "Buy to Open", −1 for its opposite, 0 for a blank, and else NaN."""
    side = _word(re.sub(r"\s+to\s+(?:open|close)$", "", plain(cell)), _SIDES)
    return {"long": 1.0, "short": -1.0, "": 0.0, None: math.nan}[side]


def read_style(cell: object, if_true: str | None = None) -> str | None:
    """As `read_kind`. With `if_true`, a yes means that style and a no means the other."""
    if if_true and (truth := _word(cell, _TRUTHS)):
        return "american" if (truth == "yes") == (if_true == "american") else "european"
    if (style := _word(cell, _STYLES)) is None and len(words := _beside_terms(cell) - _IDLE) < 2:  # as of "Asian"
        return _word("".join(words), _STYLES)
    return style


def read_settlement(cell: object) -> str | None:
    """One of "am" and "pm", if the cell says. A yes is for the morning."""
    return read_half_of_day(cell) or {"yes": "am", "no": "pm"}.get(_word(cell, _TRUTHS) or "")


def read_half_of_day(cell: object) -> str | None:
    return _word(re.sub(r"\.|\W*settle\w*$", "", plain(cell)), {"am": "am open morning", "pm": "pm close afternoon"})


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


def says_futures(cell: object) -> bool:
    """Whether it is such as FUTURES_OPTION, FOP or Black-76."""
    if not (isinstance(cell, str) and re.search("(?i)fut|fop|oof|black", cell)):  # which is quick
        return False
    words = set(spaced(cell).split()) - _IDLE - _CALL_OR_PUT
    return (bool(words) and words <= _FUTURES) or bool(re.fullmatch(r"black\W?76", plain(cell)))


def is_yes(cell: object) -> bool:
    return _word(cell, _TRUTHS) == "yes"


def is_no(cell: object) -> bool:
    return _word(cell, _TRUTHS) == "no"


def _word(cell: object, meanings: dict[str, str]) -> str | None:
    text = re.sub(r"\W*(option|style)$", "", plain(cell)).rstrip(".")
    return next((word for word, forms in meanings.items() if text in forms.split()), None) if plain(cell) else ""

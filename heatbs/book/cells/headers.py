"""What a column's name says that it holds: its role, such as the strike, and its unit."""

import math
import re
import unicodedata
from functools import lru_cache
from itertools import permutations
from typing import NamedTuple

from .zones import ABBREVIATIONS

# For each role, the names that it goes by, the surest first.
_NAMES = {
    "kind": "kind optiontype optionkind opttype callput putcall callorput putorcall cp pc cpflag right type typ flag "
    "option style side",
    "exercise": "exercise exercisestyle exercisetype optionstyle style exstyle ae optiontype type "
    "american isamerican earlyexercise european iseuropean",
    "symbol": "contractsymbol optionsymbol occsymbol occ osi contractname contract symbol ticker option instrument "
    "instrumentname optionticker optionroot contractid optioncode",
    "spot": "spot spotprice underlyingprice underlyinglast underlyingspot underlyingclose stockprice shareprice "
    "underlyinglastprice stocklast assetprice undprice ulprice spotpx indexlevel s s0 underlying underlier stock kurs "
    "activeunderlyingprice underlyingvalue undrlygpric stkpx",
    # With --futures, these come before the names of the spot.
    "futures_price": "futuresprice futureprice futuressettle futuresettle forwardprice futures future f",
    "strike": "strike strikeprice strikepx exerciseprice k x e basispreis strikepr strkpric strikes",
    "expiry": "expiry expiration expirydate expirationdate expiredate expdate expirydt expires maturity maturitydate "
    "timetoexpiry timetoexpiration timetomaturity yearstoexpiry yearstomaturity ttm tte t tau years exp exdate tenor "
    "daystoexpiry daystoexpiration daystomaturity dte days verfall expirationtimestamp expirytimestamp "
    "expirationdatetime expirydatetime expirdate xprydt",
    "date": "valuationdate valdate pricingdate asofdate asof quotedate datadate businessdate cobdate cob positiondate "
    "snapshotdate reportdate rundate date datum pricedate marketdate tradingdate observationdate obsdate eoddate "
    "valuationdatetime quotedatetime traddt datepulled pulldate pulledat downloaddate datedownloaded downloadedat "
    "fetchdate fetchedat retrievedat scrapedate scrapedat",
    "last_trade": "lasttradedate lasttradetime lasttradedatetime",
    "rate": "rate riskfreerate interestrate riskfreeinterestrate riskfree domesticrate intrate interest rfrate rfr "
    "rd r rf zins",
    # Beside another rate, rf is the foreign one.
    "dividend_yield": "dividendyield divyield divyld dividendrate divrate foreignrate dy q yield rf",
    "dividend": "dividend dividends div",
    "vol": "volatility sigma σ volatilitat vol",
    "price": "marketprice optionprice mktprice premium mid midprice mark markprice price quote",
    "bid": "bid bidprice bestbid bestbidprice bidpx",
    "ask": "ask askprice offer bestask bestoffer bestaskprice askpx",
    # Whether it is settled at the open. This comes before the last price, which has one of its names.
    "settlement": "amsettlement amsettled amsetflag ampm settlementtype settlementtime settlementstyle settlement",
    "last": "last lastprice lastsale close settle settlement settlementprice ltp latest",
    # An implied vol that came with the quotes.
    "vendor_vol": "impliedvolatility impliedvol implvolatility implvol impvol ivol iv markiv midiv",
    # These two are also found by other signs; see `rows/exotics.py` and `rows/futures.py`.
    "barrier": "barrier",
    "futures": "isfutures",
    "quantity": "quantity qty position pos netposition netqty netquantity contracts lots units positionsize "
    "signedquantity numcontracts numbercontracts nocontracts stuck anzahl",
    "multiplier": "multiplier mult contractmultiplier contractsize lotsize pointvalue multiplikator",
    # A column of Buy and Sell is found by its cells, and these names let those be letters; see `rows/positions.py`.
    "side": "side buysell bs longshort ls direction action position pos",
    "payoff": "payoff payofftype product producttype instrumenttype optiontype optionstyle type style",
    # The column that `read_book` adds for cells past the header's last.
    "surplus": "surpluscells",
    "time": "quotedatetime quotereadtime quotetimestamp quotetime valuationtime snapshottime datetime timestamp "
    "quoteunixtime unixtime time",
    "expiry_time": "expirytime expirationtime",
    "root": "root optionroot rootsymbol tradingclass",
    "underlying": "underlyingsymbol underlyingticker underlyingname underlying underlier actsymbol stocksymbol secid "
    "ticker symbol stock tckrsymb",
}
NAMES = {role: names.split() for role, names in _NAMES.items()}
KNOWN = {name for role, names in NAMES.items() for name in names if role != "side"}
# The roles that a caller may set.
ROLES = [role for role in NAMES if role not in ("last_trade", "surplus", "futures_price")]
ROLES += ["rebate", "payout", "times", "past", "so_far", "start", "mean"]  # which `rows/exotics.py` finds
QUOTES = ("price", "bid", "ask", "last")
VAGUE = ("price", "quote", "premium")  # such a column may be the underlying's, or for a whole contract
# A book is priced without these, so two columns for one are no fault, nor is a line that lacks one.
OPTIONAL = (
    *("vendor_vol", "time", "expiry_time", "settlement", "root", "underlying"),
    *("barrier", "futures", "futures_price", "quantity", "multiplier", "side"),
)
OF_A_SIDE = {name for role in (*QUOTES, "vendor_vol") for name in NAMES[role]}  # a call and a put each have one
KINDS = {"call": "c call calls ce", "put": "p put puts pe"}  # in a header or a cell
_SIDES = {form: side for side, forms in KINDS.items() for form in forms.split()}

# The roles that have units, and how many of each make one of the first.
_FRACTIONS: dict[str, float] = {"fraction": 1, "percent": 100, "basis points": 10_000}
UNITS: dict[str, dict[str, float]] = {
    **dict.fromkeys(("rate", "dividend_yield", "vol"), _FRACTIONS),
    "expiry": {"years": 1, "days": 365, "weeks": 365 / 7, "months": 12, "trading days": 252},
    "strike": {"money": 1, "cents": 100, "thousandths": 1000},
    "price": {"money": 1, "cents": 100, "underlying": math.nan},  # of all quotes; the last is the row's own spot
}
_UNIT_WORDS = {
    "percent": r"%|\b(?:in )?(?:percent|pct)\b",
    "basis points": r"\b(?:in )?bps?\b",
    "trading days": r"\b(?:in )?(?:trading|business|working|bus) days?\b",
    "days": r"\b(?:in )?(?:calendar )?days?\b|\bdte\b|^daysto|\(d\)",
    "weeks": r"\b(?:in )?(?:weeks?|wks?)\b|\(w\)",
    "months": r"\b(?:in )?(?:months?|mths?|mos?)\b|\(m\)",
    "years": r"\b(?:in )?(?:years?|yrs?)\b|^yearsto|\(y\)",
    None: r"\b(?:usd|eur|gbp|chf|jpy|p a|annual(?:i[sz]ed)?)\b",
}
_OTHER_UNITS = r"\b(?:(?:hour|hr|minute|min|second|sec|quarter)s?|daily|weekly|monthly|per (?:day|week|month))\b"
_ASIDES = "|".join([r"\(.*?\)|\[.*?\]", *_UNIT_WORDS.values()])
# What may stand before or after a name: a price's moment, or its first level; and a time's zone.
_CLOCK = r"(?:[01]\d|2[0-3]|9)[0-5]\d(?:00)?|\d{1,4}[ap]m"
_MOMENT = rf"(?:at)?(?:{_CLOCK}|eod|close|closing|last|final|snap|snapshot|nbbo|00|1)"
_ZONE = "|".join(short for short in ABBREVIATIONS if short != "z")
_OF_A_MOMENT = "|".join(name for role in (*QUOTES, "spot", "vendor_vol") for name in NAMES[role] if len(name) > 1)
_IN_A_ZONE = "|".join(name for role in ("date", "time", "last_trade", "expiry", "expiry_time") for name in NAMES[role])
_AFFIXED = (
    rf"(?P<name>{_OF_A_MOMENT})(?P<moment>{_MOMENT})(?:{_ZONE})?",
    rf"(?P<moment>{_MOMENT})(?P<name>{_OF_A_MOMENT})",
    rf"(?P<name>{_IN_A_ZONE})(?<=\w{{4}})(?P<moment>)(?:{_ZONE})",
)
# Any other header is tried word by word, in any order, with these short forms spelt out.
_SHORT = {
    "price": "px prc pric pr",
    "underlying": "und undl ul udl undrlyg underlier underlyer",
    "expiry": "exp expire expiration xpry",
    "stock": "stk",
    "date": "dt",
    "strike": "strk",
    "quantity": "qty",
}
_IN_FULL = {short: word for word, shorts in _SHORT.items() for short in shorts.split()}
_FILLERS, _MOST_WORDS = {"of", "the", "for", "option", "opt"}, 4
_UNCLEAR = {"vol", "date", "time"}  # as "Option Vol" and "Option Date" are
_OF_THE_UNDERLYING = {"underlying", "stock", "share", "index", "asset", "spot"}
_OF_A_PRICE = {"price", "last", "close", "closing", "mid", "mark", "market", "settle", "level", "quote", "spot"}


class Header(NamedTuple):
    name: str
    unit: str | None  # "other" for one that is not converted
    moment: str = ""  # the 1545 of bid_1545
    is_loose: bool = False  # whether the name was found word by word


def plain(text: object) -> str:
    """In lower case, with no accents and no odd spaces."""
    if not (letters := str(text)).isascii():
        parts = unicodedata.normalize("NFKD", letters)
        letters = "".join(c for c in parts if unicodedata.category(c) not in ("Mn", "Cf"))
    return letters.casefold().strip()


def spaced(text: object) -> str:
    """The words of a header, without its numbers: KOLevel_2 is "ko level"."""
    parted = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z]{2})", " ", str(text)[:200])
    return " ".join(re.findall("[a-z]+", plain(parted)))


def header(text: object) -> Header:
    """The header "Div. Yield (%)" is the name "divyield" with the unit "percent"."""
    return _header(str(text)[:200])


@lru_cache(maxsize=4096)  # each way of reading a file meets the same cells
def _header(text: str) -> Header:
    words = re.sub(r"[^\w%()\[\]]+|_", " ", plain(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", text)))
    patterns = {"other": _OTHER_UNITS, **_UNIT_WORDS}
    unit = next((unit for unit, pattern in patterns.items() if re.search(pattern, words)), None)
    whole = re.sub(r"\W", "", words)
    name = whole if whole in KNOWN else re.sub(r"\W", "", re.sub(_ASIDES, "", words))
    for pattern in _AFFIXED if name not in KNOWN else ():
        if found := re.fullmatch(pattern, name):
            return Header(found["name"], unit, found["moment"].removeprefix("at"))
    loose = _word_by_word(re.findall(r"[^\W_]+", re.sub("|".join(_UNIT_WORDS.values()), "", words)))
    # The aside of "Last (underlying)" is no mere aside.
    is_better = name not in KNOWN or (loose == "underlyingprice" and name in OF_A_SIDE)
    return Header(loose, unit, is_loose=True) if loose and is_better else Header(name, unit)


def _word_by_word(parts: list[str]) -> str:
    """The known name that is made of these words, or ""."""
    words = [_IN_FULL.get(part, part) for part in parts if part not in _FILLERS]
    said = {*words} - {"current"}
    if said <= _OF_THE_UNDERLYING | _OF_A_PRICE and said & _OF_THE_UNDERLYING and said & _OF_A_PRICE:
        return "underlyingprice"
    names = map("".join, permutations(words)) if len(words) <= _MOST_WORDS else iter(())
    return next((name for name in names if name in KNOWN and name not in _UNCLEAR and len(name) > 2), "")


def side_of(text: object) -> tuple[str, str]:
    """The "call" or "put" that a header names, or "", and the rest of it. Call Bid, C_BID and cbid are alike."""
    whole = str(text)[:200]
    words = re.split(r"[^\w%]+|_|(?<=[a-z])(?=[A-Z])", re.sub(r"(?i)^(calls?|puts?)(?=[a-z]{2})", r"\1 ", whole))
    words = [word for word in words if word]
    if len(words) == 1 and plain(whole[1:]) in OF_A_SIDE:
        words = [whole[0], whole[1:]]
    marks = [(side, word) for word in words if (side := _SIDES.get(word.lower()))]
    if len(marks) != 1:  # "Put/Call" is of neither
        return "", whole
    side, mark = marks[0]
    return side, " ".join(word for word in words if word != mark)

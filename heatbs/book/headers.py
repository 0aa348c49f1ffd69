"""What a column's name says that it holds."""

import re
import unicodedata
from typing import Any, NamedTuple

# For each role, the names that it goes by, the surest first.
_NAMES = {
    "kind": "kind optiontype optionkind opttype callput putcall callorput putorcall cp pc cpflag right type typ flag "
    "option style side",
    "exercise": "exercise exercisestyle exercisetype optionstyle style exstyle ae optiontype type",
    "symbol": "contractsymbol optionsymbol occsymbol occ osi contractname contract symbol ticker option instrument",
    "spot": "spot spotprice underlyingprice underlyinglast underlyingspot underlyingclose stockprice shareprice "
    "assetprice undprice ulprice spotpx indexlevel s s0 underlying underlier stock kurs",
    "strike": "strike strikeprice strikepx exerciseprice k x e basispreis",
    "expiry": "expiry expiration expirydate expirationdate expiredate expdate expires maturity maturitydate "
    "timetoexpiry timetoexpiration timetomaturity yearstoexpiry yearstomaturity ttm tte t tau years exp exdate tenor "
    "daystoexpiry daystoexpiration daystomaturity dte days verfall",
    "date": "valuationdate valdate pricingdate asofdate asof quotedate datadate businessdate date datum",
    "last_trade": "lasttradedate",
    "rate": "rate riskfreerate interestrate riskfreeinterestrate riskfree intrate interest rfrate rfr rf r zins",
    "dividend_yield": "dividendyield divyield divyld dividendrate divrate dy q yield",
    "dividend": "dividend dividends div",
    "vol": "volatility sigma σ volatilitat vol",
    "price": "marketprice optionprice mktprice price premium mid midprice mark quote",
    "bid": "bid bidprice bestbid",
    "ask": "ask askprice offer bestask bestoffer",
    "last": "last lastprice lastsale close settle settlement settlementprice",
    "vendor_vol": "impliedvolatility impliedvol implvolatility implvol impvol ivol iv",
    "barrier": "barrier barrierlevel barriertype knockout knockin",
    "payoff": "payoff payofftype product producttype instrumenttype optiontype optionstyle type style",
    "surplus": "surpluscells",
}
NAMES = {role: names.split() for role, names in _NAMES.items()}
KNOWN = {name for names in NAMES.values() for name in names}
ROLES = [role for role in NAMES if role not in ("last_trade", "vendor_vol", "surplus")]  # which a caller may set
QUOTES = ("price", "bid", "ask", "last")

# The roles that have units, and how many of each make one of the first.
_FRACTIONS = {"fraction": 1, "percent": 100, "basis points": 10_000}
UNITS = {
    **dict.fromkeys(("rate", "dividend_yield", "vol"), _FRACTIONS),
    "expiry": {"years": 1, "days": 365, "months": 12},
}
_UNIT_WORDS = {
    "percent": r"%|\b(?:in )?(?:percent|pct)\b",
    "basis points": r"\b(?:in )?bps?\b",
    "days": r"\b(?:in )?days?\b|\bdte\b|^daysto",
    "months": r"\b(?:in )?months?\b",
    "years": r"\b(?:in )?(?:years?|yrs?)\b|^yearsto",
    None: r"\b(?:usd|eur|gbp|chf|jpy|p a|annual(?:i[sz]ed)?)\b",
}
_ASIDES = "|".join([r"\(.*?\)|\[.*?\]", *_UNIT_WORDS.values()])


class Header(NamedTuple):
    name: str
    unit: str | None


def plain(text: Any) -> str:
    """In lower case, with no accents and no odd spaces."""
    letters = unicodedata.normalize("NFKD", str(text))
    return "".join(c for c in letters if unicodedata.category(c) not in ("Mn", "Cf")).casefold().strip()


def header(text: Any) -> Header:
    """The header "Div. Yield (%)" is the name "divyield" with the unit "percent"."""
    words = re.sub(r"[^\w%()\[\]]+|_", " ", plain(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", str(text)[:200])))
    unit = next((unit for unit, pattern in _UNIT_WORDS.items() if re.search(pattern, words)), None)
    whole = re.sub(r"\W", "", words)
    return Header(whole if whole in KNOWN else re.sub(r"\W", "", re.sub(_ASIDES, "", words)), unit)

"""Option prices from the heat equation.

>>> import heatbs as hb
>>> put = hb.Option("put", strike=100, expiry=1.0)
>>> round(hb.price(put, hb.Market(spot=100, rate=0.05, vol=0.2)).value, 4)
5.5735

The public names are those of docs/api.md. Every other name and module is private.
"""

from importlib import import_module
from typing import TYPE_CHECKING

__version__ = "0.2.0"

if TYPE_CHECKING:
    from . import book as book
    from . import deals as deals
    from . import heat
    from . import studies as studies
    from . import symbolic as symbolic
    from .analytic import closed_form
    from .common.errors import AccuracyWarning, InputError, LabelWarning, UnitsWarning
    from .compiling import precompile
    from .contracts import Barrier, Option, Payoff
    from .deals.deal import Deal
    from .deals.rules import Choice, Exit, Pay, Trigger
    from .exchanges import closes
    from .fitting.fit import fit
    from .fitting.result import Fit
    from .fitting.risk import Risk
    from .market import Curve, Dividend, Market
    from .models import CEV, Bachelier, LocalVol
    from .path_payoffs import Asian, Lookback
    from .pricing.price import price
    from .pricing.queries.implied import implied_vol
    from .pricing.queries.parity import check_parity
    from .pricing.queries.risk import greeks
    from .pricing.queries.scenarios import scenarios
    from .pricing.queries.solution import DealSolution, Solution, solve
    from .pricing.settings import Grid
    from .results import (
        Chances,
        GreekErrors,
        Greeks,
        ImpliedVol,
        Parity,
        Price,
        Scenarios,
        SecondOrderErrors,
        SecondOrderGreeks,
    )
    from .transform import Transform

__all__ = [
    "CEV",
    "AccuracyWarning",
    "Asian",
    "Bachelier",
    "Barrier",
    "Chances",
    "Choice",
    "Curve",
    "Deal",
    "DealSolution",
    "Dividend",
    "Exit",
    "Fit",
    "GreekErrors",
    "Greeks",
    "Grid",
    "ImpliedVol",
    "InputError",
    "LabelWarning",
    "LocalVol",
    "Lookback",
    "Market",
    "Option",
    "Parity",
    "Pay",
    "Payoff",
    "Price",
    "Risk",
    "Scenarios",
    "SecondOrderErrors",
    "SecondOrderGreeks",
    "Solution",
    "Transform",
    "Trigger",
    "UnitsWarning",
    "check_parity",
    "closed_form",
    "closes",
    "fit",
    "greeks",
    "heat",
    "implied_vol",
    "precompile",
    "price",
    "scenarios",
    "solve",
]

# Names load on first use, so that `heatbs --help` does not wait for NumPy and Numba.
_HOMES = {
    "analytic": ["closed_form"],
    "compiling": ["precompile"],
    "contracts": ["Barrier", "Option", "Payoff"],
    "common.errors": ["AccuracyWarning", "InputError", "LabelWarning", "UnitsWarning"],
    "deals.deal": ["Deal"],
    "deals.rules": ["Choice", "Exit", "Pay", "Trigger"],
    "exchanges": ["closes"],
    "fitting.fit": ["fit"],
    "fitting.result": ["Fit"],
    "fitting.risk": ["Risk"],
    "market": ["Curve", "Dividend", "Market"],
    "models": ["CEV", "Bachelier", "LocalVol"],
    "path_payoffs": ["Asian", "Lookback"],
    "pricing.price": ["price"],
    "pricing.queries.risk": ["greeks"],
    "pricing.queries.implied": ["implied_vol"],
    "pricing.queries.parity": ["check_parity"],
    "pricing.queries.scenarios": ["scenarios"],
    "pricing.settings": ["Grid"],
    "pricing.queries.solution": ["DealSolution", "Solution", "solve"],
    "results": [
        "Chances",
        "GreekErrors",
        "Greeks",
        "ImpliedVol",
        "Parity",
        "Price",
        "Scenarios",
        "SecondOrderErrors",
        "SecondOrderGreeks",
    ],
    "transform": ["Transform"],
}
_SUBMODULES = ("book", "deals", "heat", "studies", "symbolic")


def _load(name: str) -> object:
    if name in _SUBMODULES:
        return import_module(f".{name}", __name__)
    for home, names in _HOMES.items():
        if name in names:
            globals()[name] = getattr(import_module(f".{home}", __name__), name)
            return globals()[name]
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


if not TYPE_CHECKING:  # to a checker it would make every misspelt name exist
    __getattr__ = _load


def __dir__() -> list[str]:
    return sorted({*__all__, *_SUBMODULES, "__version__"})

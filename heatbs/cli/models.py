"""The flags of `heatbs price` that say how the spot moves, and the market's vol that they stand for."""

import math
from typing import TYPE_CHECKING, Annotated, NamedTuple

import typer

import heatbs as hb

from . import options
from .formulas import formula, mentions
from .options import number_option, text_option

if TYPE_CHECKING:
    from ..market import Model

_MODELS = ("black-scholes", "cev", "bachelier")

_group = options.Group("Model")
Vol = Annotated[
    str | None,
    _group(
        text_option(
            "TERM|FORMULA",
            f"{options.VOL}; or a local vol in S and t, such as '0.25*(S/100)^-0.25'.",
        )
    ),
]
Quote = Annotated[float | None, _group(number_option("A quote, in place of --vol, to find its implied volatility."))]
Surface = Annotated[
    str | None,
    _group(text_option("FORMULA", "Implied vols by strike K and expiry T, in place of --vol, for Dupire's local vol.")),
]
Name = Annotated[
    str | None, _group(text_option("NAME", "black-scholes (the default), cev, or bachelier, whose vol is in money."))
]
Beta = Annotated[float | None, _group(number_option("For cev: the local vol is vol*(S/at)^(beta-1)."))]
At = Annotated[float | None, _group(number_option("For cev: the level at which --vol holds; the spot by default."))]


class ModelFlags(NamedTuple):
    model: str | None
    vol: str | None
    implied_surface: str | None
    price: float | None
    beta: float | None
    at: float | None

    def market_vol(self, spot: float) -> "options.Term | Model | None":
        """None if it is to be implied by the price."""
        self._check()
        if self.implied_surface is not None:
            with options.blaming("--implied-surface"):
                return hb.LocalVol.from_implied(formula(self.implied_surface, "K", "T"))
        if self.vol is None:
            return None
        with options.blaming("--vol"):
            vol = hb.LocalVol(formula(self.vol, "S", "t")) if self._is_local else options.vol(self.vol)
        if self.model not in ("cev", "bachelier"):
            return vol
        if not isinstance(vol, float):
            raise typer.BadParameter(f"--model {self.model} needs one number for --vol, not a curve or a formula")
        if self.beta is None:
            return hb.Bachelier(vol)
        if self.at is None and not spot > 0:
            raise typer.BadParameter(f"--model cev needs a level above 0 for --at, and the spot is {spot:g}")
        return hb.CEV(vol, self.beta, spot if self.at is None else self.at)

    @property
    def _is_local(self) -> bool:
        return mentions((self.vol or "").upper(), "S")

    def _check(self) -> None:
        model, cev = self.model, self.model == "cev"
        sources = sum(given is not None for given in (self.vol, self.price, self.implied_surface))
        faults = {
            f"--model must be one of {', '.join(_MODELS)}, got {model!r}": model not in (None, *_MODELS),
            "give one of --vol and --price, or else --implied-surface or --market": sources != 1,
            "--implied-surface gives a local vol, so it takes no --model": model and self.implied_surface is not None,
            "a formula in S for --vol is a local vol, so it takes no --model": model and self._is_local,
            "--beta and --at need --model cev": not cev and (self.beta, self.at) != (None, None),
            "--model cev needs --beta": cev and self.beta is None,
            "--price implies no vol for --model cev; give --vol": cev and self.price is not None,
            "the vol of --model bachelier is in money, not a percentage: 12% of a spot of 50 is --vol 6": (
                model == "bachelier" and "%" in (self.vol or "")
            ),
            f"the price must be finite, got {self.price}": not math.isfinite(self.price or 0),
        }
        options.refuse_any(faults)

"""The flags of `heatbs price` that describe the market, but for its vol."""

from dataclasses import replace
from pathlib import Path
from typing import Annotated, NamedTuple

import typer

import heatbs as hb

from . import options
from .models import ModelFlags

_group = options.Group("Market")
File = Annotated[
    Path | None,
    _group(
        options.option(Path, "FILE", "A saved market, as from `heatbs fit`, in place of these and the vol.", "--market")
    ),
]
Spot = Annotated[float | None, _group(options.number_option("The underlying's price today."))]
Rate = Annotated[options.Term | None, _group(options.RATE)]
DividendYield = Annotated[options.Term | None, _group(options.DIVIDEND_YIELD)]
Dividends = Annotated[
    list[options.Dividend] | None,
    _group(
        options.option(
            options.dividend, "TIME:AMOUNT", "Cash as 0.4:2 or 2026-03-13:2, or a fraction as 0.9:3%. Repeat for more."
        )
    ),
]
Futures = Annotated[bool, _group(options.FUTURES)]
Date = Annotated[
    str | None, _group(options.text_option("DAY", "Today, such as 2026-01-02. Any time may then be such a date too."))
]


class MarketFlags(NamedTuple):
    file: Path | None
    spot: float | None
    rate: options.Term | None
    dividend_yield: options.Term | None
    dividend: list[options.Dividend] | None
    futures: bool
    date: str | None

    def market(self, model: ModelFlags) -> "hb.Market":
        """Its vol is of no use if that is to be implied by a price."""
        if self.file is not None:
            return self._saved(self.file, model)
        if self.spot is None or self.rate is None:
            raise typer.BadParameter(f"missing option '--{'spot' if self.spot is None else 'rate'}', or else --market")
        vol = model.market_vol(self.spot)
        if self.futures and (self.dividend or self.dividend_yield):
            raise typer.BadParameter(
                "--futures takes no --dividend or --dividend-yield: its price already allows for them"
            )
        return hb.Market(self.spot, self.rate, vol, self.dividend_yield or 0.0, self.dividend, self.futures, self.date)

    def _saved(self, file: Path, model: ModelFlags) -> "hb.Market":
        """Another spot or date leaves its vol as it is. One with no vol takes that from the flags."""
        others = options.given(**self._replace(file=None, spot=None, date=None)._asdict())
        market = hb.Market.load(file)
        if has_vol := market.vol is not None and model.price is None:
            others += options.given(**model._asdict())
        if others:
            raise typer.BadParameter(f"--market holds the whole market, so it takes no {' or '.join(others)}")
        if market.shape:
            raise typer.BadParameter(
                f"{file} holds a batch of markets, of shape {market.shape}", param_hint="'--market'"
            )
        spot = market.spot if self.spot is None else self.spot
        return replace(
            market, spot=spot, vol=market.vol if has_vol else model.market_vol(spot), date=self.date or market.date
        )

"""The flags of `heatbs price` that describe an Asian or a lookback."""

from typing import Annotated, NamedTuple

import heatbs as hb

from . import options
from .options import Numbers, Time, Times, number_option

_group = options.Group("Asian and lookback")
Mean = Annotated[
    str | None, _group(options.text_option("NAME", "An Asian's mean: arithmetic (the default) or geometric."))
]
Past = Annotated[
    Numbers | None,
    _group(
        options.option(
            options.numbers,
            "SPOTS",
            "Its fixings so far, such as 97,99.5; --times gives the rest, or the dates of all.",
        )
    ),
]
Elapsed = Annotated[
    Time | None,
    _group(options.time_option("Or the years for which, or the date since which, a continuous mean has run.")),
]
SoFar = Annotated[float | None, _group(number_option("The mean over that time."))]
Extreme = Annotated[
    float | None, _group(number_option("A lookback's highest or lowest spot so far; today's by default."))
]
Floating = Annotated[
    bool,
    _group(options.switch("--floating", "The mean or the extreme is the strike; --strike then only scales --tol.")),
]


class PathFlags(NamedTuple):
    mean: str | None
    past: Numbers | None
    elapsed: Time | None
    so_far: float | None
    extreme: float | None
    floating: bool

    def payoff(self, name: object, times: Times | None) -> "hb.Asian | hb.Lookback | None":
        """None if `name`, which is what --payoff gave, is neither."""
        self._check(name, times)
        if name == "asian":
            mean = "arithmetic" if self.mean is None else self.mean
            return hb.Asian(times, self.past or (), self.elapsed, self.so_far, mean, self.floating)
        return hb.Lookback(self.extreme, self.floating) if name == "lookback" else None

    def _check(self, name: object, times: Times | None) -> None:
        asian = options.given(mean=self.mean, past=self.past, elapsed=self.elapsed, so_far=self.so_far)
        faults = {
            **{f"{flag} needs --payoff asian": name != "asian" for flag in asian},
            "--extreme needs --payoff lookback": self.extreme is not None and name != "lookback",
            "--floating needs --payoff asian or --payoff lookback": self.floating and name not in ("asian", "lookback"),
            "--past needs --times or --even-times for the fixings to come, or --times none": self.past
            and times is None,
            "--elapsed and --so-far need each other": (self.elapsed is None) != (self.so_far is None),
            "--elapsed and --so-far are for a continuous mean; list the fixings so far in --past": (
                self.elapsed is not None and times is not None
            ),
        }
        options.refuse_any(faults)

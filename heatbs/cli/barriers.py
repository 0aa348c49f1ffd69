"""The flags of `heatbs price` that describe a barrier."""

from typing import Annotated, NamedTuple

import heatbs as hb

from . import options
from .options import Time, Times, number_option, time_option

_group = options.Group("Barrier")
Lower = Annotated[float | None, _group(number_option("A barrier below the spot."))]
Upper = Annotated[float | None, _group(number_option("A barrier above the spot."))]
Knock = Annotated[str | None, _group(options.text_option("out|in", "What a hit does to the option; out by default."))]
Rebate = Annotated[
    float | None, _group(number_option("Paid at the hit by a knock-out, at expiry by a knock-in never hit."))
]
LowerRebate = Annotated[float | None, _group(number_option("A knock-out's rebate at --lower, in place of --rebate."))]
UpperRebate = Annotated[float | None, _group(number_option("A knock-out's rebate at --upper, in place of --rebate."))]
Start = Annotated[
    Time | None, _group(time_option("Watch it only from this time on. To watch it on dates, use --times."))
]
End = Annotated[Time | None, _group(time_option("Watch it only until this time."))]


class BarrierFlags(NamedTuple):
    lower: float | None
    upper: float | None
    knock: str | None
    rebate: float | None
    lower_rebate: float | None
    upper_rebate: float | None
    start: Time | None
    end: Time | None

    @property
    def has_level(self) -> bool:
        return self.lower is not None or self.upper is not None

    def barrier(self, times: Times | None) -> "hb.Barrier | None":
        terms = {name: value for name, value in self._asdict().items() if value is not None}
        lacks_level = "{} needs a lower level, an upper level or both: give --lower or --upper"
        options.refuse_any({lacks_level.format(flag): not self.has_level for flag in options.given(**terms)})
        if not self.has_level:
            return None
        barrier = hb.Barrier(**terms, times=times)
        overridden = all(f"{side}_rebate" in terms for side in ("lower", "upper") if side in terms)
        options.refuse_any({"--rebate is never paid, since each level has its own": overridden and "rebate" in terms})
        return barrier

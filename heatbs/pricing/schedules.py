"""A warning for a list that looks like one contract's schedule, but makes a batch as any array does."""

from collections.abc import Collection, Mapping

import numpy as np

from ..common.errors import warn
from ..contracts import Option
from ..market import Market

_BY_DATE = ("lower", "upper", "rebate", "lower_rebate", "upper_rebate")


def warn_of_schedules(option: Option, market: Market, fields: Mapping[str, object]) -> None:
    """A list is taken to be a batch on purpose if another of the `fields` that broadcast has the same length."""
    lists = {name: each.shape for name, each in fields.items() if isinstance(each, np.ndarray)}

    def alone(names: Collection[str], size: int) -> list[str]:
        is_batch = any(shape[-1:] == (size,) for name, shape in lists.items() if name not in names)
        return [] if is_batch or size < 2 else [name for name in names if lists.get(name) == (size,)]

    dates = len(option.barrier.times or ()) if option.barrier else 0
    if terms := alone(_BY_DATE, dates):
        warn(
            f"{terms[0]} has {dates} values, as many as the barrier has times. That is a batch of {dates} contracts, "
            "each with one of them on every date; a barrier cannot step from date to date. If a batch is meant, give "
            f"{terms[0]} one more axis, as [{terms[0]}]."
        )
    dates = np.size(market.dividends[0].time) if len(market.dividends) == 1 else 0
    if "dividends[0].time" in alone([name for name in lists if name.startswith("dividends")], dates):
        warn(
            f"the Dividend has {dates} times. That is a batch of {dates} markets, each with one dividend. For a "
            "schedule, give a list with a Dividend for each date. If a batch is meant, give time one more axis."
        )

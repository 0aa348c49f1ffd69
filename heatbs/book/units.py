"""Whether 21.5 is a percentage and 90 a number of days. A guess is never made where it could be wrong."""

import numpy as np

from ..heat.checks import Array
from ..heat.errors import InputError
from .columns import Columns

_FRACTIONS = {"fraction": 1, "percent": 100, "basis points": 10_000}
UNITS = {
    **dict.fromkeys(("rate", "dividend_yield", "vol"), _FRACTIONS),
    "expiry": {"years": 1, "days": 365, "months": 12},
}
# A number with no unit is taken in the first unit only within these ranges.
_PLAUSIBLE = {"rate": (-0.1, 0.3), "dividend_yield": (-0.1, 0.2), "vol": (-np.inf, 3.0), "expiry": (-np.inf, 40.0)}
# Under a header that says percent, a column with nothing above this may hold fractions after all.
_SMALL_PERCENT = {"rate": 0.15, "dividend_yield": 0.1, "vol": 1.0}


def in_plain_units(columns: Columns, role: str, values: Array, bare: Array, unit: str | None) -> Array:
    """`values` as fractions or years. The `bare` ones have no unit of their own."""
    units, sizes = UNITS[role], np.abs(values)
    plain, other, *_ = units
    advice = f"say which with --unit {role}={other} or --unit {role}={plain}"
    if unit is None and (unit := columns.unit(role)):
        if unit == "percent" and 0 < np.nanmax(sizes, where=bare, initial=0) <= _SMALL_PERCENT.get(role, 0):
            cell = columns.describer(role)(int((bare & (sizes > 0)).argmax()))
            raise InputError(f"{cell} is headed as a percentage but looks like a fraction; {advice}")
    if unit in units:
        columns.notes += [f"{role} is in {unit}"] if unit != plain and bare.any() else []
        return np.where(bare, values / units[unit], values)

    low, high = _PLAUSIBLE[role]
    odd = bare & ((values < low) | (values > high))
    reason = (
        f"has no unit, and could be in {other}" if role == "expiry" else "has no % sign, but looks like a percentage"
    )
    if odd.any():
        usual = sizes[~odd & (sizes > 0)]
        # A few slips, far from the rest, spoil only their rows. Otherwise the small numbers are in doubt too.
        apart = role == "vol" or (len(usual) and np.median(sizes[odd]) > 20 * np.median(usual))
        if odd.sum() >= len(usual) or not apart:
            raise InputError(f"{columns.describer(role)(int(odd.argmax()))} {reason}; {advice}")
        columns.reject(odd, f"{reason}; {advice}", role)
    return values

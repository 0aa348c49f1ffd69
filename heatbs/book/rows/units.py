"""Whether 21.5 is a percentage and 90 a number of days. A guess is never made where it could be wrong."""

import numpy as np

from ...common.arrays import Array, Mask
from ...common.errors import InputError
from ...market import PLAUSIBLE
from ..cells.headers import UNITS, header
from ..cells.numbers import NUMBER
from .columns import Columns

# A number with no unit is taken in the first unit only within these ranges.
_PLAUSIBLE = {**PLAUSIBLE, "expiry": (-np.inf, 40.0)}
_MOST_WHOLE_YEARS = 10  # 7, 14 and 30 are likelier days
# Under a header that says percent, a column with nothing above this may hold fractions after all.
_SMALL_PERCENT = {"rate": 0.15, "dividend_yield": 0.1, "vol": 1.0}


def in_plain_units(columns: Columns, role: str, values: Array, bare: Mask) -> Array:
    """`values` as fractions or years. The `bare` ones have no unit of their own."""
    units, sizes = UNITS[role], np.abs(values)
    plain, other, *_ = units
    advice = f"say which with --unit {role}={other} or --unit {role}={plain}"
    unit = columns.flags.units.get(role) or header(columns[role].name).unit
    if unit == "other" and np.isfinite(values).any():
        raise InputError(
            f"the unit of {columns[role].name!r} is not one that is converted; give it by the year, or name the unit "
            f"with --unit {role}={'|'.join(units)}"
        )
    largest = np.nanmax(sizes, where=bare, initial=0)
    small = unit == "percent" and role not in columns.flags.units and 0 < largest <= _SMALL_PERCENT.get(role, 0)
    if small and not any(_is_plainly_percent(columns, other) for other in _SMALL_PERCENT):
        cell = columns.describe(role, bare & (sizes > 0))
        raise InputError(f"{cell} is headed as a percentage but looks like a fraction; {advice}")
    if bare.any() and (unit in units or role == "expiry"):
        columns.notes.append(f"{role} is in {unit if unit in units else plain}")
    if unit in units:
        return np.where(bare, values / units[unit], values)

    low, high = _PLAUSIBLE[role]
    reason = "has no % sign, but looks like a percentage"
    if role == "expiry":
        reason = "has no unit, and could be in days"
        high = high if (values[bare] % 1).any() else _MOST_WHOLE_YEARS
    if (odd := bare & ((values < low) | (values > high))).any():
        usual = sizes[~odd & (sizes > 0)]
        # A few slips, far from the rest, spoil only their rows. Otherwise the small numbers are in doubt too.
        if odd.sum() >= len(usual) or (role != "vol" and np.median(sizes[odd]) < 20 * np.median(usual)):
            raise InputError(f"{columns.describe(role, odd)} {reason}; {advice}")
        columns.reject(odd, f"{reason}; {advice}", role)
    if marked := np.nanmax(sizes, where=~bare, initial=0):  # 2 among cells like 20% has probably lost its sign
        columns.reject(bare & (sizes > max(5 * marked, _SMALL_PERCENT[role])), f"{reason}; {advice}", role)
    return values


def _is_plainly_percent(columns: Columns, role: str) -> bool:
    """Whether this column shows that the book's headers mean what they say by %."""
    if role not in columns or header(columns[role].name).unit != "percent":
        return False
    numbers = columns.numbers[role]
    return bool(np.any((numbers.form == NUMBER) & (numbers.values(columns.decimal) > _PLAUSIBLE[role][1])))

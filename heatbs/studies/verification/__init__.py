"""The checks behind `heatbs verify`, which measure this installation through its public interface alone."""

from . import accuracy, contracts, deals, fits, models, orders, paths, reference, transform
from .measurement import Check
from .report import Report, run

__all__ = ["verify"]

# To add a check, write a function that yields measurements, mark it with `@check`, and list it here.
CHECKS: list[Check] = [
    transform.symbolic_steps,
    transform.numerical_transform,
    orders.heat_solver,
    orders.prices,
    orders.sliding_mesh,
    orders.local_vol,
    orders.fourth_order,
    orders.american,
    accuracy.formula,
    accuracy.extrapolation,
    accuracy.greeks,
    accuracy.parity,
    contracts.formulas,
    contracts.greeks,
    contracts.greek_errors,
    contracts.replication,
    contracts.early_exercise,
    contracts.perpetual,
    contracts.implied_vol,
    models.formulas,
    models.benchop,
    fits.both_ways,
    paths.formulas,
    paths.published,
    paths.stored,
    deals.published,
    reference.values,
]


def verify() -> Report:
    """Run every check. One that raises, warns of its accuracy or measures nothing has failed.

    Examples
    --------
    >>> verify()  # doctest: +ELLIPSIS
    <Report Passed: all ... checks, with ... measurements.>
    """
    return run(CHECKS)

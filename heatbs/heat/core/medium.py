"""The elimination when the coefficients vary, so that every row has its own stencils. `kernel.py` defines the words."""

from typing import Any, NamedTuple

import numpy as np

from ...common.arrays import Array
from ...tiers.jit import in_place
from ...tiers.lanes import DUST, everywhere, fetch, larger, load, store


class Medium(NamedTuple):
    """Row i of the mass M, and of the stiffness A for a mesh ratio of 1: the weights of u[i−1], u[i] and u[i+1].

    The rows of the two ends are not read.
    """

    mass: Array  # [step, node, 3, batch]
    stiffness: Array
    shapes: Array = np.zeros((2, 1, 1))  # [j, node, batch]: a `Front`'s two terms, in place of its exponentials


@in_place
def eliminate_rows(
    work: Any, medium: Any, theta: float, ratio: Any, end: Any, explicit: Array, obstacle: Any, front: Any, at: Any
) -> int:
    """Reduce each row to u[i] = carries[i]·u[i−1] + rests[i]. Returns `steady`, which is 1.

    For an obstacle, `notes` gets the share of the next rest that each row takes. For a front, it gets how far a
    force of 1 on all of a row's hat function raises u.
    """
    u, rests, carries, notes = work.u, work.rests, work.carries, work.notes
    (mass, stiffness, _), (carry, rest), (step, first) = medium, end, at
    top, taken = len(u) - 1, 1.0 if front is None else theta  # a front's explicit half is in its data already
    after, here = load(u, top), load(u, top - 1)
    of_mass, of_stiffness = min(step, len(mass) - 1), min(step, len(stiffness) - 1)  # Python is slow to broadcast
    store(carries, top, carry)
    store(rests, top, rest)
    store(notes, 0, everywhere(0.0))
    store(notes, top, everywhere(0.0))
    for i in range(top - 1, 0, -1):
        a_below, a_centre, a_above = _row(stiffness, of_stiffness, i, first, ratio)
        m_below, m_centre, m_above = _row(mass, of_mass, i, first, 1.0)
        below, centre, above = m_below - theta * a_below, m_centre - theta * a_centre, m_above - theta * a_above
        # On a very short step, lump enough of the mass to keep an M-matrix.
        if obstacle is not None or front is not None:
            from_below, from_above = larger(below, 0.0), larger(above, 0.0)
            below, centre, above = below - from_below, centre + from_below + from_above, above - from_above
        before = load(u, i - 1)
        known = below * before + centre * here + above * after
        known += taken * (a_below * before + a_centre * here + a_above * after)
        if len(explicit):
            known += fetch(explicit, (step, i, first))
        pivot = 1.0 / (centre + above * carry)
        carry, share = 0.0 - below * pivot, 0.0 - above * pivot
        rest = DUST + known * pivot + share * rest
        store(carries, i, carry)
        store(rests, i, rest)
        if obstacle is not None:
            store(notes, i, share)
        if front is not None:
            store(notes, i, theta * (m_below + m_centre + m_above) * pivot)
        after, here = here, before
    return 1


@in_place
def _row(table: Array, step: int, i: int, first: int, factor: Any) -> Any:
    below, centre = fetch(table, (step, i, 0, first)), fetch(table, (step, i, 1, first))
    return factor * below, factor * centre, factor * fetch(table, (step, i, 2, first))

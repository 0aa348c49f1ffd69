"""One march that serves a whole batch.

Far from any end the march is linear and the same at every node. So the march of a single spike, the discrete
Green's function, gives the result for any initial data as a weighted sum.
"""

import numpy as np

from ...common.arrays import Array
from ...tiers.jit import routine
from ...tiers.lanes import deliver, everywhere, fetch, lane_count
from .kernel import Ends, March
from .reading import NODES


def green(nx: int, implicit: Array, ratio: Array, order: int) -> Array:
    """What each node contributes to the middle one, with room for its neighbours to use the same weights."""
    u = np.zeros((nx + NODES, 1))
    u[len(u) // 2] = 1.0
    March(implicit, ratio, Ends(np.zeros((1, 2, 1))), order=order)(u)
    return u.ravel()


@routine
def middle_nodes(weights: Array, initial: Array) -> Array:
    """The last level at the `NODES` middle nodes, [node, batch]."""
    result = np.empty((NODES, initial.shape[1]))
    for first in range(0, initial.shape[1], lane_count()):
        for j in range(NODES):
            total = everywhere(0.0)
            for i in range(len(initial)):
                total += weights[i + NODES - 1 - j] * fetch(initial, (i, first))
            deliver(result, (j, first), total)
    return result

"""The types of the arrays that pass between the package's parts."""

from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[np.float64]
Mask: TypeAlias = NDArray[np.bool_]
Index: TypeAlias = NDArray[np.intp]
# One number, or an array of them.
Real: TypeAlias = float | Array

"""A batch's results as a pandas DataFrame, with a row for each contract."""

from collections.abc import Mapping

import numpy as np

from .common.arrays import Array
from .common.labels import UNLABELLED, Axes

try:
    import pandas as pd
except ModuleNotFoundError:
    raise ModuleNotFoundError("to_frame needs pandas; install it with: pip install 'heatbs[book]'") from None


def frame_of(columns: Mapping[str, Array], shape: tuple[int, ...], axes: Axes) -> pd.DataFrame:
    return pd.DataFrame({name: np.ravel(values) for name, values in columns.items()}, _rows(shape or (1,), axes))


def named_axes(**labels: Array) -> Axes:
    return tuple((None, pd.Index(each, name=name)) for name, each in labels.items())


def _rows(shape: tuple[int, ...], axes: Axes) -> pd.Index:
    """The one axis's labels, or a level for each axis. An axis with no labels is counted from 0."""
    axes = (UNLABELLED,) * (len(shape) - len(axes)) + axes
    indexes = [
        index.copy() if index is not None and len(index) == size else pd.RangeIndex(size, name=dimension)
        for size, (dimension, index) in zip(shape, axes, strict=True)
    ]
    if len(indexes) == 1:
        return indexes[0]
    spread = [index.take(places.ravel()) for index, places in zip(indexes, np.indices(shape), strict=True)]
    return pd.MultiIndex.from_arrays([index.get_level_values(n) for index in spread for n in range(index.nlevels)])

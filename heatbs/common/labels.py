"""The labels of pandas and xarray inputs. Arrays are paired by position, so their labels must agree with that.

Inputs become plain arrays, and their labels are noted here for as long as each array lives. So the labels follow an
array wherever it is passed on, as by `dataclasses.replace`, and add nothing to the fields of a contract or a result.
"""

import sys
import weakref
from collections.abc import Hashable, Mapping
from typing import TYPE_CHECKING, TypeAlias, TypeVar

import numpy as np

from .errors import InputError, LabelWarning, warn

if TYPE_CHECKING:
    import pandas as pd

# Each axis has xarray's name for its dimension, and an index. Either may be None.
_Axis: TypeAlias = "tuple[Hashable | None, pd.Index | None]"
Axes: TypeAlias = "tuple[_Axis, ...]"
_Owner = TypeVar("_Owner")

UNLABELLED = (None, None)
_PLAIN = {float, int, str, type(None), np.ndarray}
_noted: dict[int, Axes] = {}


def labels_of(given: object) -> Axes:
    """The labels of an input's last axes, or () if it has none."""
    if type(given) in _PLAIN:
        return _noted.get(id(given), ())
    # Neither library is imported here: an input cannot be theirs unless the caller has imported them.
    pandas, xarray = sys.modules.get("pandas"), sys.modules.get("xarray")
    if pandas and isinstance(given, pandas.Series | pandas.DataFrame):
        return tuple((None, index) for index in given.axes)
    if xarray and isinstance(given, xarray.DataArray | xarray.Variable):
        return tuple((name, getattr(given, "indexes", {}).get(name)) for name in given.dims)
    return _noted.get(id(given), ())


def labelled(owner: _Owner, axes: Axes) -> _Owner:
    """`owner`, a new array or result, with these labels from now on."""
    if axes:
        _noted[id(owner)] = axes
        weakref.finalize(owner, _noted.pop, id(owner), None)
    return owner


def common_labels(fields: Mapping[str, object]) -> Axes:
    """The labels of these inputs when broadcast together, with a refusal or a warning if they disagree."""
    return paired({name: labels_of(given) for name, given in fields.items()})


def paired(labels: Mapping[str, Axes]) -> Axes:
    """As `common_labels`, from each input's labels. Broadcasting pairs the last axes."""
    if not any(labels.values()):
        return ()
    return tuple(
        _common_axis({name: axes[-back] for name, axes in labels.items() if len(axes) >= back})
        for back in range(max(map(len, labels.values())), 0, -1)
    )


class KeepsLabels:
    """A pickle or a copy of it has the same labels. Without any, its state is just its fields."""

    def __getstate__(self) -> dict[str, object]:
        labels = {name: axes for name, part in self._parts().items() if (axes := labels_of(part))}
        return {**vars(self), "_labels": labels} if labels else vars(self)

    def __setstate__(self, state: dict[str, object]) -> None:
        vars(self).update(state)
        for name, axes in vars(self).pop("_labels", {}).items():
            labelled(self._parts()[name], axes)

    def _parts(self) -> dict[str, object]:
        return {"self": self, **vars(self)}


def _common_axis(axes: Mapping[str, _Axis]) -> _Axis:
    dimensions = [(name, dimension) for name, (dimension, _) in axes.items() if dimension is not None]
    indexes = [(name, index) for name, (_, index) in axes.items() if index is not None]
    indexes.sort(key=lambda named: len(named[1]) == 1)  # one that is stretched cannot label the result
    if strangers := [each for each in dimensions if each[1] != dimensions[0][1]]:
        (name, dimension), (other_name, other) = dimensions[0], strangers[0]
        warn(
            f"dimension {dimension!r} of {name} is paired with {other!r} of {other_name}, since arrays are paired by "
            "position. To pair them by name, pass them through xarray.broadcast first.",
            LabelWarning,
        )
    else:
        for other_name, other in indexes[1:]:
            _compare(*indexes[0], other_name, other)
    return dimensions[0][1] if dimensions else None, indexes[0][1] if indexes else None


def _compare(name: str, index: "pd.Index", other_name: str, other: "pd.Index") -> None:
    if index.equals(other):
        return
    codes, _ = index.astype(object).append(other.astype(object)).factorize()  # equal labels get equal codes
    ours, theirs = codes[: len(index)], codes[len(index) :]
    if np.array_equal(ours, theirs) or not len(ours):
        return
    at = int(np.argmax(ours != theirs))
    pair = f"{name} at {index.tolist()[at]!r} with {other_name} at {other.tolist()[at % len(other)]!r}"
    if np.array_equal(np.sort(ours), np.sort(theirs)):
        raise InputError(
            f"{name} and {other_name} have the same labels in another order, which would pair {pair}. Put them in "
            "one order with .reindex_like or .sort_index, or pass .to_numpy() to pair them by position."
        )
    warn(
        f"{name} and {other_name} have different labels, and are paired by position: {pair}. Align them first, or "
        "pass .to_numpy() if that is meant.",
        LabelWarning,
    )

"""What is priced."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from .heat.checks import common_shape, numbers, require

_KINDS = ("call", "put")


@dataclass(frozen=True)
class Option:
    """A call or a put, or an array of them: `kind` and every number broadcast as NumPy arrays do.

    Parameters
    ----------
    kind : "call" or "put"
    strike : positive
    expiry : in years from today

    Examples
    --------
    >>> Option("put", strike=[90, 100, 110], expiry=1.0).shape
    (3,)
    """

    kind: Any
    strike: Any
    expiry: Any

    def __post_init__(self) -> None:
        vars(self).update(
            kind=_kinds(self.kind),
            strike=numbers("strike", self.strike, above=0),
            expiry=numbers("expiry", self.expiry, least=0),
        )
        common_shape(**self._fields())

    @property
    def shape(self) -> tuple[int, ...]:
        """The shape of the batch; () for one option."""
        return common_shape(**self._fields())

    def _fields(self) -> dict[str, Any]:
        return {"kind": self.kind, "strike": self.strike, "expiry": self.expiry}


def _kinds(given: Any) -> Any:
    if type(given) is str and given in _KINDS:
        return given
    raw = given if isinstance(given, np.ndarray) and given.dtype.kind == "U" else np.asarray(given, object)
    kinds = raw.astype(str) if raw.dtype.kind == "U" else np.vectorize(str, otypes=["U"])(raw)
    if not np.isin(kinds, _KINDS).all():
        kinds = np.asarray(np.strings.lower(np.strings.strip(kinds)))
        require(np.isin(kinds, _KINDS), "kind", "'call' or 'put'", raw)
    kinds.flags.writeable = False
    return kinds if kinds.ndim else str(kinds)

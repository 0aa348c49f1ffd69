"""The package's exception and warnings."""

import sys
import warnings

_NOT_THE_USER = ("heatbs", "numpy", "functools")  # the others' frames are those of their decorators


class InputError(ValueError):
    """An argument is invalid, or asks for something that cannot be answered rightly."""


class AccuracyWarning(UserWarning):
    """A result may be less accurate than was asked for."""


class UnitsWarning(UserWarning):
    """A number looks like a percentage where a fraction is expected."""


class LabelWarning(UserWarning):
    """Inputs are paired by position, though their pandas or xarray labels differ."""


def warn(message: str, category: type[Warning] = AccuracyWarning) -> None:
    """Warn at the user's line, however deep in the package the cause was found."""
    frame, level = sys._getframe(), 1
    while frame.f_back and frame.f_globals.get("__name__", "").partition(".")[0] in _NOT_THE_USER:
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)

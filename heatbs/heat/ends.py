"""A user's boundary conditions as the kernel's end rows."""

from typing import NamedTuple

import numpy as np

from ..common.arrays import Array, Mask
from ..common.errors import InputError

_TOO_FAST = "a Robin end feeds heat in faster than this grid can follow; raise nx and nt"
_HELD, _NOTHING = np.ones(1, bool), np.zeros((1, 1))


class End(NamedTuple):
    """One end at some times. Where it is `held`, u = value; elsewhere h·u_s = flux − leak·u, with s running inward.

    The arrays are [time, batch], with a single time if nothing changes.
    """

    held: Mask  # [batch]
    value: Array
    leak: Array
    flux: Array

    def row(self, mass: Array | float, theta: Array, ratio: Array, heating: Array) -> Array:
        """The kernel's a, b, c and value, as [step, 4, batch].

        Taylor's series gives u₁ − u₀ − h·u_s = h²·[(½ − m)w₀ + m·w₁ + m·h·w_s] for w = u_xx = (u_t − f)/D,
        to second order for the mass m = 0 and to fourth for m = 1/12.
        """
        value = _old_and_new(self.value)[1]
        fixed = np.zeros((len(value), 4, value.shape[1]))
        fixed[:, 3] = value
        if self.held is _HELD or self.held.all():
            return fixed
        (old_leak, leak), (old_flux, flux) = _old_and_new(self.leak), _old_and_new(self.flux)
        new, old = mass + theta * ratio, mass - (1 - theta) * ratio
        diagonal = np.where(self.held, 1, 0.5 - 2 * mass + new * (1 - leak))
        if np.any(diagonal <= 0):
            raise InputError(_TOO_FAST)
        free = (
            new - 2 * mass,
            0.5 - 2 * mass + old * (1 - old_leak),
            2 * mass - old,
            heating + old * old_flux - new * flux,
        )
        return np.where(self.held, fixed, np.stack(np.broadcast_arrays(*free), axis=1) / diagonal[:, None])


def held_at(value: Array) -> End:
    return End(_HELD, value, _NOTHING, _NOTHING)


def end_of(name: str, a: Array, b: Array, g: Array) -> End:
    """From a·u + b·h·u_s = g."""
    held = b == 0
    if (held & (a == 0)).any():
        raise InputError(f"{name} has a = b = 0, which is no condition on u")
    if len(held) > 1 and (held != held[0]).any():
        raise InputError(f"{name} has b = 0 at some times only; solve the two periods one after the other")
    b = np.where(held, np.inf, b)
    return End(held[0], g / np.where(held, a, 1), a / b, g / b)


def check_growth(ends: list[End], implicit_ratio: Array, nx: int) -> None:
    """An end that feeds heat makes a growing mode, whose sign a step flips unless u − θkD·u_xx is positive."""
    if any(end.leak.max() > 0 for end in ends):
        with np.errstate(all="ignore"):
            decay = implicit_ratio**-0.5
            leaks = (np.where(end.held, -np.inf, _old_and_new(end.leak)[1]) for end in ends)
            left, right = (decay / np.tanh(nx * decay) - leak for leak in leaks)
            if np.any((np.minimum(left, right) <= 0) | (left * right <= (decay / np.sinh(nx * decay)) ** 2)):
                raise InputError(_TOO_FAST)


def _old_and_new(values: Array) -> tuple[Array, Array]:
    return (values, values) if len(values) == 1 else (values[:-1], values[1:])

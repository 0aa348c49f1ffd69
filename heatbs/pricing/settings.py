"""How a price is to be computed."""

from dataclasses import dataclass

from ..common.checks import choice, count, number, require
from ..common.errors import InputError
from ..heat.core.kernel import MASS

DEFAULT_TOL = 1e-6
MIN_TOL, _MAX_TOL = 1e-12, 0.1
_TOLS = f"from {MIN_TOL:g} to {_MAX_TOL:g}"
_MAX_NX, _MAX_NT, MAX_WORK = 100_000, 100_000, 10**9


@dataclass(frozen=True)
class Grid:
    """One fixed grid in place of a tolerance, with no extrapolation: for teaching and convergence studies.

    Its steps are even and the first two are damped. A result's `.error` comes from a second grid.

    Parameters
    ----------
    nx : intervals in x, from 4 to 100,000
    nt : steps in time between each pair of dates, from 1 to 100,000; nx × nt is at most 10⁹
    order : in space; 2 is the usual three-point stencil, and 4 the compact one

    Examples
    --------
    >>> Grid(200, 100)
    Grid(nx=200, nt=100, order=2)
    """

    nx: int
    nt: int
    order: int = 2

    def __post_init__(self) -> None:
        vars(self).update(nx=count("nx", self.nx, 4, _MAX_NX), nt=count("nt", self.nt, 1, _MAX_NT))
        choice("order", self.order, MASS)
        require(self.nx * self.nt <= MAX_WORK, "nx × nt", f"at most {MAX_WORK:,}", self.nx * self.nt)


@dataclass(frozen=True)
class Settings:
    tol: float = DEFAULT_TOL
    grid: Grid | None = None
    frame: str = "auto"

    def __post_init__(self) -> None:
        vars(self)["tol"] = number("tol", self.tol)
        require(MIN_TOL <= self.tol <= _MAX_TOL, "tol", _TOLS, self.tol)
        choice("frame", self.frame, ("auto", "fixed"))
        if self.grid is not None and not isinstance(self.grid, Grid):
            raise InputError(f"grid must be a Grid, such as Grid(200, 100), got {self.grid!r}")

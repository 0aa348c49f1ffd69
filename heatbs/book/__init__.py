"""Pricing a table of options: a book of positions, or a chain of quotes. It needs `pip install 'heatbs[book]'`.

`read_book` reads a file into a pandas DataFrame, `price_book` adds each row's results to one, `price_ladder` values
it in scenarios, and `fit_chain` fits a market to its quotes.
"""

from importlib.util import find_spec as _find_spec

if not all(map(_find_spec, ("pandas", "openpyxl"))):
    raise ModuleNotFoundError("books need pandas and openpyxl; install them with: pip install 'heatbs[book]'")

from .api import price_book
from .chains import fit_chain
from .files.reading import read_book
from .ladder import price_ladder

__all__ = ["fit_chain", "price_book", "price_ladder", "read_book"]

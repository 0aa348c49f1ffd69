"""Contracts that are written as a term sheet is. `rules.py` has the four rules, and `products.py` is built on them."""

from .products import autocallable, convertible_bond, employee_option, reverse_convertible

__all__ = ["autocallable", "convertible_bond", "employee_option", "reverse_convertible"]

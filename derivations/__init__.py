"""The mathematics of heatbs as lecture notes that check themselves. Run ``python -m derivations``.

A chapter is a module ``chNN_name.py``. Its docstring is its introduction, in Markdown, and its function
``chapter()`` returns a `heatbs.symbolic.Derivation`.
"""

"""The core of the heat solver: its inner loops, which `tiers/` runs as Python or as machine code.

The equation is u_t = D·u_xx, with nodes h apart and steps k long. θ is a step's weight on its new level.
docs/glossary.md defines the terms of a grid, `tiers/lanes.py` the lanes, and `kernel.py` the words of the elimination.
"""

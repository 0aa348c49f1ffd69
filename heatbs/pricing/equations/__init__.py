"""The equations that the pricer solves, one file each. `equation.py` has the questions that they answer."""

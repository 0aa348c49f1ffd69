"""A model gives the clock of the heat equation, and its coefficients."""

"""Finer and finer grids, until an estimate of the error meets a tolerance. It knows nothing of what is solved."""

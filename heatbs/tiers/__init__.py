"""How the solver's inner loops run: as plain Python, or as machine code. It knows nothing of heat or of finance."""

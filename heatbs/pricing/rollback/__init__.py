"""The pieces of a march from expiry back to today. u is the heat equation's unknown, h a cell's width and k a step."""

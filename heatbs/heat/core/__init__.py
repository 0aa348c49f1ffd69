"""The compiled core of the heat solver. The compile cache is named by a digest of these files."""

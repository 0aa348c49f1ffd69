"""All that is decided before any grid is solved: periods, windows and the first grid."""

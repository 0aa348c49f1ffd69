"""All that is decided about a problem before any grid is solved: periods, windows and the first grid."""

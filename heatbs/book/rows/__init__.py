"""From a table and the caller's flags to one contract a row, or the reason why a row has none."""

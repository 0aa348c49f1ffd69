"""From a CSV, TSV or xlsx file to a table of its cells, and from a priced table back to a file."""

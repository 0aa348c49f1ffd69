"""What one cell or header says: a number, a date, a word or a name. Nothing here knows of files or contracts."""

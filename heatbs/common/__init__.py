"""What every part shares: errors, input checks, array types and threads."""

"""A plan on one grid, from expiry back to today; and the known path, where nothing diffuses."""

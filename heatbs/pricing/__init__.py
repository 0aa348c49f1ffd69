"""Contract → problem → plan → marches on finer and finer grids → price."""

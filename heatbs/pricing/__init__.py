"""Contract → heat problem → refinement → price."""

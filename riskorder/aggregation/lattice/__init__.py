"""Independent sums on lattices."""

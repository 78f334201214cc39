"""Sums with no mass moved."""

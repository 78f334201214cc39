"""Sums of two risks."""

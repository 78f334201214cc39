"""Sums by simulation."""

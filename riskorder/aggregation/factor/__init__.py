"""Sums of risks that are independent given a factor."""

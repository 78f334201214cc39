"""Factors, given which the risks of a group are independent."""

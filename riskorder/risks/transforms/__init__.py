"""Monotone functions of one risk."""

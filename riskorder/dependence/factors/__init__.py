"""Risks that are independent given a factor: condition on it, add them up, and integrate."""

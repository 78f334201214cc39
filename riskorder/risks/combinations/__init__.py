"""Risks that are made of several others, and get their numbers from them with no engine."""

"""Private: parametric families, one a file."""

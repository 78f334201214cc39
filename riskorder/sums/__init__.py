"""Private: the nodes for sums, which know their facts and get their numbers from an engine."""

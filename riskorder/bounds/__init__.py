"""Private: extremal problems. Import the public names from `riskorder`."""

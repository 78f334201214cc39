"""Private: deciders and theorem rules. Import the public names from `riskorder`."""

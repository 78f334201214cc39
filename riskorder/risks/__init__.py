"""Private: one risk, and how it is valued. Import the public names from `riskorder`."""

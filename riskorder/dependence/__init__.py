"""Private: how risks move together. Import the public names from `riskorder`."""

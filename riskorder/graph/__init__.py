"""Private: scenarios and their proven relations. Import `OrderGraph` from `riskorder`."""

"""Private: many risks in groups. Import `Portfolio` from `riskorder`."""
